//go:build amd64 || arm64

package prefetch

import "unsafe"

// lines asks for each line that has some of size bytes from start. size must not be 0.
// It reads none of them, and so cannot fault.
//
//go:noescape
func lines(start unsafe.Pointer, size uintptr)
