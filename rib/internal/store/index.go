package store

import (
	"math/bits"
	"net/netip"
	"slices"
	"sort"

	"dbgp/attrs"
)

// leafSize fills the allocator's 1,536-byte class, and takes exactly seven steps to search.
const leafSize = 127

// A leaf has endKey in its unused slots, so that every search takes the same steps.
type leaf struct {
	n    int
	keys [leafSize]key
	ids  [leafSize]PrefixID
}

func newLeaf() *leaf {
	l := &leaf{n: leafSize}
	l.truncate(0)
	return l
}

func (l *leaf) truncate(n int) {
	for ; l.n > n; l.n-- {
		l.keys[l.n-1] = endKey
	}
}

// moveTail moves the slots from one on to the front of the next leaf.
func (l *leaf) moveTail(from int, next *leaf) {
	moved := l.n - from
	copy(next.keys[moved:], next.keys[:next.n])
	copy(next.ids[moved:], next.ids[:next.n])
	copy(next.keys[:], l.keys[from:l.n])
	copy(next.ids[:], l.ids[from:l.n])
	next.n += moved
	l.truncate(from)
}

// index keeps prefixes in prefix order: a sorted directory of sorted
// leaves. It takes about 16 bytes a prefix and is not traced by the collector.
type index struct {
	firsts  []key // of each leaf; no leaf is empty
	leaves  []*leaf
	counts  [attrs.NumFamilies][longMark + 1]int32 // by prefix length
	longest [attrs.NumFamilies]int                 // length that any prefix has had
	long    map[PrefixID]netip.Prefix

	changes uint64
	changed [Window]key // the keys that came or went last; change n is at n % Window
}

// position names a slot. It lasts until the index changes. slot may be one
// past a leaf's last.
type position struct{ leaf, slot int }

// countBelow returns how many of the sorted keys are less than k. It has no
// branch on the keys, since those could not be predicted.
func countBelow(keys []key, k key) int {
	if len(keys) == 0 {
		return 0
	}
	base := 0
	for n := len(keys); n > 1; n -= n / 2 {
		base += n / 2 & -isBelow(keys[base+n/2], k)
	}
	return base + isBelow(keys[base], k)
}

// isBelow returns 1 if a < b, and otherwise 0.
func isBelow(a, b key) int {
	_, borrow := bits.Sub64(uint64(a), uint64(b), 0)
	return int(borrow)
}

// seek returns where p is or would go, and its ID or 0.
func (x *index) seek(p netip.Prefix) (position, PrefixID) {
	if k := keyOf(p); !k.isLong() {
		return x.seekKey(k)
	}
	return x.seekLong(p)
}

// seekNear is seekKey for a key that was last known to belong at a position.
func (x *index) seekNear(k key, at position) (position, PrefixID) {
	if at.leaf >= len(x.leaves) || k < x.firsts[at.leaf] || at.leaf+1 < len(x.leaves) && k >= x.firsts[at.leaf+1] {
		return x.seekKey(k)
	}
	if l := x.leaves[at.leaf]; 0 < at.slot && at.slot < leafSize && l.keys[at.slot-1] < k && k < l.keys[at.slot] {
		return at, 0
	}
	return x.seekInLeaf(at.leaf, k)
}

func (x *index) seekKey(k key) (position, PrefixID) {
	if len(x.leaves) == 0 {
		return position{}, 0
	}
	return x.seekInLeaf(max(countBelow(x.firsts, k+1)-1, 0), k)
}

func (x *index) seekInLeaf(i int, k key) (position, PrefixID) {
	l := x.leaves[i]
	slot := countBelow(l.keys[:l.n], k)
	if slot < l.n && l.keys[slot] == k {
		return position{i, slot}, l.ids[slot]
	}
	return position{i, slot}, 0
}

func (x *index) seekLong(p netip.Prefix) (position, PrefixID) {
	if len(x.leaves) == 0 {
		return position{}, 0
	}
	compare := func(l *leaf, slot int) int { return x.prefix(l.keys[slot], l.ids[slot]).Compare(p) }
	i := max(sort.Search(len(x.leaves), func(i int) bool { return compare(x.leaves[i], 0) > 0 })-1, 0)
	l := x.leaves[i]
	slot := sort.Search(l.n, func(slot int) bool { return compare(l, slot) >= 0 })
	if slot < l.n && compare(l, slot) == 0 {
		return position{i, slot}, l.ids[slot]
	}
	return position{i, slot}, 0
}

func (x *index) prefix(k key, id PrefixID) netip.Prefix {
	if k.isLong() {
		return x.long[id]
	}
	return k.prefix()
}

func (x *index) insert(at position, k key, id PrefixID) {
	if len(x.leaves) == 0 {
		x.firsts, x.leaves = []key{k}, []*leaf{newLeaf()}
	}
	if x.leaves[at.leaf].n == leafSize {
		at = x.makeRoom(at)
	}
	l := x.leaves[at.leaf]
	copy(l.keys[at.slot+1:], l.keys[at.slot:l.n])
	copy(l.ids[at.slot+1:], l.ids[at.slot:l.n])
	l.keys[at.slot], l.ids[at.slot] = k, id
	l.n++
	x.count(k, 1)
	if at.slot == 0 {
		x.firsts[at.leaf] = k
	}
}

func (x *index) count(k key, delta int32) {
	x.counts[k.family()][k.bits()] += delta
	x.longest[k.family()] = max(x.longest[k.family()], k.bits())
	x.changed[x.changes%Window] = k
	x.changes++
}

// outerMayDiffer reports whether a prefix around k may have come or gone since
// changes had the given value.
func (x *index) outerMayDiffer(k key, since uint64) bool {
	if x.changes-since > Window {
		return true
	}
	for ; since < x.changes; since++ {
		if x.changed[since%Window].contains(k) {
			return true
		}
	}
	return false
}

// makeRoom frees a slot in a full leaf, and returns where at has gone. Sharing with
// the next leaf before splitting keeps the leaves fuller.
func (x *index) makeRoom(at position) position {
	l, keep := x.leaves[at.leaf], leafSize/2
	if next := at.leaf + 1; next < len(x.leaves) && x.leaves[next].n <= leafSize*7/8 {
		keep = (leafSize + x.leaves[next].n) / 2
	} else {
		x.leaves, x.firsts = slices.Insert(x.leaves, next, newLeaf()), slices.Insert(x.firsts, next, 0)
		if at.slot == leafSize {
			keep = leafSize * 7 / 8 // a sorted feed would leave every leaf half empty
		}
	}
	right := x.leaves[at.leaf+1]
	l.moveTail(keep, right)
	x.firsts[at.leaf+1] = right.keys[0]
	if at.slot > keep {
		return position{at.leaf + 1, at.slot - keep}
	}
	return at
}

func (x *index) delete(at position) {
	l := x.leaves[at.leaf]
	x.count(l.keys[at.slot], -1)
	copy(l.keys[at.slot:], l.keys[at.slot+1:l.n])
	copy(l.ids[at.slot:], l.ids[at.slot+1:l.n])
	l.truncate(l.n - 1)
	if l.n == 0 {
		x.dropLeaf(at.leaf)
		return
	}
	x.firsts[at.leaf] = l.keys[0]
	if l.n < leafSize/4 {
		x.mergeWithNext(at.leaf)
		x.mergeWithNext(at.leaf - 1)
	}
}

// mergeWithNext keeps churn from leaving a long row of nearly empty leaves.
func (x *index) mergeWithNext(i int) {
	if i < 0 || i+1 >= len(x.leaves) {
		return
	}
	l, right := x.leaves[i], x.leaves[i+1]
	if l.n+right.n > leafSize*3/4 {
		return
	}
	l.moveTail(0, right)
	x.firsts[i+1] = right.keys[0]
	x.dropLeaf(i)
}

func (x *index) dropLeaf(i int) {
	x.leaves = slices.Delete(x.leaves, i, i+1)
	x.firsts = slices.Delete(x.firsts, i, i+1)
}

// scan visits prefixes in order from at, while visit returns true.
// visit must not change the index.
func (x *index) scan(at position, visit func(key, PrefixID) bool) {
	for ; at.leaf < len(x.leaves); at = (position{at.leaf + 1, 0}) {
		l := x.leaves[at.leaf]
		for slot := at.slot; slot < l.n; slot++ {
			if !visit(l.keys[slot], l.ids[slot]) {
				return
			}
		}
	}
}

// scanWithin is scan for outer, if it is there, and the prefixes inside it.
func (x *index) scanWithin(outer netip.Prefix, visit func(PrefixID) bool) {
	at, _ := x.seek(outer)
	k := keyOf(outer)
	x.scan(at, func(inner key, id PrefixID) bool {
		inside := k.isLong() && Within(x.prefix(inner, id), outer) || !k.isLong() && inner.shorten(k.bits()) == k
		return inside && visit(id)
	})
}

// appendOuter appends the prefixes that strictly contain p and are at
// least shortest bits long, the closest first. at is where p is or would go.
func (x *index) appendOuter(ids []PrefixID, p netip.Prefix, at position, shortest int) []PrefixID {
	n := p.Bits() - 1
	for ; n > keyBits; n-- {
		if _, id := x.seekLong(netip.PrefixFrom(p.Addr(), n).Masked()); id != 0 {
			ids = append(ids, id)
		}
	}
	return x.appendShorter(ids, keyOf(p), at, n, shortest)
}

// appendShorter appends the prefixes around k that are from n down to shortest bits long.
func (x *index) appendShorter(ids []PrefixID, k key, at position, n, shortest int) []PrefixID {
	for shortest <= n && x.counts[k.family()][shortest] == 0 {
		shortest++
	}
	if shortest > n {
		return ids
	}
	// Most lie in k's own leaf or at the end of the one before, where a scan is quicker
	// than a search for each length.
	l, floor := x.leaves[at.leaf], k.shorten(shortest)
	for slot := at.slot - 1; ; slot-- {
		if slot < 0 {
			if at.leaf == 0 || x.firsts[at.leaf-1] >= floor {
				break
			}
			l = x.leaves[at.leaf-1]
			slot = l.n - 1
		}
		c := l.keys[slot]
		if c < floor {
			return ids
		}
		if (c^k)>>(63-min(c.bits(), keyBits)) == 0 && c.bits() <= n {
			ids = append(ids, l.ids[slot])
		}
	}
	for n >= shortest && k.shorten(n) >= l.keys[0] {
		n--
	}
	for n >= shortest {
		if x.counts[k.family()][n] == 0 {
			n--
			continue
		}
		var id PrefixID
		if outer := k.shorten(n); x.firsts[at.leaf] <= outer {
			at, id = x.seekInLeaf(at.leaf, outer)
		} else {
			at, id = x.seekKey(outer)
		}
		if id != 0 {
			ids = append(ids, id)
			n--
			continue
		}
		if at.slot == 0 {
			break
		}
		// Whatever else contains p also contains the prefix sorted just before
		// this place, so lengths at which the two differ can be skipped.
		before := x.leaves[at.leaf].keys[at.slot-1]
		n = min(n-1, before.bits(), bits.LeadingZeros64(uint64(before^k))-1)
	}
	return ids
}

// after returns the first prefix that follows last inside outer and is wanted,
// or 0. Either prefix may be invalid, for the start and for everything.
func (x *index) after(last, outer netip.Prefix, wanted func(PrefixID) bool) (p netip.Prefix, id PrefixID) {
	var at position
	if last.IsValid() && last.Compare(outer) >= 0 {
		var found PrefixID
		at, found = x.seek(last)
		if found != 0 {
			at.slot++
		}
	} else if outer.IsValid() {
		at, _ = x.seek(outer)
	}
	x.scan(at, func(k key, nextID PrefixID) bool {
		if !wanted(nextID) {
			return true
		}
		if next := x.prefix(k, nextID); !outer.IsValid() || Within(next, outer) {
			p, id = next, nextID
		}
		return false
	})
	return p, id
}
