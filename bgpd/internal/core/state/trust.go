package state

import (
	"encoding/binary"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/rib"
)

// Trust holds the RIB's trust and ages. Released holds, in the same format, the
// operator's releases since Trust was last saved.
//
// The payload is a run of records, in which n is an unsigned varint:
//
//	record    = prefix n(trusted) n(2*waiting + hasReference) trusted... waiting... [path]
//	prefix    = length (plus 64 for IPv6), then the octets that it covers
//	trusted   = path n(milliseconds since it left)
//	waiting   = neighbour path n(milliseconds that it has waited)
//	path      = n(0) n(size) AS_PATH value with 4-octet numbers, the first time;
//	            after that n(its number), counted from 1
//	neighbour = likewise, with the address and its zone
var (
	Trust    = File{Name: "trust", Version: 1}
	Released = File{Name: "released", Version: 1}
)

const (
	ipv6Mark = 64
	// maxValueSize is more than the longest path that an UPDATE can carry.
	maxValueSize = 1 << 18
)

// TrustEncoder encodes the records of one file. The zero value is ready.
type TrustEncoder struct {
	paths     numbering[attrs.Path]
	neighbors numbering[netip.Addr]
}

// Append appends one record.
func (e *TrustEncoder) Append(dst []byte, s *rib.Saved) []byte {
	bits, octets := s.Prefix.Bits(), s.Prefix.Addr().As16()
	if s.Prefix.Addr().Is4() {
		dst = append(append(dst, byte(bits)), octets[12:12+(bits+7)/8]...)
	} else {
		dst = append(append(dst, byte(ipv6Mark+bits)), octets[:(bits+7)/8]...)
	}
	rest := 2 * uint64(len(s.Waiting))
	if s.HasReference {
		rest++
	}
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(len(s.Trusted))), rest)
	for _, t := range s.Trusted {
		dst = appendDuration(e.paths.append(dst, t.Path), t.Gone)
	}
	for _, w := range s.Waiting {
		dst = appendDuration(e.paths.append(e.neighbors.append(dst, w.Neighbor), w.Path), w.Age)
	}
	if s.HasReference {
		dst = e.paths.append(dst, s.Reference)
	}
	return dst
}

func appendDuration(dst []byte, d time.Duration) []byte {
	return binary.AppendUvarint(dst, uint64(max(d, 0).Milliseconds()))
}
