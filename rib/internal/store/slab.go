package store

import "unsafe"

const (
	chunkBits = 10
	chunkSize = 1 << chunkBits
)

// within is &chunk[id%chunkSize]. For that the compiler would test the chunk for nil
// by reading its first byte, which is a second cache miss on every access.
func within[T any](chunk *[chunkSize]T, id uint32) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(chunk), uintptr(id%chunkSize)*unsafe.Sizeof(chunk[0])))
}

// Array has a record for every ID up to the highest that it has been extended
// to. Records never move, so a pointer to one stays good.
type Array[ID ~uint32, T any] struct {
	chunks []*[chunkSize]T
}

// At returns the record of an ID that the array has been extended to.
func (a *Array[ID, T]) At(id ID) *T { return within(a.chunks[id>>chunkBits], uint32(id)) }

// from returns up to n records from an ID on, as far as they lie together.
func (a *Array[ID, T]) from(id ID, n int) []T {
	return unsafe.Slice(a.At(id), min(n, chunkSize-int(id%chunkSize)))
}

// Extend makes room for id.
func (a *Array[ID, T]) Extend(id ID) {
	for int(id>>chunkBits) >= len(a.chunks) {
		a.chunks = append(a.chunks, new([chunkSize]T))
	}
}

// Slab is an Array that gives out its own IDs. ID 0 means none.
type Slab[ID ~uint32, T any] struct {
	Array[ID, T]
	last ID
	free []ID
}

// Len returns how many records are in use.
func (s *Slab[ID, T]) Len() int { return int(s.last) - len(s.free) }

// Last returns the highest ID that has ever been in use.
func (s *Slab[ID, T]) Last() ID { return s.last }

// Alloc returns a zeroed record.
func (s *Slab[ID, T]) Alloc() (ID, *T) {
	if n := len(s.free); n > 0 {
		id := s.free[n-1]
		s.free = s.free[:n-1]
		return id, s.At(id)
	}
	s.last++
	s.Extend(s.last)
	return s.last, s.At(s.last)
}

// Free zeroes a record and keeps its ID for reuse.
func (s *Slab[ID, T]) Free(id ID) {
	var zero T
	*s.At(id) = zero
	s.free = append(s.free, id)
}

// Column holds a value that most IDs lack. It takes memory only for the chunks
// in which some ID has had one.
type Column[ID ~uint32, T any] struct {
	chunks []*[chunkSize]T
}

// Get returns the value, which is zero if it was never set.
func (c *Column[ID, T]) Get(id ID) (value T) {
	if i := int(id >> chunkBits); i < len(c.chunks) && c.chunks[i] != nil {
		value = *within(c.chunks[i], uint32(id))
	}
	return value
}

// At returns the place of the value, after making room for it.
func (c *Column[ID, T]) At(id ID) *T {
	i := int(id >> chunkBits)
	if i >= len(c.chunks) || c.chunks[i] == nil {
		c.addChunk(i)
	}
	return within(c.chunks[i], uint32(id))
}

func (c *Column[ID, T]) addChunk(i int) {
	for i >= len(c.chunks) {
		c.chunks = append(c.chunks, nil)
	}
	c.chunks[i] = new([chunkSize]T)
}
