package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

type options struct {
	builds                []build
	workloads             []string
	runs, prefixes, feeds int
	limit                 time.Duration
}

func main() {
	o, err := parseFlags()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	failed := false
	for _, w := range workloads {
		if slices.Contains(o.workloads, w.name) {
			failed = !o.compare(os.Stdout, w) || failed
		}
	}
	if failed {
		os.Exit(1)
	}
}

func parseFlags() (o options, err error) {
	daemons := flag.String("daemons", "dbgpd,bird,frr,gobgp", "which take turns. NAME=PATH is another build of dbgpd, bird, FRR's bgpd or gobgpd,\n"+
		"as in dbgpd,dbgpd=/opt/old/dbgpd,bird=/opt/bird/sbin/bird")
	names := flag.String("workloads", "", "which of those below to run, with commas between (default all)")
	flag.IntVar(&o.runs, "runs", 3, "how many runs to take the median of")
	flag.IntVar(&o.prefixes, "prefixes", 1_000_000, "the size of a full table")
	flag.IntVar(&o.feeds, "feeds", 2, "how many full tables restart and no-trust take in")
	flag.DurationVar(&o.limit, "limit", 100*time.Second, "give a daemon up on a workload after this long")
	flag.Usage = usage
	flag.Parse()
	if o.builds, err = parseBuilds(*daemons); err != nil {
		return o, err
	}
	o.workloads = workloadNames()
	if *names != "" {
		o.workloads = strings.Split(*names, ",")
	}
	return o, o.check()
}

func usage() {
	out := flag.CommandLine.Output()
	fmt.Fprintln(out, "Flags:")
	flag.PrintDefaults()
	fmt.Fprintln(out, "\nWorkloads (go doc ./tests/bench gives the method):")
	for _, w := range workloads {
		fmt.Fprintf(out, "  %-15s %s\n", w.name, w.title)
	}
}

func (o options) check() error {
	for _, name := range o.workloads {
		if !slices.Contains(workloadNames(), name) {
			return fmt.Errorf("no workload is called %q", name)
		}
	}
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("%q is no flag; workloads are named with -workloads", flag.Arg(0))
	case o.runs < 1:
		return errors.New("-runs must be at least 1")
	case o.prefixes < 1000 || o.prefixes > 5_000_000:
		return errors.New("-prefixes must be from 1,000 to 5,000,000")
	case o.feeds < 1 || o.feeds > 50:
		return errors.New("-feeds must be from 1 to 50")
	}
	return nil
}
