// Package compat checks the promises of docs/compatibility.md against a build of
// the last release, which it makes from the git history.
package compat

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

const repository = "../.."

// run runs a program in dir, and returns what it prints.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, output, &stderr)
	}
	return string(output)
}

func releasedBinary(t *testing.T) string { return filepath.Join(lab.ReleasedTree(t), "dbgpd") }
