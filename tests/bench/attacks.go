package main

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"

	"dbgp/tests/lab"
)

// In these workloads a third source sends false routes to a router that trusts two full tables.

const attacker peer = 2

func leak(_ lab.T, o options) []contender {
	t, feeds, load := synthetic(setup{sources: 2, sinks: 1}, o.prefixes)
	s := settling(setup{sources: 3, sinks: 1, leaker: true}, 2)
	leaked, before := leakFeed(t, attacker, feeds[0]), bestOf(t, feeds...)
	all := everyone(s, after(settled(load), untilIdle(loading(s, before.preferring(leaked), leaked))))[:2]
	all[0].trial = after(settled(load), func(b *bed) (result, error) {
		r, err := untilIdle(loading(s, before.holding(leaked), leaked))(b)
		if err != nil {
			return r, err
		}
		if incidents := summaryOf(b.dbgpd).Incidents; incidents["high"] == 0 {
			return r, fmt.Errorf("the leak is not ranked high; the incidents are %v", incidents)
		}
		return r, nil
	})
	return all
}

// untilIdle extends a trial's time over the work that follows its last UPDATE.
func untilIdle(run trial) trial {
	return func(b *bed) (result, error) {
		r, err := run(b)
		r.time = max(r.time, b.busyAt.Sub(b.start))
		return r, err
	}
}

// storm times the others to the hijack's AS_PATH, with no kernel table to slow
// them, and dbgpd to its DAS_PATH, with the kernel table watched.
func storm(_ lab.T, o options) []contender {
	t, feeds, _ := synthetic(setup{sources: 2}, o.prefixes)
	t = t.clone()
	s := settling(setup{sources: 3, sinks: 1}, 2)
	hijack := hijackFeed(t, attacker)
	before := bestOf(t, feeds...)
	load := settled(loading(s, before, feeds...))
	all := everyone(s, after(load, loading(s, bestOf(t, feeds[0], feeds[1], hijack), hijack)))
	all[0].kernel = true
	all[0].trial = after(load, func(b *bed) (result, error) {
		if err := b.waitKernelWritten(); err != nil {
			return result{}, err
		}
		changes, done := make(chan netlink.RouteUpdate, 1), make(chan struct{})
		defer close(done)
		var err error
		if b.router.Do(func() { err = netlink.RouteSubscribe(changes, done) }); err != nil {
			return result{}, err
		}
		r, err := loading(s, before.holding(hijack), hijack)(b)
		if len(changes) > 0 {
			return r, errors.New("a kernel route changed")
		}
		return r, errors.Join(err, b.checkKernel(before))
	})
	return all
}
