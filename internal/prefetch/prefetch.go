// Package prefetch asks the processor for memory that will soon be read. A full
// table is read at random, and most of the cost of a route is waiting for the cache.
//
// Go has no such instruction, so it is written in assembly. It changes nothing but the
// speed, and does nothing on processors other than amd64 and arm64.
package prefetch

import "unsafe"

// LineSize is that of the cache, in bytes.
const LineSize = 64

// Of asks for a small value, whose type must not be empty.
func Of[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// All asks for a short slice.
func All[T any](s []T) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}

// String asks for the start of a string.
func String(s string) {
	if s != "" {
		lines(unsafe.Pointer(unsafe.StringData(s)), uintptr(min(len(s), LineSize)))
	}
}
