package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
	"dbgp/rib"
)

// This file turns the config into the settings of the RIB and the sessions.

var (
	ribModes      = map[config.Mode]rib.Mode{config.ModeEnforce: rib.Enforce, config.ModeMonitor: rib.Monitor, config.ModeOff: rib.Off}
	ribLinks      = map[config.Links]rib.LinkScope{config.LinksPrefix: rib.PerPrefix, config.LinksOrigin: rib.PerOrigin, config.LinksTriple: rib.PerTriple, config.LinksTable: rib.PerTable}
	ribConditions = map[config.When]rib.Condition{config.WhenAlways: rib.Always, config.WhenRouted: rib.WhenOriginated, config.WhenMoreSpecific: rib.WhenMoreSpecific}
	// ourRoles gives what we are to a neighbour (RFC 9234), from what it is to us.
	ourRoles = map[policy.Relationship]session.Role{
		policy.Provider: session.RoleCustomer, policy.Customer: session.RoleProvider,
		policy.Peer: session.RolePeer, policy.RouteServer: session.RoleRouteServerClient,
	}
)

// QuarantineRules is the part of a RIB's config that [quarantine] sets.
func QuarantineRules(q config.Quarantine) rib.Config {
	return rib.Config{
		Mode: ribModes[q.Mode], Links: ribLinks[q.Links],
		Time: q.Time, SubPrefixTime: q.SubPrefixTime, Remember: q.Remember, WarmUp: q.WarmUp,
	}
}

// ribConfig is the RIB's config, before the features add to it.
func (d *Daemon) ribConfig(cfg *config.Config) rib.Config {
	c := QuarantineRules(cfg.Quarantine)
	c.ASN, c.MaxPaths = cfg.ASN, cfg.FIB.MaxPaths
	c.OnEvent = func(e *rib.Event) {
		d.incidents.Observe(e)
		for _, subscriber := range d.subscribers {
			subscriber(*e)
		}
	}
	if cfg.Quarantine.Mode != config.ModeOff {
		c.OnSteering = d.steering.report
	}
	if d.trust.extendsMemory {
		c.Remember = max(c.Remember, cfg.GracefulRestart.DeferralTime+restoreTime)
	}
	return c
}

func ownPrefixes(cfg *config.Config) (own []rib.Own) {
	for _, announce := range cfg.Announce {
		a := announce.Attributes()
		if len(announce.Origins) > 0 {
			a.SetMOASList(cfg.MOAS.CommunityValue, announce.Origins)
		}
		if announce.When == config.WhenMoreSpecific { // RFC 4271 section 9.2.2.2
			a.Aggregator, a.AtomicAggregate = attrs.Aggregator{AS: cfg.ASN, Address: cfg.RouterID}, announce.Suppress
		}
		own = append(own, rib.Own{
			Prefix: announce.Prefix, Origins: announce.Origins, Set: a.Pack(), When: ribConditions[announce.When], Suppress: announce.Suppress,
		})
	}
	return own
}

// configureRIB is called inside Do.
func (d *Daemon) configureRIB(cfg *config.Config) {
	c := d.ribConfig(cfg)
	c.Own, c.MayDiscard = ownPrefixes(cfg), cfg.MayDiscard
	for i := range c.Own { // a route that we sent under a local-asn is no hijack when it comes back
		c.Own[i].Origins = slices.Concat(c.Own[i].Origins, cfg.LocalASNs)
	}
	for f := range FeaturesOf[host.Defender](d) {
		c.Defences = append(c.Defences, f.Defences()...)
	}
	for f := range FeaturesOf[host.RIBConfigurer](d) {
		f.ConfigureRIB(&c)
	}
	d.validator = nil
	if f := FeatureOf[host.ValidatorProvider](d); f != nil {
		d.validator = f.Validator()
	}
	d.rib.Configure(c)
}

// maxAttributeBytes is for each neighbour. A full table takes about a hundredth of it.
const maxAttributeBytes = 1 << 30

// ribNeighbor is called inside Do. local lists addresses that are no use as a next hop.
func (d *Daemon) ribNeighbor(n *config.Neighbor, routerID netip.Addr, local ...netip.Addr) rib.NeighborConfig {
	rules := d.Config().ImportConfig(n)
	rules.Validator, rules.LocalAddresses = d.validator, local
	rules.PeeringLANs = d.lans.guarded
	return rib.NeighborConfig{
		Neighbor: n.Identity(routerID), Import: policy.NewImport(rules),
		Trusted: !n.Quarantine, MaxReceived: n.MaxReceived, MaxAccepted: n.MaxAccepted, MaxAttributeBytes: maxAttributeBytes,
	}
}

func sessionConfig(cfg *config.Config, n *config.Neighbor) session.Config {
	c := session.Config{
		LocalASN: cmp.Or(n.LocalASN, cfg.ASN), RouterASN: cfg.ASN, RouterID: cfg.RouterID,
		Address: n.Address, Port: n.Port, ASN: n.ASN, Source: n.Source, Passive: n.Passive,
		Password: n.Password, Hops: n.Multihop, GTSM: n.GTSM,
		HoldTime: n.HoldTime, SendHoldTime: n.SendHoldTime, ConnectRetry: n.ConnectRetry, HoldDown: n.LimitHoldDown,
		Families: n.Families, ExtendedNextHop: n.ExtendedNextHop, ExtendedMessages: n.ExtendedMessages, AddPath: n.AddPath,
		DBGP: n.DASPath != config.DASNever, DASCode: cfg.Quarantine.AttributeCode,
	}
	if n.Role {
		c.Role, c.StrictRole = ourRoles[n.Relationship], n.StrictRole
	}
	switch {
	case n.GracefulRestart && cfg.GracefulRestart.Enabled:
		c.GracefulRestart, c.RestartTime = session.RestartOn, cfg.GracefulRestart.RestartTime
	case n.GracefulRestart:
		c.GracefulRestart = session.RestartHelper
	}
	return c
}

func familiesOf(set session.Families) (families []attrs.Family) {
	for f, on := range set {
		if on {
			families = append(families, attrs.Family(f))
		}
	}
	return families
}
