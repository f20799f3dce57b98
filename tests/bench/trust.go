package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"dbgp/tests/lab"
)

// This file brings dbgpd's trust to the state that a workload needs. The other daemons skip these steps.

const noWarmUp = "warm-up = \"0\"\n"

// settling is the setup for settled: no warm-up, and so many sources that are trusted on sight.
func settling(s setup, trusted int) setup {
	s.quarantine, s.exempt = noWarmUp+s.quarantine, trusted
	return s
}

// settled follows a load with all that a router does by the end of its warm-up. It then trusts nothing on sight.
func settled(load trial) trial {
	return func(b *bed) (result, error) {
		for p := b.setup.exempt; p < b.setup.sources; p++ {
			b.send(endOfRIB(peer(p), b.setup.family))
		}
		r, err := load(b)
		if err != nil || b.dbgpd == nil {
			return r, err
		}
		b.setup.exempt = 0
		b.dbgpd.Reload(dbgpdConfig(b.setup))
		return r, b.waitFiles("trust")
	}
}

// saved follows a load with the save of trust that it causes.
func saved(load trial) trial {
	return after(load, func(b *bed) (result, error) {
		if b.dbgpd == nil {
			return result{}, nil
		}
		return result{}, b.waitFiles("trust")
	})
}

// waitFiles waits until dbgpd has written these to its state directory, and is quiet.
func (b *bed) waitFiles(names ...string) error {
	for _, name := range names {
		for !b.wrote(name, time.Time{}) {
			if err := b.pause(20 * time.Millisecond); err != nil {
				return fmt.Errorf("%s is not saved: %w", name, err)
			}
		}
	}
	_, err := b.waitQuiet()
	return err
}

func (b *bed) wrote(name string, since time.Time) bool {
	info, err := os.Stat(filepath.Join(b.dbgpd.StateDir, name))
	return err == nil && info.ModTime().After(since)
}

// runEarlier plays a contender to a build of dbgpd, stops it, and copies its state to dir.
func (o options) runEarlier(c contender, with build, dir string) error {
	c.build = with
	return lab.Run(func(t lab.T) {
		b := newBed(t, c, o.limit)
		b.bringUp()
		if _, err := c.trial(b); err != nil {
			t.Fatalf("the run before the restart: %v", err)
		}
		if status := b.dbgpd.Stop(); status != 0 {
			t.Fatalf("the run before the restart ends with status %d", status)
		}
		copyDir(t, dir, b.dbgpd.StateDir)
	})
}

func copyDir(t lab.T, to, from string) {
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		t.Fatalf("%v", err)
	}
}

// withLastResorts fails a trial that does not leave dbgpd past warm-up with so many last resorts.
func withLastResorts(n int, run trial) trial {
	return func(b *bed) (result, error) {
		r, err := run(b)
		if err != nil || b.dbgpd == nil {
			return r, err
		}
		if s := summaryOf(b.dbgpd); s.WarmingUp || s.LastResorts != n {
			return r, fmt.Errorf("want %d last resorts and no warm-up, but the summary is %+v", n, s)
		}
		return r, nil
	}
}
