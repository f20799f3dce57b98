package store

import (
	"net/netip"
	"slices"
)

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
	for window := range slices.Chunk(t.unindexedByBucket(), Window) {
		var keys [Window]key
		for i, id := range window {
			keys[i] = t.rows.At(id).key
		}
		for i, id := range window {
			var other PrefixID
			if keys[i].isLong() {
				at, other = t.index.seekLong(t.Prefix(id))
			} else {
				at, other = t.index.seekNear(keys[i], at)
			}
			if other == 0 {
				t.enter(at, keys[i], id)
			} else {
				repeated(id)
				t.freeRow(id)
			}
		}
	}
	t.unindexed = Bitmap{}
}

// unindexedByBucket is a counting sort by the first bits of the key. A bucket of a full
// table is a small part of a leaf.
func (t *Prefixes) unindexedByBucket() []PrefixID {
	const sortedBits = 17
	bucketOf := func(id PrefixID) key { return t.rows.At(id).key >> (64 - sortedBits) }
	starts := make([]uint32, 1<<sortedBits+1)
	for id := range t.unindexed.All {
		starts[bucketOf(id)+1]++
	}
	for bucket := range 1 << sortedBits {
		starts[bucket+1] += starts[bucket]
	}
	ids := make([]PrefixID, t.unindexed.Len())
	for id := range t.unindexed.All {
		next := &starts[bucketOf(id)]
		ids[*next] = id
		*next++
	}
	return ids
}
