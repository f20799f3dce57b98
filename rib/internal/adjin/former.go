package adjin

import "dbgp/rib/internal/store"

// A Former is what is left of a route that has gone: its path, and when it left.
// Quarantine makes chains of them. They are stored among the routes, so a table
// that leaves and comes back, as in a restart, needs no more memory than it had.
type Former Route

// FormerID is the number of a Former. 0 means none.
type FormerID = RouteID

// Path returns a set that holds only the path.
func (f *Former) Path() SetID { return f.set }

// Left returns when the route left.
func (f *Former) Left() store.Stamp { return (*Route)(f).Since() }

// Next returns the link to the next in its chain.
func (f *Former) Next() *FormerID { return &f.next }

// Former returns a stored Former.
func (t *Table) Former(id FormerID) *Former { return (*Former)(t.routes.At(id)) }

// NumFormers returns how many are stored.
func (t *Table) NumFormers() int { return t.formers }

// InsertFormer puts the path of an attribute set into a chain, at a link.
func (t *Table) InsertFormer(link *FormerID, set SetID, left store.Stamp) *Former {
	id, rt := t.routes.Alloc()
	rt.next, *link = *link, id
	rt.SetSince(left)
	t.Assign(&rt.set, t.PathOnly(set))
	t.formers++
	return (*Former)(rt)
}

// RemoveFormer takes out the one that a link leads to.
func (t *Table) RemoveFormer(link *FormerID) {
	id := *link
	rt := t.routes.At(id)
	*link = rt.next
	t.Release(rt.set)
	t.routes.Free(id)
	t.formers--
}
