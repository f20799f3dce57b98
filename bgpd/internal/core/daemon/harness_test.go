package daemon

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature"
	"dbgp/rib"
)

// The router under test is AS 64500 on 127.0.0.1. Its neighbour number n is
// AS 64500+n on 127.0.0.(10+n).

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func waitFor[V comparable](t testing.TB, what string, want V, get func() V) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); get() != want; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s: got %v, want %v", what, get(), want)
		}
	}
}

func addressOf(n int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, byte(10 + n)}) }

// neighborTOML is neighbour n, open to all routes, with any more lines.
func neighborTOML(n int, more ...string) string {
	text := strings.Join(more, "\n")
	for _, key := range []string{"import", "export"} {
		if !strings.Contains(text, key+" =") {
			text += fmt.Sprintf("\n%s = \"all\"", key)
		}
	}
	return fmt.Sprintf("[[neighbor]]\naddress = %q\nasn = %d\npassive = true\n%s\n", addressOf(n), 64500+n, text)
}

type lockedBuffer struct {
	sync.Mutex
	b bytes.Buffer
}

func (l *lockedBuffer) Write(b []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.b.Write(b)
}

func (l *lockedBuffer) String() string {
	l.Lock()
	defer l.Unlock()
	return l.b.String()
}

// testRouter is a Daemon that can be restarted, with a clock that can be moved on.
type testRouter struct {
	*Daemon
	*Operator
	*Inspector
	t       testing.TB
	dir     string
	text    string
	logged  lockedBuffer
	skipped atomic.Int64
	result  chan error
	remotes map[int]*remote // the latest of each neighbour
}

func startRouter(t testing.TB, parts ...string) *testRouter {
	t.Helper()
	r := &testRouter{t: t, dir: t.TempDir(), text: strings.Join(parts, "\n"), remotes: map[int]*remote{}}
	t.Cleanup(func() {
		for _, m := range r.remotes {
			m.peer.StopForRestart()
		}
		if r.halt(StopForGood); t.Failed() {
			t.Log(r.logged.String())
		}
	})
	r.boot()
	return r
}

// logText is all that has been logged so far.
func (r *testRouter) logText() string {
	r.log.Flush()
	return r.logged.String()
}

func (r *testRouter) load() (*config.Config, error) {
	listen := `listen = ["127.0.0.1:0"]`
	if strings.HasPrefix(r.text, "listen =") {
		listen = ""
	}
	return config.Parse(r.dir+"/dbgpd.toml", []byte(listen+`
asn = 64500
router-id = "192.0.2.1"
state-dir = "state"
fib.enabled = false
`+r.text))
}

func (r *testRouter) create() (*Daemon, error) {
	cfg, err := r.load()
	noError(r.t, err)
	now := func() time.Time { return time.Now().Add(time.Duration(r.skipped.Load())) }
	return New(cfg, Options{Features: feature.All, Load: r.load, LogOutput: &r.logged, Now: now, Version: "test"})
}

func (r *testRouter) boot() {
	r.t.Helper()
	d, err := r.create()
	noError(r.t, err)
	result := make(chan error, 1)
	go func() { result <- d.Run(context.Background()) }()
	select {
	case <-d.Ready():
		r.Daemon, r.Operator, r.Inspector, r.result = d, d.Operator(), d.Inspector(), result
	case err := <-result:
		r.t.Fatal(err)
	}
}

func (r *testRouter) halt(mode StopMode) {
	r.t.Helper()
	if result := r.result; result != nil {
		r.result = nil
		r.Stop(mode)
		noError(r.t, <-result)
	}
}

func (r *testRouter) reconfigure(parts ...string) (Changes, error) {
	r.text = strings.Join(parts, "\n")
	return r.Reload()
}

// skip moves the RIB's clock on, and does the work that falls due.
func (r *testRouter) skip(d time.Duration) {
	r.skipped.Add(int64(d))
	noError(r.t, host.InTurns(r, func(table *rib.RIB) bool { return table.Work(workBudget) }, nil))
}

// route gives neighbour n's route for a prefix, or the zero Route.
func (r *testRouter) route(prefix string, n int) (found rib.Route) {
	r.Do(func(table *rib.RIB) {
		if d := table.Inspect(netip.MustParsePrefix(prefix)); d != nil {
			for _, route := range d.Routes {
				if route.From.Address == addressOf(n) {
					found = route
				}
			}
		}
	})
	return found
}

func (r *testRouter) waitRoute(prefix string, n int, present bool) rib.Route {
	r.t.Helper()
	waitFor(r.t, "the router has a route for "+prefix, present, func() bool { return r.route(prefix, n).From != nil })
	return r.route(prefix, n)
}

func (r *testRouter) neighbor(n int) host.Neighbor {
	r.t.Helper()
	status, err := r.Neighbor(addressOf(n))
	noError(r.t, err)
	return status
}

func (r *testRouter) waitConverged() {
	r.t.Helper()
	waitFor(r.t, "converged", true, r.convergence.reached)
}

// remote is a neighbour's end of one session.
type remote struct {
	t    testing.TB
	peer *session.Peer

	mu       sync.Mutex
	session  *session.Session
	closure  *session.Closure
	queue    []byte
	table    map[netip.Prefix]attrs.Attributes
	updates  int // but for End-of-RIB
	endOfRIB int
	refresh  int
}

// dial starts neighbour n. Options may edit its config and its Peer.
func (r *testRouter) dial(n int, options ...func(*session.Config, *session.Peer)) *remote {
	r.t.Helper()
	if last := r.remotes[n]; last != nil {
		last.peer.StopForRestart()
	}
	c := session.Config{
		LocalASN: attrs.ASN(64500 + n), RouterID: addressOf(n), Source: addressOf(n),
		ASN: 64500, Address: r.ListenAddrs()[0].Addr(), Port: r.ListenAddrs()[0].Port(),
		HoldTime: 90 * time.Second, Families: session.Families{true, true}, GracefulRestart: session.RestartHelper,
	}
	m := &remote{t: r.t, table: map[netip.Prefix]attrs.Attributes{}}
	m.peer = session.NewPeer(c, m, nil, NewLog(io.Discard, config.Log{}))
	for _, option := range options {
		option(&c, m.peer)
	}
	noError(r.t, m.peer.Configure(c))
	noError(r.t, m.peer.Start())
	r.remotes[n] = m
	return m
}

func (r *testRouter) connect(n int, options ...func(*session.Config, *session.Peer)) *remote {
	r.t.Helper()
	m := r.dial(n, options...)
	waitFor(r.t, "established", true, func() bool { return read(m, &m.session) != nil })
	waitFor(r.t, "established at the router", true, func() (up bool) {
		noError(r.t, r.withNeighbor(addressOf(n), func(x *neighbor) {
			up = x.session != nil && x.session.Remote == read(m, &m.session).Local
		}))
		return up
	})
	return m
}

func read[V any](m *remote, field *V) V {
	m.mu.Lock()
	defer m.mu.Unlock()
	return *field
}

func (m *remote) Established(s *session.Session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.session = s
}

func (m *remote) Updates(updates []attrs.Update) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, u := range updates {
		if u.EndOfRIB {
			m.endOfRIB++
			continue
		}
		m.updates++
		applyUpdate(m.table, &u)
	}
}

// applyUpdate keeps a notice as a route that has DAS paths only.
func applyUpdate(table map[netip.Prefix]attrs.Attributes, u *attrs.Update) {
	for _, p := range u.Withdrawn {
		if delete(table, p); !u.Notice.IsEmpty() {
			table[p] = attrs.Attributes{DAS: u.Notice}
		}
	}
	for _, reach := range u.Reach {
		var a attrs.Attributes
		reach.Set.Unpack(&a)
		for _, p := range reach.Prefixes {
			table[p] = a
		}
	}
}

func (m *remote) RouteRefresh(attrs.Family) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.refresh++
}

func (m *remote) Pull(dst []byte) ([]byte, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	dst, m.queue = append(dst, m.queue...), nil
	return dst, false
}

func (m *remote) Closed(why session.Closure) {
	m.peer.Disable("") // one session only
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closure = &why
}

func (m *remote) send(messages []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queue = append(m.queue, messages...)
	m.session.Wake()
}

func parsePrefixes(texts ...string) (prefixes []netip.Prefix) {
	for _, text := range texts {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

// manyPrefixes makes n /24s, from 10.0.0.0 on.
func manyPrefixes(n int) (prefixes []netip.Prefix) {
	for i := range n {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(10 + i>>16), byte(i >> 8), byte(i), 0}), 24))
	}
	return prefixes
}

func (m *remote) announce(path string, prefixes ...string) {
	m.t.Helper()
	p, err := attrs.ParsePath(path)
	noError(m.t, err)
	m.announceWith(attrs.Attributes{Path: p}, parsePrefixes(prefixes...)...)
}

func (m *remote) announceWith(a attrs.Attributes, prefixes ...netip.Prefix) {
	m.t.Helper()
	if a.NextHop = netip.MustParseAddr("192.0.2.99"); prefixes[0].Addr().Is6() {
		a.NextHop = netip.MustParseAddr("2001:db8::99")
	}
	messages, err := read(m, &m.session).Codec.AppendAnnounce(nil, &a, prefixes)
	noError(m.t, err)
	m.send(messages)
}

func (m *remote) withdraw(prefixes ...netip.Prefix) {
	m.send(read(m, &m.session).Codec.AppendWithdraw(nil, prefixes, attrs.DASPath{}))
}

func (m *remote) sendEndOfRIB() {
	m.send(attrs.AppendEndOfRIB(attrs.AppendEndOfRIB(nil, attrs.IPv4), attrs.IPv6))
}

func (m *remote) route(prefix string) attrs.Attributes {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table[netip.MustParsePrefix(prefix)]
}

// waitPath waits for a route with this path, or with "" for none.
func (m *remote) waitPath(prefix, path string) {
	m.t.Helper()
	waitFor(m.t, "the path of "+prefix, path, func() string { return m.route(prefix).Path.String() })
}

func (m *remote) waitDAS(prefix string, asns ...attrs.ASN) {
	m.t.Helper()
	waitFor(m.t, "the DAS path of "+prefix, attrs.NewDASPath(attrs.Sequence(asns...)), func() attrs.DASPath { return m.route(prefix).DAS })
}

func (m *remote) waitRoutes(n int) {
	m.t.Helper()
	waitFor(m.t, "routes received", n, func() int {
		m.mu.Lock()
		defer m.mu.Unlock()
		return len(m.table)
	})
}

func (m *remote) waitClosed() session.Closure {
	m.t.Helper()
	waitFor(m.t, "closed", true, func() bool { return read(m, &m.closure) != nil })
	return *read(m, &m.closure)
}
