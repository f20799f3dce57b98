package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

func TestSmallRuns(t *testing.T) {
	t.Parallel()
	lab.NeedRoot(t)
	lab.NeedProgram(t, "bird")
	o := options{builds: []build{ours, {daemon: "bird"}}, runs: 1, prefixes: 4000, feeds: 2, limit: lab.Timeout}
	for _, w := range workloads {
		if !slices.Contains([]string{"restart", "exchange", "two-borders", "feed-drops"}, w.name) {
			continue
		}
		t.Run(w.name, func(t *testing.T) { // in turn, since they share their tables
			var out strings.Builder
			if !o.compare(&out, w) || strings.Contains(out.String(), "given up") {
				t.Fatal(out.String())
			}
		})
	}
}

func TestAnotherBuildIsRun(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "bird-next")
	if _, err := parseBuilds("bird=" + path); err == nil {
		t.Error("a missing build is accepted")
	}
	if err := os.Symlink(lab.NeedProgram(t, "bird"), path); err != nil {
		t.Fatal(err)
	}
	builds, err := parseBuilds("bird=" + path)
	if err != nil {
		t.Fatal(err)
	}
	b := newBed(t, contender{build: builds[0], setup: setup{sinks: 1}}, lab.Timeout)
	b.bringUp()
	command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", b.processes[0].PID()))
	if !strings.HasPrefix(string(command), path) {
		t.Errorf("%q runs, not %s", command, path)
	}
}

func TestReportHasMedianAndRange(t *testing.T) {
	t.Parallel()
	runs := func(daemon string, seconds ...time.Duration) *row {
		r := &row{contender: contender{build: build{daemon: daemon}}}
		for _, s := range seconds {
			r.results = append(r.results, result{time: s * time.Second})
		}
		return r
	}
	var out strings.Builder
	options{}.print(&out, []*row{runs("dbgpd", 9, 1, 2), runs("bird", 8, 8, 8)})
	got, want := strings.Join(strings.Fields(out.String()), " "), "time time/peer dbgpd 2s (1s to 9s) 0.25 bird 8s 1.00"
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFeedsShareTheirCommunities(t *testing.T) {
	t.Parallel()
	rng, sets := rand.New(rand.NewPCG(1, 1)), map[string]bool{}
	for range 20 * communitySets {
		sets[fmt.Sprint(tagged(0, ownPath, rng).Communities)] = true
	}
	if len(sets) != communitySets {
		t.Errorf("%d sets of communities, want %d", len(sets), communitySets)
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
