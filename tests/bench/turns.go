package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"time"

	"dbgp/tests/lab"
)

// result is what one run measured.
type result struct {
	time time.Duration
	tail time.Duration // the 99th percentile, where time is a median of probes
	cpu  time.Duration // of the daemon
	load time.Duration // CPU of the load generator
	peak int           // bytes resident

	again         time.Duration // the time of a second step, where there is one
	early, atLast int           // bytes resident at the end of a short and of a long stream
}

// row is one contender's runs.
type row struct {
	contender
	results []result
	err     error
}

func sorted[V cmp.Ordered](r *row, field func(result) V) (values []V) {
	for _, result := range r.results {
		values = append(values, field(result))
	}
	slices.Sort(values)
	return values
}

func median[V cmp.Ordered](r *row, field func(result) V) V {
	return sorted(r, field)[len(r.results)/2]
}

func (r *row) median() result {
	return result{
		time:   median(r, func(x result) time.Duration { return x.time }),
		again:  median(r, func(x result) time.Duration { return x.again }),
		early:  median(r, func(x result) int { return x.early }),
		atLast: median(r, func(x result) int { return x.atLast }),
		tail:   median(r, func(x result) time.Duration { return x.tail }),
		cpu:    median(r, func(x result) time.Duration { return x.cpu }),
		load:   median(r, func(x result) time.Duration { return x.load }),
		peak:   median(r, func(x result) int { return x.peak }),
	}
}

// compare runs a workload, prints its table, and reports whether every run
// either ended right or was given up as too slow. The daemons take turns, so
// that a slow spell of the machine hits them all.
func (o options) compare(out io.Writer, w workload) bool {
	fmt.Fprintf(out, "%s: %s\n", w.name, w.title)
	defer debug.FreeOSMemory()
	var rows []*row
	if err := lab.Run(func(t lab.T) {
		rows = o.enter(t, w)
		o.takeTurns(rows)
	}); err != nil {
		fmt.Fprintf(out, "  not run: %v\n\n", err)
		return false
	}
	o.print(out, rows)
	return !slices.ContainsFunc(rows, func(r *row) bool { return r.err != nil && !errors.Is(r.err, errTooSlow) })
}

// enter gives a row to each build of each of the workload's contenders.
func (o options) enter(t lab.T, w workload) (rows []*row) {
	for _, c := range w.prepare(t, o) {
		for _, b := range o.builds {
			if b.daemon != c.daemon {
				continue
			}
			r := &row{contender: c}
			r.build = b
			if c.earlier != nil {
				r.state = lab.TempDir(t)
				r.err = o.runEarlier(*c.earlier, b, r.state)
			}
			rows = append(rows, r)
		}
	}
	return rows
}

func (o options) takeTurns(rows []*row) {
	for range o.runs {
		left := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return r.err != nil })
		if len(left) > 0 && left[0].together != nil {
			o.runOnce(left...)
			continue
		}
		for _, r := range left {
			o.runOnce(r)
			for errors.Is(r.err, errAgain) {
				r.results = r.results[:len(r.results)-1]
				o.runOnce(r)
			}
		}
	}
}

// runOnce adds a result to each row, or an error: errTooSlow if the limit passed.
func (o options) runOnce(rows ...*row) {
	failure := lab.Run(func(t lab.T) {
		var beds []*bed
		var ready []*row
		for _, r := range rows {
			b := newBed(t, r.contender, o.limit)
			if !r.fromExec {
				b.bringUp()
			}
			var x result
			x, r.err = r.trial(b)
			x.peak = cmp.Or(x.peak, b.peakRSS())
			if r.results = append(r.results, x); r.err != nil {
				b.kill()
			} else if r.together != nil {
				beds, ready = append(beds, b), append(ready, r)
			}
		}
		if len(ready) == 0 {
			return
		}
		results, err := ready[0].together(beds)
		if err != nil {
			t.Fatalf("%v", err)
		}
		for i, r := range ready {
			results[i].peak = beds[i].peakRSS()
			r.results[len(r.results)-1] = results[i]
		}
	})
	for _, r := range rows {
		r.err = cmp.Or(failure, r.err)
	}
}
