package hashtable

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTableAgreesWithMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	var table Table[uint32]
	want := map[entry[uint32]]bool{}
	for range 20000 {
		// Few hashes, so that they collide, and some at the very end, so that runs wrap around.
		s := entry[uint32]{hash: -uint32(rng.IntN(40)) << rng.IntN(28), id: uint32(1 + rng.IntN(3))}
		hash := uint64(s.hash) << 32
		if found := slices.Contains(slices.Collect(table.Find(hash)), s.id); found != want[s] || table.shards[0].used != len(want) {
			t.Fatalf("%v is found: %v; %d of %d slots are used", s, found, table.shards[0].used, len(want))
		}
		if want[s] {
			table.Remove(hash, s.id)
			delete(want, s)
		} else {
			table.Add(hash, s.id)
			want[s] = true
		}
	}
}
