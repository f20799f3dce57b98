package rib

import (
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/quarantine"
)

// warm returns a router that has trusted paths for p, and is past warm-up.
func warm(t *testing.T, neighbors string, paths ...string) *router {
	r := newRouter(t, neighbors)
	for _, path := range paths {
		r.hear(p, path)
	}
	r.net.wait(time.Hour)
	return r
}

func TestWarmUpStartsWithFirstSession(t *testing.T) {
	r := newRouter(t, "")
	r.net.wait(day)
	r.connect(asB)
	r.connect(asX)
	r.net.wait(5*time.Minute - time.Second)
	r.hear(p, "BCO")
	expect(t, "left", r.Stats().WarmUpLeft, time.Second)
	r.net.wait(time.Second)
	r.hear(p, "X")
	expect(t, "events", r.told(), "quarantined X")
}

func TestOtherChangesKeepTheCount(t *testing.T) {
	r := warm(t, "BX", "BCDO")
	r.hear(p, "X")
	r.net.wait(day / 2)
	r.hear(p, "XX")
	r.hearSet(asX, p, attrs.Attributes{Path: pathOf("X"), NextHop: addressOf(asX), MED: attrs.Some(7)})
	expect(t, "due", r.Inspect(p).Routes[0].Releases, r.net.now.Add(day/2))
	r.net.wait(day / 2)
	expect(t, "events", r.told(), "quarantined X, released X")
}

func TestBackupPathIsNoBackDoor(t *testing.T) {
	r := warm(t, "BDEX", "BCO")
	r.hear(p, "DFCO")
	expect(t, "a new link further out", r.told(), "")
	r.hear(p, "EFFO")
	r.hear(p, "XXXX")
	expect(t, "events", r.told(), "suspicious EFFO, suspicious XXXX")
}

func TestASSetIsOneHop(t *testing.T) {
	r := newRouter(t, "BD")
	hear := func(from attrs.ASN, text string) {
		path, err := attrs.ParsePath(text)
		expect(t, "error", err, nil)
		r.hearSet(from, p, attrs.Attributes{Path: path, NextHop: addressOf(from)})
	}
	hear(asB, "66 67 {1,2}")
	r.net.wait(time.Hour)
	hear(asB, "66 67 {2,1}")
	expect(t, "the same set", r.Inspect(p).Routes[0].Trusted, true)
	hear(asB, "66 67 {1}")
	expect(t, "a part of it", r.Inspect(p).Routes[0].Novelty.Cause, NewOrigin)
}

func TestSteering(t *testing.T) {
	r := warm(t, "BDE", "BO", "DCO", "ECFO")
	r.hear(sub, "BX")
	expect(t, "away from B", r.via(sub), "D")
	expect(t, "announced", r.sent(asE, sub), "+ ABX")
	r.lose(asD, sub, "DX")
	expect(t, "away from a DAS path", r.via(sub), "E")
	r.Deny(sub, asX)
	r.net.converge()
	expect(t, "once denied", r.via(sub), "E")
	r.Allow(sub, asX)
	r.change(func(c *Config) { c.Defences = []policy.Defence{&fakeDefence{reject: asX}} })
	expect(t, "rejected by a defence", r.via(sub), "E")
	r.treat(asE, policy.Customer, 100)
	r.net.converge()
	expect(t, "never to a customer", r.via(sub), "")
}

func TestSteeringAwayFromOneOfEqualNextHops(t *testing.T) {
	r := warm(t, "BD", "BO", "DO")
	r.hear(sub, "DX")
	expect(t, "the cover avoids D", r.via(sub), "")
	r.change(func(c *Config) { c.MaxPaths = 2 })
	expect(t, "the cover", r.via(p), "BD")
	expect(t, "the held prefix", r.via(sub), "B")
}

func TestMonitorMode(t *testing.T) {
	r := warm(t, "BDX", "BCO", "DCO")
	r.change(func(c *Config) { c.Mode = Monitor })
	r.hear(p, "X")
	r.hear(sub, "BX")
	expect(t, "events", r.told(), "quarantined X, quarantined BX")
	expect(t, "kernel", r.via(p)+r.via(sub), "XB")
	expect(t, "announced", r.sent(asD, p), "AX")

	r.change(func(c *Config) { c.Mode = Enforce })
	expect(t, "kernel when enforcing", r.via(p)+r.via(sub), "BD")
	expect(t, "announced when enforcing", r.sent(asD, p), "ABCO + AX")
	r.change(func(c *Config) { c.Mode = Monitor })
	expect(t, "kernel when monitoring again", r.via(p)+r.via(sub), "XB")
}

func TestMonitorModeClaimsNoDetour(t *testing.T) {
	r := warm(t, "BD", "BCO", "DCO")
	r.hear(sub, "BX")
	r.Deny(sub, asX)
	r.net.converge()
	expect(t, "steered when enforcing", r.Inspect(sub).Steered != nil, true)
	r.change(func(c *Config) { c.Mode = Monitor })
	expect(t, "kernel", r.via(sub), "")
	expect(t, "said to be steered", r.Inspect(sub).Steered != nil, false)
}

func TestDASPathFollowsExportPolicy(t *testing.T) {
	r := newRouter(t, "BDEX")
	r.treat(asB, policy.Customer, 100)
	r.treat(asD, policy.Provider, 100)
	r.treat(asE, policy.Customer, 100)
	r.treat(asX, policy.Peer, 100)
	r.hear(p, "BCO")
	r.net.wait(time.Hour)
	r.hear(p, "X")
	expect(t, "to a customer", r.sent(asE, p), "ABCO + AX")
	expect(t, "a peer's path to a provider", r.sent(asD, p), "ABCO")
	expect(t, "back to its source", r.sent(asX, p), "ABCO")
	expect(t, "a notice", r.sent(asB, p), "+ AX")
	preview := r.sessions[asB].out.Preview(p)
	expect(t, "why no route", preview.Decision.Reason, policy.ReasonSource)
	expect(t, "previewed", preview.Attributes, r.sessions[asB].heard[p])

	b, e := r.sessions[asB], r.sessions[asE]
	b.feed.Notices, e.feed.DAS = false, false
	b.out.Configure(b.feed)
	e.out.Configure(e.feed)
	r.net.converge()
	expect(t, "without notices", r.sent(asB, p), "")
	expect(t, "without DAS_PATH", r.sent(asE, p), "ABCO")
}

func TestOwnersAlarm(t *testing.T) {
	r := newRouter(t, "BCD")
	r.treat(asC, policy.Customer, 100)
	r.change(func(c *Config) { c.Own = []Own{{Prefix: p, Origins: []attrs.ASN{asE}}} })
	r.net.wait(time.Hour)
	for _, c := range []struct {
		prefix    netip.Prefix
		path, das string
		alarm     bool
	}{
		{p, "BX", "", true},
		{sub, "BX", "", true},
		{p, "BAX", "", true}, // dropped as a loop
		{p, "BA", "BX", true},
		{p, "BA", "BAX", true},
		{p, "C", "", true},
		{p, "BE", "", false},
		{p, "BA", "", false},
		{super, "BX", "", false},
		{sub, "C", "", false},
	} {
		r.events = nil
		r.hear(c.prefix, c.path, []string{c.das}[:min(1, len(c.das))]...)
		alarm := false
		for _, ev := range r.events {
			alarm = alarm || ev.Kind == OwnPrefix
		}
		expect(t, "alarm for "+c.prefix.String()+" "+c.path+" + "+c.das, alarm, c.alarm)
		r.lose(attrs.ASN(c.path[0]), c.prefix)
	}

	r.hear(sub, "C")
	expect(t, "our own space has no cover", r.via(sub), "C")
	r.events = nil
	r.hear(sub, "BAC")
	expect(t, "the echo of a customer's route", r.told(), "")
	hops, installed := r.kernel[p]
	expect(t, "our prefix is unreachable", installed && len(hops) == 0, true)
}

func TestLinkScopes(t *testing.T) {
	other, third := netip.MustParsePrefix("198.19.0.0/24"), netip.MustParsePrefix("198.19.1.0/24")
	for scope, want := range map[LinkScope]string{PerPrefix: "BB", PerOrigin: "DB", PerTriple: "DB", PerTable: "DD"} {
		r := newRouter(t, "BD")
		r.change(func(c *Config) { c.Links = scope })
		r.hear(p, "BCEO")
		r.hear(other, "DEO")
		r.hear(third, "BCEF")
		r.net.wait(time.Hour)
		r.hear(p, "DEO")
		r.hear(third, "DEF")
		expect(t, "links = "+scope.String(), r.via(p)+r.via(third), want)
	}
}

func TestLinkLearnedLaterReleases(t *testing.T) {
	r := warm(t, "BD", "BCEO")
	r.change(func(c *Config) { c.Links = PerOrigin })
	other := netip.MustParsePrefix("198.19.0.0/24")
	r.hear(other, "DEO")
	r.net.wait(day / 2)
	r.hear(p, "DEO")
	r.net.wait(day/2 + day/quarantine.SettlingTimes)
	expect(t, "next hop", r.via(p), "D")
}

func TestLongPathsWaitTheirTime(t *testing.T) {
	var asns []attrs.ASN
	for asn := range attrs.ASN(quarantine.MaxComparedHops + 2) {
		asns = append(asns, 1000+asn)
	}
	r := newRouter(t, "BD")
	r.hearSet(asB, p, attrs.Attributes{Path: attrs.Sequence(asns...), NextHop: addressOf(asB)})
	r.net.wait(time.Hour)
	r.hearSet(asD, p, attrs.Attributes{Path: attrs.Sequence(asns[1:]...), NextHop: addressOf(asD)})
	expect(t, "next hop", r.via(p), "B")
}

// fakeDefence rejects and vouches for the origins it is told to.
type fakeDefence struct {
	reject, vouch attrs.ASN
	alertOnly     bool
	judged        int
	shown         []policy.Candidate
}

func (*fakeDefence) Name() string                { return "fake" }
func (*fakeDefence) Explain(policy.Route) string { return "" }

func (d *fakeDefence) Judge(rt policy.Route) policy.Verdict {
	d.judged++
	if origin, _ := rt.Attributes.Path.Origin(); origin == d.reject {
		return policy.Verdict{Reason: policy.ReasonRPKIInvalid, AlertOnly: d.alertOnly}
	}
	return policy.Verdict{}
}

func (d *fakeDefence) Vouches(_ policy.Route, c policy.Component) bool {
	return c.Origin && c.To.AS == d.vouch
}

func (d *fakeDefence) Watch(_ netip.Prefix, all []policy.Candidate) bool {
	d.shown = append([]policy.Candidate(nil), all...)
	return false
}

func TestDefences(t *testing.T) {
	r := warm(t, "BDEX", "BCO", "X")
	r.hear(super, "BCO")
	d := &fakeDefence{reject: asX, vouch: asE}
	r.change(func(c *Config) { c.Defences = []policy.Defence{d} })
	expect(t, "the rejected path travels on", r.sent(asD, p), "ABCO + AX")
	expect(t, "the watcher sees both origins", len(d.shown), 2)

	r.events, d.reject, d.judged = nil, 0, 0
	r.Rejudge(p)
	r.net.converge()
	expect(t, "routes judged", d.judged, 2)
	expect(t, "it has lost its trust", r.told(), "quarantined X")

	r.lose(asX, p)
	r.hear(p, "DE")
	expect(t, "a vouched origin behind a new link", r.via(p), "B")
	r.hear(p, "E")
	expect(t, "a vouched origin", r.via(p), "E")

	r.events, d.reject, d.alertOnly = nil, asE, true
	r.Rejudge(p)
	r.net.converge()
	expect(t, "an alert leaves the route in use", r.via(p), "E")
	expect(t, "and says so", r.events[0].Kind == Rejected && r.events[0].AlertOnly, true)

	r.events, d.alertOnly = nil, false
	r.Rejudge(p)
	r.net.converge()
	expect(t, "an alert that becomes a rejection", r.told(), "rejected E, rejected DE")
}

// restart returns a new router with what r saves.
func restart(t *testing.T, r *router, neighbors string) *router {
	next := newRouter(t, "")
	var c SaveCursor
	for r.Save(&c, 1, next.Restore) {
	}
	next.SetConverging(true)
	for _, asn := range neighbors {
		next.connect(attrs.ASN(asn))
	}
	return next
}

func TestRestartOpensNoWindow(t *testing.T) {
	r := restart(t, warm(t, "B", "BCO"), "BX")
	r.hear(p, "X")
	r.hear(sub, "X")
	r.hear(super, "X")
	expect(t, "before the true route is back", r.via(p)+r.via(sub), "")
	expect(t, "a prefix with no history", r.via(super), "X")
	r.hear(p, "BCO")
	r.SetConverging(false)
	r.net.converge()
	expect(t, "afterwards", r.via(p)+r.via(sub), "B")
	expect(t, "nothing is remembered twice", r.Stats().Remembered, 0)
}

func TestRestartResumesAges(t *testing.T) {
	r := warm(t, "BDX", "BCO")
	r.hear(p, "X")
	r.hear(sub, "DCO", "DF")
	r.net.wait(day / 4)

	r = restart(t, r, "BDX")
	r.net.wait(time.Minute)
	r.hear(p, "BCO")
	r.hear(p, "X")
	r.hear(sub, "DCO", "DF")
	r.hear(sub, "DF")
	expect(t, "a route", r.Inspect(p).Routes[0].Releases, r.net.now.Add(day*3/4))
	expect(t, "a DAS path", r.Inspect(sub).Routes[0].Releases, r.net.now.Add(day*3/4))
}

func TestRestartWithNothingTrustedWarmsUp(t *testing.T) {
	expect(t, "warming up", restart(t, warm(t, "B"), "B").Stats().WarmingUp, true)
}

func TestRestartKeepsTrustOfManyNeighbors(t *testing.T) {
	const neighbors = "BCDEFGHIJKLM"
	hearAll := func(r *router) {
		for _, n := range neighbors {
			r.hear(p, string(n)+"O")
		}
	}
	r := newRouter(t, neighbors)
	hearAll(r)
	r = restart(t, r, neighbors)
	hearAll(r)
	for _, rt := range r.Inspect(p).Routes {
		expect(t, "trust in "+spell(rt.Set.Path()), rt.Trusted, true)
	}
}

func TestStatsCountTheRoutesThatWeOriginateNow(t *testing.T) {
	r := newRouter(t, "B")
	r.change(func(c *Config) { c.Own = []Own{{Prefix: nth(0)}, {Prefix: nth(1), When: WhenOriginated}} })
	expect(t, "without the condition", r.Stats().Own[attrs.IPv4], 1)
	r.Originate(nth(1), Origination{})
	r.Originate(nth(2), Origination{})
	expect(t, "with it, and a redistributed route", r.Stats().Own[attrs.IPv4], 3)
}
