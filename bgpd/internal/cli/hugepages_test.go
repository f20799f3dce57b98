package cli

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// The second block lies on memory that has been used, as the first does after a large config.
func TestAdviceTouchesNoMemory(t *testing.T) {
	var before, after unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &before)
	adviseHugePages()
	runtime.GC()
	adviseHugePages()
	_ = unix.Getrusage(unix.RUSAGE_SELF, &after)
	if grown := after.Maxrss - before.Maxrss; grown > 64<<10 {
		t.Errorf("the peak RSS has grown by %d KiB", grown)
	}
}
