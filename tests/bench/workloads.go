package main

import (
	"dbgp/attrs"
	"dbgp/tests/lab"
)

// workload is one table of the report. prepare encodes its load.
type workload struct {
	name, title string
	prepare     func(lab.T, options) []contender
}

var workloads = []workload{
	{"restart", "a start with saved trust and full tables, from exec until another neighbour holds every best route", restart},
	{"two-feeds", "a first start: 2 full tables in, until a third neighbour holds every best route", fullTables(setup{sources: 2, sinks: 1})},
	{"no-trust", "full tables in with warm-up = 0, so that no route is trusted, until another neighbour holds every best route", noTrust},
	{"leak", "a peer leaks half the table, until it is downstream and the daemon is idle again", leak},
	{"exchange", "from exec: 500 peers each send 1,000 prefixes and receive our 1,000, beside 2 full tables", exchange},
	{"two-borders", "2 routers with a full table each and iBGP, until both have converged, and again after one feed drops", twoBorders},
	{"kernel", "two-feeds, until the kernel holds them too", fullTables(setup{sources: 2, sinks: 1, kernel: true})},
	{"ten-feeds", "10 full tables in", fullTables(setup{sources: 10, sinks: 1})},
	{"station", "4 routers report 2 full tables each to a BMP station, against the same 8 tables over BGP", station},
	{"fan-out", "1 full table in, out to 50 neighbours", fullTables(setup{sources: 1, sinks: 50})},
	{"feed-drops", "1 of 2 full feeds drops, until the kernel is right again", feedDrops},
	{"feed-returns", "after warm-up, a feed that dropped comes back, until its routes are downstream", feedReturns},
	{"storm", "a hijack of half the table and of new more-specifics, until it is downstream", storm},
	{"real", "a real table of 2015", realTable},
	{"ipv6", "2 feeds of an IPv6 table, a quarter of the size", ipv6Tables},
	{"rpki", "two-feeds with 723,521 VRPs from an RTR cache, invalid routes rejected", validated},
	{"latency", "one update through a router with 2 full tables: the median of 2,000", latency},
	{"quarantine-off", "two-feeds with mode = \"off\"", quarantineOff},
	{"scale", "a first start with a tenth of a table, one and five; two-feeds and ten-feeds complete the series", scale},
	{"restart-scale", "restart with a tenth of a table, one, five and ten", restartScale},
	{"stall", "the longest that an update waits while trust is saved and a full table matures at once", stall},
	{"idle", "CPU used in 30 s by a router with 2 full tables", idle},
	{"six-days", "memory after six days of real updates of 2008, against that after two", sixDays},
}

func workloadNames() (names []string) {
	for _, w := range workloads {
		names = append(names, w.name)
	}
	return names
}

// everyone enters each daemon that can do the job. GoBGP has no kernel table.
func everyone(s setup, run trial) []contender {
	var all []contender
	for _, name := range []string{"dbgpd", "bird", "frr", "gobgp"} {
		all = append(all, contender{build: build{daemon: name}, setup: s, trial: run})
	}
	if s.kernel {
		return all[:3]
	}
	return all
}

// loading is the trial of taking in feeds.
func loading(s setup, g goal, feeds ...*feed) trial {
	return func(b *bed) (result, error) {
		b.startClock()
		b.send(feeds...)
		if s.kernel {
			return b.waitAll(g)
		}
		return b.waitSinks(g)
	}
}

type tableSize struct {
	family   attrs.Family
	prefixes int
}

// Tables and their pairs of feeds are made once, since most workloads use the same.
var (
	tables = map[tableSize]*table{}
	pairs  = map[tableSize][]*feed{}
)

// synthetic returns the feeds for a setup, and the trial of loading them. The table must not be changed.
func synthetic(s setup, prefixes int) (*table, []*feed, trial) {
	size := tableSize{s.family, prefixes}
	if tables[size] == nil {
		tables[size] = newTable(s.family).fill(prefixes)
	}
	t, feeds := tables[size], pairs[size]
	if len(feeds) != s.sources {
		feeds = fullFeeds(t, s.sources)
	}
	if len(feeds) == 2 {
		pairs[size] = feeds
	}
	return t, feeds, loading(s, bestOf(t, feeds...), feeds...)
}

// after is a trial that starts once another is over.
func after(first, then trial) trial {
	return func(b *bed) (result, error) {
		if r, err := first(b); err != nil {
			return r, err
		}
		return then(b)
	}
}

func fullTables(s setup) func(lab.T, options) []contender {
	return func(_ lab.T, o options) []contender {
		_, _, load := synthetic(s, o.prefixes)
		return everyone(s, load)
	}
}

func ipv6Tables(t lab.T, o options) []contender {
	o.prefixes /= 4
	return fullTables(setup{family: attrs.IPv6, sources: 2, sinks: 1})(t, o)
}

func realTable(t lab.T, _ options) []contender {
	s := setup{sources: 1, sinks: 1}
	all, f := realFeed(t)
	return everyone(s, loading(s, bestOf(all, f), f))
}

func validated(t lab.T, o options) []contender {
	vrps, text := readVRPs(t)
	s := setup{sources: 2, sinks: 1, cache: text}
	all, invalid := signedTable(vrps, o.prefixes)
	feeds := fullFeeds(all, s.sources)
	g := bestOf(all, feeds...)
	for p := range invalid {
		g.best[all.index[p]] = nil
	}
	return everyone(s, loading(s, g, feeds...))[:2]
}

func feedDrops(_ lab.T, o options) []contender {
	s := setup{sources: 2, sinks: 1, kernel: true}
	t, feeds, load := synthetic(s, o.prefixes)
	left := bestOf(t, feeds[1])
	return everyone(s, after(load, func(b *bed) (result, error) {
		b.startClock()
		b.sessions[feeds[0].from].Close()
		return b.waitAll(left)
	}))
}

func feedReturns(_ lab.T, o options) []contender {
	s := settling(setup{sources: 2, sinks: 1}, 2)
	t, feeds, load := synthetic(s, o.prefixes)
	left, back := bestOf(t, feeds[1]), loading(s, bestOf(t, feeds...), feeds[0])
	return everyone(s, after(settled(load), func(b *bed) (result, error) {
		b.startClock()
		b.sessions[feeds[0].from].Close()
		if r, err := b.waitSinks(left); err != nil {
			return r, err
		}
		b.connect(feeds[0].from)
		if r, err := b.waitQuiet(); err != nil {
			return r, err
		}
		return back(b)
	}))
}

func latency(_ lab.T, o options) []contender {
	s := setup{sources: 2, sinks: 1}
	_, _, load := synthetic(s, o.prefixes)
	all := everyone(s, saved(load))
	for i := range all {
		all[i].together = probeIdle
	}
	return all
}

func probeIdle(beds []*bed) (results []result, err error) {
	const probes = 2000
	for _, b := range beds {
		b.startClock()
	}
	all, err := probe(beds, 0, func(sent int) bool { return sent == probes })
	for _, delays := range all {
		results = append(results, result{time: delays[probes/2], tail: delays[probes*99/100]})
	}
	return results, err
}
