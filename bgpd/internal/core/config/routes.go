package config

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"dbgp/policy"
	"dbgp/policy/pathfilter"
)

// When is the condition under which one of our prefixes is announced.
type When string

// The values of announce.when.
const (
	WhenAlways       When = "always"
	WhenRouted       When = "routed"
	WhenMoreSpecific When = "more-specific"
)

// Redistribute is a [[redistribute]]: kernel routes that are announced as ours.
type Redistribute struct {
	Protocols []uint8 // the kernel's numbers, sorted
	Policy    *policy.Policy
}

const defaultMaxBlackholes = 100

// routeProtocols has iproute2's names, but for the first two. "ip route add" makes a route of protocol boot.
var routeProtocols = map[string][]uint8{
	"connected": {unix.RTPROT_KERNEL}, "static": {unix.RTPROT_BOOT, unix.RTPROT_STATIC},
	"babel": {unix.RTPROT_BABEL}, "bgp": {unix.RTPROT_BGP}, "bird": {unix.RTPROT_BIRD}, "dhcp": {unix.RTPROT_DHCP},
	"isis": {unix.RTPROT_ISIS}, "keepalived": {unix.RTPROT_KEEPALIVED}, "ospf": {unix.RTPROT_OSPF}, "ra": {unix.RTPROT_RA},
	"rip": {unix.RTPROT_RIP}, "zebra": {unix.RTPROT_ZEBRA},
}

func (a *Announce) readCondition(t *table) {
	a.When = WhenAlways
	get(t, "when", &a.When, oneOf(WhenAlways, WhenRouted, WhenMoreSpecific))
	get(t, "suppress", &a.Suppress, asBool)
	switch {
	case a.Suppress && a.When == WhenRouted:
		t.failf("suppress", `does not go with when = "routed": while the prefix is withdrawn, nothing would be sent for its more-specifics`)
	case a.When == WhenMoreSpecific && a.Prefix.IsSingleIP():
		t.failf("when", "%s is one address, and can have no more-specific", a.Prefix)
	}
}

func (c *Config) readRedistribute(root *table) {
	for _, t := range root.tables("redistribute") {
		var r Redistribute
		var sources [][]uint8
		if !t.has("from") {
			t.doc.missing(t, "from")
		}
		if getList(t, "from", &sources, asRouteProtocols) && len(sources) == 0 {
			t.failf("from", `must name at least one source, such as "connected" or "static"`)
		}
		r.Protocols = slices.Compact(slices.Sorted(slices.Values(slices.Concat(sources...))))
		if slices.Contains(r.Protocols, c.FIB.Protocol) {
			t.failf("from", "protocol %d is that of our own routes (fib.protocol), which are never redistributed", c.FIB.Protocol)
		}
		need(t, "policy", &r.Policy, c.asPolicy)
		if err := r.Policy.CheckImport(); err != nil {
			t.failf("policy", "%v", err)
		}
		if r.Policy.UsesValidity() {
			t.failf("policy", "%q matches on rpki, which redistribution cannot do; match on it in an export policy", r.Policy.Name())
		}
		c.Redistribute = append(c.Redistribute, r)
	}
}

// asRouteProtocols takes the name or the number of a source of kernel routes.
func asRouteProtocols(v any) ([]uint8, error) {
	if _, isNumber := v.(int64); isNumber {
		number, err := asInt[uint8](1, 255)(v)
		return []uint8{number}, err
	}
	name, err := oneOf(slices.Sorted(maps.Keys(routeProtocols))...)(v)
	if err != nil {
		return nil, fmt.Errorf("%w (a protocol's number will do too)", err)
	}
	return routeProtocols[name], nil
}

func readBlackholes(t *table, n *Neighbor) {
	on, limit := false, defaultMaxBlackholes
	get(t, "blackhole", &on, asBool)
	get(t, "max-blackholes", &limit, asInt(1, 10_000))
	if on {
		n.MaxBlackholes = limit
	}
}

func checkBlackholes(t *table, n *Neighbor) {
	if n.MaxBlackholes > 0 && n.Relationship != policy.Customer {
		t.failf("blackhole", `needs relationship = "customer"; iBGP neighbours need no setting for black holes`)
	}
}

// MayDiscard reports whether a black hole may take in an address: it is not that
// of a neighbour or a protected server. Every address of a range counts as a
// neighbour's, since one that is discarded could never connect.
func (c *Config) MayDiscard(host netip.Addr) bool {
	if c.DynamicEntry(host) != nil {
		return false
	}
	isNeighbor := func(n Neighbor) bool { return n.Address == host }
	isServer := func(s pathfilter.Server) bool { return s.Address == host }
	protects := func(p Protect) bool { return slices.ContainsFunc(p.Servers, isServer) }
	return !slices.ContainsFunc(c.Neighbors, isNeighbor) && !slices.ContainsFunc(c.Protect, protects)
}
