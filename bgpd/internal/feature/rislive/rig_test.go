package rislive

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/rislive/stream"
	"dbgp/policy"
	"dbgp/rib"
)

// AS 64501 is our provider, and AS 64509 a customer. No test here runs the client.
const usual = `
asn = 64500
router-id = "192.0.2.1"
ris-live = {url = "ws://127.0.0.1:1", neighbors = [64503], lost-vantage-points = 3}
announce = [{prefix = "198.18.0.0/22"}, {prefix = "2001:db8::/32", origins = [64500, 64505]}, {prefix = "192.0.2.0/24", when = "routed"}]
watch = [{name = "bank", prefixes = ["198.19.0.0/22", "203.0.113.7/32", "198.51.100.0/24"]}]
neighbor = [{address = "127.0.0.11", asn = 64501, relationship = "provider"}, {address = "127.0.0.19", asn = 64509, relationship = "customer"}]
`

// A rig is a monitor with a real RIB and a fake clock.
type rig struct {
	host.Host
	*monitor
	t          testing.TB
	now        time.Time
	cfg        *config.Config
	table      *rib.RIB
	neighbors  []host.Neighbor
	originated []netip.Prefix
	raised     []events.Event
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.load(usual)
	r.table = rib.New(rib.Config{
		ASN: 64500, Time: 24 * time.Hour, Remember: 24 * time.Hour, WarmUp: time.Minute, Own: []rib.Own{{Prefix: netip.MustParsePrefix("198.18.0.0/22")}},
	}, r.now)
	for i, routes := range [][]string{{"198.19.0.0/22", "64501 64510", "203.0.113.0/24", "64501 64511"}, {"198.18.3.0/24", "64509"}} {
		c := &r.cfg.Neighbors[i]
		r.neighbors = append(r.neighbors, host.Neighbor{Config: c, Status: session.Status{State: session.Established}})
		n := r.table.AddNeighbor(rib.NeighborConfig{Neighbor: &policy.Neighbor{Address: c.Address, ASN: c.ASN, RouterID: c.Address, Relationship: c.Relationship}})
		n.Up()
		for route := range slices.Chunk(routes, 2) {
			a := attrs.Attributes{Path: r.path(route[1]), NextHop: netip.MustParseAddr("198.51.100.99")}
			if err := n.Update(&attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: []netip.Prefix{netip.MustParsePrefix(route[0])}}}}); err != nil {
				t.Fatal(err)
			}
		}
	}
	r.start(saved{})
	return r
}

func (r *rig) load(text string) {
	cfg, err := config.Parse("test.toml", []byte(text))
	if err != nil {
		r.t.Fatal(err)
	}
	r.cfg = cfg
}

func (r *rig) start(from saved) {
	r.monitor = newMonitor(r, Sources{
		ValidOrigins: func(p netip.Prefix) []attrs.ASN {
			return map[string][]attrs.ASN{"198.18.2.0/24": {64506}}[p.String()]
		},
		WasNeighbor: func(as attrs.ASN, _ time.Time) bool { return as == 64504 },
		Originated:  func() iter.Seq[netip.Prefix] { return slices.Values(r.originated) },
	}, r.now)
	r.configure(r.cfg)
	r.restore(from, r.now)
}

func (r *rig) reload(old, with string) {
	r.load(strings.Replace(usual, old, with, 1))
	r.configure(r.cfg)
}

func (r *rig) Do(fn func(*rib.RIB))             { fn(r.table) }
func (r *rig) Neighbors() []host.Neighbor       { return r.neighbors }
func (r *rig) LocalDecisions() *decisions.Local { return nil }
func (r *rig) Raise(e events.Event)             { r.raised = append(r.raised, e) }

func (r *rig) path(text string) attrs.Path {
	path, err := attrs.ParsePath(text)
	if err != nil {
		r.t.Fatal(err)
	}
	return path
}

// hear takes a message from each of so many vantage points.
func (r *rig) hear(count int, m stream.Message) {
	for i := range count {
		m.From = stream.VantagePoint{Collector: "rrc00", Peer: netip.AddrFrom4([4]byte{192, 0, byte(i >> 8), byte(i)})}
		r.seen.take(&m, r.scope, r.now)
	}
}

func (r *rig) announce(count int, prefix, path string) {
	r.hear(count, stream.Message{Kind: stream.Update, Path: r.path(path), Announced: []netip.Prefix{netip.MustParsePrefix(prefix)}})
}

func (r *rig) withdraw(count int, prefix string) {
	r.hear(count, stream.Message{Kind: stream.Update, Withdrawn: []netip.Prefix{netip.MustParsePrefix(prefix)}})
}

// after lets time pass, and checks the events of the next step.
func (r *rig) after(wait time.Duration, want string) {
	r.t.Helper()
	r.now, r.raised = r.now.Add(wait), nil
	r.step(r.now)
	var got []string
	for _, e := range r.raised {
		if e.Ends != "" {
			got = append(got, fmt.Sprintf("end of %s: %s", e.Ends, e.Reason))
		} else {
			got = append(got, fmt.Sprint(e.Rank, " ", e.Kind, " ", e.VantagePoints))
		}
	}
	if strings.Join(got, "; ") != want {
		r.t.Errorf("got %q, want %q", got, want)
	}
}
