package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/rib"
)

// A TrustDecoder decodes the records of one file, up to the first that is damaged.
type TrustDecoder struct {
	in      io.Reader
	inErr   error
	buffer  []byte
	at, end int // of what has been read and not yet decoded

	err       error
	records   int
	paths     numbered[attrs.Path]
	neighbors numbered[netip.Addr]
}

// NewTrustDecoder returns a decoder of a file's payload.
func NewTrustDecoder(in io.Reader) *TrustDecoder {
	d := &TrustDecoder{in: in, buffer: make([]byte, maxValueSize)}
	d.paths.parse = new(attrs.PathReader).Read
	d.neighbors.parse = func(b []byte) (address netip.Addr, err error) {
		err = address.UnmarshalBinary(b)
		return address, err
	}
	return d
}

// Records returns how many have been decoded.
func (d *TrustDecoder) Records() int { return d.records }

// Err says why the records ended before the file did.
func (d *TrustDecoder) Err() error {
	if d.err == nil {
		return nil
	}
	return fmt.Errorf("record %d: %w", d.records+1, d.err)
}

// All yields each record, once. The record is reused.
func (d *TrustDecoder) All(yield func(*rib.Saved) bool) {
	for s := new(rib.Saved); d.next(s) && yield(s); {
	}
	d.paths.known = list[attrs.Path]{} // they are many, and the caller may have more to do
}

// next overwrites s with a record, and reports whether there was a sound one.
func (d *TrustDecoder) next(s *rib.Saved) bool {
	if d.err != nil || !d.has(1) && errors.Is(d.inErr, io.EOF) {
		return false
	}
	s.Prefix, s.Trusted, s.Waiting = d.prefix(), s.Trusted[:0], s.Waiting[:0]
	trusted, rest := d.number(math.MaxInt32), d.number(math.MaxInt32)
	for ; trusted > 0 && d.err == nil; trusted-- {
		path, number := d.paths.read(d)
		s.Trusted = append(s.Trusted, rib.SavedPath{Path: path, Number: number, Gone: d.duration()})
	}
	for ; rest > 1 && d.err == nil; rest -= 2 {
		neighbor, _ := d.neighbors.read(d)
		path, _ := d.paths.read(d)
		s.Waiting = append(s.Waiting, rib.SavedAge{Neighbor: neighbor, Path: path, Age: d.duration()})
	}
	s.Reference, s.ReferenceNumber, s.HasReference = attrs.Path{}, 0, rest == 1
	if s.HasReference {
		s.Reference, s.ReferenceNumber = d.paths.read(d)
	}
	if d.err != nil {
		return false
	}
	d.records++
	return true
}

// has reads on until size octets are there to decode, and reports whether they are.
func (d *TrustDecoder) has(size int) bool { return d.end-d.at >= size || d.readOn(size) }

func (d *TrustDecoder) readOn(size int) bool {
	for d.end-d.at < size && d.inErr == nil {
		kept, n := copy(d.buffer, d.buffer[d.at:d.end]), 0
		n, d.inErr = d.in.Read(d.buffer[kept:])
		d.at, d.end = 0, kept+n
	}
	return d.end-d.at >= size
}

// fail keeps the first error.
func (d *TrustDecoder) fail(err error) {
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if d.err == nil {
		d.err = err
	}
}

// bytes returns nil if the file ends first.
func (d *TrustDecoder) bytes(size int) []byte {
	if !d.has(size) {
		d.fail(d.inErr)
		return nil
	}
	d.at += size
	return d.buffer[d.at-size : d.at]
}

func (d *TrustDecoder) prefix() netip.Prefix {
	length := d.bytes(1)
	if length == nil {
		return netip.Prefix{}
	}
	bits, ipv6 := int(length[0]), length[0] >= ipv6Mark
	if ipv6 {
		bits -= ipv6Mark
	}
	var halves [2]uint64
	for i, octet := range d.bytes((bits + 7) / 8) {
		halves[i/8%2] |= uint64(octet) << (56 - i%8*8)
	}
	var octets [16]byte
	binary.BigEndian.PutUint64(octets[:], halves[0])
	address := netip.AddrFrom4([4]byte(octets[:]))
	if ipv6 {
		binary.BigEndian.PutUint64(octets[8:], halves[1])
		address = netip.AddrFrom16(octets)
	}
	p := netip.PrefixFrom(address, bits)
	if !p.IsValid() || p != p.Masked() {
		d.fail(fmt.Errorf("%s/%d is not a prefix", address, bits))
	}
	return p
}

// number returns 0 after an error.
func (d *TrustDecoder) number(most uint64) uint64 {
	if d.at < d.end && uint64(d.buffer[d.at]) <= min(most, 0x7f) { // most take one octet
		d.at++
		return uint64(d.buffer[d.at-1])
	}
	whole := d.has(binary.MaxVarintLen64)
	n, size := binary.Uvarint(d.buffer[d.at:d.end])
	switch {
	case size == 0 && !whole:
		d.fail(d.inErr)
	case size <= 0:
		d.fail(errors.New("a number has over 64 bits"))
	case n > most:
		d.fail(fmt.Errorf("%d where at most %d can be", n, most))
	default:
		d.at += size
		return n
	}
	return 0
}

func (d *TrustDecoder) duration() time.Duration {
	return time.Duration(d.number(math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond
}
