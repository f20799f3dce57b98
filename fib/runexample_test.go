package fib_test

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// The example needs root, and an example cannot skip, so it is run from here.
func TestExample(t *testing.T) {
	runtime.LockOSThread() // for good, since the thread leaves the machine's namespace
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		if os.Getenv("DBGP_NO_SKIP") == "1" {
			t.Fatal(err)
		}
		t.Skipf("needs root, to make a network namespace: %v", err)
	}
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	stdout := os.Stdout
	os.Stdout = output
	Example()
	os.Stdout = stdout

	const want = "203.0.113.7/32 is a black hole: true <nil>\n"
	if got, err := os.ReadFile(output.Name()); string(got) != want {
		t.Errorf("it prints %q (%v), want %q", got, err, want)
	}
}
