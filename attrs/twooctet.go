package attrs

// This file is RFC 6793: what a neighbour with 2-octet AS numbers sends and is sent.

// fourOctetAttribute reads AS4_PATH or AS4_AGGREGATOR. No fault in either costs
// more than the attribute (section 6).
func (d *decoder) fourOctetAttribute(attribute, value []byte) {
	switch code := attribute[1]; {
	case d.FourOctet:
		d.discard(code, "came from a 4-octet neighbour")
	case attribute[0]&transitiveFlags != transitiveFlags && !d.Recorded:
		d.discard(code, wrongFlags)
	case code == codeAS4Aggregator:
		d.as4Aggregator = d.aggregator(code, value, 4)
	default:
		switch shape := inspectPath(value, 4); {
		case !shape.wellFormed || len(value) == 0:
			d.discard(code, malformed)
		case shape.zero:
			d.discard(code, namesZero)
		default:
			d.as4Path = value
			if shape.confed && !d.Recorded {
				d.discard(code, "has confederation segments, and is used without them")
			}
		}
	}
}

// mergeFourOctet restores the aggregator, and appends the path, that AS_TRANS
// stood for (section 4.2.3).
func (d *decoder) mergeFourOctet(dst []byte) []byte {
	if aggregator := &d.a.Aggregator; !aggregator.IsZero() && !d.as4Aggregator.IsZero() {
		if aggregator.AS == ASTrans {
			*aggregator = d.as4Aggregator
		} else {
			d.as4Path = nil // an old router aggregated since: it describes another route
		}
		d.as4Aggregator = Aggregator{}
	}
	b := pathBuilder{buf: dst}
	for rest := d.path; len(rest) > 0; {
		end := 2 + 2*int(rest[1])
		b, rest = addSegment(b, rest[0], rest[2:end], 2), rest[end:]
	}
	tail := pathLen(d.as4Path)
	lead := pathLen(b.buf) - tail
	if tail == 0 || lead < 0 {
		return b.buf
	}
	b = b.truncate(lead)
	for rest := d.as4Path; len(rest) > 0; {
		kind, members, after := cutSegment(rest)
		if rest = after; !isConfed(kind) {
			b = addSegment(b, kind, members, 4)
		}
	}
	return b.buf
}

// truncate keeps the first n hops as Path.Len counts them, with the
// confederation segments before, among or right after them.
func (b pathBuilder) truncate(n int) pathBuilder {
	end := 0
	for b.head = 0; end < len(b.buf); {
		kind := b.buf[end]
		if n == 0 && !isConfed(kind) {
			break
		}
		count := int(b.buf[end+1])
		b.head = end + 2
		end = b.head + 4*count
		switch {
		case kind == segSet:
			n--
		case kind == segSequence && count > n:
			b.buf[b.head-1] = byte(n)
			b.buf = b.buf[:b.head+4*n]
			return b
		case kind == segSequence:
			n -= count
		}
	}
	b.buf = b.buf[:end]
	return b
}

// appendTwoOctetPath appends the AS_PATH attribute for a 2-octet neighbour, and
// reports whether AS4_PATH must follow (section 4.2.2).
func appendTwoOctetPath(dst []byte, p Path) (_ []byte, lossy bool) {
	size := 0
	for wire := p.wire; wire != ""; {
		_, members, rest := cutSegment(wire)
		size, wire = size+2+len(members)/2, rest
	}
	dst = appendAttributeHeader(dst, wellKnownFlags, codeASPath, size)
	for wire := p.wire; wire != ""; {
		kind, members, rest := cutSegment(wire)
		lossy = lossy || !isConfed(kind) && needsFourOctets(members)
		dst, wire = appendTwoOctetSegment(dst, kind, members), rest
	}
	return dst, lossy
}

func appendTwoOctetSegment(dst []byte, kind byte, members string) []byte {
	dst = append(dst, kind, byte(len(members)/4))
	for ; members != ""; members = members[4:] {
		dst = be.AppendUint16(dst, ASN(u32(members)).twoOctet())
	}
	return dst
}

func needsFourOctets(members string) bool {
	for ; members != ""; members = members[4:] {
		if u16(members) != 0 {
			return true
		}
	}
	return false
}

// appendAS4Path appends AS4_PATH, which carries no confederation segment.
func appendAS4Path(dst []byte, p Path) []byte {
	value := make([]byte, 0, 128)
	for wire := p.wire; wire != ""; {
		kind, _, rest := cutSegment(wire)
		if !isConfed(kind) {
			value = append(value, wire[:len(wire)-len(rest)]...)
		}
		wire = rest
	}
	return appendAttribute(dst, transitiveFlags, codeAS4Path, value)
}
