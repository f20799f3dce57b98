package store

import (
	"net/netip"

	"dbgp/internal/prefetch"
)

// Window is how many prefixes are looked up and prefetched together.
const Window = 128

// fewLeaves stay in the cache without help.
const fewLeaves = 16

// A Hint is what Lookahead has found out about a prefix. FindOrAdd checks it,
// since the table may have changed since. The zero Hint says nothing.
type Hint struct {
	id PrefixID
	at position
}

// Lookahead finds the IDs of the next prefixes of a batch. One look-up in a full
// table is a chain of some eight cache misses, which is most of the cost of a
// route. Taking a window of look-ups through each step together lets the
// processor wait for their misses at once.
type Lookahead struct {
	keys    [Window]key
	follows [Window]bool // it came in the same UPDATE as the one before
	ids     [Window]PrefixID
	places  [Window]position
	outer   [Window]PrefixID
	n, at   int
}

// Reset empties the window.
func (l *Lookahead) Reset() { l.n, l.at = 0, 0 }

// UsedUp reports whether Next has returned every prefix of the window.
func (l *Lookahead) UsedUp() bool { return l.at == l.n }

// Add puts prefixes that share their attributes into the window, which must have room.
func (l *Lookahead) Add(run []netip.Prefix) {
	for i := range run {
		l.keys[l.n], l.follows[l.n] = keyOf(run[i]), i > 0
		l.n++
	}
}

// Find looks the window up and prefetches its rows. It returns the IDs, with 0 for a
// prefix that is not there, or none if the table is too small to gain from that.
//
// Prefixes that share attributes came together from the first neighbour too, and
// were numbered in a row. So the next ID is tried before the index is searched.
func (l *Lookahead) Find(t *Prefixes) []PrefixID {
	clear(l.ids[:l.n])
	if len(t.index.leaves) < fewLeaves || l.n < 2 {
		return nil
	}
	var firsts, rest indexes
	for i := range l.n {
		if !l.follows[i] {
			firsts.add(i)
		}
	}
	l.search(&t.index, &firsts)
	l.prefetchRuns(t, &firsts)
	for i := 1; i < l.n; i++ {
		switch next := l.ids[i-1] + 1; {
		case !l.follows[i]:
		case next > 1 && next <= t.Last() && t.rows.At(next).key == l.keys[i]:
			l.ids[i] = next
		default:
			rest.add(i)
		}
	}
	l.search(&t.index, &rest)
	l.prefetchRuns(t, &rest)
	return l.ids[:l.n]
}

// prefetchRuns asks for the rows of some prefixes, and for where those that follow them are likely to be.
func (l *Lookahead) prefetchRuns(t *Prefixes, firsts *indexes) {
	for _, first := range firsts.list[:firsts.n] {
		if id := l.ids[first]; id != 0 {
			end := int(first) + 1
			for end < l.n && l.follows[end] && l.ids[end] == 0 {
				end++
			}
			prefetch.All(t.rows.from(id, end-int(first)))
		}
	}
}

// FindWithOuter is Find that also prepares the answers of AppendOuter, for the
// regions that are wanted. It returns the closest prefixes around those.
func (l *Lookahead) FindWithOuter(t *Prefixes, wanted func(Region) bool) (ids, outer []PrefixID) {
	var inside indexes
	for i, k := range l.keys[:l.n] {
		if !k.isLong() && wanted(k.region()) {
			l.follows[i] = false // its place in the index is needed
			inside.add(i)
		}
	}
	ids, outer = l.Find(t), l.outer[:0]
	if ids == nil {
		return nil, nil
	}
	for _, i := range inside.list[:inside.n] {
		at := l.places[i]
		t.index.leaves[at.leaf].prefetch(max(at.slot-3*keysPerLine, 0), at.slot)
		if at.slot < 2*keysPerLine && at.leaf > 0 {
			before := t.index.leaves[at.leaf-1]
			before.prefetch(max(before.n-2*keysPerLine, 0), before.n)
		}
	}
	for _, i := range inside.list[:inside.n] {
		if around := t.searchOuter(l.keys[i], l.places[i]); len(around) > 0 {
			outer = append(outer, around[0])
			prefetch.Of(t.rows.At(around[0]))
		}
	}
	return ids, outer
}

// indexes lists some places of the window.
type indexes struct {
	list [Window]uint8
	n    int
}

func (x *indexes) add(i int) { x.list[x.n], x.n = uint8(i), x.n+1 }

// search is index.seekKey for some of the window's keys, a step at a time.
func (l *Lookahead) search(x *index, which *indexes) {
	var (
		keyBuffer [Window]key
		below     [Window]int
		leaves    [Window]*leaf
	)
	keys := keyBuffer[:which.n]
	for j := range keys {
		keys[j] = l.keys[which.list[j]]
	}
	for firsts, n := x.firsts, len(x.firsts); n > 1; n -= n / 2 {
		half := n / 2
		for j, k := range keys {
			below[j] += half & (isBelow(k, firsts[below[j]+half]) - 1)
		}
	}
	for j := range keys {
		l.places[which.list[j]].leaf, leaves[j], below[j] = below[j], x.leaves[below[j]], 0
	}
	for step := (leafSize + 1) / 2; step > 0; step /= 2 {
		for j, k := range keys {
			below[j] += step & -isBelow(leaves[j].keys[below[j]+step-1], k)
		}
	}
	for j, k := range keys {
		i, in, slot := which.list[j], leaves[j], below[j]
		l.places[i].slot = slot
		if slot < leafSize && in.keys[slot] == k {
			l.ids[i] = in.ids[slot]
		} else {
			in.prefetch(slot, min(in.n+1, leafSize)) // an insertion moves these
		}
	}
}

const keysPerLine = prefetch.LineSize / 8

func (l *leaf) prefetch(from, to int) {
	prefetch.All(l.keys[from:to])
	prefetch.All(l.ids[from:to])
}

// Next returns what was found for the window's next prefix.
func (l *Lookahead) Next() Hint {
	l.at++
	return Hint{l.ids[l.at-1], l.places[l.at-1]}
}
