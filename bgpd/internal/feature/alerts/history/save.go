package history

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/state"
)

// The file is a run of lists, which are as they are in memory, so that a start
// need not sort them. Each has a kind, then a key and a count of 32 bits, and then
// that many items. All numbers are big-endian, and a day has 16 bits.
//
//	L  an AS; for each AS next to it, in order: that AS, the day out and the day in
//	P  a bucket; its entries of 32 bits, in order
//	N  zero; for each neighbour, its AS and its day
//
// Version 1 is not read. The history is then learnt afresh from the table.
var file = state.File{Name: "link-history", Version: 2}

const (
	linkList     = 'L'
	presenceList = 'P'
	neighborList = 'N'

	headerSize, edgeSize, entrySize, neighborSize = 9, 8, 4, 6
)

var be = binary.BigEndian

func appendHeader(dst []byte, kind byte, key uint32, count int) []byte {
	return be.AppendUint32(be.AppendUint32(append(dst, kind), key), uint32(count))
}

// Save writes the history. It is never locked while the disk is written.
func (h *History) Save(dir *state.Dir) error { return dir.Save(file, h.write) }

func (h *History) write(w io.Writer) error {
	const writeSize = 64 << 10
	for b := range h.chunks(writeSize) {
		if _, err := w.Write(b); err != nil {
			return err
		}
	}
	return nil
}

// chunks yields the encoded lists, about size bytes at a time and with the lock released.
func (h *History) chunks(size int) func(yield func([]byte) bool) {
	return func(yield func([]byte) bool) {
		h.mu.Lock()
		defer h.mu.Unlock()
		b := appendHeader(nil, neighborList, 0, len(h.neighbors))
		for as, last := range h.neighbors {
			b = be.AppendUint16(be.AppendUint32(b, uint32(as)), uint16(last))
		}
		flush := func() (ok bool) {
			h.mu.Unlock()
			defer h.mu.Lock()
			ok, b = yield(b), b[:0]
			return ok
		}
		for as, n := range h.graph.nodes {
			b = appendHeader(b, linkList, uint32(as), len(n.edges))
			for _, e := range n.edges {
				b = be.AppendUint16(be.AppendUint16(be.AppendUint32(b, uint32(e.as)), uint16(e.out)), uint16(e.in))
			}
			if len(b) >= size && !flush() {
				return
			}
		}
		for i := range h.presences.buckets {
			if bucket := h.presences.buckets[i]; len(bucket) > 0 {
				b = appendHeader(b, presenceList, uint32(i), len(bucket))
				for _, e := range bucket {
					b = be.AppendUint32(b, uint32(e))
				}
			}
			if len(b) >= size && !flush() {
				return
			}
		}
		flush()
	}
}

// Load returns what Save wrote, or an empty History if there is no sound file.
func Load(dir *state.Dir) (*History, error) {
	h := New()
	found, err := dir.Load(file, func(in io.Reader, version int) error {
		if version < file.Version {
			return nil
		}
		return h.read(bufio.NewReader(in))
	})
	if !found {
		return New(), err
	}
	return h, nil
}

func (h *History) read(in io.Reader) error {
	var header [headerSize]byte
	var items []byte
	for {
		_, err := io.ReadFull(in, header[:])
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		kind, key, count := header[0], be.Uint32(header[1:]), int(be.Uint32(header[5:]))
		size, most, load := h.listOf(kind)
		if load == nil || count < 0 || count > most {
			return fmt.Errorf("no list is of the kind %q and has %d items", kind, count)
		}
		items = append(items[:0], make([]byte, count*size)...)
		if _, err := io.ReadFull(in, items); err != nil {
			return fmt.Errorf("a list is cut short: %w", err)
		}
		if err := load(key, items); err != nil {
			return err
		}
	}
}

// listOf returns how to read a kind of list. load is nil for one that is unknown.
func (h *History) listOf(kind byte) (itemSize, mostItems int, load func(key uint32, items []byte) error) {
	switch kind {
	case linkList:
		return edgeSize, maxDegree, h.graph.load
	case presenceList:
		return entrySize, maxBucket, h.presences.load
	case neighborList:
		return neighborSize, maxNeighbors - len(h.neighbors), h.loadNeighbors
	}
	return 0, 0, nil
}

func (g *graph) load(key uint32, items []byte) error {
	n := node{edges: make([]edge, len(items)/edgeSize)}
	for i := range n.edges {
		item := items[i*edgeSize:]
		e := edge{attrs.ASN(be.Uint32(item)), day(be.Uint16(item[4:])), day(be.Uint16(item[6:]))}
		if i > 0 && e.as <= n.edges[i-1].as {
			return fmt.Errorf("the links of AS%d are out of order", key)
		}
		if e.out != 0 {
			n.downstreams++
		}
		n.edges[i] = e
	}
	g.links += n.downstreams - g.nodes[attrs.ASN(key)].downstreams
	g.nodes[attrs.ASN(key)] = n
	return nil
}

func (s *presences) load(key uint32, items []byte) error {
	if key >= numBuckets {
		return fmt.Errorf("there is no bucket %d", key)
	}
	bucket := make([]entry, len(items)/entrySize)
	for i := range bucket {
		bucket[i] = entry(be.Uint32(items[i*entrySize:]))
		if i > 0 && bucket[i]>>bucketBits <= bucket[i-1]>>bucketBits {
			return fmt.Errorf("bucket %d is out of order", key)
		}
	}
	if s.buckets == nil {
		s.buckets = make([][]entry, numBuckets)
	}
	s.len += len(bucket) - len(s.buckets[key])
	s.buckets[key] = bucket
	return nil
}

func (h *History) loadNeighbors(_ uint32, items []byte) error {
	for ; len(items) > 0; items = items[neighborSize:] {
		h.neighbors[attrs.ASN(be.Uint32(items))] = day(be.Uint16(items[4:]))
	}
	return nil
}
