package quarantine

import (
	"math/rand/v2"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

const (
	// maxRememberedPerNeighbor stops routes that are trusted as they arrive from
	// filling memory with prefixes that come and go.
	maxRememberedPerNeighbor = 4 << 20
	// evictionSamples prefixes are looked at to make room for one path.
	evictionSamples = 16
)

// memoryLimit bounds the remembered paths of each neighbour. When they are at
// the limit, an origin that has many gives way to one that has few. An AS that
// flaps prefixes by the million thus erases its own paths, and nobody else's.
type memoryLimit struct {
	byNeighbor store.Column[uint32, int]   // by adjin.NeighborID
	byOrigin   store.Column[uint32, int32] // by originSlot
	samples    rand.PCG                    // not seeded, so that a replay repeats itself
}

// limitOf follows the prefix limits, which routes that come and go would
// otherwise get around.
func limitOf(n *adjin.Neighbor) int {
	const perPrefix = MaxRemembered * attrs.NumFamilies
	prefixes := maxRememberedPerNeighbor / perPrefix
	for _, limit := range [...]int{n.Config().MaxReceived, n.Config().MaxAccepted} {
		if limit > 0 {
			prefixes = min(prefixes, limit)
		}
	}
	return prefixes * perPrefix
}

// weightOf counts a path once for every 16 ASes, so that padding gains nothing.
func weightOf(set *adjin.Set) int { return 1 + int(set.PathLen)/16 }

// originSlot lets a few origins share a slot, which is much quicker than a map.
func originSlot(origin attrs.ASN) uint32 { return uint32(origin) % 65521 }

func (m *memory) weigh(id adjin.SetID, sign int) {
	set := m.in.Set(id)
	if set.Neighbor == m.in.Restored.ID() {
		return // those have no limit
	}
	*m.byNeighbor.At(uint32(set.Neighbor)) += sign * weightOf(set)
	*m.byOrigin.At(originSlot(set.OriginAS)) += int32(sign * weightOf(set))
}

func (m *memory) isFull(id adjin.SetID) bool {
	set := m.in.Set(id)
	return m.byNeighbor.Get(uint32(set.Neighbor))+weightOf(set) > limitOf(m.in.Source(id))
}

// evictFor makes room for a path by forgetting those of origins that have more,
// and reports whether it found enough of them.
func (m *memory) evictFor(id adjin.SetID) (room bool) {
	for m.isFull(id) {
		prefix, victim := m.sampleHeaviest(m.in.Set(id))
		if victim == nil {
			return false
		}
		m.forget(prefix, func(r *adjin.Former) bool { return r == victim })
		m.revisit.Add(prefix)
	}
	return true
}

// sampleHeaviest returns the path, among a sample of the same neighbour's, whose
// origin has the most. It returns nil unless that is more than the newcomer's has.
func (m *memory) sampleHeaviest(newcomer *adjin.Set) (prefix store.PrefixID, heaviest *adjin.Former) {
	most := m.byOrigin.Get(originSlot(newcomer.OriginAS))
	for range evictionSamples {
		id := 1 + store.PrefixID(m.samples.Uint64()%uint64(m.prefixes.Last()))
		for r := range m.all(id) {
			set := m.in.Set(r.Path())
			if weight := m.byOrigin.Get(originSlot(set.OriginAS)); set.Neighbor == newcomer.Neighbor && weight > most {
				prefix, heaviest, most = id, r, weight
			}
		}
	}
	return prefix, heaviest
}
