package incident

import (
	"math/bits"
	"math/rand/v2"

	"dbgp/internal/prefetch"
)

// activeSet finds the incident that a route or alarm holds open, by its activeKey.
// Every event of a storm looks here, and probing one array is one cache miss where
// a map has three.
type activeSet struct {
	slots []activeSlot // a power of two, at most seven eighths used
	len   int
	// spread is secret, so that nobody can choose routes that fill one run of slots.
	spread uint64
}

type activeSlot struct {
	key    uint64
	record *record // nil if the slot is free
}

const minActiveSlots = 64

func newActiveSet() activeSet {
	return activeSet{slots: make([]activeSlot, minActiveSlots), spread: rand.Uint64() | 1}
}

func (s *activeSet) home(key uint64) int {
	i, _ := bits.Mul64(key*s.spread, uint64(len(s.slots)))
	return int(i)
}

func (s *activeSet) after(i int) int { return (i + 1) & (len(s.slots) - 1) }

// find returns the slot that has a key, or the free one that it would get.
func (s *activeSet) find(key uint64) int {
	i := s.home(key)
	for s.slots[i].record != nil && s.slots[i].key != key {
		i = s.after(i)
	}
	return i
}

// prefetch asks for the slot at which a key will be looked for.
func (s *activeSet) prefetch(key uint64) { prefetch.Of(&s.slots[s.home(key)]) }

// get returns nil for a key that is not active.
func (s *activeSet) get(key uint64) *record { return s.slots[s.find(key)].record }

// add is for a key that is not active.
func (s *activeSet) add(key uint64, r *record) {
	s.len++
	if s.len > len(s.slots)/8*7 {
		s.resize(2 * len(s.slots))
	}
	s.slots[s.find(key)] = activeSlot{key, r}
}

// remove is for a key that is active. It closes the gap, and gives back the memory of a storm.
func (s *activeSet) remove(key uint64) {
	gap, mask := s.find(key), len(s.slots)-1
	for i := s.after(gap); s.slots[i].record != nil; i = s.after(i) {
		if (i-s.home(s.slots[i].key))&mask >= (i-gap)&mask {
			s.slots[gap], gap = s.slots[i], i
		}
	}
	s.slots[gap] = activeSlot{}
	s.len--
	if len(s.slots) > minActiveSlots && s.len < len(s.slots)/8 {
		s.resize(len(s.slots) / 2)
	}
}

func (s *activeSet) resize(size int) {
	old := s.slots
	s.slots = make([]activeSlot, size)
	for _, slot := range old {
		if slot.record != nil {
			s.slots[s.find(slot.key)] = slot
		}
	}
}
