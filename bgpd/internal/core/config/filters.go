package config

import (
	"net/netip"

	"dbgp/policy"
)

// Router returns what the filters need to know of this speaker.
func (c *Config) Router() policy.Router {
	return policy.Router{ASN: c.ASN, LocalASNs: c.LocalASNs, RouterID: c.RouterID, ClusterID: c.ClusterID, Presets: c.Presets, Own: c.own}
}

// OwnAround returns the longest of our own prefixes that is p or holds it. It is not valid if there is none.
func (c *Config) OwnAround(p netip.Prefix) (closest netip.Prefix) {
	for _, own := range c.own {
		if own.Bits() > closest.Bits() && own.Bits() <= p.Bits() && own.Contains(p.Addr()) {
			closest = own
		}
	}
	return closest
}

// Neighbor returns the neighbour with that address, or nil.
func (c *Config) Neighbor(address netip.Addr) *Neighbor {
	for i := range c.Neighbors {
		if c.Neighbors[i].Address == address {
			return &c.Neighbors[i]
		}
	}
	return nil
}

// Identity returns the neighbour as filters and the RIB know it, once its OPEN
// has sent its router ID.
func (n *Neighbor) Identity(routerID netip.Addr) *policy.Neighbor {
	return &policy.Neighbor{
		Address: n.Address, ASN: n.ASN, RouterID: routerID,
		Relationship: n.Relationship, Internal: n.Internal, ReflectorClient: n.ReflectorClient,
		LocalASN: n.LocalASN, AllowOwnASN: n.AllowOwnASN, ASOverride: n.ASOverride,
	}
}

// ImportConfig returns the neighbour's import rules. The caller adds the
// Validator and the session's LocalAddresses.
func (c *Config) ImportConfig(n *Neighbor) policy.ImportConfig {
	return policy.ImportConfig{
		Router: c.Router(), Neighbor: n.Identity(netip.Addr{}), Policy: n.Import,
		MaxBlackholes: n.MaxBlackholes, LocalPref: n.LocalPref, NoOTC: !n.Role, GracefulShutdown: n.GracefulShutdown,
	}
}

// ExportConfig returns the neighbour's export rules, given our addresses on the
// session. The caller adds the Validator.
func (c *Config) ExportConfig(n *Neighbor, hops policy.NextHops) policy.ExportConfig {
	if n.NextHopIPv4.IsValid() {
		hops.IPv4 = n.NextHopIPv4
	}
	if n.NextHopIPv6.IsValid() {
		hops.IPv6, hops.LinkLocal = n.NextHopIPv6, netip.Addr{}
	}
	return policy.ExportConfig{
		Router: c.Router(), Neighbor: n.Identity(netip.Addr{}), Policy: n.Export, NextHops: hops,
		NextHopSelf: n.NextHopSelf, DefaultRoute: n.DefaultRoute, NoOTC: !n.Role, GracefulShutdown: n.GracefulShutdown,
	}
}

// Equal is reflect.DeepEqual that does not walk prefix lists.
func (n Neighbor) Equal(o Neighbor) bool {
	same := n.Import.Equal(o.Import) && n.Export.Equal(o.Export)
	n.Import, n.Export, o.Import, o.Export = nil, nil, nil, nil
	return same && n == o
}
