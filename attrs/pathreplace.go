package attrs

// Replace returns p with one AS number in place of another, wherever that stands.
func (p Path) Replace(old, with ASN) Path {
	if !p.Contains(old) {
		return p
	}
	wire := []byte(p.wire)
	for rest := wire; len(rest) > 0; {
		var members []byte
		_, members, rest = cutSegment(rest)
		for ; len(members) > 0; members = members[4:] {
			if ASN(u32(members)) == old {
				be.PutUint32(members, uint32(with))
			}
		}
	}
	return Path{string(wire)}
}

// Skip returns p without its first n AS numbers. They must be in a leading sequence.
func (p Path) Skip(n int) Path {
	if p.IsEmpty() {
		return p
	}
	kind, members, rest := cutSegment(p.wire)
	if kind != segSequence || len(members) < 4*n {
		return p
	}
	b := pathBuilder{buf: make([]byte, 0, 128)}
	if len(members) > 4*n {
		b = addSegment(b, kind, members[4*n:], 4)
	}
	return addPath(b, rest).path()
}
