package attrs

import (
	"iter"
	"slices"
	"strconv"
)

// Hop is one step of a path: a plain AS, or a whole AS_SET, for which AS is 0.
type Hop struct {
	AS  ASN
	Set ASSet
}

// IsSet reports whether h is an AS_SET.
func (h Hop) IsSet() bool { return h.Set.members != "" }

// Contains reports whether h is asn or a set that holds it.
func (h Hop) Contains(asn ASN) bool {
	if h.IsSet() {
		return indexWord(h.Set.members, uint32(asn)) >= 0
	}
	return h.AS == asn
}

func (h Hop) String() string {
	if h.IsSet() {
		return "{" + string(appendNumbers(nil, h.Set.members, ",")) + "}"
	}
	return strconv.FormatUint(uint64(h.AS), 10)
}

// ASSet is the members of an AS_SET, sorted and without repeats.
type ASSet struct{ members string }

// All yields the members in ascending order.
func (s ASSet) All() iter.Seq[ASN] {
	return func(yield func(ASN) bool) {
		for m := s.members; m != "" && yield(ASN(u32(m))); m = m[4:] {
		}
	}
}

// newASSet allocates only if members are out of order, which is rare.
func newASSet(members string) ASSet {
	sorted := true
	for i := 4; i < len(members) && sorted; i += 4 {
		sorted = u32(members[i-4:]) < u32(members[i:])
	}
	if sorted {
		return ASSet{members}
	}
	buf := make([]byte, 0, len(members))
	for _, asn := range slices.Compact(slices.Sorted(ASSet{members}.All())) {
		buf = be.AppendUint32(buf, uint32(asn))
	}
	return ASSet{string(buf)}
}

// hopReader walks a path with prepends collapsed.
type hopReader struct {
	sequence string // what is left of the current AS_SEQUENCE
	wire     string // the segments after it
	hop      Hop
	started  bool
}

// next moves r.hop to the next hop that differs from it.
func (r *hopReader) next() bool {
	for {
		var hop Hop
		switch {
		case r.sequence != "":
			hop.AS, r.sequence = ASN(u32(r.sequence)), r.sequence[4:]
		case r.wire == "":
			return false
		default:
			kind, members, rest := cutSegment(r.wire)
			r.wire = rest
			if kind == segSequence {
				r.sequence = members
			}
			if kind != segSet {
				continue
			}
			hop.Set = newASSet(members)
		}
		if !r.started || hop != r.hop {
			r.hop, r.started = hop, true
			return true
		}
	}
}

// AppendHops appends the hops of p, neighbour first, with prepends collapsed.
func (p Path) AppendHops(dst []Hop) []Hop {
	for r := (hopReader{wire: p.wire}); r.next(); {
		dst = append(dst, r.hop)
	}
	return dst
}

// HasHop reports whether h is one of the hops of p.
func (p Path) HasHop(h Hop) bool {
	if !h.IsSet() && !p.Contains(h.AS) { // much quicker, and mostly enough
		return false
	}
	for r := (hopReader{wire: p.wire}); r.next(); {
		if r.hop == h {
			return true
		}
	}
	return false
}

// HasLink reports whether one hop directly follows another, prepends aside.
func (p Path) HasLink(from, to Hop) bool {
	if !from.IsSet() && !p.Contains(from.AS) { // much quicker, and mostly enough
		return false
	}
	afterFrom := false
	for r := (hopReader{wire: p.wire}); r.next(); afterFrom = r.hop.AS == from.AS && r.hop == from {
		if afterFrom && r.hop == to {
			return true
		}
	}
	return false
}

// SameHops reports whether p and q are equal once prepends are collapsed.
func (p Path) SameHops(q Path) bool {
	if p == q {
		return true
	}
	if p.wire != "" && q.wire != "" && p.wire[0] == segSequence && q.wire[0] == segSequence && u32(p.wire[2:]) != u32(q.wire[2:]) {
		return false // as for the paths of two neighbours
	}
	a, b := hopReader{wire: p.wire}, hopReader{wire: q.wire}
	for {
		moreA, moreB := a.next(), b.next()
		if !moreA || !moreB {
			return moreA == moreB
		}
		if a.hop != b.hop {
			return false
		}
	}
}
