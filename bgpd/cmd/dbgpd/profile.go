//go:build profile

package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
	"time"
)

// A build with -tags profile writes a CPU and a heap profile of each second into
// the folder DBGP_PROFILES. docs/performance.md says how default.pgo is made from them.
func init() {
	if dir := os.Getenv("DBGP_PROFILES"); dir != "" {
		go func() {
			for second := 0; profileSecond(filepath.Join(dir, fmt.Sprintf("%d-%d", os.Getpid(), second))) == nil; second++ {
			}
		}()
	}
}

func profileSecond(name string) error {
	var cpu, heap bytes.Buffer
	if err := pprof.StartCPUProfile(&cpu); err != nil {
		return err
	}
	time.Sleep(time.Second)
	pprof.StopCPUProfile()
	return errors.Join(pprof.WriteHeapProfile(&heap), os.WriteFile(name+".cpu", cpu.Bytes(), 0o600), os.WriteFile(name+".heap", heap.Bytes(), 0o600))
}
