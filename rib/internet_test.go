package rib

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// internet is routers of any ASes that exchange encoded UPDATEs in a random order,
// with the preset export rules, on a fake clock.
type internet struct {
	t       *testing.T
	rand    *rand.Rand
	now     time.Time
	nodes   []*node
	history []string
	// onSend, if set, sees each route that a node sends.
	onSend func(from *end, prefix netip.Prefix, a *attrs.Attributes)
}

// sendsNoExport becomes NO_EXPORT on the way out, as an export policy would have it.
var sendsNoExport = attrs.NewCommunity(64500, 1)

// node is a router. One in mode Off stands for another make.
type node struct {
	*RIB
	net     *internet
	name    string
	address netip.Addr
	config  Config
	ends    []*end
	fib     *Forwarding
	kernel  map[netip.Prefix][]netip.Addr
	denied  map[netip.Prefix]attrs.ASN
}

// end is one router's side of a session. If far is nil, the test plays the neighbour.
type end struct {
	at           *node
	far          *end
	peer         policy.Neighbor
	localPref    uint32
	exempt       bool
	defaultsOnly bool // it sends the default routes and nothing else
	down         bool
	in           *Neighbor
	out          *Feed
	played       map[netip.Prefix]attrs.Attributes
}

func newInternet(t *testing.T, seed uint64) *internet {
	return &internet{t: t, rand: rand.New(rand.NewPCG(seed, 7)), now: start, history: []string{fmt.Sprint("seed ", seed)}}
}

func (w *internet) note(what ...any) {
	w.history = append(w.history, strings.TrimSpace(fmt.Sprintln(what...)))
}

func (w *internet) fail(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("%s\n%s", strings.Join(w.history, "\n"), fmt.Sprintf(format, args...))
}

func (w *internet) add(name string, asn attrs.ASN, mode Mode) *node {
	n := &node{net: w, name: name, address: netip.AddrFrom4([4]byte{198, 51, 100, byte(1 + len(w.nodes))}), denied: map[netip.Prefix]attrs.ASN{},
		config: Config{ASN: asn, Mode: mode, Time: day, Remember: day, WarmUp: 5 * time.Minute}}
	n.boot()
	w.nodes = append(w.nodes, n)
	return n
}

func (n *node) boot() {
	n.RIB, n.kernel = New(n.config, n.net.now), map[netip.Prefix][]netip.Addr{}
	n.fib = n.NewForwarding(nil)
}

func (n *node) newEnd(peer policy.Neighbor) *end {
	e := &end{at: n, peer: peer, localPref: peer.Relationship.LocalPref(), down: true, played: map[netip.Prefix]attrs.Attributes{}}
	n.ends = append(n.ends, e)
	return e
}

// join makes a session, which is down at first. as is what b is to a, and client
// makes b a's reflector client.
func join(a, b *node, as policy.Relationship, client bool) *end {
	opposite := map[policy.Relationship]policy.Relationship{policy.Provider: policy.Customer, policy.Customer: policy.Provider, policy.Peer: policy.Peer}
	internal := a.config.ASN == b.config.ASN
	x := a.newEnd(policy.Neighbor{Address: b.address, RouterID: b.address, ASN: b.config.ASN, Relationship: as, Internal: internal, ReflectorClient: client})
	x.far = b.newEnd(policy.Neighbor{Address: a.address, RouterID: a.address, ASN: a.config.ASN, Relationship: opposite[as], Internal: internal})
	x.far.far = x
	return x
}

func (e *end) setUp(up bool) {
	for _, e := range []*end{e, e.far} {
		switch {
		case e == nil || e.down != up:
		case up:
			e.open()
		default:
			e.in.Remove()
			e.out.Close()
			e.down = true
		}
	}
}

func (e *end) open() {
	n := e.at
	us := policy.Router{ASN: n.config.ASN, RouterID: n.address, Presets: policy.Presets{Bogons: policy.BogonsOff}}
	rules := policy.ImportConfig{Router: us, Neighbor: &e.peer, Policy: policy.All, NoOTC: true}
	if !e.peer.Internal {
		rules.LocalPref = attrs.Some(e.localPref)
	}
	e.down, e.in = false, n.AddNeighbor(NeighborConfig{Neighbor: &e.peer, Import: policy.NewImport(rules), Trusted: e.exempt})
	e.in.Up()
	export := policy.NewExport(policy.ExportConfig{Router: us, Neighbor: &e.peer, NextHopSelf: true, NoOTC: true,
		NextHops: policy.NextHops{IPv4: n.address}})
	bothDBGP := e.far != nil && n.config.Mode != Off && e.far.at.config.Mode != Off
	e.out = n.NewFeed(FeedConfig{Export: export, To: e.in, Families: []attrs.Family{attrs.IPv4}, DAS: true, Notices: bothDBGP, Requests: bothDBGP})
	for prefix, a := range e.played {
		e.receive(prefix, &a)
	}
}

// play has a neighbour that the test plays announce a path, or with "" withdraw.
func (e *end) play(prefix netip.Prefix, path string, extended ...attrs.ExtendedCommunity) {
	if path == "" {
		delete(e.played, prefix)
		e.receive(prefix, nil)
		return
	}
	a := attrs.Attributes{Path: pathOf(path), NextHop: e.peer.Address, Extended: attrs.ExtendedCommunities{}.With(extended...)}
	e.played[prefix] = a
	e.receive(prefix, &a)
}

func (e *end) receive(prefix netip.Prefix, a *attrs.Attributes) {
	u := attrs.Update{Withdrawn: []netip.Prefix{prefix}}
	if a != nil {
		u = attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: []netip.Prefix{prefix}}}}
	}
	if !e.down {
		expect(e.at.net.t, "error", e.in.Update(&u), nil)
	}
}

// restart takes a router down, and brings it back with what it had saved.
func (n *node) restart(meanwhile func()) {
	var wasUp []*end
	for _, e := range n.ends {
		if !e.down {
			wasUp = append(wasUp, e)
		}
	}
	before := n.RIB
	var saved []*Saved
	before.Save(new(SaveCursor), 1000, func(s *Saved) {
		saved = append(saved, new(*s))
		s.Trusted, s.Waiting = nil, nil // or they would be reused
	})
	for _, e := range wasUp {
		e.setUp(false)
	}
	meanwhile()
	n.boot()
	for prefix, origin := range n.denied {
		n.Deny(prefix, origin)
	}
	n.RestoreAll(slices.Values(saved))
	for _, e := range wasUp {
		e.setUp(true)
	}
}

// converge delivers messages in a random order until there are none.
func (w *internet) converge() {
	for round, busy := 0, true; busy; round++ {
		if round > 300+w.nodes[0].Stats().Destinations*4 {
			w.fail("the messages do not die down")
		}
		busy = false
		for _, i := range w.rand.Perm(len(w.nodes)) {
			n := w.nodes[i]
			busy = n.Work(100) || busy
			for _, j := range w.rand.Perm(len(n.ends)) {
				busy = !n.ends[j].down && n.ends[j].send() || busy
			}
			pullKernel(n.fib, n.kernel, 100)
		}
	}
}

func (e *end) send() (busy bool) {
	w, codec := e.at.net, attrs.Codec{FourOctet: true, External: !e.peer.Internal}
	var b Batch
	more := e.out.Pull(&b, 1+w.rand.IntN(8))
	wire := b.AppendUpdates(nil, &codec, func(wire []byte, a *attrs.Attributes, prefixes []netip.Prefix) []byte {
		for _, prefix := range prefixes {
			if w.onSend != nil {
				w.onSend(e, prefix, a)
			}
			if e.defaultsOnly && prefix.Bits() > 0 {
				continue
			}
			if a.Communities.Contains(sendsNoExport) {
				a.Communities = attrs.Communities{}.With(attrs.NoExport)
			}
			var err error
			wire, err = codec.AppendAnnounce(wire, a, []netip.Prefix{prefix})
			expect(w.t, "error", err, nil)
		}
		return wire
	})
	for len(wire) > 0 && e.far != nil {
		size := int(wire[16])<<8 | int(wire[17])
		var u attrs.Update
		expect(w.t, "error", codec.Decode(wire[attrs.HeaderSize:size], &u), nil)
		expect(w.t, "error", e.far.in.Update(&u), nil)
		wire = wire[size:]
	}
	return more || !b.Empty()
}

func (w *internet) wait(d time.Duration) {
	w.converge()
	w.now = w.now.Add(d)
	for _, n := range w.nodes {
		n.SetTime(w.now)
	}
	w.converge()
}

// nextHop is the kernel's longest match. It is invalid if the packet ends here.
func (n *node) nextHop(to netip.Addr) netip.Addr {
	for bits := 32; bits >= 0; bits-- {
		if hops, ok := n.kernel[netip.PrefixFrom(to, bits).Masked()]; ok {
			return append(slices.Clone(hops), netip.Addr{})[0]
		}
	}
	return netip.Addr{}
}

// trace follows a packet. toward returns the router that one passes a packet to
// on the way to a next hop. It returns the last next hop, and whether it loops.
func (w *internet) trace(from *node, to netip.Addr, toward func(from, nextHop *node) *node) (exit netip.Addr, loops bool) {
	for range len(w.nodes) + 1 {
		hop := from.nextHop(to)
		i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.address == hop })
		if i < 0 {
			return hop, false
		}
		from = toward(from, w.nodes[i])
	}
	return netip.Addr{}, true
}

func (w *internet) dump() string {
	var s strings.Builder
	for _, n := range w.nodes {
		checkInvariants(w.t, n.RIB)
		n.Walk(new(Cursor), 100, func(d *Destination) bool {
			fmt.Fprintln(&s, n.name, n.address, n.config.Mode, d.Prefix, d.Step, n.kernel[d.Prefix], d.Detour, "cover", d.Cover)
			for _, rt := range d.Routes {
				fmt.Fprintln(&s, "   ", rt.From.Address, spell(rt.Set.Path()), rt.LocalPref, rt.Mark, "trusted", rt.Trusted, "notice", rt.Notice, rt.Reason)
			}
			return true
		})
	}
	return s.String()
}
