package policy

import (
	"net/netip"

	"dbgp/attrs"
)

// ExportConfig describes what one neighbour is sent.
type ExportConfig struct {
	Router   Router
	Neighbor *Neighbor
	// Policy replaces the relationship's filters. If it is nil and there is no
	// relationship, iBGP is sent all and eBGP nothing (RFC 8212).
	Policy    *Policy
	Validator Validator // without one, every route is NotFound

	NextHops NextHops
	// NextHopSelf makes us the next hop of eBGP routes sent over iBGP.
	NextHopSelf bool
	// DefaultRoute keeps learned default routes back, in favour of [Export.DefaultRoute].
	DefaultRoute bool
	// NoOTC turns RFC 9234 off, for a session whose role differs by prefix.
	NoOTC bool
	// GracefulShutdown drains the session: what it is sent should lose to all else (RFC 8326).
	GracefulShutdown bool
}

// Export is all the rules about what one neighbour is sent.
type Export struct {
	filter
	hops          NextHops
	self          [attrs.NumFamilies]nextHop
	nextHopSelf   bool
	removePrivate bool
}

// NewExport builds the filter.
func NewExport(c ExportConfig) *Export {
	f := &Export{
		filter:      newFilter(c.Router, c.Neighbor, c.Policy, c.Validator, c.NoOTC, c.GracefulShutdown),
		hops:        c.NextHops,
		self:        c.NextHops.byFamily(),
		nextHopSelf: c.NextHopSelf,
	}
	if c.DefaultRoute {
		f.onDefault = ReasonDefaultRoute
	}
	// A customer may have a private AS number, which the Internet must not see.
	f.removePrivate = f.preset && f.router.Presets.Bogons == BogonsStrict && !c.Neighbor.ASN.IsPrivate()
	return f
}

// Match judges a set of attributes that came from a neighbour, and overwrites m.
func (f *Export) Match(from *Neighbor, a *attrs.Attributes, m *Match) {
	*m = Match{decision: Decision{Reason: f.refuse(from, a)}}
	if m.decision.Reason != Accepted {
		return
	}
	m.sanity = f.preset && !from.Local
	viaNeighbor := f.leadsToNeighbor(from, a)
	for family := range attrs.Family(attrs.NumFamilies) {
		switch {
		case viaNeighbor:
			m.noHop[family] = ReasonNextHopIsNeighbor
		case !f.self[family].address.IsValid() && f.needsSelf(from, family, a):
			m.noHop[family] = ReasonNoNextHop
		}
	}
	f.match(a, m)
}

func (f *Export) refuse(from *Neighbor, a *attrs.Attributes) Reason {
	to := &f.neighbor
	switch {
	case f.unconfigured():
		return ReasonNoPolicy
	case !from.Local && from.Address == to.Address && from.ASN == to.ASN:
		return ReasonSource
	case f.reflects(from) && !from.ReflectorClient && !to.ReflectorClient:
		return ReasonInternal
	}
	for c := range a.Communities.All() {
		if c == attrs.NoAdvertise {
			return ReasonNoAdvertise
		}
		if (c == attrs.NoExport || c == attrs.NoExportSubconfed) && !to.Internal {
			return ReasonNoExport
		}
	}
	if to.Relationship.Upstream() {
		if f.preset && !f.fromBelow(from, a) {
			return ReasonValley
		}
		if f.otcChecks && a.OTC.Present {
			return ReasonOTC
		}
	}
	if f.preset && !from.Local && f.router.Presets.refusesSet(a.Path) {
		return ReasonASSet
	}
	return Accepted
}

// RefusesAll reports whether it is plain, without looking at them, that none of
// a neighbour's routes is sent.
func (f *Export) RefusesAll(from *Neighbor) bool {
	return f.policy == None || f.unconfigured() ||
		f.preset && f.neighbor.Relationship.Upstream() && !from.Internal && !isBelow(from)
}

func (f *Export) reflects(from *Neighbor) bool {
	return from.Internal && !from.Local && f.neighbor.Internal
}

// fromBelow reports whether a route is ours or a customer's.
func (f *Export) fromBelow(from *Neighbor, a *attrs.Attributes) bool {
	if from.Internal && !from.Local {
		return f.router.Presets.ProvesOursOrCustomers(a)
	}
	return isBelow(from)
}

// ProvesOursOrCustomers reports whether a route that came by iBGP is ours or a
// customer's. The session says nothing of that, so the route needs proof: an
// unmarked one may be a provider's.
func (p *Presets) ProvesOursOrCustomers(a *attrs.Attributes) bool {
	return a.Path.IsEmpty() || a.Large.Contains(p.CustomerCommunity)
}

func isBelow(n *Neighbor) bool { return n.Local || n.Relationship == Customer }

// Apply turns the attributes of an accepted route into those that are sent.
// The caller has set a.LocalPref to the route's preference. a.DAS is left alone.
func (f *Export) Apply(d Decision, from *Neighbor, family attrs.Family, a *attrs.Attributes) {
	if f.neighbor.Internal {
		f.editInternal(from, a)
	} else {
		f.editExternal(from, a)
	}
	if !a.Unknown.IsEmpty() && !f.reflects(from) {
		a.Unknown = a.Unknown.Without(f.router.Presets.withholds)
	}
	self := f.needsSelf(from, family, a)
	f.policy.edits(d, func(e *Edits) {
		e.applyShared(a)
		self = self || e.NextHopSelf
		if e.LocalPref.Present && f.neighbor.Internal {
			a.LocalPref = e.LocalPref
		}
	})
	a.LinkLocal = netip.Addr{} // it means nothing off the link that it came over
	if hop := f.policy.nextHop(d, family); hop.IsValid() {
		a.NextHop = hop
	} else if own := f.self[family]; self && own.address.IsValid() {
		a.NextHop, a.LinkLocal = own.address, own.linkLocal
	}
	a.Path = f.ShowPath(d, a.Path)
	if f.draining {
		a.Communities = a.Communities.With(attrs.GracefulShutdown)
		a.LocalPref.Value = 0
	}
}

func (f *Export) editInternal(from *Neighbor, a *attrs.Attributes) {
	a.LocalPref = attrs.Some(a.LocalPref.Or(DefaultLocalPref))
	switch {
	case from.Local:
	case from.Internal: // RFC 4456 section 8
		if !a.OriginatorID.IsValid() {
			a.OriginatorID = from.RouterID
		}
		a.ClusterList = a.ClusterList.Prepend(f.router.ClusterID)
	case from.Relationship == Customer:
		a.Large = a.Large.With(f.router.Presets.CustomerCommunity)
	default:
		f.unmark(a) // or an upstream could pass its routes off as a customer's
	}
}

func (f *Export) editExternal(from *Neighbor, a *attrs.Attributes) {
	a.LocalPref, a.OriginatorID, a.ClusterList = attrs.Optional{}, netip.Addr{}, attrs.ClusterList{}
	if !from.Local && (!from.Internal || !a.Path.IsEmpty()) {
		a.MED = attrs.Optional{} // RFC 4271 section 5.1.4: it goes one AS far
	}
	if !from.Local && !a.Extended.IsEmpty() {
		a.Extended = a.Extended.Without(func(c attrs.ExtendedCommunity) bool { return !c.Transitive() })
	}
	f.unmark(a)
	if r := f.neighbor.Relationship; f.otc && !a.OTC.Present && (r == Customer || r == Peer) {
		a.OTC = attrs.Some(uint32(f.localASN()))
	}
}

func (f *Export) unmark(a *attrs.Attributes) {
	if mark := f.router.Presets.CustomerCommunity; a.Large.Contains(mark) {
		a.Large = a.Large.Without(func(c attrs.LargeCommunity) bool { return c == mark })
	}
}

// ShowPath returns a path as this neighbour sees it. Apply does this to AS_PATH;
// the caller does it to each DAS path.
func (f *Export) ShowPath(d Decision, p attrs.Path) attrs.Path {
	if f.neighbor.Internal {
		return p
	}
	times, removePrivate := 1, f.removePrivate
	f.policy.edits(d, func(e *Edits) {
		times += int(e.Prepend)
		removePrivate = removePrivate || e.RemovePrivate
	})
	if f.neighbor.ASOverride {
		p = p.Replace(f.neighbor.ASN, f.localASN())
	}
	if removePrivate {
		// The neighbour's own number stays, or it could not see a loop.
		p = p.Without(func(asn attrs.ASN) bool { return asn.IsPrivate() && asn != f.neighbor.ASN && !f.overridesWith(asn) })
	}
	return p.Prepend(f.localASN(), times)
}

// DefaultRoute returns the attributes of the default route that the neighbour
// is to be sent whatever the table and the policy hold. It fails if there is
// none to send.
func (f *Export) DefaultRoute(family attrs.Family) (a attrs.Attributes, ok bool) {
	if f.onDefault != ReasonDefaultRoute || !f.self[family].address.IsValid() {
		return a, false
	}
	f.Apply(Decision{}, &Neighbor{Local: true}, family, &a)
	return a, true
}

// UsesValidity reports whether routes must be judged again when RPKI data changes.
func (f *Export) UsesValidity() bool { return f.policy.UsesValidity() }

// Explain names the rule behind a decision of this filter.
func (f *Export) Explain(d Decision) string { return f.explain("export", d) }

// Equal reports whether both filters treat every route alike. Either may be nil.
func (f *Export) Equal(o *Export) bool {
	if f == nil || o == nil {
		return f == o
	}
	return f.equal(&o.filter) && f.hops == o.hops && f.nextHopSelf == o.nextHopSelf
}
