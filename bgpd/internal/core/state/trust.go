package state

import (
	"bufio"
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

// numbering writes each value once, and its number from then on.
type numbering[T interface {
	comparable
	AppendBinary([]byte) ([]byte, error)
}] struct {
	numbers map[T]uint32
	scratch []byte
}

func (n *numbering[T]) append(dst []byte, v T) []byte {
	if number, ok := n.numbers[v]; ok {
		return binary.AppendUvarint(dst, uint64(number))
	}
	if n.numbers == nil {
		n.numbers = map[T]uint32{}
	}
	n.numbers[v] = uint32(len(n.numbers) + 1)
	n.scratch, _ = v.AppendBinary(n.scratch[:0]) // neither type can fail
	return append(binary.AppendUvarint(append(dst, 0), uint64(len(n.scratch))), n.scratch...)
}

// ReadTrust calls visit for each record. The record is reused.
func ReadTrust(in io.Reader, visit func(*rib.Saved)) error {
	return ReadTrustInBatches(in, func(batch []rib.Saved) {
		for i := range batch {
			visit(&batch[i])
		}
	})
}

// ReadTrustInBatches calls visit for runs of records, up to the first that is
// damaged. It decodes the next run meanwhile. The records are reused.
func ReadTrustInBatches(in io.Reader, visit func([]rib.Saved)) (err error) {
	const batches, batchSize = 3, 1024
	empty, filled := make(chan []rib.Saved, batches), make(chan []rib.Saved, batches)
	for range batches {
		empty <- make([]rib.Saved, batchSize)
	}
	go func() {
		defer close(filled)
		for d := (trustDecoder{in: bufio.NewReader(in)}); err == nil; {
			var batch []rib.Saved
			batch, err = d.fill(<-empty)
			filled <- batch
		}
	}()
	for batch := range filled {
		visit(batch)
		empty <- batch
	}
	if errors.Is(err, errLastRecord) {
		return nil
	}
	return err
}

var errLastRecord = errors.New("no more records")

// fill returns the part of a batch that it has filled, and why that is not all.
func (d *trustDecoder) fill(batch []rib.Saved) ([]rib.Saved, error) {
	for i := range batch {
		length, err := d.in.ReadByte()
		if errors.Is(err, io.EOF) {
			return batch[:i], errLastRecord
		}
		d.err = err
		d.records++
		if d.record(length, &batch[i]) != nil {
			return batch[:i], fmt.Errorf("record %d: %w", d.records, d.err)
		}
	}
	return batch, nil
}

// trustDecoder reads nothing more after its first error.
type trustDecoder struct {
	in        *bufio.Reader
	err       error
	records   int
	paths     []attrs.Path
	neighbors []netip.Addr
	scratch   []byte
}

func (d *trustDecoder) record(length byte, s *rib.Saved) error {
	*s = rib.Saved{Prefix: d.prefix(int(length)), Trusted: s.Trusted[:0], Waiting: s.Waiting[:0]}
	trusted, rest := d.number(math.MaxInt32), d.number(math.MaxInt32)
	for ; trusted > 0 && d.err == nil; trusted-- {
		s.Trusted = append(s.Trusted, rib.SavedPath{Path: numbered(d, &d.paths), Gone: d.duration()})
	}
	for ; rest > 1 && d.err == nil; rest -= 2 {
		s.Waiting = append(s.Waiting, rib.SavedAge{Neighbor: numbered(d, &d.neighbors), Path: numbered(d, &d.paths), Age: d.duration()})
	}
	s.HasReference = rest == 1
	if s.HasReference {
		s.Reference = numbered(d, &d.paths)
	}
	return d.err
}

func (d *trustDecoder) prefix(bits int) netip.Prefix {
	var octets [16]byte
	ipv6 := bits >= ipv6Mark
	if ipv6 {
		bits -= ipv6Mark
	}
	copy(octets[:], d.bytes((bits+7)/8))
	address := netip.AddrFrom16(octets)
	if !ipv6 {
		address = netip.AddrFrom4([4]byte(octets[:]))
	}
	p := netip.PrefixFrom(address, bits)
	if d.err == nil && (!p.IsValid() || p != p.Masked()) {
		d.err = fmt.Errorf("%s/%d is not a prefix", address, bits)
	}
	return p
}

func (d *trustDecoder) number(most uint64) (n uint64) {
	if d.err == nil {
		n, d.err = binary.ReadUvarint(d.in)
	}
	if d.err == nil && n > most {
		d.err = fmt.Errorf("%d where at most %d can be", n, most)
	}
	if d.err != nil {
		return 0
	}
	return n
}

func (d *trustDecoder) duration() time.Duration {
	return time.Duration(d.number(math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond
}

func (d *trustDecoder) bytes(size int) []byte {
	d.scratch = append(d.scratch[:0], make([]byte, size)...)
	if d.err == nil {
		_, d.err = io.ReadFull(d.in, d.scratch)
	}
	return d.scratch
}

// numbered reads what numbering wrote.
func numbered[T any, P interface {
	*T
	UnmarshalBinary([]byte) error
}](d *trustDecoder, known *[]T) T {
	if number := d.number(uint64(len(*known))); number > 0 {
		return (*known)[number-1]
	}
	var v T
	if value := d.bytes(int(d.number(maxValueSize))); d.err == nil {
		d.err = P(&v).UnmarshalBinary(value)
		*known = append(*known, v)
	}
	return v
}
