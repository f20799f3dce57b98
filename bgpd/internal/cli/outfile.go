package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"dbgp/bgpd/internal/core/state"
)

// checkOutputs refuses, before a long run, result files that cannot be written,
// or that would replace an input or each other. Empty names are passed over.
func checkOutputs(inputs []string, outputs ...string) error {
	for _, path := range outputs {
		if path == "" {
			continue
		}
		info, errStat := os.Stat(path)
		for _, taken := range inputs {
			if other, err := os.Stat(taken); filepath.Clean(taken) == filepath.Clean(path) || err == nil && errStat == nil && os.SameFile(info, other) {
				return usagef("%s is also an input or another output of this command, and would be overwritten", path)
			}
		}
		inputs = append(inputs[:len(inputs):len(inputs)], path)
		if errStat == nil && info.IsDir() {
			return fmt.Errorf("cannot write %s: it is a directory", path)
		}
		if writesThrough(path) {
			continue
		}
		probe, err := os.CreateTemp(filepath.Dir(path), ".dbgpd-")
		if err != nil {
			return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
		}
		if err := errors.Join(probe.Close(), os.Remove(probe.Name())); err != nil {
			return err
		}
	}
	return nil
}

// writesThrough reports whether path is a link, pipe or device, such as
// /dev/stdout, which must be written to and not replaced.
func writesThrough(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && !info.Mode().IsRegular()
}

// writeOutput writes a result file, unless path is empty.
func writeOutput(path string, write func(io.Writer) error) error {
	const perm = 0o644
	if path == "" {
		return nil
	}
	if !writesThrough(path) {
		return state.WriteAtomic(path, perm, write)
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, perm)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}
