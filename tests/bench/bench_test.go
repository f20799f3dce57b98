package main

import (
	"errors"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

func TestSmallRun(t *testing.T) {
	t.Parallel()
	lab.NeedRoot(t)
	lab.NeedProgram(t, "bird")
	o := options{builds: []build{{daemon: "dbgpd"}, {daemon: "bird"}}, runs: 1, prefixes: 2000, limit: lab.Timeout}
	var out strings.Builder
	if !o.compare(&out, workload{name: "feed-drops", prepare: feedDrops}) || strings.Contains(out.String(), ">") {
		t.Fatal(out.String())
	}
}

func TestWrongRoutesNeverPass(t *testing.T) {
	t.Parallel()
	s := setup{sources: 2, sinks: 1, kernel: true}
	all := newTable(attrs.IPv4).fill(2000)
	feeds := fullFeeds(all, 2)
	b := newBed(t, contender{build: ours, setup: s}, lab.Timeout)
	b.bringUp()
	if _, err := loading(s, bestOf(all, feeds...), feeds...)(b); err != nil {
		t.Fatal(err)
	}
	wrong := bestOf(all, feeds[0])
	if b.checkKernel(wrong) == nil {
		t.Error("the kernel passes for a table that it does not hold")
	}
	b.start, b.limit = time.Now(), time.Second
	if _, err := b.waitSinks(wrong); !errors.Is(err, errTooSlow) {
		t.Errorf("the sink passes for a table that it does not hold: %v", err)
	}
}
