package quarantine

import (
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Need is how much of a prefix its next decision is likely to read.
type Need uint8

// The needs, from the least to the most.
const (
	NeedAdopted Need = iota // the adopted route, to compare a trusted one with
	NeedMemory              // that, and the remembered paths
	NeedOrigins             // every route and the cover's, but of their paths only the reference path
	NeedEveryPath
)

// NeedFor returns what a neighbour's next routes are likely to need. returning
// says that its last one was trusted by a fast path.
func (q *Quarantine) NeedFor(n *adjin.Neighbor, returning bool) Need {
	switch {
	case returning && q.in.NumFormers() > 0:
		return NeedMemory
	case q.trust.onSight(n) || returning && n.Peer().Internal:
		return NeedAdopted
	}
	return q.view.need()
}

// need expects the next routes to be like the last. A new origin is told without reading a path.
func (v *trustView) need() Need {
	if v.first.Origin {
		return NeedOrigins
	}
	return NeedEveryPath
}

// Prefetch loads what deciding up to a store.Window of prefixes will read, beside their rows.
func (q *Quarantine) Prefetch(ids []store.PrefixID, need Need) (sum store.Loaded) {
	sum = q.prefetchRoutes(ids, need)
	if need >= NeedMemory {
		sum += q.deadlines.Prefetch(ids)
	}
	if need >= NeedOrigins {
		sum += q.inDoubt.Prefetch(ids) + q.Storm.prefetch(ids) + q.lastResorts.prefetch(ids)
	}
	return sum
}

// PrefetchPostponed is Prefetch for ReportPostponed.
func (q *Quarantine) PrefetchPostponed(ids []store.PrefixID) store.Loaded {
	var covers [store.Window]store.PrefixID
	for i, id := range ids {
		covers[i] = q.Storm.covers.Get(id)
	}
	return q.prefetchRoutes(ids, NeedEveryPath) + q.PrefetchCovers(covers[:len(ids)], q.view.need())
}

func (q *Quarantine) prefetchRoutes(ids []store.PrefixID, need Need) (sum store.Loaded) {
	if len(ids) == 0 {
		return 0
	}
	var references [store.Window]adjin.SetID
	var buffer [store.Window]adjin.RouteID
	for i, id := range ids {
		references[i] = q.states.prefix(id).reference
	}
	routes := buffer[:len(ids)]
	sum += q.in.PrefetchFirst(ids, routes)
	sum += q.in.PrefetchSets(references[:len(ids)], need >= NeedOrigins)
	if need >= NeedMemory && q.in.NumFormers() > 0 {
		sum += q.memory.prefetch(ids)
	}
	sum += q.states.prefetch(routes)
	for more := need >= NeedOrigins; more; sum += q.states.prefetch(routes) {
		var loaded store.Loaded
		loaded, more = q.in.PrefetchNext(routes, need == NeedEveryPath)
		sum += loaded
	}
	return sum
}

func (s *states) prefetch(routes []adjin.RouteID) (sum store.Loaded) {
	for _, rid := range routes {
		if rid != 0 {
			sum += store.Loaded(*s.route(rid))
		}
	}
	return sum
}

// PrefetchCovers is Prefetch for the prefixes around those in hand. Only covers are read.
// It overwrites outer.
func (q *Quarantine) PrefetchCovers(outer []store.PrefixID, need Need) store.Loaded {
	outer = store.Distinct(outer)
	sum := q.prefixes.Prefetch(outer)
	var buffer [store.Window]store.PrefixID
	covers := buffer[:0]
	for _, id := range outer {
		if q.states.prefix(id).is(isCover) {
			covers = append(covers, id)
		}
	}
	return sum + q.prefetchRoutes(covers, need)
}

// prefetchedFormers of each prefix are loaded.
const prefetchedFormers = 16

func (m *memory) prefetch(ids []store.PrefixID) (sum store.Loaded) {
	var firsts [store.Window]adjin.FormerID
	for i, id := range ids {
		firsts[i] = m.first.Get(id)
	}
	var paths [store.Window]adjin.SetID
	formers := store.Distinct(firsts[:len(ids)])
	for depth := 0; depth < prefetchedFormers && len(formers) > 0; depth++ {
		for i, id := range formers {
			f := m.in.Former(id)
			paths[i], formers[i] = f.Path(), *f.Next()
		}
		sum += m.in.PrefetchSets(paths[:len(formers)], true)
		formers = store.Distinct(formers)
	}
	return sum
}

func (l *lastResorts) prefetch(ids []store.PrefixID) (sum store.Loaded) {
	for _, id := range ids {
		sum += store.Loaded(l.since.Get(id))
	}
	return sum
}

func (s *Storm) prefetch(ids []store.PrefixID) (sum store.Loaded) {
	for _, id := range ids {
		sum += store.Loaded(s.covers.Get(id))
	}
	return sum + s.unreported.Prefetch(ids)
}
