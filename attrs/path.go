package attrs

import (
	"errors"
	"slices"
	"strings"
)

// Path is an AS_PATH, neighbour first. The zero Path is empty.
//
// It is kept in one canonical form, with adjacent sequences joined, so paths
// that differ only in how a neighbour cut them into segments are equal.
// Confederation segments (RFC 5065) never come from a session but do occur in
// recorded data; they are printed, and otherwise count for nothing.
type Path struct{ wire string }

// Segment types.
const (
	segSet            = 1
	segSequence       = 2
	segConfedSequence = 3
	segConfedSet      = 4
)

// maxSegment is the most AS numbers that a segment's count octet allows.
const maxSegment = 255

// cutSegment splits the first segment off a well-formed 4-octet path.
func cutSegment[T octets](wire T) (kind byte, members, rest T) {
	end := 2 + 4*int(wire[1])
	return wire[0], wire[2:end], wire[end:]
}

func isConfed(kind byte) bool { return kind >= segConfedSequence }

// pathBuilder appends a path in canonical form to buf.
type pathBuilder struct {
	buf  []byte
	head int // offset just past the header of the open segment, or 0
}

// begin starts a segment, unless it continues a sequence that has room.
func (b pathBuilder) begin(kind byte) pathBuilder {
	if kind == segSequence && b.head > 0 && b.buf[b.head-2] == segSequence && b.buf[b.head-1] < maxSegment {
		return b
	}
	b.buf = append(b.buf, kind, 0)
	b.head = len(b.buf)
	return b
}

// add appends asn to the open segment, running over into another when full.
func (b pathBuilder) add(asn ASN) pathBuilder {
	if b.buf[b.head-1] == maxSegment {
		b = b.begin(b.buf[b.head-2])
	}
	b.buf[b.head-1]++
	b.buf = be.AppendUint32(b.buf, uint32(asn))
	return b
}

// addSegment appends members, which are AS numbers of width octets each.
func addSegment[T octets](b pathBuilder, kind byte, members T, width int) pathBuilder {
	b = b.begin(kind)
	for ; len(members) > 0; members = members[width:] {
		if width == 2 {
			b = b.add(ASN(u16(members)))
		} else {
			b = b.add(ASN(u32(members)))
		}
	}
	return b
}

// addPath appends a well-formed 4-octet path.
func addPath[T octets](b pathBuilder, wire T) pathBuilder {
	for len(wire) > 0 {
		kind, members, rest := cutSegment(wire)
		b, wire = addSegment(b, kind, members, 4), rest
	}
	return b
}

func (b pathBuilder) path() Path { return Path{string(b.buf)} }

// Sequence returns the path through asns.
func Sequence(asns ...ASN) Path {
	if len(asns) == 0 {
		return Path{}
	}
	b := pathBuilder{buf: make([]byte, 0, 128)}.begin(segSequence)
	for _, asn := range asns {
		b = b.add(asn)
	}
	return b.path()
}

// IsEmpty reports whether p has no segment.
func (p Path) IsEmpty() bool { return p.wire == "" }

// Len returns the length that the decision process compares: prepends count,
// and a set counts as one.
func (p Path) Len() int { return pathLen(p.wire) }

func pathLen[T octets](wire T) int {
	n := 0
	for len(wire) > 0 {
		kind, members, rest := cutSegment(wire)
		switch kind {
		case segSequence:
			n += len(members) / 4
		case segSet:
			n++
		}
		wire = rest
	}
	return n
}

// First returns the neighbouring AS. It fails if p is empty or starts with a set.
func (p Path) First() (ASN, bool) {
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		if kind == segSequence {
			return ASN(u32(members)), true
		}
		if kind == segSet {
			break
		}
		wire = rest
	}
	return 0, false
}

// Origin returns the originating AS. It fails if p is empty or ends in a set.
func (p Path) Origin() (ASN, bool) {
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		if rest == "" && kind == segSequence {
			return ASN(u32(members[len(members)-4:])), true
		}
		wire = rest
	}
	return 0, false
}

// All yields every AS number in order, with prepends and the members of sets.
// Use it as in "for asn := range p.All".
func (p Path) All(yield func(ASN) bool) {
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		for ; members != "" && !isConfed(kind); members = members[4:] {
			if !yield(ASN(u32(members))) {
				return
			}
		}
		wire = rest
	}
}

// ASNs returns what All yields.
func (p Path) ASNs() []ASN {
	return slices.AppendSeq(make([]ASN, 0, len(p.wire)/4), p.All)
}

// Contains reports whether asn is on the path, in a sequence or a set.
func (p Path) Contains(asn ASN) bool {
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		if !isConfed(kind) && indexWord(members, uint32(asn)) >= 0 {
			return true
		}
		wire = rest
	}
	return false
}

// HasSet reports whether p holds an AS_SET.
func (p Path) HasSet() bool {
	for wire := p.wire; wire != ""; {
		kind, _, rest := cutSegment(wire)
		if kind == segSet {
			return true
		}
		wire = rest
	}
	return false
}

// Prepend returns p with asn put before it the given number of times.
func (p Path) Prepend(asn ASN, times int) Path {
	if times <= 0 {
		return p
	}
	b := pathBuilder{buf: make([]byte, 0, 128)}.begin(segSequence)
	for range times {
		b = b.add(asn)
	}
	if p.wire != "" && p.wire[0] == segSequence && times+int(p.wire[1]) <= maxSegment {
		b.buf[1] += p.wire[1]
		b.buf = append(b.buf, p.wire[2:]...)
		return b.path()
	}
	return addPath(b, p.wire).path()
}

// Without returns p less the AS numbers that drop picks.
func (p Path) Without(drop func(ASN) bool) Path {
	b := pathBuilder{buf: make([]byte, 0, 128)}
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		for begun := false; members != ""; members = members[4:] {
			asn := ASN(u32(members))
			if drop(asn) {
				continue
			}
			if !begun {
				b, begun = b.begin(kind), true
			}
			b = b.add(asn)
		}
		wire = rest
	}
	if string(b.buf) == p.wire {
		return p
	}
	return b.path()
}

// Clone returns p in memory of its own. A path read from a Set keeps the whole
// set alive.
func (p Path) Clone() Path { return Path{strings.Clone(p.wire)} }

// AppendBinary appends p as the value of a 4-octet AS_PATH attribute.
func (p Path) AppendBinary(dst []byte) ([]byte, error) { return append(dst, p.wire...), nil }

// MarshalBinary returns what AppendBinary appends.
func (p Path) MarshalBinary() ([]byte, error) { return p.AppendBinary(nil) }

// UnmarshalBinary reads what AppendBinary wrote.
func (p *Path) UnmarshalBinary(data []byte) error {
	wire, err := appendCanonical(make([]byte, 0, 128), data)
	if err == nil {
		p.wire = string(wire)
	}
	return err
}

func appendCanonical(dst, data []byte) ([]byte, error) {
	if !inspectPath(data, 4).wellFormed {
		return nil, errors.New("malformed AS path")
	}
	return addPath(pathBuilder{buf: dst}, data).buf, nil
}

// A PathReader is UnmarshalBinary for many paths that are dropped together. They
// share their memory, so one that is kept keeps the others. The zero value is ready.
type PathReader struct{ block strings.Builder }

// Read returns the path that AppendBinary wrote.
func (r *PathReader) Read(data []byte) (Path, error) {
	const blockSize = 32 << 10
	wire, err := appendCanonical(make([]byte, 0, 128), data)
	if r.block.Cap()-r.block.Len() < len(wire) {
		r.block.Reset()
		r.block.Grow(blockSize)
	}
	start := r.block.Len()
	r.block.Write(wire)
	return Path{r.block.String()[start:]}, err
}

// pathShape is what inspectPath learns.
type pathShape struct {
	wellFormed bool // RFC 7606 section 7.2
	confed     bool // has a confederation segment
	zero       bool // has AS 0 (RFC 7607)
	split      bool // has a sequence that pathBuilder would join to the one before
}

// inspectPath checks an AS_PATH value whose AS numbers have width octets.
func inspectPath(value []byte, width int) (shape pathShape) {
	for open := false; len(value) > 0; {
		if len(value) < 2 {
			return shape
		}
		kind, end := value[0], 2+width*int(value[1])
		if kind < segSet || kind > segConfedSet || value[1] == 0 || end > len(value) {
			return shape
		}
		shape.confed = shape.confed || isConfed(kind)
		shape.split = shape.split || open && kind == segSequence
		open = kind == segSequence && value[1] < maxSegment
		shape.zero = shape.zero || hasZero(value[2:end], width)
		value = value[end:]
	}
	shape.wellFormed = true
	return shape
}

func hasZero(members []byte, width int) bool {
	for ; len(members) >= width; members = members[width:] {
		if u16(members[width-2:]) == 0 && u16(members) == 0 {
			return true
		}
	}
	return false
}
