package adjin

import (
	"slices"

	"dbgp/attrs"
	"dbgp/rib/internal/store"
)

// The Prefetch methods take up to a store.Window of IDs, which may include 0.
// They take each step for all IDs before the next, so that the misses overlap.

// PrefetchSets loads attribute sets, and their paths if asked. It overwrites ids.
func (t *Table) PrefetchSets(ids []SetID, paths bool) (sum store.Loaded) {
	ids = store.Distinct(ids)
	for _, id := range ids {
		s := t.sets.At(id)
		sum += store.Loaded(s.Attributes.Size()) + store.Loaded(s.flags) // it may lie across two cache lines
	}
	if paths {
		for _, id := range ids {
			sum += store.Loaded(t.sets.At(id).Attributes.Origin()) // the path follows it
		}
	}
	return sum
}

// PrefetchFirst loads the first route of each prefix, and puts its ID into routes.
func (t *Table) PrefetchFirst(ids []store.PrefixID, routes []RouteID) (sum store.Loaded) {
	for i, id := range ids {
		routes[i] = *t.first.At(id)
	}
	for _, rid := range routes {
		if rid != 0 {
			sum += store.Loaded(t.routes.At(rid).set)
		}
	}
	return sum
}

// PrefetchNext loads the attribute sets of some routes, and puts the next route
// of the same prefix in place of each. It reports whether any has a next.
func (t *Table) PrefetchNext(routes []RouteID, paths bool) (sum store.Loaded, more bool) {
	var sets [store.Window]SetID
	for i, rid := range routes {
		if rid != 0 {
			rt := t.routes.At(rid)
			routes[i], sets[i], more = rt.next, rt.set, more || rt.next != 0
		}
	}
	return t.PrefetchSets(sets[:len(routes)], paths), more
}

// PrefetchImports loads where the attributes of any number of UPDATEs will be looked up.
func (n *Neighbor) PrefetchImports(updates []attrs.Update) (sum store.Loaded) {
	t := n.table
	for window := range slices.Chunk(updates, store.Window) {
		var buffer [store.Window]uint64
		hashes := buffer[:0]
		for i := range window {
			if reach := window[i].Reach; len(reach) > 0 {
				hashes = append(hashes, t.hashOf(reach[0].Set, n.id))
			}
		}
		for _, hash := range hashes {
			sum += t.sets.byHash.Prefetch(hash)
		}
	}
	return sum
}
