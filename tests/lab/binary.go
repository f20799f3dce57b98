package lab

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

var built struct {
	once sync.Once
	path string
	err  error
}

// Binary returns the path of dbgpd: $DBGP_BINARY, or else a build of this tree.
func Binary(t T) string {
	t.Helper()
	if path := os.Getenv("DBGP_BINARY"); path != "" {
		return path
	}
	root := moduleRoot(t)
	built.once.Do(func() { built.path, built.err = build(root) })
	check(t, built.err, "build dbgpd")
	return built.path
}

// Binary returns the path of the dbgpd that the host runs.
func (h *Host) Binary() string {
	h.t.Helper()
	if path := h.Programs["dbgpd"]; path != "" {
		return path
	}
	return Binary(h.t)
}

// build keeps one binary per tree in the user's cache. "go build" leaves an
// up-to-date one alone, so only the first test package to come links it.
func build(root string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, fmt.Sprintf("dbgp-lab-%d-%.6x", os.Getuid(), sha256.Sum256([]byte(root))))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	// "go test" reuses a result until a file that the test looked at changes.
	for _, source := range []string{"attrs", "policy", "rib", "fib", "bgpd"} {
		_ = filepath.WalkDir(filepath.Join(root, source), func(string, fs.DirEntry, error) error { return nil })
	}
	path := filepath.Join(dir, "dbgpd")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./bgpd/cmd/dbgpd")
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return path, nil
}

func moduleRoot(t T) string {
	t.Helper()
	dir, err := os.Getwd()
	check(t, err, "find the working directory")
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatalf("run this inside the source tree: no go.mod found")
	return ""
}
