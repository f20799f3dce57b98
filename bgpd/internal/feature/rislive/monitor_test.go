package rislive

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/rislive/stream"
)

const (
	own    = "198.18.0.0/22"
	part   = "198.18.1.0/24"
	second = time.Second
)

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		name, prefix, path string
		count              int
		want               string
	}{
		{"our own route", own, "64496 64501 64500", 5, ""},
		{"prepending", own, "64496 64501 64501 64500 64500 64500", 5, ""},
		{"poisoning", own, "64496 64501 64500 64666 64500", 5, ""},
		{"our aggregate", own, "64496 64501 64500 {64509,65001}", 5, ""},
		{"a vantage point in our AS", own, "64500", 5, ""},
		{"an internal route", own, "", 5, ""},
		{"a listed neighbour", own, "64496 64503 64500", 5, ""},
		{"another router's neighbour", own, "64496 64504 64500", 5, ""},
		{"a MOAS partner", "2001:db8:1::/48", "64496 64505", 5, ""},
		{"an origin with a ROA", "198.18.2.0/24", "64496 64506", 5, ""},
		{"a customer by its other provider", "198.18.3.0/24", "64496 64509", 5, ""},
		{"a customer's private AS removed", "198.18.3.0/24", "64496 64501 64500", 5, ""},
		{"another prefix of the UPDATE", "198.18.4.0/24", "64496 64666", 5, ""},
		{"our provider's aggregate", "198.18.0.0/16", "64496 64501", 5, ""},
		{"a false origin", own, "64496 64666", 1, "critical ris-false-origin 1"},
		{"a customer on our whole prefix", own, "64496 64509", 1, "critical ris-false-origin 1"},
		{"us in a set", own, "64496 64666 {64500}", 2, "critical ris-false-origin 2"},
		{"us as transit", part, "64496 64500 64666", 2, "critical ris-false-origin 2"},
		{"one network's black hole", "198.18.1.1/32", "64496", 1, "warning ris-false-origin 1"},
		{"a forged neighbour", own, "64496 64666 64500", 3, "high ris-unknown-neighbor 3"},
		{"a forged neighbour and a set", own, "64496 64666 {64501} 64500", 1, "warning ris-unknown-neighbor 1"},
		{"a forged more-specific", part, "64496 64501 64500", 1, "critical ris-more-specific 1"},

		{"a watched route", "198.19.0.0/22", "64496 64510", 5, ""},
		{"a default route", "0.0.0.0/0", "64496", 5, ""},
		{"a route that a longer one hides", "203.0.0.0/16", "64496 64666", 5, ""},
		{"a watched address", "203.0.113.0/24", "64496 64666", 3, "critical ris-false-origin 3"},
		{"the half with that address", "203.0.113.0/25", "64496 64666", 1, "warning ris-false-origin 1"},
		{"the other half", "203.0.113.128/25", "64496 64666", 5, ""},
		{"a watched more-specific", "198.19.1.0/24", "64496 64510", 5, "warning ris-more-specific 5"},
		{"a delegation", "198.19.1.0/24", "64496 64510 64512", 5, "warning ris-more-specific 5"},
		{"a hijacked more-specific", "198.19.1.0/24", "64496 64666", 5, "critical ris-false-origin 5"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t)
			r.announce(c.count, c.prefix, c.path)
			r.after(second, c.want)
			if c.want == "" && len(r.seen.entries) > 0 {
				t.Error("a harmless route is kept")
			}
		})
	}
}

func TestEndings(t *testing.T) {
	for want, end := range map[string]func(*rig){
		outcomeWithdrawn: func(r *rig) { r.withdraw(2, own) },
		outcomeReplaced:  func(r *rig) { r.announce(2, own, "64496 64501 64500") },
		outcomeDown:      func(r *rig) { r.hear(2, stream.Message{Kind: stream.PeerDown}) },
		outcomeExpected:  func(r *rig) { r.reload(`"198.18.0.0/22"`, `"198.18.0.0/22", origins = [64500, 64666]`) },
		outcomeLeft:      func(r *rig) { r.reload(`{prefix = "198.18.0.0/22"},`, "") },
		outcomeExpired: func(r *rig) {
			r.hear(1, stream.Message{Kind: stream.Gap})
			r.after(gapTime-time.Minute, "")
		},
	} {
		r := newRig(t)
		r.announce(1, own, "64496 64666")
		r.after(second, "critical ris-false-origin 1")
		r.announce(2, own, "64496 64666")
		r.after(second, "")
		r.after(recountInterval, "critical ris-false-origin 2")
		r.after(10*gapTime, "") // a stable hijack brings no message
		end(r)
		r.after(time.Minute, "end of ris-false-origin: "+want)
	}
}

func TestLostVisibility(t *testing.T) {
	r := newRig(t)
	r.withdraw(5, own)
	r.after(20*second, "")
	r.announce(3, own, "64496 64501 64500") // they have found another path
	r.after(time.Minute, "")
	r.after(time.Hour, "")
	r.withdraw(2, own) // too long after the other two
	r.after(time.Minute, "")
	r.withdraw(9, own)
	r.after(30*second, "high ris-lost-visibility 9")
	r.after(10*time.Hour, "")
	r.announce(7, own, "64496 64501 64500")
	r.after(second, "end of ris-lost-visibility: "+outcomeBack)

	r.withdraw(3, "203.0.113.0/24")
	r.after(time.Minute, "warning ris-lost-visibility 3")
}

func TestWithdrawalsThatAreNoLoss(t *testing.T) {
	for name, happen := range map[string]func(*rig){
		"sessions end after":    func(r *rig) { r.withdraw(5, own); r.hear(5, stream.Message{Kind: stream.PeerDown}) },
		"sessions end before":   func(r *rig) { r.hear(5, stream.Message{Kind: stream.PeerDown}); r.withdraw(5, own) },
		"a gap hides a return":  func(r *rig) { r.withdraw(5, own); r.hear(1, stream.Message{Kind: stream.Gap}) },
		"we do not route it":    func(r *rig) { r.withdraw(5, "192.0.2.0/24") },
		"we never announced it": func(r *rig) { r.withdraw(5, part) },
		"a customer's part":     func(r *rig) { r.withdraw(5, "198.18.3.0/24") },
		"a watched part":        func(r *rig) { r.withdraw(5, "198.19.1.0/24") },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			happen(r)
			r.after(time.Minute, "")
		})
	}
}

func TestAPrefixThatWeGaveUpLingers(t *testing.T) {
	r := newRig(t)
	r.originated = []netip.Prefix{netip.MustParsePrefix(part)}
	r.after(second, "")
	r.originated = nil
	r.announce(5, part, "64496 64497 64498 64501 64500")
	r.after(time.Minute, "")
	r.after(lingerTime, "")
	r.announce(5, part, "64496 64501 64500")
	r.after(second, "critical ris-more-specific 5")
}

func TestWatchedSpaceThatTheTableLacks(t *testing.T) {
	r := newRig(t)
	r.announce(5, "198.51.100.0/24", "64496 64512")
	r.after(second, "")
	r.announce(5, "198.51.100.0/24", "64496 64666")
	r.after(second, "warning ris-false-origin 5")
	if got := r.raised[0].Detail; got != "AS64666 announces 198.51.100.0/24, where AS64512 was seen first" {
		t.Error(got)
	}
}

func TestAStationLearnsItsNeighborsLate(t *testing.T) {
	r := newRig(t)
	r.load("asn = 64500\nrouter-id = '192.0.2.1'\nris-live.url = 'ws://127.0.0.1:1'\nannounce = [{prefix = '198.18.0.0/22'}]")
	neighbors := r.neighbors
	r.neighbors = nil
	r.start(saved{})
	r.announce(5, own, "64496 64501 64500")
	r.after(second, "info ris-unknown-neighbor 5")
	r.after(time.Hour, "")
	r.neighbors = neighbors
	r.after(second, "end of ris-unknown-neighbor: "+outcomeExpected)
}

func TestRestart(t *testing.T) {
	r := newRig(t)
	r.announce(4, part, "64496 64666")
	r.withdraw(3, own)
	const standing = "high ris-lost-visibility 3; critical ris-false-origin 4"
	r.after(time.Minute, standing)
	var from saved
	if text, err := json.Marshal(r.snapshot()); err != nil || json.Unmarshal(text, &from) != nil {
		t.Fatal(string(text), err)
	}
	r.start(from)
	r.after(second, standing)
	r.withdraw(4, part)
	r.after(second, "end of ris-false-origin: "+outcomeWithdrawn)

	// Until the customer is back, a part of our space may be its own.
	r.neighbors[1].State = session.Idle
	r.start(saved{})
	r.announce(4, part, "64496 64509")
	r.after(second, "info ris-false-origin 4")
	r.after(loadTime, "critical ris-false-origin 4")
}

func TestScope(t *testing.T) {
	r := newRig(t)
	announced := []netip.Prefix{}
	for _, text := range []string{part, own, "0.0.0.0/0", "10.0.0.0/8", "fd00::/48", "100.64.0.0/24"} {
		announced = append(announced, netip.MustParsePrefix(text))
	}
	const want = "[{198.18.0.0/22 false} {198.19.0.0/22 true} {198.51.100.0/24 true} {203.0.113.7/32 true}]"
	if got := fmt.Sprint(newScope(r.cfg, announced, nil).subscriptions); got != want {
		t.Errorf("got %s", got)
	}
	for i := range maxBlocks {
		announced = append(announced, nth(0x0db9, i))
	}
	if s := newScope(r.cfg, announced, nil); len(s.subscriptions) != maxBlocks || s.leftOut != 4 {
		t.Errorf("%d subscriptions, and %d left out", len(s.subscriptions), s.leftOut)
	}
}

// nth returns a /48 of 2001:block::/32.
func nth(block uint16, i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 1, byte(block >> 8), byte(block), byte(i >> 8), byte(i)}), 48)
}

// flood fills the room of 2001:db8::/32 with the longest paths, each from an origin of its own.
func (r *rig) flood() {
	hops := make([]attrs.ASN, 64)
	for i := range maxPrefixes + 10 {
		for from := range maxSightings/maxPrefixes + 1 {
			hops[63]++
			r.seen.take(&stream.Message{
				Kind: stream.Update, From: stream.VantagePoint{Collector: fmt.Sprint(from)}, Path: attrs.Sequence(hops...), Announced: []netip.Prefix{nth(0x0db8, i)},
			}, r.scope, r.now)
		}
	}
}

func TestAFloodInWatchedSpaceHidesNothingInOurs(t *testing.T) {
	r := newRig(t)
	r.load("asn = 64500\nrouter-id = '192.0.2.1'\nris-live.url = 'ws://127.0.0.1:1'\nannounce = [{prefix = '198.18.0.0/22'}]\nwatch = [{name = 'w', prefixes = ['2001:db8::/32']}]")
	r.start(saved{})
	r.flood()
	r.announce(1, own, "64496 64666")
	if r.seen.watched != (usage{maxPrefixes, maxSightings}) || r.seen.dropped == 0 || r.seen.own.sightings != 1 {
		t.Errorf("watched %+v, own %+v, dropped %d", r.seen.watched, r.seen.own, r.seen.dropped)
	}
	r.reload(`"2001:db8::/32"`, `"2001:db9::/32"`)
	r.after(second, "critical ris-false-origin 1")
	if r.seen.watched != (usage{}) {
		t.Errorf("%+v is left", r.seen.watched)
	}
}

func BenchmarkFlood(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / (1 << 20)
	}
	var r *rig
	before := heap()
	for b.Loop() {
		r = newRig(b)
		r.flood()
		r.step(r.now)
		r.raised = nil
	}
	b.ReportMetric(heap()-before, "MiB")
	runtime.KeepAlive(r)
}
