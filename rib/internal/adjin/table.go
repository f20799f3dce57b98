// Package adjin is Adj-RIB-In: what each neighbour has announced, with the
// verdict of import policy, the operator's denials and the defences.
//
// An [Importer] takes the attributes of an UPDATE through import policy once, and
// gives a [Verdict] for each prefix. [Table.Add], [Table.Replace] and
// [Table.Remove] store it. Only the RIB's pipeline calls those. The later parts
// read routes and hold references to attribute sets, and change nothing here but
// a route's age.
package adjin

import (
	"hash/maphash"
	"iter"
	"net/netip"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/store"
)

// Config is what Adj-RIB-In needs to know about its router.
type Config struct {
	ASN      attrs.ASN
	Defences []policy.Defence
	// Marks says that the verdicts of the other routers of the AS are taken.
	Marks bool
	// Resolve says whether a next hop can be used. If nil, all can.
	Resolve func(NextHop) Resolution
}

// Table is the Adj-RIB-In of all neighbours.
type Table struct {
	// Local is the source of our own routes, and Restored that of the paths from
	// before a restart.
	Local, Restored *Neighbor
	Denials         Denials
	// JudgeBlackhole answers a request for a black hole that import policy has passed.
	JudgeBlackhole func(from *Neighbor, host netip.Prefix) policy.Reason

	config   Config
	clock    *store.Clock
	prefixes *store.Prefixes
	seed     maphash.Seed

	neighbors []*Neighbor // by NeighborID
	first     store.Field[RouteID]
	routes    store.Slab[RouteID, Route]
	formers   int // among routes
	sets      attributeSets
	nextHops  nextHops

	idle []*Importer // several, since importing a prefix may catch up on its cover
}

// New returns an empty table.
func New(config Config, prefixes *store.Prefixes, clock *store.Clock) *Table {
	t := &Table{clock: clock, prefixes: prefixes, seed: maphash.MakeSeed()}
	t.nextHops = nextHops{ids: map[NextHop]NextHopID{}, resolutions: []Resolution{{Reachable: true}}}
	t.first = store.NewField[RouteID](prefixes)
	t.Configure(config)
	t.Local = t.AddNeighbor(NeighborConfig{Neighbor: &policy.Neighbor{ASN: config.ASN, Local: true}, Trusted: true})
	t.Restored = t.AddNeighbor(NeighborConfig{Neighbor: &policy.Neighbor{}})
	return t
}

// Configure changes the settings. The caller has the routes imported again.
func (t *Table) Configure(config Config) { t.config, t.Denials.asn = config, config.ASN }

// Len returns how many routes and notices are stored.
func (t *Table) Len() int { return t.routes.Len() - t.formers }

// Route returns a stored route.
func (t *Table) Route(id RouteID) *Route { return t.routes.At(id) }

// HasRoutes reports whether a prefix has a route or a notice.
func (t *Table) HasRoutes(id store.PrefixID) bool { return *t.first.At(id) != 0 }

// Routes yields a prefix's routes and notices, in no order. The one in hand may
// be removed.
func (t *Table) Routes(id store.PrefixID) iter.Seq2[RouteID, *Route] {
	return func(yield func(RouteID, *Route) bool) {
		for rid := *t.first.At(id); rid != 0; {
			rt := t.routes.At(rid)
			next := rt.next
			if !yield(rid, rt) {
				return
			}
			rid = next
		}
	}
}

// RouteFrom returns a neighbour's route or notice for a prefix, or 0.
func (t *Table) RouteFrom(id store.PrefixID, n *Neighbor) RouteID {
	if n.prefixes.Has(id) {
		for rid, rt := range t.Routes(id) {
			if t.Set(rt.set).Neighbor == n.id {
				return rid
			}
		}
	}
	return 0
}

// Usable reports whether a route is accepted and its next hop resolves.
func (t *Table) Usable(rt *Route) bool { return rt.Accepted() && t.Resolution(t.Set(rt.set)).Reachable }

// Add stores the first route of a neighbour for a prefix.
func (t *Table) Add(id store.PrefixID, n *Neighbor, v Verdict) RouteID {
	rid, rt := t.routes.Alloc()
	first := t.first.At(id)
	rt.next, *first = *first, rid
	rt.reason, rt.flags = v.Reason, v.flags
	t.Assign(&rt.set, v.Set)
	rt.SetSince(t.clock.Now())
	n.prefixes.Add(id)
	n.counts[t.prefixes.Family(id)].add(v.flags, 1)
	return rid
}

// Replace puts a new verdict in place of a route's. The route keeps its age.
func (t *Table) Replace(id store.PrefixID, rid RouteID, v Verdict) {
	rt := t.routes.At(rid)
	n, family := t.Source(rt.set), t.prefixes.Family(id)
	n.counts[family].replace(rt.flags, v.flags)
	if n.stale.Has(id) {
		n.staleCounts[family].replace(rt.flags, v.flags)
	}
	rt.reason, rt.flags = v.Reason, v.flags
	t.Assign(&rt.set, v.Set)
}

// Remove takes a route out.
func (t *Table) Remove(id store.PrefixID, rid RouteID) {
	rt := t.routes.At(rid)
	n := t.Source(rt.set)
	n.UnmarkStale(id, rid)
	n.counts[t.prefixes.Family(id)].add(rt.flags, -1)
	n.prefixes.Remove(id)
	n.withdrawn.Remove(id)
	link := t.first.At(id)
	for *link != rid {
		link = &t.routes.At(*link).next
	}
	*link = rt.next
	t.Release(rt.set)
	t.routes.Free(rid)
}

// AppendHops appends a path with its prepends collapsed. An empty one
// originates in our own AS.
func (t *Table) AppendHops(hops []attrs.Hop, p attrs.Path) []attrs.Hop {
	return appendHops(hops, p, t.config.ASN)
}

func appendHops(hops []attrs.Hop, p attrs.Path, ours attrs.ASN) []attrs.Hop {
	if p.IsEmpty() {
		return append(hops, attrs.Hop{AS: ours})
	}
	return p.AppendHops(hops)
}

// OriginOf returns a path's origin, or 0 if it ends in an AS_SET.
func (t *Table) OriginOf(p attrs.Path) attrs.ASN {
	if p.IsEmpty() {
		return t.config.ASN
	}
	origin, _ := p.Origin()
	return origin
}
