package quarantine

import (
	"slices"

	"dbgp/internal/prefetch"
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

// Window returns how many prefixes to prefetch together. More would push what the
// first need out of the cache.
func (n Need) Window() int {
	if n >= NeedOrigins {
		return store.Window / 4
	}
	return store.Window
}

// Prefetch asks for what deciding some prefixes will read. Their rows have been asked for.
func (q *Quarantine) Prefetch(ids []store.PrefixID, need Need) {
	if need >= NeedMemory {
		q.deadlines.Prefetch(ids)
	}
	if need >= NeedOrigins {
		q.inDoubt.Prefetch(ids)
		q.Storm.unreported.Prefetch(ids)
		q.Storm.covers.Prefetch(ids)
		q.lastResorts.since.Prefetch(ids)
	}
	q.prefetchRoutes(ids, need)
}

// PrefetchPostponed is Prefetch for ReportPostponed.
func (q *Quarantine) PrefetchPostponed(ids []store.PrefixID) {
	covers := q.ahead.covers[:0]
	for _, id := range ids {
		covers = append(covers, q.Storm.covers.Get(id))
	}
	q.prefixes.Prefetch(covers)
	q.prefetchRoutes(ids, NeedEveryPath)
	q.PrefetchCovers(covers, q.view.need())
}

// PrefetchCovers is Prefetch for the prefixes around those in hand. Only covers are read.
// It overwrites outer.
func (q *Quarantine) PrefetchCovers(outer []store.PrefixID, need Need) {
	q.prefetchRoutes(slices.DeleteFunc(store.Distinct(outer), func(id store.PrefixID) bool { return !q.states.prefix(id).is(isCover) }), need)
}

// prefetchLists are reused, so that none allocates.
type prefetchLists struct {
	covers              [store.Window]store.PrefixID
	routes, formers     [store.Window]adjin.RouteID
	references          [store.Window]adjin.SetID
	ofRoutes, ofFormers [store.Window]adjin.SetID
}

// prefetchRoutes follows the routes and the remembered paths of all prefixes in step.
// Each round asks for the next of them, for the sets of the last, and for the paths of
// those before.
func (q *Quarantine) prefetchRoutes(ids []store.PrefixID, need Need) {
	lists, in := &q.ahead, q.in
	withMemory := need >= NeedMemory && in.NumFormers() > 0
	if withMemory {
		q.memory.first.Prefetch(ids)
	}
	routes, formers, references := in.FirstRoutes(lists.routes[:0], ids), lists.formers[:0], lists.references[:0]
	for _, id := range ids {
		references = append(references, q.states.prefix(id).reference)
	}
	references = store.Distinct(references)
	in.PrefetchSets(references)
	for i := 0; withMemory && i < len(ids); i++ {
		formers = append(formers, q.memory.first.Get(ids[i]))
	}
	formers = store.Distinct(formers)

	var ofRoutes, ofFormers []adjin.SetID
	for round := 0; len(routes)+len(formers)+len(ofRoutes)+len(ofFormers) > 0; round++ {
		in.PrefetchRoutes(routes)
		in.PrefetchRoutes(formers)
		for _, rid := range routes {
			prefetch.Of(q.states.route(rid))
		}
		if round == 0 && need >= NeedOrigins {
			in.PrefetchPaths(references)
		}
		if need == NeedEveryPath {
			in.PrefetchPaths(ofRoutes)
		}
		in.PrefetchPaths(ofFormers)
		if need < NeedOrigins {
			routes = nil
		}
		ofRoutes, routes = in.Follow(lists.ofRoutes[:0], routes)
		ofFormers, formers = in.Follow(lists.ofFormers[:0], formers)
		in.PrefetchSets(ofRoutes)
		in.PrefetchSets(ofFormers)
	}
}
