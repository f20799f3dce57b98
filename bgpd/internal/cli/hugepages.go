package cli

import (
	"bytes"
	"os"
	"runtime/debug"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxHugeHeap is about the heap of fifteen full tables.
const maxHugeHeap = 1 << 30

// adviseHugePages asks for huge pages under the heap, on systems that give them
// only on request. A full table is read at random, and with small pages most of
// the time goes into translating addresses.
//
// The runtime has no setting for it. But it never unmaps memory and reuses the
// lowest addresses first, so advice on a block that is then freed, untouched,
// holds for the heap that grows there.
func adviseHugePages() {
	mode, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	overcommit, _ := os.ReadFile("/proc/sys/vm/overcommit_memory")
	var system unix.Sysinfo_t
	if !bytes.Contains(mode, []byte("[madvise]")) || bytes.HasPrefix(overcommit, []byte("2")) || unix.Sysinfo(&system) != nil {
		return // with strict accounting, even an untouched block would count
	}
	// The runtime may clear the memory of make, and so touch all of it. That of a Builder it leaves.
	var block strings.Builder
	block.Grow(int(min(maxHugeHeap, system.Totalram*uint64(system.Unit)/8)))
	block.WriteByte(0)
	_ = unix.Madvise(unsafe.Slice(unsafe.StringData(block.String()), block.Cap()), unix.MADV_HUGEPAGE) // small pages work too
	debug.FreeOSMemory()
}
