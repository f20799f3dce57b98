package store

import "net/netip"

// A whole table is added in two steps, because entering prefixes into the index
// nearly in order takes a fraction of the time that it does at random.

// AddUnindexed gives p a new ID, even if it has one. No search finds it, and it
// must not be removed, until IndexAll has been called.
func (t *Prefixes) AddUnindexed(p netip.Prefix) PrefixID {
	id := t.addRow(p, keyOf(p))
	t.unindexed.Add(id)
	return id
}

// IndexAll finishes AddUnindexed. An ID whose prefix has another is shown to
// repeated, and then freed.
func (t *Prefixes) IndexAll(repeated func(PrefixID)) {
	var at position
	for _, e := range t.unindexedByBlock() {
		var other PrefixID
		k := e.key()
		if k.isLong() {
			at, other = t.index.seekLong(t.Prefix(e.id))
		} else {
			at, other = t.index.seekNear(k, at)
		}
		if other == 0 {
			t.enter(at, k, e.id)
		} else {
			repeated(e.id)
			t.freeRow(e.id)
		}
	}
	t.unindexed = Bitmap{}
}

// An entry has its key in halves, so that it takes 12 bytes and not 16.
type entry struct {
	high, low uint32
	id        PrefixID
}

func (e entry) key() key { return key(e.high)<<32 | key(e.low) }

// unindexedByBlock is a counting sort by the first bits of the key. A block of a full
// table is less than a leaf.
func (t *Prefixes) unindexedByBlock() []entry {
	const blockBits = 16
	starts := make([]uint32, 1<<blockBits+1)
	for id := range t.unindexed.All {
		starts[t.rows.At(id).key>>(64-blockBits)+1]++
	}
	for block := range 1 << blockBits {
		starts[block+1] += starts[block]
	}
	entries := make([]entry, t.unindexed.Len())
	for id := range t.unindexed.All {
		k := t.rows.At(id).key
		next := &starts[k>>(64-blockBits)]
		entries[*next] = entry{uint32(k >> 32), uint32(k), id}
		*next++
	}
	return entries
}
