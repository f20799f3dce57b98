package locrib

import (
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// queue is what one reader of Loc-RIB has been sent, and has yet to be.
type queue struct {
	table         *Table
	pending, sent store.Bitmap
	cursor        store.PrefixID
	wake          func()
	awake         bool // wake has been called since the last pull that left nothing

	prefetched store.Stretch
	readsPaths bool
}

func (q *queue) mark(id store.PrefixID) {
	q.pending.Add(id)
	q.wakeReader()
}

func (q *queue) wakeReader() {
	if !q.awake && q.wake != nil {
		q.awake = true
		q.wake()
	}
}

// take returns the next pending prefix, brought up to date, or 0 at the end of a
// round. Going round keeps a busy prefix from starving the others.
func (q *queue) take() store.PrefixID {
	for {
		id := q.pending.Next(q.cursor)
		if id == 0 {
			q.cursor = 0
			return 0
		}
		q.cursor = id + 1
		if ids := q.prefetched.From(&q.pending, id, store.Window); len(ids) > 0 {
			q.prefetch(ids)
		}
		if q.table.pipeline.Sending(id) && q.pending.Has(id) {
			q.pending.Remove(id)
			return id
		}
	}
}

func (q *queue) prefetch(ids []store.PrefixID) {
	t := q.table
	t.prefixes.Prefetch(ids)
	t.das.Prefetch(ids)
	var buffer [store.Window]adjin.SetID
	for i, id := range ids {
		buffer[i] = t.Route(id)
	}
	sets := store.Distinct(buffer[:len(ids)])
	t.in.PrefetchSets(sets)
	if !q.readsPaths {
		return
	}
	t.in.PrefetchPaths(sets)
	if listsDAS := t.das.Get(ids[0]).Hash != 0; listsDAS {
		t.quarantine.Prefetch(ids, quarantine.NeedEveryPath)
	}
}

// forgetPrefix reports whether a prefix without routes has to be withdrawn. If
// not it is no longer pending, so that prefixes that come and go behind a slow
// reader's back leave nothing behind.
func (q *queue) forgetPrefix(id store.PrefixID) (needed bool) {
	if q.sent.Has(id) {
		return true
	}
	q.pending.Remove(id)
	return false
}

// withdrawn notes that the reader no longer has a route for a prefix.
func (q *queue) withdrawn(id store.PrefixID) {
	q.sent.Remove(id)
	q.table.pipeline.DropIfUnused(id)
}

// close has the prefixes freed that lived on for this reader alone.
func (q *queue) close() {
	var unsent store.Bitmap
	unsent.AddCommon(&q.pending, &q.sent)
	q.table.pipeline.Revisit(&unsent)
	q.pending, q.sent = store.Bitmap{}, store.Bitmap{}
}
