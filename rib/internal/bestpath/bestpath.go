// Package bestpath is the BGP decision process (RFC 4271 section 9.1, RFC 4456
// section 9). It orders the routes of Adj-RIB-In, and has no state of its own.
package bestpath

import (
	"cmp"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Criterion is a step of the decision process.
type Criterion uint8

// The criteria, in the order in which they apply. ByNothing is a tie, or no
// comparison at all.
const (
	ByNothing Criterion = iota
	ByOwnRoute
	ByLocalPref
	ByPathLength
	ByOrigin
	ByMED
	ByExternal
	ByInteriorCost
	ByRouterID
	ByClusterList
	ByAddress
	// ByDefaultRoute applies right after ByOwnRoute, though its number is last:
	// a next hop that only a default route reaches loses to any other.
	ByDefaultRoute
)

func (c Criterion) String() string {
	return [...]string{"", "own-route", "local-pref", "as-path-length", "origin", "med", "ebgp-over-ibgp",
		"interior-cost", "router-id", "cluster-list-length", "neighbor-address", "next-hop-by-default-route"}[c]
}

// follows reports whether c applies later than a criterion from ByLocalPref on.
func (c Criterion) follows(other Criterion) bool { return c > other && c != ByDefaultRoute }

// Route is a route in the decision process.
type Route struct {
	*adjin.Set
	ID    adjin.RouteID
	SetID adjin.SetID
}

// Process compares the routes of one Adj-RIB-In.
type Process struct{ In *adjin.Table }

// AppendUsable appends a prefix's usable routes to an empty list, best first.
func (p Process) AppendUsable(order []Route, id store.PrefixID) []Route {
	for rid, rt := range p.In.Routes(id) {
		if p.In.Usable(rt) {
			order = append(order, Route{p.In.Set(rt.Set()), rid, rt.Set()})
		}
	}
	p.Sort(order)
	return order
}

// Sort sorts so that each route is the best of those from it on. MED makes
// Compare intransitive, so it is left out of the sort and then applied as the
// RFC does, by elimination. The result does not depend on the order of arrival.
func (p Process) Sort(routes []Route) {
	if len(routes) < 2 {
		return
	}
	slices.SortFunc(routes, func(a, b Route) int {
		c, _ := p.BeforeMED(a.Set, b.Set)
		if c == 0 {
			c, _ = p.AfterMED(a.Set, b.Set)
		}
		return c
	})
	for rest := routes; len(rest) > 1; rest = rest[1:] {
		i := 0
		for p.eliminatedByMED(rest[i].Set, rest) {
			i++
		}
		best := rest[i]
		copy(rest[1:], rest[:i])
		rest[0] = best
	}
}

// Compare runs the decision process on two routes alone. Negative favours a.
func (p Process) Compare(a, b *adjin.Set) (int, Criterion) {
	if c, by := p.BeforeMED(a, b); c != 0 {
		return c, by
	}
	if c := byMED(a, b); c != 0 {
		return c, ByMED
	}
	return p.AfterMED(a, b)
}

// LostBy returns the criterion by which order[i] loses to order[0].
func (p Process) LostBy(order []Route, i int) Criterion {
	_, by := p.Compare(order[0].Set, order[i].Set)
	if by.follows(ByMED) && p.eliminatedByMED(order[i].Set, order) {
		return ByMED
	}
	return by
}

// Ties reports whether order[i] is as good as order[0] up to and including the
// interior cost.
func (p Process) Ties(order []Route, i int) bool { return p.LostBy(order, i).follows(ByInteriorCost) }

// BeforeMED compares by the criteria that come before MED. Negative favours a.
func (p Process) BeforeMED(a, b *adjin.Set) (int, Criterion) {
	local := p.In.Local.ID()
	if c := falseFirst(a.Neighbor != local, b.Neighbor != local); c != 0 {
		return c, ByOwnRoute
	}
	if c := falseFirst(p.In.Resolution(a).ByDefault, p.In.Resolution(b).ByDefault); c != 0 {
		return c, ByDefaultRoute
	}
	switch {
	case a.LocalPref != b.LocalPref:
		return cmp.Compare(b.LocalPref, a.LocalPref), ByLocalPref
	case a.PathLen != b.PathLen:
		return cmp.Compare(a.PathLen, b.PathLen), ByPathLength
	case a.Origin() != b.Origin():
		return cmp.Compare(a.Origin(), b.Origin()), ByOrigin
	}
	return 0, ByNothing
}

// byMED compares the MEDs of routes from the same neighbouring AS.
func byMED(a, b *adjin.Set) int {
	if a.MED == b.MED {
		return 0
	}
	// A path that is empty or starts with an AS_SET gives 0: our own AS.
	first, _ := a.Path().First()
	if other, _ := b.Path().First(); first != other {
		return 0
	}
	return cmp.Compare(a.MED, b.MED)
}

func (p Process) eliminatedByMED(s *adjin.Set, sorted []Route) bool {
	if s.MED == 0 {
		return false
	}
	for _, other := range sorted {
		if c, _ := p.BeforeMED(other.Set, s); c != 0 {
			return false
		}
		if byMED(other.Set, s) < 0 {
			return true
		}
	}
	return false
}

// AfterMED compares by the criteria that come after MED. Negative favours a.
func (p Process) AfterMED(a, b *adjin.Set) (int, Criterion) {
	from, other := p.In.Neighbor(a.Neighbor).Peer(), p.In.Neighbor(b.Neighbor).Peer()
	if c := falseFirst(from.Internal, other.Internal); c != 0 {
		return c, ByExternal
	}
	if c := cmp.Compare(p.In.Resolution(a).Metric, p.In.Resolution(b).Metric); c != 0 {
		return c, ByInteriorCost
	}
	aID, aClusters := reflection(a, from.RouterID)
	bID, bClusters := reflection(b, other.RouterID)
	if c := aID.Compare(bID); c != 0 {
		return c, ByRouterID
	}
	if c := cmp.Compare(aClusters, bClusters); c != 0 {
		return c, ByClusterList
	}
	// Only the paths of a neighbour with ADD-PATH have the same address.
	return cmp.Or(from.Address.Compare(other.Address), cmp.Compare(a.Neighbor, b.Neighbor)), ByAddress
}

// reflection returns the BGP Identifier that counts for a route, and the
// length of its CLUSTER_LIST.
func reflection(s *adjin.Set, routerID netip.Addr) (netip.Addr, int) {
	if !s.Reflected() {
		return routerID, 0
	}
	var a attrs.Attributes
	s.Attributes.Unpack(&a)
	return cmp.Or(a.OriginatorID, routerID), a.ClusterList.Len()
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
