package main

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

var (
	errTooSlow = errors.New("too slow")
	// errAgain is from a trial that has measured nothing, and has adjusted itself for another run.
	errAgain = errors.New("to be run again")
)

// contender is one daemon on one workload.
type contender struct {
	build
	label string
	setup
	trial trial
	// routes, if set, is what time and memory are divided by.
	routes int
	// fromExec leaves it to the trial to start the daemon.
	fromExec bool
	// earlier, if set, is played to dbgpd once. Every run starts with the state that it leaves.
	earlier *contender
	// together, if set, makes trial a preparation. The contenders then stay up
	// side by side, and it measures them all.
	together func([]*bed) ([]result, error)
}

type trial func(*bed) (result, error)

// bed is one run's router and its neighbours.
type bed struct {
	t               lab.T
	router, outside *lab.Host
	address         netip.Addr // the router's
	setup           setup
	launch          func() started
	west            *bed // the other border, if there is one. Its processes and sessions count as ours.
	started
	sessions map[peer]*session
	sinks    []*session

	limit     time.Duration
	start     time.Time
	cpu, load time.Duration // at start
	busyAt    time.Time     // when the daemon was last seen at work
}

// newBed lays out the network, and leaves the daemon ready to be started.
func newBed(t lab.T, c contender, limit time.Duration) *bed {
	b := &bed{t: t, router: c.newHost(t, "router"), outside: lab.NewHost(t, "load"), setup: c.setup, sessions: map[peer]*session{}, limit: limit}
	near, far := lab.Connect(b.router, b.outside, 1)
	b.address = near.V4
	if c.family == attrs.IPv6 {
		b.address = near.V6
	}
	for _, p := range c.peers() {
		far.AddAddress(p.interfaceAddress(c.family).String())
	}
	if c.members > 0 {
		near.AddAddress(exchangeLAN.String())
	}
	if c.border == east {
		other := c
		other.border = west
		b.west = newBed(t, other, limit)
		lab.Connect(b.router, b.west.router, ibgpNetwork)
	}
	if c.cache != "" {
		startCache(b.outside, t, c.cache)
	}
	b.launch = daemons[c.daemon].prepare(t, b.router, c.setup)
	return b
}

// exec starts the daemon and opens every session as soon as it can be opened.
func (b *bed) exec() {
	if b.west != nil {
		b.west.start = b.start
		b.west.exec() // first, so that it listens when we connect
	}
	b.started = b.launch()
	for _, p := range b.setup.peers() {
		b.connect(p)
		if p.isSink() {
			b.sinks = append(b.sinks, b.sessions[p])
			b.send(endOfRIB(p, b.setup.family))
		}
	}
	if b.west != nil {
		b.waitIBGP()
		b.processes, b.sinks = append(b.processes, b.west.processes...), append(b.sinks, b.west.sinks...)
		maps.Copy(b.sessions, b.west.sessions)
	}
}

// connect tries often, since a restart is timed through it.
func (b *bed) connect(p peer) {
	router := b.address
	if p.isMember() {
		router = exchangeLAN.Addr()
	}
	for {
		conn, err := open(b.outside, p, b.setup.family, router, b.holdTime)
		if err == nil {
			b.sessions[p] = newSession(b.t, conn)
			return
		}
		if failure := b.pause(2 * time.Millisecond); failure != nil {
			b.t.Fatalf("no session from %v: %v: %v", p.address(b.setup.family), failure, err)
		}
	}
}

// bringUp is exec for the workloads that start their clock with the daemon at rest.
func (b *bed) bringUp() {
	b.start = time.Now()
	b.exec()
	if b.setup.cache != "" && b.dbgpd != nil {
		b.waitVRPs()
	}
	if _, err := b.waitQuiet(); err != nil {
		b.t.Fatalf("the daemon does not come to rest: %v", err)
	}
}

// startClock begins the part of a run that is measured.
func (b *bed) startClock() {
	runtime.GC()
	b.cpu, b.load, b.start = b.cpuTime(), lab.OwnCPUTime(), time.Now()
}

// send writes the feeds, all at once. A failed write shows as missing routes.
func (b *bed) send(feeds ...*feed) {
	for _, f := range feeds {
		go b.sessions[f.from].Write(f.wire) //nolint:errcheck // see above
	}
}

func (b *bed) pause(d time.Duration) error {
	time.Sleep(d)
	for _, p := range b.processes {
		if !p.Running() {
			return fmt.Errorf("the daemon ended: %v", p.Wait())
		}
	}
	if time.Since(b.start) > b.limit {
		return errTooSlow
	}
	return nil
}

// waitQuiet waits until the daemon has used next to no CPU for a while, and
// returns the CPU that it and we have used since the clock started.
func (b *bed) waitQuiet() (result, error) {
	const step, steps = 10 * time.Millisecond, 40
	for used := []time.Duration{b.cpuTime()}; ; {
		if err := b.pause(step); err != nil {
			return result{}, err
		}
		now := b.cpuTime()
		if now-used[len(used)-1] > step/5 {
			b.busyAt = time.Now()
		}
		if len(used) >= steps && now-used[len(used)-steps] < steps*step/50 {
			return result{cpu: now - b.cpu, load: lab.OwnCPUTime() - b.load}, nil
		}
		used = append(used, now)
	}
}

// waitSinks waits until every sink holds the goal.
func (b *bed) waitSinks(g goal) (result, error) {
	return b.waitFor(len(b.sinks), func(i int) *verifier { return newVerifier(b.sinks[i], g) })
}

// waitFor waits until n verifiers, which are made one at a time, find nothing wrong.
func (b *bed) waitFor(n int, verify func(i int) *verifier) (result, error) {
	r, err := b.waitQuiet()
	for i := 0; i < n && err == nil; i++ {
		v := verify(i)
		for err == nil {
			checking := time.Now()
			err = v.catchUp()
			if b.limit += time.Since(checking); err != nil || v.wrong == 0 {
				break
			}
			var later result
			later, err = b.waitQuiet()
			r.cpu = later.cpu
		}
		if errors.Is(err, errTooSlow) && v.wrong > 0 {
			err = fmt.Errorf("%w: %d prefixes are not right, such as %v", err, v.wrong, v.prefixes[slices.Index(v.right, false)])
		}
		r.time = max(r.time, v.rightAt.Sub(b.start))
	}
	return r, err
}

// waitAll waits until the sinks and the kernel hold the goal.
func (b *bed) waitAll(g goal) (result, error) {
	at, err := b.kernelRightAt(g)
	if err != nil {
		return result{}, err
	}
	r, err := b.waitSinks(g)
	if err != nil {
		return r, err
	}
	r.time = max(r.time, at.Sub(b.start))
	return r, b.checkKernel(g)
}

func (b *bed) kill() {
	for _, p := range b.processes {
		p.Kill()
	}
}

func (b *bed) cpuTime() (total time.Duration) {
	for _, p := range b.processes {
		total += p.CPUTime()
	}
	return total
}

func (b *bed) peakRSS() (total int) {
	for _, p := range b.processes {
		total += memory(p, "VmHWM")
	}
	return total
}

// memory reads a field of a process's status, in bytes. It gives 0 for a process that has ended.
func memory(p *lab.Process, field string) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	_, rest, _ := strings.Cut(string(status), field+":")
	var kB int
	_, _ = fmt.Sscan(rest, &kB)
	return kB << 10
}
