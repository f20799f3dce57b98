package main

import (
	"fmt"
	"syscall"
	"time"

	"dbgp/tests/lab"
)

// These workloads hold dbgpd against itself.

func quarantineOff(_ lab.T, o options) []contender {
	s := setup{sources: 2, sinks: 1, quarantine: `mode = "off"`}
	_, _, load := synthetic(s, o.prefixes)
	return everyone(s, load)[:1]
}

type loadSize struct{ sources, prefixes int }

// series is a contender for each size.
func series(enter func(loadSize) contender, sizes ...loadSize) (all []contender) {
	for _, size := range sizes {
		c := enter(size)
		c.label, c.routes = fmt.Sprintf("%d x %d", size.sources, size.prefixes), size.sources*size.prefixes
		all = append(all, c)
	}
	return all
}

func scale(_ lab.T, o options) []contender {
	return series(func(size loadSize) contender {
		s := setup{sources: size.sources, sinks: 1}
		_, _, load := synthetic(s, size.prefixes)
		return everyone(s, load)[0]
	}, loadSize{1, o.prefixes / 10}, loadSize{1, o.prefixes}, loadSize{5, o.prefixes})
}

func restartScale(_ lab.T, o options) []contender {
	return series(func(size loadSize) contender { return restarting(size.sources, size.prefixes)[0] },
		loadSize{1, o.prefixes / 10}, loadSize{1, o.prefixes}, loadSize{5, o.prefixes}, loadSize{10, o.prefixes})
}

// stall has a second table arrive after warm-up, and freezes the daemon until
// all of it is due. Probes then run until it has matured and trust has been saved.
func stall(_ lab.T, o options) []contender {
	const prober peer = 2
	t, feeds, _ := synthetic(setup{sources: 2}, o.prefixes)
	s := settling(setup{sources: 3, sinks: 1, quarantine: "save-interval = \"5s\"\n"}, 1)
	first, both := settled(loading(s, bestOf(t, feeds[0]), feeds[0])), bestOf(t, feeds...)
	var wait time.Duration
	return everyone(s, func(b *bed) (result, error) {
		r, err := first(b)
		if err != nil {
			return r, err
		}
		// The wait must outlast the second table's arrival. The first has shown how fast the machine is.
		wait = max(wait, (2*time.Second + 8*r.time).Round(time.Second))
		b.setup.quarantine += fmt.Sprintf("time = %q\n", wait)
		b.dbgpd.Reload(dbgpdConfig(b.setup))
		if err := b.freezeUntilDue(feeds[1], wait); err != nil {
			wait *= 2
			return result{}, err
		}
		all, err := probe([]*bed{b}, prober, b.savedAndCalm())
		if err != nil {
			return result{}, err
		}
		delays := all[0]
		v := newVerifier(b.sinks[0], both)
		if _ = v.catchUp(); v.wrong > 0 { // it takes the probes for strangers
			return result{}, fmt.Errorf("%d prefixes did not mature", v.wrong)
		}
		return result{time: delays[len(delays)-1], tail: delays[len(delays)*99/100], cpu: b.cpuTime() - b.cpu}, nil
	})[:1]
}

// freezeUntilDue sends a table, and starts the clock when all of it is due to mature.
func (b *bed) freezeUntilDue(f *feed, wait time.Duration) error {
	b.startClock()
	b.send(f)
	for summaryOf(b.dbgpd).neighbor(f.from.asn()).Families["ipv4"].Received < len(f.paths) {
		if err := b.pause(100 * time.Millisecond); err != nil {
			return err
		}
	}
	if time.Since(b.start) > wait {
		return errAgain // the table began to mature before all of it had arrived
	}
	b.dbgpd.Signal(syscall.SIGSTOP)
	time.Sleep(wait)
	b.startClock()
	b.dbgpd.Signal(syscall.SIGCONT)
	return nil
}

// savedAndCalm ends the probes once dbgpd has saved its trust, and has done little
// but pass them on for a round.
func (b *bed) savedAndCalm() func(sent int) bool {
	const round = 200
	before := b.cpuTime()
	return func(sent int) bool {
		if sent == 0 || sent%round != 0 {
			return false
		}
		used := b.cpuTime() - before
		before += used
		return used < round*probeGap/3 && b.wrote("trust", b.start)
	}
}

func idle(_ lab.T, o options) []contender {
	s := setup{sources: 2, sinks: 1, kernel: true}
	_, _, load := synthetic(s, o.prefixes)
	return everyone(s, after(saved(load), func(b *bed) (result, error) {
		b.startClock()
		time.Sleep(30 * time.Second)
		return result{cpu: b.cpuTime() - b.cpu}, nil
	}))[:2]
}
