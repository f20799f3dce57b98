package adjin

import (
	"dbgp/attrs"
	"dbgp/rib/internal/store"
)

// RestoredPaths makes the sets that hold paths from before a restart. A path that
// comes with a number is found by it, and is spared a place in the table of hashes.
type RestoredPaths struct {
	table      *Table
	byNumber   store.Column[uint32, SetID]
	highest    uint32
	unnumbered SetID
}

// RestorePaths starts on some paths. The caller calls Close.
func (t *Table) RestorePaths() RestoredPaths { return RestoredPaths{table: t} }

// Set returns the set of a path, whose number may be 0 for none. It is good until
// the next call, unless it is stored.
func (r *RestoredPaths) Set(path attrs.Path, number uint32) SetID {
	t := r.table
	if number == 0 {
		t.Assign(&r.unnumbered, 0)
		r.unnumbered = t.internPath(path, t.Restored.id)
		return r.unnumbered
	}
	set := r.byNumber.At(number)
	if *set == 0 {
		a := attrs.Attributes{Path: path}
		packed := a.Pack()
		*set = t.addSet(&Set{Attributes: packed, Neighbor: t.Restored.id, flags: setPathOnly | setUnhashed}, packed, &a, false)
		r.highest = max(r.highest, number)
	}
	return *set
}

// Close frees the sets that have not been stored.
func (r *RestoredPaths) Close() {
	r.table.Assign(&r.unnumbered, 0)
	for ; r.highest > 0; r.highest-- {
		if set := r.byNumber.Get(r.highest); set != 0 {
			r.table.Release(set)
		}
	}
}
