package main

import "dbgp/tests/lab"

// These workloads are the starts that follow a router's first.

func restart(_ lab.T, o options) []contender { return restarting(o.feeds, o.prefixes) }

func restarting(sources, prefixes int) []contender {
	s := setup{sources: sources, sinks: 1}
	t, feeds, load := synthetic(s, prefixes)
	g := bestOf(t, feeds...)
	all := everyone(s, withLastResorts(0, func(b *bed) (result, error) {
		b.startClock()
		b.exec()
		b.send(feeds...)
		return b.waitSinks(g)
	}))
	for i := range all {
		all[i].fromExec, all[i].routes = true, sources*prefixes
	}
	all[0].earlier = &contender{setup: settling(s, sources), trial: after(load, func(b *bed) (result, error) {
		return result{}, b.waitFiles("trust")
	})}
	return all
}

func noTrust(_ lab.T, o options) []contender {
	s := setup{sources: o.feeds, sinks: 1, quarantine: noWarmUp}
	_, _, load := synthetic(s, o.prefixes)
	return everyone(s, withLastResorts(o.prefixes, load))
}
