package rib

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"dbgp/attrs"
)

// randomSaved has repeated prefixes, expired paths, and prefixes that are ours or too long for a key.
func randomSaved(rng *rand.Rand, n int) (all []*Saved) {
	for range n {
		a := [16]byte{0x20, 0x01, 0x0d, 0xb8, 6: byte(rng.IntN(4)), 9: byte(rng.IntN(256))}
		p := netip.PrefixFrom(netip.AddrFrom16(a), 48+rng.IntN(40))
		if rng.IntN(4) > 0 {
			p = netip.PrefixFrom(netip.AddrFrom4([4]byte{198, byte(18 + rng.IntN(2)), byte(rng.IntN(256)), byte(rng.IntN(256))}), rng.IntN(33))
		}
		s := &Saved{Prefix: p.Masked(), HasReference: true}
		for range 1 + rng.IntN(2) {
			s.ReferenceNumber = uint32(1 + rng.IntN(50))
			s.Reference = attrs.Sequence(asB, 65000+attrs.ASN(s.ReferenceNumber))
			s.Trusted = append(s.Trusted, SavedPath{Path: s.Reference, Number: s.ReferenceNumber, Gone: time.Duration(len(all)) * 20 * time.Second})
		}
		all = append(all, s)
	}
	return all
}

func TestRestoreAllEqualsRestore(t *testing.T) {
	all := randomSaved(rand.New(rand.NewPCG(1, 2)), 5000)
	restored := func(restore func(*RIB)) map[netip.Prefix][]SavedPath {
		r := New(Config{ASN: asA, Time: day, Remember: day, Own: []Own{{Prefix: netip.MustParsePrefix("198.18.0.0/20")}}}, start)
		for restore(r); r.Work(1000); {
		}
		checkInvariants(t, r)
		trust := map[netip.Prefix][]SavedPath{}
		r.Save(new(SaveCursor), 2*len(all), func(s *Saved) {
			if trust[s.Prefix] != nil || r.p.Find(s.Prefix) == 0 {
				t.Fatalf("%v is there twice, or cannot be found", s.Prefix)
			}
			trust[s.Prefix] = slices.SortedFunc(slices.Values(s.Trusted), func(a, b SavedPath) int { return slices.Compare(a.Path.ASNs(), b.Path.ASNs()) })
		})
		return trust
	}
	want := restored(func(r *RIB) {
		for _, s := range all {
			r.Restore(s)
		}
	})
	got := restored(func(r *RIB) { r.RestoreAll(slices.Values(all)) })
	if len(want) < len(all)/4 || !reflect.DeepEqual(got, want) {
		t.Errorf("the trust of %d prefixes differs from that of %d restored one by one", len(got), len(want))
	}
}
