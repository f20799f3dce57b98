package store

import (
	"math/bits"
	"unsafe"

	"dbgp/internal/prefetch"
)

// The IDs given to any Prefetch may include 0.

// Distinct returns the IDs but for 0 and for those that repeat the one before. The
// prefixes of an UPDATE share much. It overwrites ids.
func Distinct[ID ~uint32](ids []ID) []ID {
	n, last := 0, ID(0)
	for _, id := range ids {
		ids[n] = id
		n += isBelow(0, key(min(id, id^last))) // without a branch, which could not be predicted
		last = id
	}
	return ids[:n]
}

// Prefetch asks for the rows of some prefixes.
func (t *Prefixes) Prefetch(ids []PrefixID) {
	for _, id := range ids {
		prefetch.Of(t.rows.At(id))
	}
}

// Prefetch asks for the values of some IDs.
func (c *Column[ID, T]) Prefetch(ids []ID) { prefetchShared(c, ids, 0) }

// prefetchShared is for a column that has one value for the IDs that differ only in their last bits.
func prefetchShared[ID, Key ~uint32, T any](c *Column[Key, T], ids []ID, lastBits uint8) {
	if len(c.chunks) == 0 {
		return
	}
	perLine := max(prefetch.LineSize/uint32(unsafe.Sizeof(c.chunks[0][0])), 1)
	last := ^uint32(0)
	for _, id := range ids {
		key := uint32(id) >> lastBits
		if i := int(key >> chunkBits); key/perLine != last && i < len(c.chunks) && c.chunks[i] != nil {
			prefetch.Of(within(c.chunks[i], key))
			last = key / perLine
		}
	}
}

// Prefetch asks for the bits of some prefixes.
func (b *Bitmap) Prefetch(ids []PrefixID) { prefetchShared(&b.words, ids, 6) }

// Prefetch asks for what Update reads.
func (t *Timers) Prefetch(ids []PrefixID) { prefetchShared(&t.blocks, ids, blockBits) }

// fewMembers gain nothing from Prefetch.
const fewMembers = 16

// Stretch is the part of a Bitmap that its reader has last prefetched.
type Stretch struct {
	first, last PrefixID
	ids         [Window]PrefixID
}

// From returns the members to prefetch when the reader has come to id: up to n
// from there on, or none if id is among the last ones or the set is small.
func (s *Stretch) From(set *Bitmap, id PrefixID, n int) []PrefixID {
	if s.first <= id && id <= s.last || set.count < fewMembers {
		return nil
	}
	return s.Take(set, id, n)
}

// Take returns up to n members, from the member id on. n is at most Window.
func (s *Stretch) Take(set *Bitmap, id PrefixID, n int) []PrefixID {
	ids := s.ids[:0]
	for id != 0 {
		for members := set.words.Get(uint32(id/64)) >> (id % 64); members != 0; members &= members - 1 {
			ids = append(ids, id+PrefixID(bits.TrailingZeros64(members)))
			if len(ids) == n {
				return s.keep(ids)
			}
		}
		id = set.Next((id/64 + 1) * 64)
	}
	return s.keep(ids)
}

func (s *Stretch) keep(ids []PrefixID) []PrefixID {
	if len(ids) > 0 {
		s.first, s.last = ids[0], ids[len(ids)-1]
	}
	return ids
}
