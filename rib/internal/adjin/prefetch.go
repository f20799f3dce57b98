package adjin

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/internal/prefetch"
	"dbgp/policy"
	"dbgp/rib/internal/store"
)

// The Prefetch methods take up to a store.Window of IDs. Each reads only what an
// earlier step has asked for, so the misses of one step overlap.

// FirstRoutes puts the first route of each prefix that has one into an empty list.
func (t *Table) FirstRoutes(routes []RouteID, ids []store.PrefixID) []RouteID {
	for _, id := range ids {
		routes = append(routes, *t.first.At(id))
	}
	return store.Distinct(routes)
}

// PrefetchRoutes asks for routes or Formers.
func (t *Table) PrefetchRoutes(routes []RouteID) {
	for _, rid := range routes {
		prefetch.Of(t.routes.At(rid))
	}
}

// Follow puts the sets of some routes or Formers into an empty list, and overwrites
// them with the next ones of their prefixes.
func (t *Table) Follow(sets []SetID, routes []RouteID) ([]SetID, []RouteID) {
	for i, rid := range routes {
		rt := t.routes.At(rid)
		sets, routes[i] = append(sets, rt.set), rt.next
	}
	return store.Distinct(sets), store.Distinct(routes)
}

// PrefetchSets asks for attribute sets.
func (t *Table) PrefetchSets(ids []SetID) {
	for _, id := range ids {
		prefetch.Of(t.sets.At(id))
	}
}

// PrefetchPaths asks for their paths.
func (t *Table) PrefetchPaths(ids []SetID) {
	for _, id := range ids {
		t.sets.At(id).Attributes.Prefetch()
	}
}

// PrefetchImport asks for what importing some routes will read.
func (n *Neighbor) PrefetchImport(set attrs.Set, prefixes []netip.Prefix) {
	n.table.sets.byHash.Prefetch(n.table.hashOf(set, n.id))
	for _, d := range n.table.config.Defences {
		if prefetcher, ok := d.(policy.Prefetcher); ok {
			prefetcher.Prefetch(prefixes)
		}
	}
}
