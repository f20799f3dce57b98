package kernel

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"dbgp/fib"
	"dbgp/tests/lab"
)

// source is an obvious fib.Source, and the running table that it feeds.
type source struct {
	*fib.Table
	stop    func() // leaves the routes, as a crash does
	resends atomic.Int32
	deaf    sync.Mutex // while held, the table's watcher stalls
	inspect atomic.Pointer[func()]

	mu     sync.Mutex
	routes map[netip.Prefix]fib.Route
	queue  []fib.Route
}

func startTable(t testing.TB, h *lab.Host, config fib.Config) *source {
	t.Helper()
	s := &source{routes: map[netip.Prefix]fib.Route{}}
	var err error
	if h.Do(func() { s.Table, err = fib.Open(config) }); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx, s) })
	s.stop = func() { cancel(); running.Wait() }
	t.Cleanup(func() { s.stop(); s.Close() })
	return s
}

func (s *source) set(routes ...fib.Route) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range routes {
		if s.routes[r.Prefix] = r; r.Kind == fib.None {
			delete(s.routes, r.Prefix)
		}
	}
	s.queue = append(s.queue, routes...)
	s.Wake()
}

func (s *source) Pull() ([]fib.Route, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changes := s.queue[:min(len(s.queue), 2048)]
	s.queue = s.queue[len(changes):]
	return changes, len(s.queue) > 0
}

func (s *source) Resend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.resends.Add(1)
	s.queue = slices.AppendSeq(s.queue, maps.Values(s.routes))
}

func (s *source) Unwanted(prefixes []netip.Prefix) []netip.Prefix {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return s.routes[p].Kind != fib.None })
}

// afterChange has f run after each change to the table's view.
func (s *source) afterChange(f func()) { s.inspect.Store(&f) }

func (s *source) ChangeNextHops(change func() bool) {
	change()
	if inspect := s.inspect.Load(); inspect != nil {
		(*inspect)()
	}
	s.deaf.Lock()
	defer s.deaf.Unlock()
}

func (s *source) Failed(error) {}

func route(prefix string, hops ...fib.Hop) fib.Route {
	return fib.Route{Prefix: netip.MustParsePrefix(prefix), Kind: fib.Unicast, Hops: hops}
}

func hop(over *lab.Interface, gateway netip.Addr) fib.Hop {
	return fib.Hop{Gateway: gateway, Link: int32(over.Index)}
}

// hostRoute is the i'th of up to 131,072 routes inside 198.18.0.0/15.
func hostRoute(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, byte(18 + i>>16), byte(i >> 8), byte(i)}), 32)
}

// twoUplinks is a router between two other hosts.
type twoUplinks struct {
	router, left, right              *lab.Host
	toLeft, atLeft, toRight, atRight *lab.Interface
}

func newTwoUplinks(t testing.TB) twoUplinks {
	n := twoUplinks{router: lab.NewHost(t, "router"), left: lab.NewHost(t, "left"), right: lab.NewHost(t, "right")}
	n.toLeft, n.atLeft = lab.Connect(n.router, n.left, 1)
	n.toRight, n.atRight = lab.Connect(n.router, n.right, 2)
	return n
}

func waitRoutes(t testing.TB, h *lab.Host, want int) {
	t.Helper()
	lab.EventuallyEqual(t, "our routes", want, func() int { return len(h.Routes(lab.ProtocolDBGP)) })
}

// startDeafTable starts a table whose watcher stalls until hear is called. left is
// the hop to the left uplink.
func startDeafTable(t *testing.T, n twoUplinks) (s *source, left fib.Hop, hear func()) {
	t.Helper()
	s, left = startTable(t, n.router, fib.Config{}), hop(n.toLeft, n.atLeft.V4)
	s.deaf.Lock()
	hear = sync.OnceFunc(s.deaf.Unlock)
	t.Cleanup(hear)
	n.router.AddRoute("192.0.2.0/25", n.atLeft.V4)
	waitResolved(t, s, "192.0.2.1", left)
	return s, left, hear
}
