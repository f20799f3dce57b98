package rib

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/quarantine"
)

const (
	stormHolds = 1024
	stormSize  = 3 * stormHolds
)

// stormyRouter trusts B's routes to stormSize prefixes. Its victims are every
// other one of those, and half of each of the rest.
func stormyRouter(t *testing.T) (r *router, victims []netip.Prefix) {
	r = newRouter(t, "BCX")
	var table []netip.Prefix
	for i := range stormSize {
		table = append(table, nth(i))
		victims = append(victims, netip.PrefixFrom(nth(i).Addr(), nth(i).Bits()+i%2))
	}
	r.flood("BO", table)
	r.net.wait(time.Hour)
	return r, victims
}

func (r *router) flood(path string, prefixes []netip.Prefix) {
	from := attrs.ASN(path[0])
	a := attrs.Attributes{Path: pathOf(path), NextHop: addressOf(from)}
	r.update(from, attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: prefixes}}})
	r.net.converge()
}

func TestStormIsShownDownstreamBeforeItIsReported(t *testing.T) {
	r, victims := stormyRouter(t)
	r.flood("X", victims)
	for i, victim := range victims {
		expect(t, "sent", r.sent(asC, victim), [...]string{"ABO + AX", "+ AX"}[i%2])
		expect(t, "kernel", r.via(victim), [...]string{"B", ""}[i%2])
	}
	expect(t, "held", r.Stats().Held, stormSize)
	expect(t, "events at once", len(r.events), stormHolds)

	r.net.wait(quarantine.StormLull)
	expect(t, "events after a lull", len(r.events), stormSize)
	for i, ev := range r.events {
		n := ev.Novelty
		if ev.Kind != Quarantined || n.Cause != [...]Cause{NewOrigin, NewSubPrefix}[(ev.Prefix.Bits()-nth(0).Bits())%2] ||
			spell(n.Trusted) != "BO" || !ev.Since.Equal(start.Add(time.Hour)) {
			t.Fatalf("event %d: %+v", i, ev)
		}
	}
	r.net.wait(day - quarantine.StormLull - time.Millisecond)
	expect(t, "held until the last moment", r.Stats().Held, stormSize)
	r.net.wait(time.Millisecond)
	expect(t, "held after the wait", r.Stats().Held, 0)
}

func TestStormWithoutALullIsReportedAllTheSame(t *testing.T) {
	r, victims := stormyRouter(t)
	first, rest := victims[:stormHolds+1], victims[stormHolds+1:]
	r.flood("X", first)
	for i := range int(quarantine.StormDelay / time.Millisecond / 50) {
		expect(t, "events", len(r.events), stormHolds)
		r.p.quarantine.Storm.ReportedAtOnce = 0
		r.flood("X", rest[i:i+1])
		r.net.wait(50 * time.Millisecond)
	}
	expect(t, "events", len(r.events), r.Stats().Held)
}

func TestStormThatEndsBeforeItIsReportedLosesNoEvent(t *testing.T) {
	for name, end := range map[string]func(*router, []netip.Prefix){
		"withdrawn":    func(r *router, victims []netip.Prefix) { r.update(asX, attrs.Update{Withdrawn: victims}) },
		"session lost": func(r *router, _ []netip.Prefix) { r.sessions[asX].in.Down() },
	} {
		r, victims := stormyRouter(t)
		r.flood("X", victims)
		end(r, victims)
		r.net.converge()
		kinds := map[netip.Prefix][]EventKind{}
		for _, ev := range r.events {
			kinds[ev.Prefix] = append(kinds[ev.Prefix], ev.Kind)
		}
		for _, victim := range victims {
			expect(t, fmt.Sprint(name, ": events of ", victim), slices.Equal(kinds[victim], []EventKind{Quarantined, Cleared}), true)
		}
	}
}

func TestAMassLeakIsAStormToo(t *testing.T) {
	r, _ := stormyRouter(t)
	var leaked []netip.Prefix
	for i := range stormSize {
		leaked = append(leaked, nth(i))
	}
	r.flood("XBO", leaked)
	r.sessions[asB].in.Down() // so that they are decided again while they are unreported
	r.net.converge()
	r.net.wait(quarantine.StormLull)
	reported := map[netip.Prefix]bool{}
	for _, ev := range r.events {
		reported[ev.Prefix] = reported[ev.Prefix] || ev.Kind == LastResort && ev.Novelty.Cause == NewLink
	}
	for _, prefix := range leaked {
		expect(t, fmt.Sprint(prefix, " is reported"), reported[prefix], true)
	}
}

// watchAll marks every route, as the path filter does those of a protected server.
type watchAll struct{ fakeDefence }

func (*watchAll) Judge(policy.Route) policy.Verdict { return policy.Verdict{Watch: true} }

func TestStormPutsOffNoEventOfARouteThatADefenceWatches(t *testing.T) {
	r, victims := stormyRouter(t)
	r.change(func(c *Config) { c.Defences = []policy.Defence{&watchAll{}} })
	r.flood("X", victims)
	expect(t, "events at once", len(r.events), stormSize)
}

func TestStormDoesNotHoldAVouchedOrigin(t *testing.T) {
	r, victims := stormyRouter(t)
	r.change(func(c *Config) { c.Defences = []policy.Defence{&fakeDefence{vouch: asX}} })
	r.flood("X", victims)
	expect(t, "held", r.Stats().Held, 0)
	expect(t, "kernel", r.via(victims[0])+r.via(victims[1]), "XX")
}
