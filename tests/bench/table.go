package main

import (
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// table is the prefixes of a load, in groups that share attributes.
type table struct {
	family   attrs.Family
	prefixes []netip.Prefix
	index    map[netip.Prefix]int32
	groups   []group
}

type group struct {
	first, end int // in prefixes
	origin     attrs.ASN
}

func newTable(family attrs.Family) *table {
	return &table{family: family, index: map[netip.Prefix]int32{}}
}

// clone is for a workload that adds to a table which others share.
func (t *table) clone() *table {
	return &table{t.family, slices.Clone(t.prefixes), maps.Clone(t.index), slices.Clone(t.groups)}
}

// add reports whether p is new.
func (t *table) add(p netip.Prefix) bool {
	if _, ok := t.index[p]; ok {
		return false
	}
	t.index[p] = int32(len(t.prefixes))
	t.prefixes = append(t.prefixes, p)
	return true
}

// closeGroup makes a group of the prefixes added since the last one.
func (t *table) closeGroup(origin attrs.ASN) {
	first := 0
	if len(t.groups) > 0 {
		first = t.groups[len(t.groups)-1].end
	}
	if first < len(t.prefixes) {
		t.groups = append(t.groups, group{first, len(t.prefixes), origin})
	}
}

// fill adds random prefixes, in no order, until there are n.
func (t *table) fill(n int) *table {
	rng := rand.New(rand.NewPCG(1, uint64(t.family)))
	for len(t.prefixes) < n {
		// Groups of 8.2 on average give 122,000 attribute sets to a million prefixes.
		if t.add(randomPrefix(rng, t.family)) && rng.Float64() < 1/8.2 {
			t.closeGroup(randomAS(rng))
		}
	}
	t.closeGroup(randomAS(rng))
	return t
}

func randomAS(rng *rand.Rand) attrs.ASN { return 131072 + attrs.ASN(rng.IntN(75_000)) }

func randomTransit(rng *rand.Rand) attrs.ASN { return 1000 + attrs.ASN(rng.IntN(20_000)) }

// lengths has each prefix length about as often, per hundred, as the Internet.
var lengths = [attrs.NumFamilies][]struct{ bits, share int }{
	attrs.IPv4: {{24, 61}, {23, 11}, {22, 12}, {21, 5}, {20, 5}, {19, 3}, {18, 1}, {17, 1}, {16, 1}},
	attrs.IPv6: {{48, 50}, {47, 4}, {46, 3}, {44, 11}, {40, 11}, {36, 5}, {34, 2}, {32, 12}, {29, 2}},
}

func randomPrefix(rng *rand.Rand, family attrs.Family) netip.Prefix {
	bits, roll := 0, rng.IntN(100)
	for _, l := range lengths[family] {
		if bits, roll = l.bits, roll-l.share; roll < 0 {
			break
		}
	}
	var a [16]byte
	binary.BigEndian.PutUint64(a[:], rng.Uint64())
	if family == attrs.IPv6 {
		a[0], a[1] = 0x24+2*(a[0]%4), a[1]%16
		return netip.PrefixFrom(netip.AddrFrom16(a), bits).Masked()
	}
	a[0] = 11 + a[0]%180                           // clear of the lab's own addresses
	if a[0] == 127 || a[0] == 169 && a[1] == 254 { // loopback and link-local prefixes are ignored
		a[0] = 200
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte(a[:4])), bits).Masked()
}
