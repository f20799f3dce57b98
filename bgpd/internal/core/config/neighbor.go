package config

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// defaultPrefixLimit is several full tables, in each family.
const defaultPrefixLimit = 5_000_000

func (c *Config) readNeighbors(root *table) {
	drainAll := false
	get(root, "graceful-shutdown", &drainAll, asBool)

	groups := root.table("group")
	for _, name := range groups.keys() {
		c.readSettings(groups.table(name), &Neighbor{}) // checks a group even if it has no member
	}
	seen := map[netip.Addr]*table{}
	for _, t := range root.tables("neighbor") {
		faults := len(t.doc.failed)
		var group string
		if get(t, "group", &group, definedIn("group", groups.keys())) {
			t.inherits = groups.table(group)
		}
		n := c.readNeighbor(t)
		n.GracefulShutdown = n.GracefulShutdown || drainAll && !n.Internal
		if len(t.doc.failed) > faults || c.ASN == 0 {
			continue // further checks would only echo those faults
		}
		checkConnection(t, &n)
		checkRouting(t, &n)
		checkASOptions(t, &n)
		c.noteLocalASN(&n)
		if n.Dynamic() {
			c.addDynamic(t, n)
			continue
		}
		if first := seen[n.Address]; first != nil {
			t.failf("address", "%s is already the neighbour on %s; on one host, give each speaker an address of its own, such as 127.0.0.2",
				n.Address, first.where())
		}
		for _, other := range c.Neighbors {
			onAnotherLink := other.Address != n.Address && other.Address.WithZone("") == n.Address.WithZone("")
			if onAnotherLink && other.Password != n.Password {
				t.failf("address", "%s on %s has another password, and the kernel keeps one for each address, whatever its interface",
					other.Address, seen[other.Address].where())
			}
		}
		seen[n.Address] = t
		c.Neighbors = append(c.Neighbors, n)
	}
	slices.SortFunc(c.Neighbors, func(a, b Neighbor) int { return a.Address.Compare(b.Address) })
	for i := range c.Neighbors {
		c.checkInsideRange(seen[c.Neighbors[i].Address], &c.Neighbors[i])
		c.warnOfFilters(&c.Neighbors[i])
	}
	for i := range c.DynamicNeighbors {
		c.warnOfFilters(&c.DynamicNeighbors[i])
	}
}

// definedIn takes one of the names that the file defines.
func definedIn(kind string, names []string) parser[string] {
	return fromText(func(s string) (string, error) {
		if !slices.Contains(names, s) {
			return "", fmt.Errorf("no [%s.%s] is defined%s", kind, s, suggest(s, names))
		}
		return s, nil
	})
}

// readNeighbor first reads who the neighbour is, since many defaults depend on that.
func (c *Config) readNeighbor(t *table) Neighbor {
	var n Neighbor
	readWhere(t, &n)
	need(t, "asn", &n.ASN, c.asPeerASN)
	n.Internal = n.ASN == c.ASN
	c.readSettings(t, &n)

	if zone := n.Address.Zone(); zone != "" {
		if _, err := parseInterface(zone); err != nil {
			t.failf("address", "%v", err)
		} else if n.Interface != "" && n.Interface != zone {
			t.failf("interface", "is %q, but the address names %q", n.Interface, zone)
		}
		n.Interface = zone
	}
	n.Address = onLink(n.Address, n.Interface)
	if !n.Source.IsValid() {
		n.Source = c.soleListener(n.Address)
	}
	n.Source = onLink(n.Source, n.Interface)
	c.readName(t, &n)
	return n
}

// onLink gives a link-local address, and no other, the interface as its zone.
func onLink(addr netip.Addr, link string) netip.Addr {
	if !isLinkLocal(addr) {
		link = ""
	}
	return addr.WithZone(link)
}

func isLinkLocal(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

// soleListener returns the one address on which the neighbour can reach us, if
// there is just one. It will expect our connections from there too.
func (c *Config) soleListener(neighbor netip.Addr) (only netip.Addr) {
	for _, l := range c.Listen {
		addr := l.Addr()
		if addr.Is4() != neighbor.Is4() {
			continue
		}
		if addr.IsUnspecified() || only.IsValid() && only != addr {
			return netip.Addr{}
		}
		only = addr
	}
	if only.IsLoopback() != neighbor.IsLoopback() || only.Zone() != neighbor.Zone() {
		return netip.Addr{}
	}
	return only
}

// readSettings reads the keys that a group and a neighbour both may have.
func (c *Config) readSettings(t *table, n *Neighbor) {
	get(t, "asn", &n.ASN, c.asPeerASN)
	c.readASOptions(t, n)
	get(t, "description", &n.Description, asString)
	get(t, "disabled", &n.Disabled, asBool)
	readConnection(t, n)
	readBFD(t, &n.BFD)
	c.readRouting(t, n)
	readSession(t, n)
}

func readConnection(t *table, n *Neighbor) {
	n.Port, n.Multihop = bgpPort, 1
	if n.Internal {
		n.Multihop = 255
	}
	get(t, "port", &n.Port, asInt[uint16](1, math.MaxUint16))
	get(t, "passive", &n.Passive, asBool)
	get(t, "source-address", &n.Source, unicast(asAddr))
	get(t, "interface", &n.Interface, fromText(parseInterface))
	if get(t, "gtsm", &n.GTSM, asBool) && n.GTSM {
		n.Multihop = 1 // 255 hops would check nothing
	}
	get(t, "multihop", &n.Multihop, asInt[uint8](1, 255))
	readPassword(t, &n.Password)
}

func parseInterface(s string) (string, error) {
	if s == "" || len(s) > 15 || strings.ContainsAny(s, "/ \t\n\x00") {
		return "", fmt.Errorf("%q is not an interface name", s)
	}
	return s, nil
}

func readBFD(t *table, b *BFD) {
	*b = BFD{TxInterval: 300 * time.Millisecond, RxInterval: 300 * time.Millisecond, Multiplier: 3}
	interval := durationIn(10*time.Millisecond, time.Minute)
	get(t, "bfd", &b.Enabled, asBool)
	get(t, "bfd-tx-interval", &b.TxInterval, interval)
	get(t, "bfd-rx-interval", &b.RxInterval, interval)
	get(t, "bfd-multiplier", &b.Multiplier, asInt[uint8](1, 255))
	if !b.Enabled {
		*b = BFD{}
	}
}

func asFamily(v any) (attrs.Family, error) {
	return choice(attrs.Family.String, attrs.IPv4, attrs.IPv6)(v)
}

func readSession(t *table, n *Neighbor) {
	families := []attrs.Family{attrs.IPv6}
	if n.Address.Is4() {
		families[0] = attrs.IPv4
	}
	if n.Unnumbered {
		families = append(families, attrs.IPv4)
	}
	if getList(t, "families", &families, asFamily) && len(families) == 0 {
		t.failf("families", "must name at least one family")
	}
	for _, f := range families {
		n.Families[f] = true
	}

	n.HoldTime = 90 * time.Second
	if get(t, "hold-time", &n.HoldTime, seconds(0, math.MaxUint16)) && n.HoldTime > 0 && n.HoldTime < 3*time.Second {
		t.failf("hold-time", "must be at least 3s, or 0 for no keepalives")
	}
	n.SendHoldTime = max(8*time.Minute, 2*n.HoldTime) // RFC 9687 section 6
	get(t, "send-hold-time", &n.SendHoldTime, durationIn(time.Second, 2*day))
	n.ConnectRetry = 5 * time.Second
	get(t, "connect-retry", &n.ConnectRetry, durationIn(10*time.Millisecond, time.Hour))

	n.ExtendedMessages, n.GracefulRestart, n.Role = true, true, true
	n.ExtendedNextHop = n.Address.Is6()
	get(t, "extended-messages", &n.ExtendedMessages, asBool)
	get(t, "extended-next-hop", &n.ExtendedNextHop, asBool)
	n.ExtendedNextHop = n.ExtendedNextHop && n.Families[attrs.IPv4]
	get(t, "add-path", &n.AddPath, asBool)
	get(t, "graceful-restart", &n.GracefulRestart, asBool)
	get(t, "role", &n.Role, asBool)
	n.Role = n.Role && n.Relationship != policy.NoRelationship
	get(t, "strict-role", &n.StrictRole, asBool)

	// Experimental attributes have caused outages on the public Internet.
	n.DASPath = DASCapable
	if n.Relationship == policy.NoRelationship || n.Relationship == policy.Customer {
		n.DASPath = DASAlways
	}
	get(t, "das-path", &n.DASPath, oneOf(DASAlways, DASCapable, DASNever))

	n.MaxReceived, n.LimitHoldDown = defaultPrefixLimit, 5*time.Minute
	get(t, "max-received", &n.MaxReceived, asInt(0, math.MaxInt32))
	n.MaxAccepted = n.MaxReceived
	get(t, "max-accepted", &n.MaxAccepted, asInt(0, math.MaxInt32))
	get(t, "max-sent", &n.MaxSent, asInt(0, math.MaxInt32))
	get(t, "limit-hold-down", &n.LimitHoldDown, durationIn(time.Second, 365*day))
}

func (c *Config) readRouting(t *table, n *Neighbor) {
	get(t, "relationship", &n.Relationship, choice(policy.Relationship.String,
		policy.Provider, policy.Peer, policy.Customer, policy.RouteServer, policy.NoRelationship))
	if n.Internal {
		n.Import, n.Export = policy.All, policy.All
	} else {
		n.LocalPref = attrs.Some(n.Relationship.LocalPref())
	}
	c.getPolicies(t, "import", &n.Import)
	c.getPolicies(t, "export", &n.Export)
	get(t, "local-pref", &n.LocalPref, asOptional)
	n.Quarantine = true
	get(t, "quarantine", &n.Quarantine, asBool)
	get(t, "reflector-client", &n.ReflectorClient, asBool)
	get(t, "next-hop-self", &n.NextHopSelf, asBool)
	n.NextHopSelf = n.NextHopSelf && n.Internal // eBGP does so anyway
	if get(t, "next-hop-ipv4", &n.NextHopIPv4, unicast(asAddr)) && !n.NextHopIPv4.Is4() {
		t.failf("next-hop-ipv4", "must be an IPv4 address")
	}
	if get(t, "next-hop-ipv6", &n.NextHopIPv6, unicast(asAddr)) && !n.NextHopIPv6.Is6() {
		t.failf("next-hop-ipv6", "must be an IPv6 address")
	}
	get(t, "default-route", &n.DefaultRoute, asBool)
	readBlackholes(t, n)
	get(t, "graceful-shutdown", &n.GracefulShutdown, asBool)
}

func checkConnection(t *table, n *Neighbor) {
	if isLinkLocal(n.Address) && n.Interface == "" && !n.Dynamic() {
		t.failf("address", `a link-local address needs its interface: add interface = "eth0", or write "%s%%eth0"`, n.Address)
	}
	if !isLinkLocal(n.Address) && n.Interface != "" {
		t.failf("interface", "is for link-local neighbours; to choose our address toward %s, set source-address", n.Where())
	}
	if n.ExtendedNextHop && n.Address.Is4() {
		t.failf("extended-next-hop", "needs a session over IPv6")
	}
	if n.Source.IsValid() && n.Source.Is4() != n.Address.Is4() {
		t.failf("source-address", "%s and the neighbour %s are of different families", n.Source, n.Where())
	}
	if n.Multihop > 1 && t.has("multihop") {
		if isLinkLocal(n.Address) {
			t.failf("multihop", "a link-local neighbour is one hop away")
		}
		if n.BFD.Enabled {
			t.failf("bfd", "only single-hop BFD is supported, and multihop is %d", n.Multihop)
		}
	}
}

func checkRouting(t *table, n *Neighbor) {
	checkBlackholes(t, n)
	if n.Internal && n.Relationship != policy.NoRelationship {
		t.failf("relationship", "is for eBGP, but %s is in our own AS", n.Where())
	}
	if !n.Internal && n.ReflectorClient {
		as := fmt.Sprintf("AS %d", n.ASN)
		if n.ASN == 0 {
			as = "another AS"
		}
		t.failf("reflector-client", "is for iBGP, but %s is in %s", n.Where(), as)
	}
	if n.StrictRole && !n.Role {
		t.failf("strict-role", "needs a relationship, and cannot go with role = false")
	}
	if err := n.Import.CheckImport(); err != nil {
		t.failf("import", "%v", err)
	}
}
