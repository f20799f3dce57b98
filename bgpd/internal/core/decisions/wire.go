package decisions

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"dbgp/attrs"
)

// A decision goes in one message or more. docs/formats.md has the layout.

const (
	maxBodySize = attrs.MaxMessageSize - attrs.HeaderSize
	// The flags of a message.
	firstPart = 0x80
	lastPart  = 0x40
	// anyPath stands in the place of a path's length.
	anyPath = 0xffff
	// maxAge keeps Made within what a file can hold.
	maxAge = maxLead
)

// wireHeader is the fixed part of a decision's first message, after the flags.
type wireHeader struct {
	Kind     Kind
	ID       ID
	Stamp    uint64
	Number   uint32
	Undoes   ID
	Router   [4]byte
	Time     uint64 // milliseconds since 1970, or 0
	Age      uint64 // milliseconds
	Unlisted uint32
	UserSize uint8
}

// appendPart appends the body of one message, which starts at an item of r's and
// holds as many as fit. It returns the next item, and whether that was all.
func appendPart(dst []byte, r *Record, item int, now time.Time) (_ []byte, next int, done bool) {
	start := len(dst)
	dst = append(dst, 0)
	if item == 0 {
		dst[start] |= firstPart
		h := wireHeader{r.Kind, r.ID, r.Stamp, r.Number, r.Undoes, r.Router.As4(), milliseconds(r.Time),
			uint64(min(max(now.Sub(r.Made), 0), maxAge).Milliseconds()), r.Unlisted, uint8(len(r.User))}
		dst, _ = binary.Append(dst, binary.BigEndian, &h) // its size is fixed
		dst = append(dst, r.User...)
	}
	for ; item < len(r.Denials)+len(r.Routes); item++ {
		size := len(dst)
		if r.Kind == Release {
			dst = appendRoute(dst, r.Routes[item])
		} else {
			dst = appendDenial(dst, r.Denials[item])
		}
		if len(dst)-start > maxBodySize {
			return dst[:size], item, false
		}
	}
	dst[start] |= lastPart
	return dst, item, true
}

func appendPrefix(dst []byte, p netip.Prefix) []byte {
	dst = append(dst, byte(attrs.FamilyOf(p).AFI()), byte(p.Bits()))
	return append(dst, p.Addr().AsSlice()[:(p.Bits()+7)/8]...)
}

func appendDenial(dst []byte, x Denial) []byte {
	pair := x.Link
	if !x.IsLink() {
		pair[1] = x.Origin
	}
	dst = appendPrefix(dst, x.Prefix)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(dst, uint32(pair[0])), uint32(pair[1]))
}

func appendRoute(dst []byte, route Route) []byte {
	dst = appendPrefix(dst, route.Prefix)
	if route.AnyPath {
		return binary.BigEndian.AppendUint16(dst, anyPath)
	}
	dst = binary.BigEndian.AppendUint16(dst, uint16(pathSize(route.Path)))
	dst, _ = route.Path.AppendBinary(dst) // cannot fail
	return dst
}

var errCutShort = errors.New("it is cut short")

// assembler puts decisions together from their messages.
type assembler struct {
	partial *Record
	weight  int
}

// take returns a decision once body completes it. After an error the rest of that
// decision is skipped, as is one of a kind that a later release has added.
func (a *assembler) take(body []byte, now time.Time) (*Record, error) {
	r := a.partial
	a.partial = nil
	if len(body) == 0 {
		return nil, errCutShort
	}
	flags, rest := body[0], body[1:]
	var err error
	if flags&firstPart != 0 {
		r, rest, err = cutHeader(rest, now)
		a.weight = headerWeight
	}
	if err != nil || r == nil || r.Kind > Hold {
		return nil, err
	}
	for len(rest) > 0 {
		rest, err = a.cutItem(r, rest)
		if err != nil {
			return nil, err
		}
	}
	if flags&lastPart == 0 {
		a.partial = r
		return nil, nil
	}
	if err := r.check(); err != nil {
		return nil, err
	}
	return r, nil
}

func cutHeader(b []byte, now time.Time) (*Record, []byte, error) {
	var h wireHeader
	size, err := binary.Decode(b, binary.BigEndian, &h)
	if err != nil || len(b) < size+int(h.UserSize) {
		return nil, nil, errCutShort
	}
	if limit := milliseconds(now) + uint64(maxLead.Milliseconds()); h.Stamp > limit || h.Time > limit {
		return nil, nil, errors.New("it is dated more than 100 years ahead")
	}
	by := Author{User: string(b[size:][:h.UserSize]), Router: netip.AddrFrom4(h.Router)}
	if h.Time != 0 {
		by.Time = time.UnixMilli(int64(h.Time)).UTC()
	}
	age := time.Duration(min(h.Age, uint64(maxAge.Milliseconds()))) * time.Millisecond
	d := Decision{ID: h.ID, Stamp: h.Stamp, Number: h.Number, Kind: h.Kind, Undoes: h.Undoes, Author: by, Unlisted: h.Unlisted}
	return &Record{Decision: d, Made: now.Add(-age)}, b[size+int(h.UserSize):], nil
}

// cutItem adds a denial or a route to r.
func (a *assembler) cutItem(r *Record, b []byte) (rest []byte, err error) {
	prefix, b, err := cutPrefix(b)
	if err != nil {
		return nil, err
	}
	if r.Kind == Release {
		route := Route{Prefix: prefix}
		rest, err = route.cutPath(b)
		r.Routes = append(r.Routes, route)
		a.weight += PathWeight(route.Path)
	} else {
		x := Denial{Prefix: prefix}
		rest, err = x.cutSubject(b)
		r.Denials = append(r.Denials, x)
		a.weight++
	}
	if err == nil && (a.weight > maxDecisionWeight || len(r.Routes) > MaxRoutes) {
		err = errors.New("it is too large")
	}
	return rest, err
}

func cutPrefix(b []byte) (netip.Prefix, []byte, error) {
	if len(b) < 2 {
		return netip.Prefix{}, nil, errCutShort
	}
	afi, bits := uint16(b[0]), int(b[1])
	size := (bits + 7) / 8
	if len(b) < 2+size {
		return netip.Prefix{}, nil, errCutShort
	}
	var octets [16]byte
	copy(octets[:], b[2:2+size])
	var address netip.Addr
	switch afi {
	case attrs.IPv4.AFI():
		address = netip.AddrFrom4([4]byte(octets[:4]))
	case attrs.IPv6.AFI():
		address = netip.AddrFrom16(octets)
	}
	prefix := netip.PrefixFrom(address, bits)
	if !prefix.IsValid() {
		return prefix, nil, fmt.Errorf("it has a prefix of family %d and length %d", afi, bits)
	}
	return prefix, b[2+size:], nil
}

func (x *Denial) cutSubject(b []byte) ([]byte, error) {
	if len(b) < 8 {
		return nil, errCutShort
	}
	first, second := attrs.ASN(binary.BigEndian.Uint32(b)), attrs.ASN(binary.BigEndian.Uint32(b[4:]))
	if first == 0 {
		x.Origin = second
	} else {
		x.Link = [2]attrs.ASN{first, second}
	}
	return b[8:], nil
}

func (route *Route) cutPath(b []byte) ([]byte, error) {
	if len(b) < 2 {
		return nil, errCutShort
	}
	size, b := int(binary.BigEndian.Uint16(b)), b[2:]
	switch {
	case size == anyPath:
		route.AnyPath = true
		return b, nil
	case size > len(b):
		return nil, errCutShort
	}
	return b[size:], route.Path.UnmarshalBinary(b[:size])
}
