package store

import (
	"encoding/binary"
	"net/netip"

	"dbgp/attrs"
)

// key is a prefix in 64 bits: the family, 55 bits of address, and the length.
// Keys sort as prefixes do, so all that a prefix contains follows it directly.
// An IPv6 prefix that does not fit is "long": its length reads longMark, and
// the table keeps it in full on the side.
type key uint64

const (
	keyBits  = 55
	longMark = 0xFF
	// noKey is no prefix's key, since its length is impossible.
	noKey key = 0xFE
	// endKey fills unused slots. No key sorts after it, and only a long one equals it.
	endKey = ^key(0)
)

func keyOf(p netip.Prefix) key {
	if p.Addr().Is4() {
		a := p.Addr().As4()
		return key(binary.BigEndian.Uint32(a[:]))<<31 | key(p.Bits())
	}
	a := p.Addr().As16()
	k := 1<<63 | key(binary.BigEndian.Uint64(a[:8]))>>9<<8
	if p.Bits() > keyBits {
		return k | longMark
	}
	return k | key(p.Bits())
}

func (k key) bits() int            { return int(k & 0xFF) }
func (k key) isLong() bool         { return k.bits() == longMark }
func (k key) family() attrs.Family { return attrs.Family(k >> 63) }

// prefix is not for long keys.
func (k key) prefix() netip.Prefix {
	if k.family() == attrs.IPv4 {
		var a [4]byte
		binary.BigEndian.PutUint32(a[:], uint32(k>>31))
		return netip.PrefixFrom(netip.AddrFrom4(a), k.bits())
	}
	var a [16]byte
	binary.BigEndian.PutUint64(a[:8], uint64(k>>8<<9))
	return netip.PrefixFrom(netip.AddrFrom16(a), k.bits())
}

// shorten returns the key of the first n bits, n being at most keyBits.
func (k key) shorten(n int) key { return k>>(63-n)<<(63-n) | key(n) }

// A Region is a family and the first eight bits of an address.
type Region uint16

// NumRegions sizes a table by Region.
const NumRegions = 512

func (k key) region() Region { return Region(k >> 55) }

// contains reports whether inner, which is not long, lies strictly inside k.
func (k key) contains(inner key) bool {
	return k.bits() < inner.bits() && inner.shorten(k.bits()) == k
}

// Within reports whether p is outer or lies inside it.
func Within(p, outer netip.Prefix) bool {
	return p.Bits() >= outer.Bits() && outer.Contains(p.Addr())
}
