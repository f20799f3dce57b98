package rpki

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/prefetch"
)

// address is an IPv4 or IPv6 address, most significant word first.
type address interface{ [1]uint32 | [4]uint32 }

type (
	ipv4 = [1]uint32
	ipv6 = [4]uint32
)

// entry is one VRP: 12 bytes for IPv4, 24 for IPv6.
type entry[A address] struct {
	addr A
	asn  attrs.ASN
	// up is the distance back to the nearest entry whose prefix covers this
	// one, or 0. It saturates: the entry at that distance lies inside the same
	// cover, so a walk from there still arrives.
	up        uint16
	bits, max uint8
}

// table holds one family's VRPs, sorted by address and then length. Whatever
// covers a prefix also covers the last entry that sorts at or before it, so a
// lookup is one search and a short walk along the up links.
type table[A address] struct {
	entries []entry[A]
	// index[b] is the first entry in bucket b or later. The buckets divide the
	// range of first words, from base on, evenly.
	index []uint32
	base  uint32
	shift uint8
}

const maxIndexBits = 18 // 1 MB a family

func toIPv4(a netip.Addr) ipv4 {
	b := a.As4()
	return ipv4{binary.BigEndian.Uint32(b[:])}
}

func toIPv6(a netip.Addr) (words ipv6) {
	b := a.As16()
	for i := range words {
		words[i] = binary.BigEndian.Uint32(b[4*i:])
	}
	return words
}

func (e *entry[A]) vrp() VRP {
	var b [16]byte
	for i := range len(e.addr) {
		binary.BigEndian.PutUint32(b[4*i:], e.addr[i])
	}
	addr, _ := netip.AddrFromSlice(b[:4*len(e.addr)])
	return VRP{Prefix: netip.PrefixFrom(addr, int(e.bits)), MaxLength: e.max, ASN: e.asn}
}

func (e *entry[A]) covers(addr A, length uint8) bool {
	for i := range len(addr) {
		if diff := e.addr[i] ^ addr[i]; diff != 0 {
			return e.bits <= length && int(e.bits) <= 32*i+bits.LeadingZeros32(diff)
		}
	}
	return e.bits <= length
}

// after reports whether e sorts after every entry for the given prefix.
func (e *entry[A]) after(addr A, length uint8) bool {
	for i := range len(addr) {
		if e.addr[i] != addr[i] {
			return e.addr[i] > addr[i]
		}
	}
	return e.bits > length
}

func compare[A address](a, b entry[A]) int {
	for i := range len(a.addr) {
		if a.addr[i] != b.addr[i] {
			return cmp.Compare(a.addr[i], b.addr[i])
		}
	}
	rest := func(e entry[A]) uint64 { return uint64(e.bits)<<40 | uint64(e.max)<<32 | uint64(e.asn) }
	return cmp.Compare(rest(a), rest(b))
}

// newTable takes over entries, which are sorted and distinct.
func newTable[A address](entries []entry[A]) table[A] {
	if len(entries) == 0 {
		return table[A]{}
	}
	var open []int // the entries that cover the current one
	for i := range entries {
		e := &entries[i]
		for len(open) > 0 && !entries[open[len(open)-1]].covers(e.addr, e.bits) {
			open = open[:len(open)-1]
		}
		e.up = 0
		if len(open) > 0 {
			e.up = uint16(min(i-open[len(open)-1], math.MaxUint16))
		}
		open = append(open, i)
	}

	t := table[A]{entries: entries, base: entries[0].addr[0]}
	span := entries[len(entries)-1].addr[0] - t.base
	t.shift = uint8(max(0, bits.Len32(span)-min(maxIndexBits, bits.Len(uint(len(entries))))))
	t.index = make([]uint32, span>>t.shift+2)
	for i := range entries {
		t.index[(entries[i].addr[0]-t.base)>>t.shift+1]++
	}
	for b := 1; b < len(t.index); b++ {
		t.index[b] += t.index[b-1]
	}
	return t
}

func (t *table[A]) bucketOf(addr A) uint32 {
	return min((addr[0]-t.base)>>t.shift, uint32(len(t.index)-2))
}

// prefetch asks for the entries that a lookup mostly reads: the first of a bucket, and the last before it.
func (t *table[A]) prefetch(addr A) {
	const around = 4
	if len(t.entries) > 0 {
		first := int(t.index[t.bucketOf(addr)])
		prefetch.All(t.entries[max(first-around, 0):min(first+2*around, len(t.entries))])
	}
}

// last returns the last entry that sorts at or before the prefix, or -1.
func (t *table[A]) last(addr A, length uint8) int {
	if len(t.entries) == 0 || addr[0] < t.base {
		return -1
	}
	b := t.bucketOf(addr)
	lo, hi := int(t.index[b]), int(t.index[b+1])
	for lo < hi {
		if mid := (lo + hi) >> 1; t.entries[mid].after(addr, length) {
			hi = mid
		} else {
			lo = mid + 1
		}
	}
	return lo - 1
}

// validate follows RFC 6811 section 2. AS 0 matches nothing (RFC 6483 section 4).
func (t *table[A]) validate(addr A, length uint8, origin attrs.ASN) (covered, matched bool) {
	for i := t.last(addr, length); i >= 0; {
		e := &t.entries[i]
		if e.covers(addr, length) {
			if e.asn == origin && length <= e.max && origin != 0 {
				return true, true
			}
			covered = true
		}
		if e.up == 0 {
			break
		}
		i -= int(e.up)
	}
	return covered, false
}

func (t *table[A]) covering(addr A, length uint8, yield func(VRP) bool) {
	for i := t.last(addr, length); i >= 0; {
		e := &t.entries[i]
		if e.covers(addr, length) && !yield(e.vrp()) || e.up == 0 {
			return
		}
		i -= int(e.up)
	}
}

// differences yields, in order, the entries that only one table has, and
// whether that table is other.
func (t *table[A]) differences(other *table[A]) iter.Seq2[entry[A], bool] {
	return func(yield func(entry[A], bool) bool) {
		a, b := t.entries, other.entries
		if len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] {
			return
		}
		for more := true; more && len(a)+len(b) > 0; {
			switch {
			case len(b) == 0 || len(a) > 0 && compare(a[0], b[0]) < 0:
				more, a = yield(a[0], false), a[1:]
			case len(a) == 0 || compare(a[0], b[0]) > 0:
				more, b = yield(b[0], true), b[1:]
			default:
				a, b = a[1:], b[1:]
			}
		}
	}
}

// union returns t itself when other adds nothing.
func (t *table[A]) union(other *table[A]) table[A] {
	var extra []entry[A]
	for e, added := range t.differences(other) {
		if added {
			extra = append(extra, e)
		}
	}
	merged, _ := t.apply(extra, nil) // none of extra is in t
	return merged
}

// shareWith makes t use other's memory if the two are equal.
func (t *table[A]) shareWith(other *table[A]) {
	if slices.Equal(t.entries, other.entries) {
		*t = *other
	}
}

// apply returns t changed by the sorted announcements and withdrawals. Only
// their sum counts, which must leave each VRP there once or not at all.
func (t *table[A]) apply(announced, withdrawn []entry[A]) (table[A], error) {
	if len(announced)+len(withdrawn) == 0 {
		return *t, nil
	}
	old := t.entries
	out := make([]entry[A], 0, max(0, len(old)+len(announced)-len(withdrawn)))
	for len(announced)+len(withdrawn) > 0 {
		var e entry[A]
		if len(withdrawn) == 0 || len(announced) > 0 && compare(announced[0], withdrawn[0]) < 0 {
			e = announced[0]
		} else {
			e = withdrawn[0]
		}
		before, _ := slices.BinarySearchFunc(old, e, compare)
		out, old = append(out, old[:before]...), old[before:]
		switch count := take(&old, e) + take(&announced, e) - take(&withdrawn, e); {
		case count < 0:
			return table[A]{}, faultf(codeUnknownWithdrawal, "withdrawal of unknown VRP %v", e.vrp())
		case count > 1:
			return table[A]{}, faultf(codeDuplicate, "duplicate announcement of VRP %v", e.vrp())
		case count == 1:
			out = append(out, e)
		}
	}
	return newTable(append(out, old...)), nil
}

// take removes the copies of e that lead the list, and counts them.
func take[A address](list *[]entry[A], e entry[A]) (n int) {
	for len(*list) > 0 && compare((*list)[0], e) == 0 {
		*list, n = (*list)[1:], n+1
	}
	return n
}

// pile collects entries of unknown number. Growing in chunks, it never holds
// more than twice their size, where one growing slice would pass through five
// times.
type pile[A address] struct {
	full [][]entry[A]
	last []entry[A]
}

func (p *pile[A]) add(addr A, v VRP) {
	const chunk = 8192
	if len(p.last) >= chunk {
		p.full, p.last = append(p.full, p.last), make([]entry[A], 0, chunk)
	}
	p.last = append(p.last, entry[A]{addr: addr, asn: v.ASN, bits: uint8(v.Prefix.Bits()), max: v.MaxLength})
}

// sorted empties the pile.
func (p *pile[A]) sorted() []entry[A] {
	all := slices.Concat(append(p.full, p.last)...)
	*p = pile[A]{}
	slices.SortFunc(all, compare)
	return all
}

func (p *pile[A]) table() table[A] { return newTable(slices.Compact(p.sorted())) }
