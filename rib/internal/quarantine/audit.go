package quarantine

import (
	"errors"
	"fmt"
	"maps"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Audit counts every figure afresh, for tests. It adds the references that
// quarantine holds to held.
func (q *Quarantine) Audit(held map[adjin.SetID]uint32) error {
	stats, counts, dasPaths := Stats{}, map[adjin.NeighborID][attrs.NumFamilies]Counts{}, 0
	var trustIn [store.NumRegions]int32
	for id := store.PrefixID(1); id <= q.prefixes.Last(); id++ {
		if !q.prefixes.InUse(id) {
			continue
		}
		if q.inDoubt.Has(id) != q.states.dependsOnCover(id) {
			return fmt.Errorf("%v is wrongly in doubt, or wrongly not", q.prefixes.Prefix(id))
		}
		if q.noRoute.Has(id) != (q.inDoubt.Has(id) && q.states.find(id, adopted) == 0) {
			return fmt.Errorf("%v is wrongly counted as having no route, or wrongly not", q.prefixes.Prefix(id))
		}
		if q.states.prefix(id).is(isCover) != q.view.isCover(id) {
			return fmt.Errorf("%v is wrongly a cover, or wrongly not", q.prefixes.Prefix(id))
		}
		stats.count(q.states.prefix(id), q.prefixes.Family(id), 1)
		held[q.states.prefix(id).reference]++
		held[q.steering.detours[id].route]++
		for r := range q.memory.all(id) {
			held[r.Path()]++
			trustIn[q.prefixes.Region(id)]++
		}
		if q.states.prefix(id).is(countsAsCover) {
			trustIn[q.prefixes.Region(id)]++
		}
		for rid, rt := range q.in.Routes(id) {
			set := q.in.Set(rt.Set())
			c := counts[set.Neighbor]
			c[q.prefixes.Family(id)].move(0, *q.states.route(rid))
			counts[set.Neighbor] = c
			dasPaths += set.Attributes.DAS().Len()
		}
	}
	for neighbor, want := range counts {
		if got := q.states.counts.Get(uint32(neighbor)); got != want {
			return fmt.Errorf("a neighbour's counts are %+v, and should be %+v", got, want)
		}
	}
	stats.Changes = q.stats.Changes
	if stats != q.stats {
		return fmt.Errorf("the figures are %+v, and should be %+v", q.stats, stats)
	}
	if trustIn != q.states.trustIn {
		return errors.New("the covers and remembered paths of a region are counted wrongly")
	}
	if len(q.dasIn.since) > dasPaths {
		return errors.New("a DAS path that is gone still has an age")
	}
	kept := q.links
	defer func() { q.links = kept }()
	q.countLinks()
	if !maps.Equal(kept.sets, q.links.sets) {
		return errors.New("the links are counted wrongly")
	}
	return nil
}
