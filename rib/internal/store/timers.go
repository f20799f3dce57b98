package store

import "math/bits"

// A blockID stands for blockSize prefixes with consecutive IDs.
type blockID uint32

const (
	blockBits = 5
	blockSize = 1 << blockBits
)

func blockOf(id PrefixID) blockID { return blockID(id / blockSize) }

type block struct {
	earliest Stamp  // none of its prefixes is due before this
	timed    uint32 // a bit for each that has a deadline
	place    uint32 // in the heap; 0 if it is not there, and earliest means nothing
}

// Timers finds the prefixes whose deadline has passed. A whole table may have
// deadlines, so they are not stored. Each block has a time before which none of
// its prefixes is due, and at that time their deadlines are worked out afresh.
//
// The blocks are in a binary heap. container/heap would allocate for every push.
type Timers struct {
	deadlineOf func(PrefixID) Stamp
	blocks     Column[blockID, block]
	heap       []blockID // from 1
	first      Stamp     // of heap[1]
}

// NewTimers returns Timers in which no prefix has a deadline yet. deadlineOf
// returns a prefix's deadline, or Never.
func NewTimers(deadlineOf func(PrefixID) Stamp) Timers {
	return Timers{deadlineOf: deadlineOf, heap: make([]blockID, 1), first: Never}
}

// First returns a time before which no prefix is due. It is Never if none has a deadline.
func (t *Timers) First() Stamp { return t.first }

// Update must be called when a prefix's deadline may have changed.
func (t *Timers) Update(id PrefixID) {
	when, bit := t.deadlineOf(id), uint32(1)<<(id%blockSize)
	if when == Never && t.blocks.Get(blockOf(id)).timed&bit == 0 {
		return
	}
	b := t.blocks.At(blockOf(id))
	b.timed &^= bit
	if when != Never {
		b.timed |= bit
	}
	if b.timed == 0 || b.place == 0 || when < b.earliest {
		t.move(blockOf(id), when)
	}
}

// IsDue reports whether a prefix's deadline has passed.
func (t *Timers) IsDue(id PrefixID, now Stamp) bool { return t.first <= now && t.isDue(id, now) }

func (t *Timers) isDue(id PrefixID, now Stamp) bool {
	b := t.blocks.Get(blockOf(id))
	return b.timed&(1<<(id%blockSize)) != 0 && b.earliest <= now && t.deadlineOf(id) <= now
}

// Next is called when First has passed. It returns a prefix that is due at
// First. If there is none, it moves First on and returns 0.
func (t *Timers) Next() PrefixID {
	first, soonest := t.heap[1], Never
	for timed := t.blocks.Get(first).timed; timed != 0; timed &= timed - 1 {
		id := PrefixID(first)*blockSize + PrefixID(bits.TrailingZeros32(timed))
		when := t.deadlineOf(id)
		if when <= t.first {
			return id
		}
		soonest = min(soonest, when)
	}
	t.move(first, soonest)
	return 0
}

// AddTo adds every prefix that has a deadline to a set.
func (t *Timers) AddTo(set *Bitmap) {
	for _, id := range t.heap[1:] {
		start := uint32(id) * blockSize
		set.addWord(start/64, uint64(t.blocks.Get(id).timed)<<(start%64))
	}
}

// move sets a block's time, or for Never takes it out of the heap.
func (t *Timers) move(id blockID, when Stamp) {
	b := t.blocks.At(id)
	b.earliest = when
	switch i := b.place; {
	case when == Never && i == 0:
	case when == Never:
		last := t.heap[len(t.heap)-1]
		b.place, t.heap = 0, t.heap[:len(t.heap)-1]
		if last != id {
			t.sift(i, last)
		}
	case i == 0:
		t.heap = append(t.heap, id)
		t.sift(uint32(len(t.heap)-1), id)
	default:
		t.sift(i, id)
	}
	t.first = Never
	if len(t.heap) > 1 {
		t.first = t.earliestAt(1)
	}
}

func (t *Timers) earliestAt(i uint32) Stamp { return t.blocks.Get(t.heap[i]).earliest }

// sift finds a block its place, starting from the gap at i.
func (t *Timers) sift(i uint32, id blockID) {
	when, size := t.blocks.Get(id).earliest, uint32(len(t.heap))
	for ; i > 1 && t.earliestAt(i/2) > when; i /= 2 {
		t.put(i, t.heap[i/2])
	}
	for child := 2 * i; child < size; child = 2 * i {
		if child+1 < size && t.earliestAt(child+1) < t.earliestAt(child) {
			child++
		}
		if t.earliestAt(child) >= when {
			break
		}
		t.put(i, t.heap[child])
		i = child
	}
	t.put(i, id)
}

func (t *Timers) put(i uint32, id blockID) { t.heap[i], t.blocks.At(id).place = id, i }
