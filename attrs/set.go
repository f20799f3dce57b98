package attrs

import (
	"encoding/binary"
	"hash/maphash"
	"net/netip"

	"dbgp/internal/prefetch"
)

// Set is Attributes in one compact string. Equal attributes give equal sets.
// The zero Set stands for no route; it unpacks to zero Attributes.
//
// The string is a varint of the flags below, the path, then each field that a
// flag announces, in the order of pack. A route with five ASes, three
// communities and an IPv4 next hop takes 41 bytes. The layout is not stable:
// store attributes in their wire form instead.
type Set struct{ packed string }

// The commonest flags come first, so that they fit the varint's first byte.
const (
	originMask  = 3
	hasNextHop4 = 1 << (iota + 1)
	hasNextHop6
	hasMED
	hasLocalPref
	hasCommunities
	hasLinkLocal
	hasLarge
	hasExtended
	hasOTC
	hasAggregator
	hasAtomicAggregate
	hasDAS
	hasPartialDAS
	hasOriginatorID
	hasClusterList
	hasUnknown
	hasPartial
)

// Pack returns a as a Set. It allocates once.
func (a *Attributes) Pack() Set {
	return Set{string(pack(make([]byte, 0, 256), a,
		a.Path.wire, a.DAS.paths, a.Communities.wire, a.Large.wire, a.Extended.wire, a.ClusterList.wire, a.Unknown.wire))}
}

func flagIf(flag uint32, set bool) uint32 {
	if set {
		return flag
	}
	return 0
}

// pack takes the fields of variable length apart from a, so that the decoder
// can copy them straight from a message.
func pack[T octets](dst []byte, a *Attributes, path, das, communities, large, extended, clusterList, unknown T) []byte {
	flags := uint32(a.Origin&originMask) |
		flagIf(hasNextHop4, a.NextHop.Is4()) |
		flagIf(hasNextHop6, a.NextHop.Is6()) |
		flagIf(hasMED, a.MED.Present) |
		flagIf(hasLocalPref, a.LocalPref.Present) |
		flagIf(hasCommunities, len(communities) > 0) |
		flagIf(hasLinkLocal, a.LinkLocal.Is6()) |
		flagIf(hasLarge, len(large) > 0) |
		flagIf(hasExtended, len(extended) > 0) |
		flagIf(hasOTC, a.OTC.Present) |
		flagIf(hasAggregator, !a.Aggregator.IsZero()) |
		flagIf(hasAtomicAggregate, a.AtomicAggregate) |
		flagIf(hasDAS, len(das) > 0) |
		flagIf(hasPartialDAS, a.DAS.partial) |
		flagIf(hasOriginatorID, a.OriginatorID.Is4()) |
		flagIf(hasClusterList, len(clusterList) > 0) |
		flagIf(hasUnknown, len(unknown) > 0) |
		flagIf(hasPartial, a.partial != 0)

	dst = appendField(binary.AppendUvarint(dst, uint64(flags)), path)
	if flags&hasDAS != 0 {
		dst = appendField(dst, das)
	}
	if flags&(hasNextHop4|hasNextHop6) != 0 {
		dst = appendAddr(dst, a.NextHop)
	}
	if flags&hasMED != 0 {
		dst = be.AppendUint32(dst, a.MED.Value)
	}
	if flags&hasLocalPref != 0 {
		dst = be.AppendUint32(dst, a.LocalPref.Value)
	}
	if flags&hasCommunities != 0 {
		dst = appendField(dst, communities)
	}
	if flags < hasLinkLocal {
		return dst
	}
	if flags&hasLinkLocal != 0 {
		dst = appendAddr(dst, a.LinkLocal)
	}
	if flags&hasLarge != 0 {
		dst = appendField(dst, large)
	}
	if flags&hasExtended != 0 {
		dst = appendField(dst, extended)
	}
	if flags&hasOTC != 0 {
		dst = be.AppendUint32(dst, a.OTC.Value)
	}
	if flags&hasAggregator != 0 {
		dst = appendAddr(be.AppendUint32(dst, uint32(a.Aggregator.AS)), a.Aggregator.Address)
	}
	if flags&hasOriginatorID != 0 {
		dst = appendAddr(dst, a.OriginatorID)
	}
	if flags&hasClusterList != 0 {
		dst = appendField(dst, clusterList)
	}
	if flags&hasUnknown != 0 {
		dst = appendField(dst, unknown)
	}
	if flags&hasPartial != 0 {
		dst = append(dst, byte(a.partial))
	}
	return dst
}

// Unpack overwrites a with the content of s, which it shares. It does not allocate.
func (s Set) Unpack(a *Attributes) {
	*a = Attributes{}
	if s.IsZero() {
		return
	}
	flags, rest := cutUvarint(s.packed)
	a.Origin = Origin(flags & originMask)
	a.Path.wire, rest = cutField(rest)
	if flags&hasDAS != 0 {
		a.DAS.paths, rest = cutField(rest)
		a.DAS.partial = flags&hasPartialDAS != 0
	}
	a.NextHop, rest = cutNextHop(flags, rest)
	if flags&hasMED != 0 {
		a.MED, rest = Some(u32(rest)), rest[4:]
	}
	if flags&hasLocalPref != 0 {
		a.LocalPref, rest = Some(u32(rest)), rest[4:]
	}
	if flags&hasCommunities != 0 {
		a.Communities.wire, rest = cutField(rest)
	}
	if flags < hasLinkLocal {
		return
	}
	a.AtomicAggregate = flags&hasAtomicAggregate != 0
	if flags&hasLinkLocal != 0 {
		a.LinkLocal, rest = addr16(rest), rest[16:]
	}
	if flags&hasLarge != 0 {
		a.Large.wire, rest = cutField(rest)
	}
	if flags&hasExtended != 0 {
		a.Extended.wire, rest = cutField(rest)
	}
	if flags&hasOTC != 0 {
		a.OTC, rest = Some(u32(rest)), rest[4:]
	}
	if flags&hasAggregator != 0 {
		a.Aggregator, rest = Aggregator{ASN(u32(rest)), addr4(rest[4:])}, rest[8:]
	}
	if flags&hasOriginatorID != 0 {
		a.OriginatorID, rest = addr4(rest), rest[4:]
	}
	if flags&hasClusterList != 0 {
		a.ClusterList.wire, rest = cutField(rest)
	}
	if flags&hasUnknown != 0 {
		a.Unknown.wire, rest = cutField(rest)
	}
	if flags&hasPartial != 0 {
		a.partial = partialBits(rest[0])
	}
}

func cutNextHop(flags uint32, s string) (netip.Addr, string) {
	switch {
	case flags&hasNextHop4 != 0:
		return addr4(s), s[4:]
	case flags&hasNextHop6 != 0:
		return addr16(s), s[16:]
	}
	return netip.Addr{}, s
}

// Origin returns the ORIGIN without unpacking the rest.
func (s Set) Origin() Origin {
	if s.IsZero() {
		return 0
	}
	return Origin(s.packed[0] & originMask)
}

// Path returns the AS_PATH without unpacking the rest.
func (s Set) Path() Path {
	if s.IsZero() {
		return Path{}
	}
	_, rest := cutUvarint(s.packed)
	wire, _ := cutField(rest)
	return Path{wire}
}

// DAS returns the DAS_PATH without unpacking the rest.
func (s Set) DAS() DASPath {
	if s.IsZero() {
		return DASPath{}
	}
	flags, rest := cutUvarint(s.packed)
	if flags&hasDAS == 0 {
		return DASPath{}
	}
	_, rest = cutField(rest)
	paths, _ := cutField(rest)
	return DASPath{paths: paths, partial: flags&hasPartialDAS != 0}
}

// Hash returns a hash of s, for interning.
func (s Set) Hash(seed maphash.Seed) uint64 { return maphash.String(seed, s.packed) }

// IsZero reports whether s is the zero Set. No result of Pack is.
func (s Set) IsZero() bool { return s.packed == "" }

// Size returns the bytes that s occupies, apart from its header.
func (s Set) Size() int { return len(s.packed) }

// Prefetch asks the processor for the start of s, which has the path. It changes nothing but the speed.
func (s Set) Prefetch() { prefetch.String(s.packed) }
