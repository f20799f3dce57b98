// Package hashtable finds numbered records by their hash. It holds hashes and not
// keys, so it has no pointers, takes a third of a map's memory, and grows without
// reading a record again.
package hashtable

import (
	"iter"
	"math/bits"

	"dbgp/internal/prefetch"
)

// numShards keeps short the pause in which a table doubles.
const numShards = 16

// A Table holds IDs, which are not 0. The zero value is empty.
type Table[ID ~uint32] struct {
	shards [numShards]shard[ID]
}

// shard is probed linearly, so a look-up is one cache miss where a map's is three.
type shard[ID ~uint32] struct {
	slots []entry[ID] // a power of two, at most three quarters used
	used  int
}

type entry[ID ~uint32] struct {
	hash uint32
	id   ID // 0 if the slot is free
}

// Find yields the IDs that may have a hash.
func (t *Table[ID]) Find(hash uint64) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		s, short := &t.shards[hash%numShards], uint32(hash>>32)
		for i := s.home(short); s.used > 0 && s.slots[i].id != 0; i = s.after(i) {
			if s.slots[i].hash == short && !yield(s.slots[i].id) {
				return
			}
		}
	}
}

// Prefetch asks for where a hash is looked for.
func (t *Table[ID]) Prefetch(hash uint64) {
	if s := &t.shards[hash%numShards]; s.used > 0 {
		prefetch.Of(&s.slots[s.home(uint32(hash>>32))])
	}
}

// Add enters an ID under a hash.
func (t *Table[ID]) Add(hash uint64, id ID) {
	s := &t.shards[hash%numShards]
	s.used++
	if s.used*4 > len(s.slots)*3 {
		s.grow()
	}
	s.place(entry[ID]{uint32(hash >> 32), id})
}

// Remove takes out an ID that is there, and closes the gap behind it.
func (t *Table[ID]) Remove(hash uint64, id ID) {
	s, slot := &t.shards[hash%numShards], entry[ID]{uint32(hash >> 32), id}
	gap, mask := s.home(slot.hash), len(s.slots)-1
	for s.slots[gap] != slot {
		gap = s.after(gap)
	}
	for i := s.after(gap); s.slots[i].id != 0; i = s.after(i) {
		if (i-s.home(s.slots[i].hash))&mask >= (i-gap)&mask {
			s.slots[gap], gap = s.slots[i], i
		}
	}
	s.slots[gap] = entry[ID]{}
	s.used--
}

// home scales the hash, so that growing keeps the slots in order.
func (s *shard[ID]) home(hash uint32) int {
	i, _ := bits.Mul32(hash, uint32(len(s.slots)))
	return int(i)
}

func (s *shard[ID]) after(i int) int { return (i + 1) & (len(s.slots) - 1) }

func (s *shard[ID]) grow() {
	old := s.slots
	s.slots = make([]entry[ID], max(2*len(old), 4))
	for _, slot := range old {
		if slot.id != 0 {
			s.place(slot)
		}
	}
}

func (s *shard[ID]) place(slot entry[ID]) {
	i := s.home(slot.hash)
	for s.slots[i].id != 0 {
		i = s.after(i)
	}
	s.slots[i] = slot
}
