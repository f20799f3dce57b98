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
	dir, err := lockCache(fmt.Sprintf("%.6x", sha256.Sum256([]byte(root))))
	if err != nil {
		return "", err
	}
	defer dir.Close()
	WatchSource(root)
	path := filepath.Join(dir.Name(), "dbgpd")
	return path, runIn(root, "go", "build", "-buildvcs=false", "-o", path, "./bgpd/cmd/dbgpd")
}

// WatchSource looks at the source of dbgpd, and at further folders under root.
// "go test" reuses a result until a file that the test looked at changes.
func WatchSource(root string, further ...string) {
	for _, dir := range append([]string{"attrs", "policy", "rib", "fib", "bgpd", "internal"}, further...) {
		_ = filepath.WalkDir(filepath.Join(root, dir), func(string, fs.DirEntry, error) error { return nil })
	}
}

// releasedCommit is the last release.
const releasedCommit = "0de6070"

// ReleasedTree returns a clone at the last release, with its binary as "dbgpd".
// The clone is made once, and kept in the user's cache.
func ReleasedTree(t T) string {
	t.Helper()
	root := moduleRoot(t)
	if err := runIn(root, "git", "cat-file", "-e", releasedCommit+"^{commit}"); err != nil {
		Skip(t, "needs git, and a history that holds commit %s: %v", releasedCommit, err)
	}
	dir, err := lockCache("release-" + releasedCommit)
	check(t, err, "lock the release's folder")
	defer dir.Close()
	tree, draft := filepath.Join(dir.Name(), "tree"), filepath.Join(dir.Name(), "draft")
	if _, err := os.Stat(tree); err == nil {
		return tree
	}
	check(t, os.RemoveAll(draft), "remove an unfinished build")
	check(t, runIn(root, "git", "clone", "--no-checkout", ".", draft), "clone the repository")
	check(t, runIn(draft, "git", "checkout", releasedCommit), "check the release out")
	// With the flags of deploy/build, the release's package needs no second compilation.
	check(t, runIn(draft, "env", "CGO_ENABLED=0", "go", "build", "-trimpath", "-buildvcs=false", "-o", "dbgpd", "./bgpd/cmd/dbgpd"), "build the release")
	check(t, os.Rename(draft, tree), "keep the release")
	return tree
}

// lockCache opens a folder in the user's cache, and keeps other test packages
// waiting until it is closed.
func lockCache(name string) (*os.File, error) {
	cache, err := os.UserCacheDir()
	if err != nil || os.MkdirAll(cache, 0o755) != nil {
		cache = os.TempDir()
	}
	path := filepath.Join(cache, fmt.Sprintf("dbgp-lab-%d-%s", os.Getuid(), name))
	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		dir.Close()
		return nil, err
	}
	return dir, nil
}

// runIn runs a program with no time limit: a first build takes minutes.
func runIn(dir, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return nil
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
