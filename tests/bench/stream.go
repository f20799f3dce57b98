package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"

	"dbgp/tests/lab"
)

// sixDays replays two days and six side by side, since only their memory is wanted.
func sixDays(t lab.T, _ options) []contender {
	var days []string
	for day := 19; day <= 24; day++ {
		days = append(days, lab.Data(t, fmt.Sprintf("route-views-2008/updates.200802%d.bz2", day)))
	}
	return []contender{{build: ours, fromExec: true, trial: func(b *bed) (r result, err error) {
		b.startClock()
		short, long := b.replay(days[:2]), b.replay(days)
		for short.Running() || long.Running() {
			short.sample()
			long.sample()
			if err := b.pause(20 * time.Millisecond); err != nil {
				return r, err
			}
		}
		r.early, r.atLast, r.peak = short.resident(), long.resident(), long.peak
		return r, cmp.Or(short.err(), long.err())
	}}}
}

// replay is a run of "dbgpd replay" whose memory is sampled.
type replay struct {
	*lab.Process
	samples []int
	peak    int
}

func (b *bed) replay(files []string) *replay {
	cmd := exec.Command(b.router.Binary(), append([]string{"replay", "--warm-up", "24h"}, files...)...)
	cmd.Env = append(os.Environ(), "GOGC=10")
	return &replay{Process: b.router.StartCommand(cmd)}
}

func (r *replay) sample() {
	if resident := memory(r.Process, "VmRSS"); r.Running() && resident > 0 {
		r.samples, r.peak = append(r.samples, resident), max(r.peak, memory(r.Process, "VmHWM"))
	}
}

// resident is the most of the last few samples, as the very last may be of a process that is being torn down.
func (r *replay) resident() int {
	return slices.Max(append([]int{0}, r.samples[max(len(r.samples)-5, 0):]...))
}

func (r *replay) err() error {
	if state := r.Wait(); !state.Success() {
		return fmt.Errorf("dbgpd replay: %v: %s", state, r.Log())
	}
	return nil
}
