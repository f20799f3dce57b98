package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"dbgp/tests/lab"
)

// build is a daemon's program: the one at path, or else the one that is installed.
// dbgpd's is then built from this tree.
type build struct {
	daemon, path string
}

var ours = build{daemon: "dbgpd"}

// parseBuilds reads a list of NAME or NAME=PATH.
func parseBuilds(list string) (builds []build, err error) {
	for entry := range strings.SplitSeq(list, ",") {
		name, path, hasPath := strings.Cut(entry, "=")
		if _, known := daemons[name]; !known {
			return nil, fmt.Errorf("no daemon is called %q", name)
		}
		if hasPath {
			if path, err = filepath.Abs(path); err != nil {
				return nil, err
			}
			if _, err := exec.LookPath(path); err != nil {
				return nil, fmt.Errorf("the build of %s: %w", name, err)
			}
		}
		builds = append(builds, build{name, path})
	}
	return builds, nil
}

func (b build) name() string {
	if b.path == "" {
		return b.daemon
	}
	return b.daemon + "=" + b.path
}

// newHost makes a host that runs this build, and the programs that lie beside it.
func (b build) newHost(t lab.T, name string) *lab.Host {
	h := lab.NewHost(t, name)
	if b.path == "" {
		return h
	}
	programs := daemons[b.daemon].programs
	h.Programs = map[string]string{programs[0]: b.path}
	for _, other := range programs[1:] {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(b.path), other)); err == nil {
			h.Programs[other] = path
		}
	}
	return h
}
