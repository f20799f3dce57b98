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
	in     io.Reader
	inErr  error
	buffer []byte
	rest   []byte // of buffer, not yet decoded

	err       error
	records   int
	paths     []attrs.Path
	neighbors []netip.Addr
}

// NewTrustDecoder returns a decoder of a file's payload.
func NewTrustDecoder(in io.Reader) *TrustDecoder {
	return &TrustDecoder{in: in, buffer: make([]byte, maxValueSize)}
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

// All yields each record. The record is reused.
func (d *TrustDecoder) All(yield func(*rib.Saved) bool) {
	for s := new(rib.Saved); d.next(s) && yield(s); {
	}
}

// AllAhead is All for a large file: another goroutine decodes the next records meanwhile.
func (d *TrustDecoder) AllAhead(yield func(*rib.Saved) bool) {
	const batches, batchSize = 8, 512
	empty, filled := make(chan []rib.Saved, batches), make(chan []rib.Saved, batches)
	for range batches {
		empty <- make([]rib.Saved, batchSize)
	}
	go func() {
		defer close(filled)
		for batch := range empty {
			n := 0
			for n < batchSize && d.next(&batch[n]) {
				n++
			}
			filled <- batch[:n]
			if n < batchSize {
				return
			}
		}
	}()
	defer func() {
		close(empty)
		for range filled { //nolint:revive // it waits for the goroutine, which uses d
		}
	}()
	for batch := range filled {
		for i := range batch {
			if !yield(&batch[i]) {
				return
			}
		}
		empty <- batch
	}
}

// next overwrites s with a record, and reports whether there was a sound one.
func (d *TrustDecoder) next(s *rib.Saved) bool {
	if d.err != nil || !d.has(1) && errors.Is(d.inErr, io.EOF) {
		return false
	}
	s.Prefix, s.Trusted, s.Waiting = d.prefix(), s.Trusted[:0], s.Waiting[:0]
	trusted, rest := d.number(math.MaxInt32), d.number(math.MaxInt32)
	for ; trusted > 0 && d.err == nil; trusted-- {
		path, number := numbered(d, &d.paths)
		s.Trusted = append(s.Trusted, rib.SavedPath{Path: path, Number: number, Gone: d.duration()})
	}
	for ; rest > 1 && d.err == nil; rest -= 2 {
		neighbor, _ := numbered(d, &d.neighbors)
		path, _ := numbered(d, &d.paths)
		s.Waiting = append(s.Waiting, rib.SavedAge{Neighbor: neighbor, Path: path, Age: d.duration()})
	}
	s.Reference, s.ReferenceNumber, s.HasReference = attrs.Path{}, 0, rest == 1
	if s.HasReference {
		s.Reference, s.ReferenceNumber = numbered(d, &d.paths)
	}
	if d.err != nil {
		return false
	}
	d.records++
	return true
}

// has reads on until size octets are there to decode, and reports whether they are.
func (d *TrustDecoder) has(size int) bool { return len(d.rest) >= size || d.readOn(size) }

func (d *TrustDecoder) readOn(size int) bool {
	for len(d.rest) < size && d.inErr == nil {
		kept, n := copy(d.buffer, d.rest), 0
		n, d.inErr = d.in.Read(d.buffer[kept:])
		d.rest = d.buffer[:kept+n]
	}
	return len(d.rest) >= size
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
func (d *TrustDecoder) bytes(size int) (b []byte) {
	if !d.has(size) {
		d.fail(d.inErr)
		return nil
	}
	b, d.rest = d.rest[:size], d.rest[size:]
	return b
}

func (d *TrustDecoder) prefix() netip.Prefix {
	length := d.bytes(1)
	if length == nil {
		return netip.Prefix{}
	}
	var octets [16]byte
	bits, ipv6 := int(length[0]), length[0] >= ipv6Mark
	if ipv6 {
		bits -= ipv6Mark
	}
	copy(octets[:], d.bytes((bits+7)/8))
	address := netip.AddrFrom4([4]byte(octets[:]))
	if ipv6 {
		address = netip.AddrFrom16(octets)
	}
	if bits > address.BitLen() || bits%8 != 0 && octets[bits/8]<<(bits%8) != 0 {
		d.fail(fmt.Errorf("%s/%d is not a prefix", address, bits))
	}
	return netip.PrefixFrom(address, bits)
}

// number returns 0 after an error.
func (d *TrustDecoder) number(most uint64) uint64 {
	whole := d.has(binary.MaxVarintLen64)
	n, size := binary.Uvarint(d.rest)
	switch {
	case size == 0 && !whole:
		d.fail(d.inErr)
	case size <= 0:
		d.fail(errors.New("a number has over 64 bits"))
	case n > most:
		d.fail(fmt.Errorf("%d where at most %d can be", n, most))
	default:
		d.rest = d.rest[size:]
		return n
	}
	return 0
}

func (d *TrustDecoder) duration() time.Duration {
	return time.Duration(d.number(math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond
}

// numbered reads what numbering wrote, and returns the value and its number.
func numbered[T any, P interface {
	*T
	UnmarshalBinary([]byte) error
}](d *TrustDecoder, known *[]T) (T, rib.PathNumber) {
	number := d.number(uint64(len(*known)))
	if number == 0 {
		var zero T
		*known = append(*known, zero)
		number = uint64(len(*known))
		d.fail(P(&(*known)[number-1]).UnmarshalBinary(d.bytes(int(d.number(maxValueSize)))))
	}
	return (*known)[number-1], rib.PathNumber(number)
}
