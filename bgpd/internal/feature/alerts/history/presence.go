package history

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/prefetch"
)

// A presence is the hash of an AS and a block in which it was on a path. It is
// stored, so it must never change. A collision makes one AS look less strange.
type presence uint32

// Nearby is the length of the block that counts as a prefix's surroundings.
var Nearby = [attrs.NumFamilies]int{attrs.IPv4: 12, attrs.IPv6: 24}

// A block is the first Nearby bits of a prefix, and its family.
type block uint32

func blockOf(prefix netip.Prefix) block {
	family, octets := attrs.FamilyOf(prefix), prefix.Addr().As16()
	top := binary.BigEndian.Uint32(octets[:])
	if family == attrs.IPv4 {
		top = binary.BigEndian.Uint32(octets[12:])
	}
	return block(top>>(32-Nearby[family])<<1 | uint32(family))
}

func presenceOf(as attrs.ASN, b block) presence {
	h := (uint64(as)<<32 | uint64(b)) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32) * 0x9e3779b97f4a7c15
	return presence(h >> 32)
}

// The first bucketBits of a presence choose its bucket, which leaves as many bits
// of an entry for the day. That counts from 2000, and lasts until 2044.
const (
	bucketBits = 14
	numBuckets = 1 << bucketBits
	dayMask    = numBuckets - 1

	firstDay day = 10957
)

// An entry is the rest of a presence, followed by the day of its last sighting.
type entry uint32

func entryOf(p presence, on day) entry {
	return entry(p)<<bucketBits | entry(min(max(on, firstDay)-firstDay, dayMask))
}

// presences takes four bytes for each, where a map would take twenty.
type presences struct {
	buckets [][]entry // each is sorted; nil until the first presence
	len     int
}

func bucketOf(p presence) int { return int(p >> (32 - bucketBits)) }

// likelyPlace is seldom a cache line away from the true one, as hashes are spread evenly.
func likelyPlace(p presence, bucket []entry) int {
	return int(uint64(p<<bucketBits) * uint64(len(bucket)) >> 32)
}

// prefetch asks for where the presences of a path will be searched for, so that their cache misses overlap.
func (s *presences) prefetch(path []attrs.ASN, b block) {
	for i := 0; i < len(path) && s.buckets != nil; i++ {
		p := presenceOf(path[i], b)
		if bucket := s.buckets[bucketOf(p)]; len(bucket) > 0 {
			prefetch.Of(&bucket[likelyPlace(p, bucket)])
		}
	}
}

// search returns where in its bucket a presence is or would go.
func (s *presences) search(p presence) (i int, found bool) {
	if s.buckets == nil {
		return 0, false
	}
	bucket, want := s.buckets[bucketOf(p)], entry(p)<<bucketBits
	i = likelyPlace(p, bucket)
	for i > 0 && bucket[i-1] >= want {
		i--
	}
	for i < len(bucket) && bucket[i] < want {
		i++
	}
	return i, i < len(bucket) && bucket[i]&^dayMask == want
}

// note records a sighting if there is room.
func (s *presences) note(p presence, on day) {
	if s.buckets == nil {
		s.buckets = make([][]entry, numBuckets)
	}
	bucket := &s.buckets[bucketOf(p)]
	switch i, found := s.search(p); {
	case found:
		(*bucket)[i] = max((*bucket)[i], entryOf(p, on))
	case s.len < maxPresences && len(*bucket) < maxBucket:
		*bucket = insert(*bucket, i, entryOf(p, on))
		s.len++
	}
}

// expire forgets the sightings of one bucket from before a day.
func (s *presences) expire(bucket int, oldest day) {
	before := len(s.buckets[bucket])
	s.buckets[bucket] = slices.DeleteFunc(s.buckets[bucket], func(e entry) bool { return e&dayMask < entryOf(0, oldest) })
	s.len -= before - len(s.buckets[bucket])
}
