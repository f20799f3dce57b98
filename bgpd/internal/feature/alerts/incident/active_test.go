package incident

import (
	"math/rand/v2"
	"testing"
)

func TestActiveSetAgreesWithMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	set, want := newActiveSet(), map[uint64]*record{}
	for i := range 100_000 {
		key, filling := uint64(rng.IntN(5000)), i < 30_000
		if set.get(key) != want[key] || set.len != len(want) {
			t.Fatalf("step %d: wrong about key %d, or the length", i, key)
		}
		if want[key] == nil && filling {
			want[key] = new(record)
			set.add(key, want[key])
		} else if want[key] != nil && (!filling || rng.IntN(4) == 0) {
			delete(want, key)
			set.remove(key)
		}
	}
	if len(set.slots) != minActiveSlots {
		t.Errorf("%d slots are left for %d keys", len(set.slots), set.len)
	}
}
