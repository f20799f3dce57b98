package store

import (
	"iter"
	"math/bits"
)

// Bitmap is a set of prefixes. It takes memory only for the ranges of IDs in which it
// has had members, so a neighbour with few routes costs little. A second level marks
// the words that are not zero, so that finding the one member among millions is quick.
type Bitmap struct {
	words   Column[uint32, uint64]
	summary []uint64
	count   int
}

// Len returns the number of members.
func (b *Bitmap) Len() int { return b.count }

// Has reports whether id is a member.
func (b *Bitmap) Has(id PrefixID) bool { return b.words.Get(uint32(id/64))&(1<<(id%64)) != 0 }

// Add makes id a member.
func (b *Bitmap) Add(id PrefixID) {
	if word := b.words.At(uint32(id / 64)); *word != 0 {
		b.count += int(^*word >> (id % 64) & 1)
		*word |= 1 << (id % 64)
	} else {
		b.addWord(uint32(id/64), 1<<(id%64))
	}
}

func (b *Bitmap) addWord(w uint32, members uint64) {
	word := b.words.At(w)
	if *word == 0 {
		for int(w/64) >= len(b.summary) {
			b.summary = append(b.summary, 0)
		}
		b.summary[w/64] |= 1 << (w % 64)
	}
	b.count += bits.OnesCount64(members &^ *word)
	*word |= members
}

// Remove takes id out, if it is a member.
func (b *Bitmap) Remove(id PrefixID) {
	if b.count == 0 || !b.Has(id) {
		return
	}
	w := uint32(id / 64)
	word := b.words.At(w)
	b.count--
	*word &^= 1 << (id % 64)
	if *word == 0 {
		b.summary[w/64] &^= 1 << (w % 64)
	}
}

// Set adds or removes id.
func (b *Bitmap) Set(id PrefixID, member bool) {
	if member {
		b.Add(id)
	} else {
		b.Remove(id)
	}
}

// AddAll adds the members of other.
func (b *Bitmap) AddAll(other *Bitmap) { b.AddCommon(other, other) }

// AddCommon adds the members that x and y share.
func (b *Bitmap) AddCommon(x, y *Bitmap) {
	for w, members := range common(x, y) {
		b.addWord(w, members)
	}
}

// CountCommon returns how many members b shares with other.
func (b *Bitmap) CountCommon(other *Bitmap) (n int) {
	for _, members := range common(b, other) {
		n += bits.OnesCount64(members)
	}
	return n
}

// common yields the words in which two sets share members, and those members.
func common(x, y *Bitmap) iter.Seq2[uint32, uint64] {
	return func(yield func(uint32, uint64) bool) {
		for s := range min(len(x.summary), len(y.summary)) {
			for both := x.summary[s] & y.summary[s]; both != 0; both &= both - 1 {
				w := uint32(s*64 + bits.TrailingZeros64(both))
				if members := x.words.Get(w) & y.words.Get(w); members != 0 && !yield(w, members) {
					return
				}
			}
		}
	}
}

// All yields the members in order.
func (b *Bitmap) All(yield func(PrefixID) bool) {
	for w, members := range common(b, b) {
		for ; members != 0; members &= members - 1 {
			if !yield(PrefixID(w*64) + PrefixID(bits.TrailingZeros64(members))) {
				return
			}
		}
	}
}

// Next returns the first member at or after from, or 0.
func (b *Bitmap) Next(from PrefixID) PrefixID {
	if b.count == 0 {
		return 0
	}
	w := uint32(from / 64)
	if rest := b.words.Get(w) >> (from % 64); rest != 0 {
		return from + PrefixID(bits.TrailingZeros64(rest))
	}
	w++
	mask := ^uint64(0) << (w % 64)
	for s := int(w / 64); s < len(b.summary); s++ {
		if rest := b.summary[s] & mask; rest != 0 {
			w = uint32(s*64 + bits.TrailingZeros64(rest))
			return PrefixID(w*64) + PrefixID(bits.TrailingZeros64(b.words.Get(w)))
		}
		mask = ^uint64(0)
	}
	return 0
}
