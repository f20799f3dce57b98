package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/fib"
	"dbgp/policy"
)

const (
	bgpPort = 179
	// maxSocketPath is the room in a Unix socket's address.
	maxSocketPath = 107
)

// asSpeakerASN takes the AS number of one end of a session.
func asSpeakerASN(v any) (attrs.ASN, error) {
	asn, err := asASN(v)
	if asn == attrs.ASTrans {
		err = errors.New("23456 only stands in for 4-octet AS numbers; write the real one")
	}
	return asn, err
}

// asListenAddress takes an address that a TCP socket can be bound to, now or once the host has it.
func asListenAddress(defaultPort uint16) parser[netip.AddrPort] {
	return func(v any) (netip.AddrPort, error) {
		address, err := asAddrPort(defaultPort)(v)
		addr := address.Addr()
		switch {
		case err != nil:
		case addr.Is6() && addr.IsMulticast():
			err = fmt.Errorf("%s is not the address of one host", addr)
		case isLinkLocal(addr) && addr.Zone() == "":
			err = fmt.Errorf("a link-local address needs its interface, as in %q", netip.AddrPortFrom(addr.WithZone("eth0"), address.Port()))
		case isLinkLocal(addr):
			_, err = parseInterface(addr.Zone())
		}
		return netip.AddrPortFrom(onLink(addr, addr.Zone()), address.Port()), err
	}
}

// covers reports whether a socket on one address leaves no room for one on another.
func covers(wide, other netip.AddrPort) bool {
	allOfItsFamily := wide.Addr().IsUnspecified() && wide.Addr().Is4() == other.Addr().Is4()
	return wide.Port() == other.Port() && other.Port() != 0 && (allOfItsFamily || wide.Addr() == other.Addr())
}

func (c *Config) readRouter(t *table) {
	need(t, "asn", &c.ASN, asSpeakerASN)
	need(t, "router-id", &c.RouterID, asIdentifier)
	c.ClusterID = c.RouterID
	get(t, "cluster-id", &c.ClusterID, asIdentifier)

	c.Listen = []netip.AddrPort{
		netip.AddrPortFrom(netip.IPv4Unspecified(), bgpPort),
		netip.AddrPortFrom(netip.IPv6Unspecified(), bgpPort),
	}
	getSet(t, "listen", &c.Listen, asListenAddress(bgpPort), netip.AddrPort.Compare)
	for i, wide := range c.Listen {
		for _, l := range c.Listen[i+1:] {
			if covers(wide, l) {
				t.failf("listen", "%s already covers %s", wide, l)
			}
		}
	}

	c.StateDir, c.ControlSocket = "/var/lib/dbgp", DefaultControlSocket
	get(t, "state-dir", &c.StateDir, t.asPath)
	if get(t, "control-socket", &c.ControlSocket, t.asPath) && len(c.ControlSocket) > maxSocketPath {
		t.failf("control-socket", "%s is longer than the %d bytes that a socket's path may have", c.ControlSocket, maxSocketPath)
	}
}

func (c *Config) readQuarantine(root *table) {
	t, q := root.table("quarantine"), &c.Quarantine
	*q = Quarantine{
		Mode: ModeEnforce, Time: day, Remember: day, Links: LinksPrefix,
		AttributeCode: attrs.DefaultDASCode, SaveInterval: 5 * time.Minute,
	}
	upToAYear := durationIn(0, 365*day)
	get(t, "mode", &q.Mode, oneOf(ModeEnforce, ModeMonitor, ModeOff))
	get(t, "time", &q.Time, upToAYear)
	q.SubPrefixTime, q.WarmUp = q.Time, min(5*time.Minute, q.Time)
	if get(t, "sub-prefix-time", &q.SubPrefixTime, upToAYear) && q.SubPrefixTime > q.Time {
		t.failf("sub-prefix-time", "can only shorten the wait, so must not exceed time (%s)", formatDuration(q.Time))
	}
	get(t, "remember", &q.Remember, upToAYear)
	get(t, "warm-up", &q.WarmUp, upToAYear)
	get(t, "links", &q.Links, asLinks())
	get(t, "save-interval", &q.SaveInterval, durationIn(10*time.Millisecond, day))
	if get(t, "attribute-code", &q.AttributeCode, asInt[uint8](1, 255)) && attrs.AttributeName(q.AttributeCode) != "" {
		t.failf("attribute-code", "%d belongs to a standard attribute; try 253 or 255", q.AttributeCode)
	}
}

func asLinks() parser[Links] { return oneOf(LinksPrefix, LinksOrigin, LinksTriple, LinksTable) }

// ParseLinks reads a value of quarantine.links.
func ParseLinks(s string) (Links, error) { return asLinks()(s) }

func (c *Config) readFIB(root *table) {
	const localTable, lastKernelProtocol = 255, 4
	t, f := root.table("fib"), &c.FIB
	*f = FIB{Enabled: true, Table: fib.DefaultTable, Protocol: fib.DefaultProtocol, Metric: fib.DefaultMetric, MaxPaths: 1}
	get(t, "enabled", &f.Enabled, asBool)
	if get(t, "table", &f.Table, asInt[uint32](1, math.MaxUint32)) && f.Table == localTable {
		t.failf("table", "255 is the kernel's table of local addresses")
	}
	// Leftovers of our protocol are swept, so it must not be that of kernel, boot or static routes.
	get(t, "protocol", &f.Protocol, asInt[uint8](lastKernelProtocol+1, 255))
	get(t, "metric", &f.Metric, asInt[uint32](1, math.MaxUint32))
	get(t, "max-paths", &f.MaxPaths, asInt(1, 64))
	if get(t, "source-ipv4", &f.SourceIPv4, unicast(asAddr)) && !f.SourceIPv4.Is4() {
		t.failf("source-ipv4", "must be an IPv4 address")
	}
	if get(t, "source-ipv6", &f.SourceIPv6, unicast(asAddr)) && (!f.SourceIPv6.Is6() || isLinkLocal(f.SourceIPv6)) {
		t.failf("source-ipv6", "must be an IPv6 address that is not link-local")
	}
}

func (c *Config) readLog(root *table) {
	t := root.table("log")
	c.Log = Log{Level: "info", Format: "text"}
	get(t, "level", &c.Log.Level, oneOf("debug", "info", "warn", "warning", "error"))
	if c.Log.Level == "warning" {
		c.Log.Level = "warn"
	}
	get(t, "format", &c.Log.Format, oneOf("text", "json"))
}

func parseHostName(s string) (string, error) {
	if s == "" || strings.ContainsAny(s, ":/* ") {
		return "", fmt.Errorf("%q must be one host name, with no scheme or port", s)
	}
	return strings.ToLower(s), nil
}

func (c *Config) readHTTP(root *table) {
	t := root.table("http")
	getSet(t, "hosts", &c.HTTP.Hosts, fromText(parseHostName), strings.Compare)
	if !get(t, "listen", &c.HTTP.Listen, asListenAddress(9179)) {
		return
	}
	page := c.HTTP.Listen
	for _, l := range c.Listen {
		// An HTTP socket for all addresses takes both families.
		takesAll := page.Addr().IsUnspecified() && page.Port() == l.Port() && l.Port() != 0
		if takesAll || covers(l, page) {
			t.failf("listen", "BGP listens on %s; choose another port", l)
		}
	}
}

func (c *Config) readGracefulRestart(root *table) {
	t, g := root.table("graceful-restart"), &c.GracefulRestart
	*g = GracefulRestart{RestartTime: 2 * time.Minute, StaleTime: 6 * time.Minute, DeferralTime: 2 * time.Minute}
	get(t, "enabled", &g.Enabled, asBool)
	get(t, "restart-time", &g.RestartTime, seconds(1, 4095)) // 12 bits in the capability
	get(t, "stale-time", &g.StaleTime, durationIn(time.Second, day))
	get(t, "deferral-time", &g.DeferralTime, durationIn(0, time.Hour))
}

func (c *Config) readAnnounce(root *table) {
	seen := map[netip.Prefix]*table{}
	for _, t := range root.tables("announce") {
		var a Announce
		if need(t, "prefix", &a.Prefix, asPrefix) && seen[a.Prefix] != nil {
			t.failf("prefix", "%s is already announced on %s", a.Prefix, seen[a.Prefix].where())
		}
		seen[a.Prefix] = t
		if getSet(t, "origins", &a.Origins, asASN, cmp.Compare) && len(a.Origins) > 0 && c.ASN != 0 && !slices.Contains(a.Origins, c.ASN) {
			t.failf("origins", "must include our own AS, %d, or other routers will see a MOAS conflict", c.ASN)
		}
		get(t, "med", &a.MED, asOptional)
		a.readCondition(t)
		var communities []policy.CommunityPattern
		getSet(t, "communities", &communities, asCommunity, policy.CommunityPattern.Compare)
		var set attrs.Attributes
		for _, community := range communities {
			community.AddTo(&set)
		}
		a.Communities, a.Large, a.Extended = set.Communities, set.Large, set.Extended
		c.Announce = append(c.Announce, a)
	}
	slices.SortFunc(c.Announce, func(a, b Announce) int { return a.Prefix.Compare(b.Prefix) })
	for _, a := range c.Announce {
		c.own = append(c.own, a.Prefix)
	}
}
