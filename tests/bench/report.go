package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// column is one of the report's. It is left out if no row has anything in it.
type column struct {
	heading string
	cell    func(*row) string
}

// columns compares each figure with that of the peer that is best at it.
func columns(best result) []column {
	return []column{
		{"time", func(r *row) string { return spread(r, short, func(x result) time.Duration { return x.time }) }},
		{"after the drop", func(r *row) string { return spread(r, short, func(x result) time.Duration { return x.again }) }},
		{"p99", func(r *row) string { return spread(r, short, func(x result) time.Duration { return x.tail }) }},
		{"CPU", func(r *row) string { return spread(r, short, func(x result) time.Duration { return x.cpu }) }},
		{"peak MiB", func(r *row) string { return spread(r, mebibytes, func(x result) int { return x.peak }) }},
		{"MiB after day 2", func(r *row) string { return spread(r, mebibytes, func(x result) int { return x.early }) }},
		{"MiB after day 6", func(r *row) string { return spread(r, mebibytes, func(x result) int { return x.atLast }) }},
		{"day 6/day 2", func(r *row) string { return ratio(r.median().atLast, r.median().early) }},
		{"time/peer", func(r *row) string { return ratio(r.median().time, best.time) }},
		{"after the drop/peer", func(r *row) string { return ratio(r.median().again, best.again) }},
		{"CPU/peer", func(r *row) string { return ratio(r.median().cpu, best.cpu) }},
		{"MiB/peer", func(r *row) string { return ratio(r.median().peak, best.peak) }},
		{"µs/route", func(r *row) string { return ratio(int(r.median().time.Microseconds()), r.routes) }},
		{"bytes/route", func(r *row) string { return ratio(r.median().peak, r.routes) }},
		{"generator CPU", func(r *row) string { return short(r.median().load) }},
	}
}

func (o options) print(out io.Writer, rows []*row) {
	measured := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return r.err != nil })
	var best result
	for _, r := range measured {
		if r.daemon != ours.daemon {
			x := r.median()
			best.time, best.cpu, best.peak = least(best.time, x.time), least(best.cpu, x.cpu), least(best.peak, x.peak)
			best.again = least(best.again, x.again)
		}
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	shown := slices.DeleteFunc(columns(best), func(c column) bool {
		return !slices.ContainsFunc(measured, func(r *row) bool { return c.cell(r) != "" })
	})
	for _, c := range shown {
		fmt.Fprint(table, "\t", c.heading)
	}
	for _, r := range measured {
		fmt.Fprint(table, "\n  ", r.title())
		for _, c := range shown {
			fmt.Fprint(table, "\t", c.cell(r))
		}
	}
	fmt.Fprintln(table)
	table.Flush()
	for _, r := range rows {
		if errors.Is(r.err, errTooSlow) && len(r.results) > 0 {
			fmt.Fprintf(out, "  %s: given up after %v, at %s MiB: %v\n", r.title(), o.limit, mebibytes(r.results[len(r.results)-1].peak), r.err)
		} else if r.err != nil {
			fmt.Fprintf(out, "  %s: failed: %v\n", r.title(), r.err)
		}
	}
	fmt.Fprintln(out)
}

func (r *row) title() string { return strings.TrimSpace(r.name() + " " + r.label) }

// least takes a best of zero for none so far.
func least[V cmp.Ordered](best, x V) V { return min(cmp.Or(best, x), x) }

// spread gives the median of a row's runs, and their range if they differ.
func spread[V cmp.Ordered](r *row, format func(V) string, field func(result) V) string {
	values := sorted(r, field)
	low, high := format(values[0]), format(values[len(values)-1])
	if low == high {
		return low
	}
	return fmt.Sprintf("%s (%s to %s)", format(median(r, field)), low, high)
}

// short keeps three digits.
func short(d time.Duration) string {
	if d == 0 {
		return ""
	}
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

func mebibytes(bytes int) string {
	if bytes == 0 {
		return ""
	}
	return fmt.Sprint(bytes >> 20)
}

func ratio[V int | time.Duration](x, to V) string {
	if to == 0 {
		return ""
	}
	return fmt.Sprintf("%.2f", float64(x)/float64(to))
}
