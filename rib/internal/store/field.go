package store

import "unsafe"

// A row has all that the parts of the RIB keep for every prefix. Prefixes are
// touched at random, and one row is one cache miss where an array for each part
// would be four.
type row struct {
	key    key
	fields [16]byte
}

// A Field is one part's own place in every prefix's row. It is zero for a new prefix.
type Field[T any] struct {
	rows   *Array[PrefixID, row]
	offset uintptr
}

// NewField reserves a place for a T, which must hold no pointer. It panics if the row is full.
func NewField[T any](t *Prefixes) Field[T] {
	var value T
	align := unsafe.Alignof(value)
	start := (t.reserved + align - 1) / align * align
	t.reserved = start + unsafe.Sizeof(value)
	if t.reserved > unsafe.Sizeof(row{}.fields) {
		panic("store: no room for another field")
	}
	return Field[T]{&t.rows.Array, unsafe.Offsetof(row{}.fields) + start}
}

// At returns a prefix's value.
func (f Field[T]) At(id PrefixID) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(f.rows.At(id)), f.offset))
}
