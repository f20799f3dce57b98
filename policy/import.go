package policy

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// ImportConfig describes one neighbour's import rules.
type ImportConfig struct {
	Router   Router
	Neighbor *Neighbor
	// Policy replaces the relationship's filters. If it is nil and there is no
	// relationship, iBGP accepts all and eBGP nothing (RFC 8212).
	Policy    *Policy
	Validator Validator // without one, every route is NotFound

	// LocalPref replaces the relationship's preference, or on iBGP the route's own.
	LocalPref attrs.Optional
	// LocalAddresses are our own addresses, which no route may have as its next hop.
	LocalAddresses []netip.Addr
	// PeeringLANs are guarded under any policy.
	PeeringLANs PeeringLANs
	// NoOTC turns RFC 9234 off, for a session whose role differs by prefix.
	NoOTC bool
	// GracefulShutdown drains the session: its routes lose to all others (RFC 8326).
	GracefulShutdown bool
	// MaxBlackholes is how many black holes a customer may ask for. With 0, BLACKHOLE is left to policy.
	MaxBlackholes int
}

// Import is one neighbour's import rules.
type Import struct {
	filter
	localPref     attrs.Optional
	addresses     []netip.Addr
	maxBlackholes int
}

// NewImport builds the filter.
func NewImport(c ImportConfig) *Import {
	f := &Import{
		filter:        newFilter(c.Router, c.Neighbor, c.Policy, c.Validator, c.NoOTC, c.GracefulShutdown),
		localPref:     c.LocalPref,
		maxBlackholes: c.MaxBlackholes,
	}
	relationship := c.Neighbor.Relationship
	if !c.Neighbor.Internal && !c.Neighbor.Router.IsValid() && !f.localPref.Present {
		f.localPref = attrs.Some(relationship.LocalPref())
	}
	if f.preset && relationship.Upstream() && len(c.Router.Own) > 0 {
		f.own = f.router.ownSpace()
	}
	if f.preset && relationship != Provider {
		f.onDefault = ReasonBogonPrefix
	}
	f.importing = true
	if !f.router.Presets.AllowPeeringLAN {
		f.lans = c.PeeringLANs.inside
	}
	f.perFamily = c.Policy != nil && slices.ContainsFunc(c.Policy.rules, func(r compiledRule) bool { return r.NextHop.IsValid() })
	for _, addr := range c.LocalAddresses {
		// Speakers that share a host may share an address too.
		if addr = bare(addr); addr.IsValid() && addr != bare(c.Neighbor.Address) {
			f.addresses = append(f.addresses, addr)
		}
	}
	slices.SortFunc(f.addresses, netip.Addr.Compare)
	f.addresses = slices.Compact(f.addresses)
	return f
}

// bare returns addr as it appears in attributes.
func bare(addr netip.Addr) netip.Addr { return addr.WithZone("").Unmap() }

// Looped reports whether a route has already been through our AS, or through
// this router or its cluster (RFC 4456 section 8). It is not part of Match.
func (f *Import) Looped(a *attrs.Attributes) bool {
	return f.pathLoops(a.Path) ||
		a.OriginatorID.IsValid() && a.OriginatorID == f.router.RouterID ||
		a.ClusterList.Len() > 0 && a.ClusterList.Contains(f.router.ClusterID)
}

// Match judges a set of attributes, and overwrites m.
func (f *Import) Match(a *attrs.Attributes, m *Match) {
	*m = Match{decision: Decision{Reason: f.refuse(a)}, sanity: f.preset}
	if m.decision.Reason == Accepted {
		f.match(a, m)
	}
}

func (f *Import) refuse(a *attrs.Attributes) Reason {
	n := &f.neighbor
	if f.unconfigured() {
		return ReasonNoPolicy
	}
	if slices.Contains(f.addresses, a.NextHop) { // RFC 4271 section 6.3
		return ReasonOwnNextHop
	}
	if f.otcChecks && a.OTC.Present { // RFC 9234 section 5
		if n.Relationship == Customer || n.Relationship == Peer && attrs.ASN(a.OTC.Value) != n.ASN {
			return ReasonOTC
		}
	}
	if f.preset {
		// A route server does not put its own AS on the path.
		if first, ok := a.Path.First(); !ok || first != n.ASN && n.Relationship != RouteServer {
			return ReasonFirstAS
		}
		if f.router.Presets.bogonPath(a.Path, n.ASN) {
			return ReasonBogonASN
		}
		if f.router.Presets.refusesSet(a.Path) {
			return ReasonASSet
		}
		return f.router.Presets.judgePath(a.Path, n)
	}
	return Accepted
}

// Apply edits the attributes of an accepted route, and reports whether they
// changed. The preference is returned and not written, so that most sets can
// be stored as they came.
func (f *Import) Apply(d Decision, a *attrs.Attributes) (localPref uint32, edited bool) {
	localPref = f.localPref.Or(a.LocalPref.Or(DefaultLocalPref))
	if d.rule != 0 || d.continued != 0 {
		before := *a
		f.policy.edits(d, func(e *Edits) {
			localPref = e.LocalPref.Or(localPref)
			e.applyShared(a)
			if first, ok := a.Path.First(); ok && e.Prepend > 0 {
				a.Path = a.Path.Prepend(first, int(e.Prepend))
			}
		})
		if hop := f.policy.nextHop(d, d.family); hop.IsValid() {
			a.NextHop, a.LinkLocal = hop, netip.Addr{}
		}
		edited = *a != before
	}
	forgedMark := f.dropBlackholeMark(a)
	edited = edited || forgedMark
	if f.otc && f.neighbor.Relationship.Upstream() && !a.OTC.Present {
		a.OTC, edited = attrs.Some(uint32(f.neighbor.ASN)), true
	}
	if a.Communities.Contains(attrs.GracefulShutdown) {
		return 0, edited
	}
	if f.draining {
		a.Communities = a.Communities.With(attrs.GracefulShutdown)
		return 0, true
	}
	return localPref, edited
}

// UsesValidity reports whether routes must be judged again when RPKI data changes.
func (f *Import) UsesValidity() bool { return f.policy.UsesValidity() }

// Explain names the rule behind a decision of this filter.
func (f *Import) Explain(d Decision) string { return f.explain("import", d) }

// Equal reports whether both filters treat every route alike. Either may be nil.
func (f *Import) Equal(o *Import) bool {
	if f == nil || o == nil {
		return f == o
	}
	return f.equal(&o.filter) && f.localPref == o.localPref && f.maxBlackholes == o.maxBlackholes && slices.Equal(f.addresses, o.addresses)
}
