// Package lab builds small networks for tests and benchmarks: hosts that are
// network namespaces, veth links between them, and real programs on them.
//
// Everything belongs to the T that made it and goes when that ends. Nothing
// outlives a test that is killed either: a namespace is held only by a file
// descriptor, and a process dies with its parent.
package lab

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// T is the part of testing.TB that a lab needs. Run supplies one to commands.
type T interface {
	Helper()
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// Timeout bounds every wait. It is generous because machines are often busy.
const Timeout = 60 * time.Second

// Skip skips the test for want of something, or fails it under DBGP_NO_SKIP=1.
func Skip(t T, format string, args ...any) {
	t.Helper()
	if os.Getenv("DBGP_NO_SKIP") == "1" {
		t.Fatalf("DBGP_NO_SKIP=1, but this test "+format, args...)
	}
	t.Skipf(format, args...)
}

// NeedRoot skips the test unless it may make network namespaces.
func NeedRoot(t T) {
	t.Helper()
	if err := probeNamespaces(); err != nil {
		Skip(t, "needs root, to make network namespaces: %v", err)
	}
}

// CanIsolate reports whether NewHost would work, for a test that can also do without.
func CanIsolate() bool { return probeNamespaces() == nil }

// NeedProgram returns the path of a program, or skips the test.
func NeedProgram(t T, name string) string {
	t.Helper()
	for _, dir := range []string{"", "/usr/sbin", "/sbin"} {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	Skip(t, "needs the program %s", name)
	return ""
}

// Data returns the path of a file under $DBGP_DATA, or skips the test.
func Data(t T, name string) string {
	t.Helper()
	dir := os.Getenv("DBGP_DATA")
	if dir == "" {
		Skip(t, "needs %s: set DBGP_DATA to the folder of routing data", name)
	}
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(moduleRoot(t), dir)
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		Skip(t, "needs routing data: %v", err)
	}
	return path
}

// Eventually waits until done reports true.
func Eventually(t T, what string, done func() bool) {
	t.Helper()
	if !poll(done) {
		t.Fatalf("timed out waiting until %s", what)
	}
}

// EventuallyEqual waits until get returns want, and shows what it got instead.
func EventuallyEqual[V comparable](t T, what string, want V, get func() V) {
	t.Helper()
	var got V
	if !poll(func() bool { got = get(); return got == want }) {
		t.Fatalf("%s: timed out with\n%v\nwant\n%v", what, got, want)
	}
}

// poll asks less and less often, since asking may mean running a program.
func poll(done func() bool) bool {
	start := time.Now()
	for !done() {
		waited := time.Since(start)
		if waited > Timeout {
			return false
		}
		time.Sleep(min(5*time.Millisecond+waited/5, 250*time.Millisecond))
	}
	return true
}

// TempDir makes a directory whose path is short enough for Unix sockets.
func TempDir(t T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "dbgp-lab-")
	check(t, err, "make a directory")
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// WriteFile writes text to dir/name and returns that path.
func WriteFile(t T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.WriteFile(path, []byte(text), 0o644), "write %s", name)
	return path
}

func check(t T, err error, format string, args ...any) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", fmt.Sprintf(format, args...), err)
	}
}
