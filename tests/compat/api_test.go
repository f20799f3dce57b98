package compat

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

func TestExportedGoAPIIsKept(t *testing.T) {
	tree, apidiff := lab.ReleasedTree(t), lab.NeedProgram(t, "apidiff")
	lab.Binary(t) // so that a change to the source makes "go test" run this again
	packages := strings.Fields(run(t, tree, "go", "list", "./attrs/...", "./policy/...", "./rib/...", "./fib/..."))
	if len(packages) < 4 {
		t.Fatalf("the release has only the packages %q", packages)
	}
	for _, name := range packages {
		if strings.Contains(name, "/internal/") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			released := filepath.Join(t.TempDir(), "api")
			run(t, tree, apidiff, "-w", released, name)
			report := run(t, repository, apidiff, "-incompatible", released, name)
			// apidiff takes a type that has moved behind an alias for another type, and
			// looks no further. The declarations then show whether a type has changed.
			typesMoved := strings.Contains(report, "/internal/")
			for line := range strings.Lines(report) {
				if !typesMoved || !strings.Contains(line, ": changed from ") {
					t.Errorf("incompatible with the release: %s", line)
				}
			}
			if !typesMoved {
				return
			}
			current := declarations(t, repository, name)
			for _, declaration := range declarations(t, tree, name) {
				if !slices.Contains(current, declaration) {
					t.Errorf("the release has %q, and this build does not", declaration)
				}
			}
		})
	}
}
