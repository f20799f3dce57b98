package store

import "math/bits"

// Loaded is a sum of values that were read only to bring them into the cache.
// Go has no prefetch instruction, and would drop a load whose result is unused.
type Loaded uint32

// Distinct returns the IDs but for 0 and for those that repeat the one before. The
// prefixes of an UPDATE share much, and the processor looks only so far ahead for misses.
// It overwrites ids.
func Distinct[ID ~uint32](ids []ID) []ID {
	n, last := 0, ID(0)
	for _, id := range ids {
		ids[n] = id
		n += isBelow(0, key(min(id, id^last))) // without a branch, which could not be predicted
		last = id
	}
	return ids[:n]
}

// Prefetch loads the rows of some prefixes. The IDs given to any Prefetch may include 0.
func (t *Prefixes) Prefetch(ids []PrefixID) (sum Loaded) {
	for _, id := range ids {
		r := t.rows.At(id)
		sum += Loaded(r.key) + Loaded(r.fields[len(r.fields)-1]) // it may lie across two cache lines
	}
	return sum
}

// Prefetch loads the bits of some prefixes.
func (b *Bitmap) Prefetch(ids []PrefixID) (sum Loaded) {
	for _, id := range ids {
		sum += Loaded(b.words.Get(uint32(id / 64)))
	}
	return sum
}

// Prefetch loads what Update reads.
func (t *Timers) Prefetch(ids []PrefixID) (sum Loaded) {
	for _, id := range ids {
		sum += Loaded(t.blocks.Get(blockOf(id)).timed)
	}
	return sum
}

// Prefetch loads where a hash is looked for.
func (t *HashTable[ID]) Prefetch(hash uint64) Loaded {
	if s := &t.shards[hash%hashShards]; s.used > 0 {
		return Loaded(s.slots[s.home(uint32(hash>>32))].hash)
	}
	return 0
}

// Stretch is the part of a Bitmap that its reader has last prefetched.
type Stretch struct {
	first, last PrefixID
	ids         [Window]PrefixID
}

// From returns the members to prefetch when the reader has come to id: a Window
// from there on, or none if id is among the last ones or the set is small.
func (s *Stretch) From(set *Bitmap, id PrefixID) []PrefixID {
	if s.first <= id && id <= s.last || set.count < fewMembers {
		return nil
	}
	return s.Take(set, id)
}

// Take returns up to a Window of members, from the member id on.
func (s *Stretch) Take(set *Bitmap, id PrefixID) []PrefixID {
	ids := s.ids[:0]
	for id != 0 {
		for members := set.words.Get(uint32(id/64)) >> (id % 64); members != 0; members &= members - 1 {
			ids = append(ids, id+PrefixID(bits.TrailingZeros64(members)))
			if len(ids) == Window {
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
