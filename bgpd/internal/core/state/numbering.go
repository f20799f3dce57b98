package state

import (
	"encoding/binary"
	"hash/maphash"

	"dbgp/internal/hashtable"
)

// A list numbers values from 1. It is in pages, since one slice would leave five
// times its size to the collector as it grew.
type list[T any] struct {
	pages []*[pageSize]T
	last  uint32
}

const pageSize = 1024

func (l *list[T]) at(number uint32) *T { return &l.pages[number/pageSize][number%pageSize] }

func (l *list[T]) add(value T) (number uint32) {
	l.last++
	if int(l.last/pageSize) == len(l.pages) {
		l.pages = append(l.pages, new([pageSize]T))
	}
	*l.at(l.last) = value
	return l.last
}

// numbering writes each value once, and its number from then on.
type numbering[T interface {
	comparable
	AppendBinary([]byte) ([]byte, error)
}] struct {
	written list[T]
	byHash  hashtable.Table[uint32]
	scratch []byte
}

var seed = maphash.MakeSeed()

func (n *numbering[T]) append(dst []byte, v T) []byte {
	hash := maphash.Comparable(seed, v)
	for number := range n.byHash.Find(hash) {
		if *n.written.at(number) == v {
			return binary.AppendUvarint(dst, uint64(number))
		}
	}
	n.byHash.Add(hash, n.written.add(v))
	n.scratch, _ = v.AppendBinary(n.scratch[:0]) // neither type can fail
	return append(binary.AppendUvarint(append(dst, 0), uint64(len(n.scratch))), n.scratch...)
}

// numbered reads what numbering wrote.
type numbered[T any] struct {
	parse func([]byte) (T, error)
	known list[T]
}

// read returns a value and its number.
func (n *numbered[T]) read(d *TrustDecoder) (T, uint32) {
	if number := uint32(d.number(uint64(n.known.last))); number > 0 {
		return *n.known.at(number), number
	}
	value, err := n.parse(d.bytes(int(d.number(maxValueSize))))
	d.fail(err)
	return value, n.known.add(value)
}
