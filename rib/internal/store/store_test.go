package store

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"dbgp/attrs"
)

// clusteredPrefix returns prefixes that often nest, in both families and on
// both sides of the longest that fits a key.
func clusteredPrefix(rng *rand.Rand) netip.Prefix {
	var a [16]byte
	for range 4 {
		a[rng.IntN(len(a))] = byte(1 << rng.IntN(8))
	}
	if rng.IntN(2) == 0 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{a[0] | a[4], a[1] | a[5], a[2] | a[6], a[3] | a[7]}), rng.IntN(33)).Masked()
	}
	return netip.PrefixFrom(netip.AddrFrom16(a), rng.IntN(129)).Masked()
}

func TestIndexAgreesWithMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	x, want := index{long: map[PrefixID]netip.Prefix{}}, map[netip.Prefix]PrefixID{}
	var all Bitmap
	check := func() {
		sorted := slices.SortedFunc(maps.Keys(want), netip.Prefix.Compare)
		var got []netip.Prefix
		for at, id := x.after(netip.Prefix{}, netip.Prefix{}, all.Has); id != 0; at, id = x.after(at, netip.Prefix{}, all.Has) {
			got = append(got, at)
		}
		expect(t, "the order is right", slices.Equal(got, sorted), true)
		for range 100 {
			probe := clusteredPrefix(rng)
			var outer []PrefixID
			var inside, gotInside Bitmap
			for _, other := range slices.Backward(sorted) {
				if other != probe && Within(probe, other) && other.Bits() >= 8 {
					outer = append(outer, want[other])
				} else if other != probe && Within(other, probe) {
					inside.Add(want[other])
				}
			}
			at, _ := x.seek(probe)
			expect(t, "prefixes around "+probe.String(), slices.Equal(x.appendOuter(nil, probe, at, 8), outer), true)
			x.scanWithin(probe, func(id PrefixID) bool {
				gotInside.Set(id, id != want[probe])
				return true
			})
			expect(t, "prefixes inside", [2]int{gotInside.count, gotInside.CountCommon(&inside)}, [2]int{inside.count, inside.count})
		}
	}
	var added []netip.Prefix
	for id := PrefixID(1); id < 12000; id++ {
		prefix := clusteredPrefix(rng)
		at, found := x.seek(prefix)
		expect(t, "seek", found, want[prefix])
		if found == 0 {
			x.long[id], want[prefix], added = prefix, id, append(added, prefix)
			x.insert(at, keyOf(prefix), id)
			all.Add(id)
		}
		if id%2000 == 0 {
			check()
		}
	}
	for i, prefix := range added {
		at, _ := x.seek(prefix)
		x.delete(at)
		delete(want, prefix)
		if i%1000 == 0 {
			check()
			expect(t, "leaves stay well filled", len(x.leaves) <= 1+len(want)*8/leafSize, true)
		}
	}
	expect(t, "leaves left", len(x.leaves), 0)
}

func TestBitmapAgreesWithMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var b Bitmap
	want := map[PrefixID]bool{}
	for range 3000 {
		id := PrefixID(1 + rng.IntN(40)*rng.IntN(1000))
		if rng.IntN(3) == 0 {
			id = b.Next(id)
			expect(t, "member", b.Has(id), want[id])
			b.Remove(id)
			delete(want, id)
		} else {
			b.Add(id)
			want[id] = true
		}
		from, next := PrefixID(rng.IntN(41000)), PrefixID(0)
		for member := range want {
			if member >= from && (next == 0 || member < next) {
				next = member
			}
		}
		expect(t, "next", b.Next(from), next)
		expect(t, "count", b.count, len(want))
		later := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(id PrefixID) bool { return id < from })
		expect(t, "stretch", slices.Equal(new(Stretch).Take(&b, next, Window), later[:min(len(later), Window)]), true)
		expect(t, "all", len(slices.Collect(b.All)), len(want))
	}
}

func TestTimersAgreeWithMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	want, now, rung := map[PrefixID]Stamp{}, Stamp(0), 0
	q := NewTimers(func(id PrefixID) Stamp { return cmp.Or(want[id], Never) })
	set := func(id PrefixID, when Stamp) {
		want[id] = when
		q.Update(id)
	}
	for range 5000 {
		id := PrefixID(1 + rng.IntN(200))
		set(id, [...]Stamp{Never, now + 1 + Stamp(rng.IntN(1000))}[min(rng.IntN(3), 1)])
		now += Stamp(rng.IntN(10))
		for id, when := range want {
			expect(t, "due", q.IsDue(id, now), when <= now)
		}
		for q.First() <= now {
			if id := q.Next(); id != 0 {
				expect(t, "the earliest comes first", want[id], slices.Min(slices.Collect(maps.Values(want))))
				expect(t, "it is due", want[id] <= now, true)
				set(id, Never)
				rung++
			}
		}
		expect(t, "none is missed", slices.Min(slices.Collect(maps.Values(want))) > now, true)
	}
	expect(t, "some rang", rung > 500, true)
	for id := range want {
		set(id, Never)
	}
	expect(t, "with no deadline left", q.First(), Never)
}

// Hints and cached searches go stale while a window is worked through.
func TestLookaheadAgreesWithPlainSearch(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	table := NewPrefixes(func(attrs.Family) int { return 8 })
	var ahead Lookahead
	var earlier []netip.Prefix
	for round := range 600 {
		var window []netip.Prefix
		for range Window {
			window = append(window, clusteredPrefix(rng))
		}
		if round%3 == 2 {
			window = earlier // as from a second neighbour
		}
		earlier = window
		ahead.Reset()
		for run := range slices.Chunk(window, 1+rng.IntN(16)) {
			ahead.Add(run)
		}
		if round%2 == 0 {
			ahead.Find(table)
		} else {
			ahead.FindWithOuter(table, func(r Region) bool { return r != 1 })
		}
		for _, p := range window {
			before := table.Find(p)
			id, added := table.FindOrAdd(p, ahead.Next())
			expect(t, "added", added, before == 0)
			expect(t, "ID", table.Find(p), id)
			expect(t, "prefix", table.Prefix(id), p)
			want := slices.DeleteFunc(table.AppendContaining(nil, p), func(outer PrefixID) bool {
				return outer == id || table.Prefix(outer).Bits() < 8 && !table.IsDefault(outer)
			})
			expect(t, "prefixes around "+p.String(), slices.Equal(table.AppendOuter(nil, id), want), true)
			if other := table.Find(window[rng.IntN(Window)]); other != 0 && rng.IntN(8) == 0 {
				table.Remove(other)
			}
		}
	}
	expect(t, "the table is large enough for a lookahead", len(table.index.leaves) > 2*fewLeaves, true)
}

func expect[V comparable](t *testing.T, what string, got, want V) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestDistinct(t *testing.T) {
	expect(t, "left", [4]PrefixID(Distinct([]PrefixID{0, 7, 7, 0, 0, 1, 7, 3, 3})), [4]PrefixID{7, 1, 7, 3})
}
