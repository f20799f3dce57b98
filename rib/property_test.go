package rib

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/quarantine"
)

var seeds = flag.Int("seeds", 100, "how many random histories each property test plays")

var (
	modelNeighbors = []modelNeighbor{
		{name: 'b', as: 'B', relationship: policy.Provider}, {name: 'c', as: 'B'}, {name: 'd', as: 'D', relationship: policy.Provider},
		{name: 'e', as: 'E', relationship: policy.Customer}, {name: 'f', as: 'F', relationship: policy.Customer, exempt: true},
		{name: 'g', as: 'G', relationship: policy.Peer},
	}
	modelPrefixes = [][]string{
		{"0.0.0.0/0", "198.0.0.0/7", "198.18.0.0/16", "198.18.0.0/20", "198.18.1.0/24", "198.18.16.0/24"},
		{"::/0", "2001::/18", "2001:db8::/32", "2001:db8::/56", "2001:db8::/64", "2001:db8::1/128"},
	}
)

// twin plays one random history on a RIB and on the model.
type twin struct {
	*testing.T
	rand      *rand.Rand
	pace      *rand.Rand // for how much is done at a time, which must not change the history
	defence   *modelDefence
	seen      []string // all that could be seen from outside
	model     *model
	rib       *RIB
	neighbors map[byte]*Neighbor
	history   []string
	stormy    bool            // every quick hold is one of a storm
	open      map[string]bool // the paths that have been reported and not yet released or cleared

	// The slow consumers pull a little now and then.
	feeds     [2]*Feed
	tables    [2]map[netip.Prefix]attrs.Attributes
	fib       *Forwarding
	kernel    map[netip.Prefix][]netip.Addr
	reached   map[string]int
	steeredTo map[netip.Prefix]*policy.Neighbor
}

func TestAgreesWithModel(t *testing.T) {
	reached := map[string]int{}
	for seed := range 2 * *seeds {
		w := newTwin(t, uint64(seed), reached)
		for range 250 {
			w.step()
			if !w.stormy || w.rand.IntN(4) == 0 { // looking at a prefix has it reported
				w.compare()
			}
		}
		w.compare()
		w.drain()
	}
	for _, state := range []string{"trusted", "known-origin", "held-sub-prefix", "last-resort", "steered", "on-path", "four-das", "inherited-age", "postponed",
		"cover", "same-origin", "default-route", "victims-answer", "held-by-default", "held-by-settled", "valid-roa", "multipath", "watched"} {
		if reached[state] < 15 {
			t.Errorf("the histories reach %s only %d times", state, reached[state])
		}
	}
}

// A fast path is only a shortcut: nothing outside can tell whether it was taken.
func TestFastPathsChangeNothing(t *testing.T) {
	for seed := range uint64(*seeds * 3 / 4) {
		var seen [2][]string
		for i := range seen {
			w := newTwin(t, seed/2*4+seed%2, map[string]int{}) // those without a storm, which delays events
			w.rib.p.quarantine.NoFastPaths = i == 1
			for range 150 {
				start := len(w.seen)
				w.step()
				w.compare()
				w.record()
				slices.Sort(w.seen[start:])
			}
			seen[i] = w.seen
		}
		for i := range max(len(seen[0]), len(seen[1])) {
			expect(t, fmt.Sprint("seed ", seed, ", with fast paths and without"), seen[0][i], seen[1][i])
		}
	}
}

func (w *twin) record() {
	stats := w.rib.Stats()
	stats.Changes = 0
	w.seen = append(w.seen, fmt.Sprint(stats, w.tables[0], w.kernel, w.defence.shown))
	for _, n := range modelNeighbors {
		w.seen = append(w.seen, fmt.Sprint(n.name, w.neighbors[n.name].Counts(attrs.IPv4), w.neighbors[n.name].Counts(attrs.IPv6)))
	}
	var c SaveCursor
	w.rib.Save(&c, 100, func(s *Saved) { w.seen = append(w.seen, fmt.Sprint(*s)) })
	w.rib.Walk(new(Cursor), 100, func(d *Destination) bool {
		w.seen = append(w.seen, fmt.Sprint(d.Prefix, d.Step, d.Cover, d.Reference, d.Detour, d.Fooled, d.Settled, d.Remembered, d.DAS))
		for _, rt := range d.Routes {
			from := rt.From.Address
			rt.From = nil
			w.seen = append(w.seen, fmt.Sprint(d.Prefix, from, rt))
		}
		return true
	})
	deadline, _ := w.rib.Deadline()
	w.seen = append(w.seen, deadline.String())
}

// modelDefence does what the model says, and keeps the origins that it was last shown.
type modelDefence struct {
	model *model
	shown map[netip.Prefix]string
}

func (*modelDefence) Name() string                { return "model" }
func (*modelDefence) Explain(policy.Route) string { return "" }

func (d *modelDefence) Judge(rt policy.Route) (v policy.Verdict) {
	if originOf(spell(rt.Attributes.Path)) == d.model.rejected {
		v.Reason = policy.ReasonRPKIInvalid
	}
	return v
}

func (d *modelDefence) Vouches(_ policy.Route, c policy.Component) bool {
	return c.Origin && c.To.AS == attrs.ASN(d.model.hasROA)
}

func (d *modelDefence) Validate(_ netip.Prefix, path attrs.Path) policy.Validity {
	if originOf(spell(path)) == d.model.hasROA {
		return policy.Valid
	}
	return policy.NotFound
}

func (d *modelDefence) Watch(prefix netip.Prefix, all []policy.Candidate) bool {
	var origins []byte
	for _, c := range all {
		if !c.DAS {
			origins = append(origins, originOf(spell(c.Path)))
		}
	}
	d.shown[prefix] = severalOrigins(origins)
	return false
}

func newTwin(t *testing.T, seed uint64, reached map[string]int) *twin {
	w := &twin{T: t, rand: rand.New(rand.NewPCG(seed, 1)), pace: rand.New(rand.NewPCG(seed, 2)), neighbors: map[byte]*Neighbor{}, open: map[string]bool{},
		kernel: map[netip.Prefix][]netip.Addr{}, steeredTo: map[netip.Prefix]*policy.Neighbor{},
		reached: reached, stormy: seed%4 > 1, history: []string{fmt.Sprint("seed ", seed)}}
	m := &model{time: 12, subPrefixTime: pick(w, 4, 12), remember: pick(w, 0, 3, 12, 40), warmUp: pick(w, 0, 3),
		mode: pick(w, Enforce, Enforce, Enforce, Enforce, Enforce, Enforce, Monitor, Off), maxPaths: pick(w, 1, 1, 3),
		links: pick(w, PerPrefix, PerPrefix, PerPrefix, PerOrigin, PerTriple, PerTable),
		state: map[netip.Prefix]*modelPrefix{}, denied: map[modelDenial]bool{}}
	for _, text := range modelPrefixes[seed%2] {
		prefix := netip.MustParsePrefix(text)
		m.prefixes = append(m.prefixes, prefix)
		m.state[prefix] = &modelPrefix{routes: map[byte]*modelRoute{}}
	}
	w.model = m
	w.defence = &modelDefence{m, map[netip.Prefix]string{}}
	config := Config{ASN: modelAS, Time: hours(m.time), SubPrefixTime: hours(m.subPrefixTime), Remember: hours(m.remember),
		WarmUp: hours(m.warmUp), Mode: m.mode, Links: m.links, MaxPaths: m.maxPaths, OnEvent: w.onEvent, OnSteering: w.onSteering}
	if pick(w, true, false) {
		config.Defences, m.hasROA = []policy.Defence{w.defence}, 'P'
	}
	w.history = append(w.history, fmt.Sprintf("%+v", config))
	w.rib = New(config, start)
	if w.stormy {
		w.rib.p.quarantine.Storm.ReportedAtOnce = 0
	}
	for _, n := range modelNeighbors {
		from := &policy.Neighbor{Address: addressOf(attrs.ASN(n.name)), RouterID: addressOf(attrs.ASN(n.name)), ASN: attrs.ASN(n.as),
			Relationship: n.relationship}
		w.neighbors[n.name] = w.rib.AddNeighbor(NeighborConfig{Neighbor: from, Trusted: n.exempt})
		w.neighbors[n.name].Up()
	}
	for i := range w.feeds {
		w.feeds[i] = w.rib.NewFeed(FeedConfig{Families: []attrs.Family{attrs.IPv4, attrs.IPv6}, DAS: true, Notices: true})
		w.tables[i] = map[netip.Prefix]attrs.Attributes{}
	}
	w.fib = w.rib.NewForwarding(nil)
	return w
}

func hours(n int) time.Duration { return time.Duration(n) * time.Hour }

func pick[V any](w *twin, choices ...V) V { return choices[w.rand.IntN(len(choices))] }

func (w *twin) fail(format string, args ...any) {
	w.Helper()
	w.Fatalf("%s\n%s", strings.Join(w.history, "\n"), fmt.Sprintf(format, args...))
}

func (w *twin) onSteering(s Steering) {
	if s.From != w.steeredTo[s.Prefix] {
		w.fail("steering of %v moves from %v, where it was not", s.Prefix, s.From)
	}
	w.steeredTo[s.Prefix] = s.To
	w.reached[s.Kind.String()]++
}

func (w *twin) onEvent(ev *Event) {
	w.reached[ev.Grounds.String()]++
	w.seen = append(w.seen, fmt.Sprint(ev.Time, ev.Kind, ev.Prefix, ev.Neighbor.Address, ev.Path, ev.DAS, ev.Reason, ev.Grounds, ev.Novelty, ev.Since))
	key := fmt.Sprint(ev.Prefix, ev.Neighbor.Address, collapse(spell(ev.Path)), ev.DAS)
	if ev.Kind < Released {
		w.open[key] = true
		return
	}
	if !w.open[key] {
		w.fail("%v closes %s, which is not open", ev.Kind, key)
	}
	delete(w.open, key)
}

func (w *twin) randomPath(n modelNeighbor) string {
	return string(n.as) + pick(w, "", "", "", string(n.as), "M", "M", "N", "MN", "A") + pick(w, "O", "O", "O", "OO", "P", "X", "")
}

func (w *twin) step() {
	m, n, prefix := w.model, pick(w, modelNeighbors...), pick(w, w.model.prefixes...)
	if n.exempt && w.rand.IntN(4) > 0 {
		n = modelNeighbors[0]
	}
	note := func(what ...any) { w.history = append(w.history, strings.TrimSpace(fmt.Sprintln(what...))) }
	switch roll := w.rand.IntN(100); {
	case roll < 45:
		rt := w.randomRoute(n, prefix)
		note("announce", prefix, string(n.name), rt.path, rt.localPref, rt.med, rt.das)
		w.announce(prefix, rt)
	case roll < 68:
		note("withdraw", prefix, string(n.name))
		m.leave(prefix, n.name)
		w.update(n, attrs.Update{Withdrawn: []netip.Prefix{prefix}})
	case roll < 73:
		note("session lost", string(n.name))
		for _, prefix := range m.prefixes {
			m.leave(prefix, n.name)
		}
		w.neighbors[n.name].Down()
	case roll < 75:
		note("release", prefix, string(n.name))
		if rt := m.state[prefix].routes[n.name]; rt != nil && rt.usable() && !rt.trusted {
			m.trust(prefix, rt)
		}
		for _, s := range w.rib.Suspects(prefix, addressOf(attrs.ASN(n.name))) {
			w.rib.Release(s)
		}
	case roll < 78:
		denial := modelDenial{pick(w, m.prefixes[2:4]...), 'X'}
		note("deny or allow", denial)
		if m.denied[denial] = !m.denied[denial]; m.denied[denial] {
			w.rib.Deny(denial.prefix, 'X')
		} else {
			w.rib.Allow(denial.prefix, 'X')
		}
	case roll < 80 && m.hasROA != 0:
		m.rejected = pick[byte](w, 0, 'X', 'N')
		note("the defence rejects", m.rejected)
		w.rib.RejudgeAll()
	default:
		for range pick(w, 1, 1, 1, 2, 7) {
			w.decide()
			m.now++
			w.rib.SetTime(start.Add(hours(m.now)))
		}
		note("time", m.now)
	}
	w.decide()
}

func (w *twin) decide() {
	// A link that one prefix brings in reaches the others only after the settling
	// time, which is less than a step, so that is done here and now.
	rounds := 1
	if w.model.links != PerPrefix || w.model.hasROA != 0 {
		rounds = 4
	}
	for round := range rounds {
		if round > 0 {
			w.rib.p.Revisit(w.rib.p.quarantine.InDoubt())
		}
		w.model.decide()
		for w.rib.Work(1 + w.pace.IntN(3)) {
			w.pull(1, 1)
		}
	}
}

func (w *twin) randomRoute(n modelNeighbor, prefix netip.Prefix) *modelRoute {
	rt := &modelRoute{from: n, path: w.randomPath(n), localPref: pick(w, 100, 100, 100, 200)}
	old := w.model.state[prefix].routes[n.name]
	if old != nil && len(old.das) > 0 && w.rand.IntN(2) == 0 {
		rt.path = old.das[0][:1] + pick(w, "", "", "M") + old.das[0][1:]
	}
	for range pick(w, 0, 0, 0, 1, 1, 3) {
		rt.das = append(rt.das, w.randomPath(n))
	}
	switch {
	case len(rt.das) > 0 && w.rand.IntN(4) == 0:
		rt.path, rt.localPref = "", 100
	case n.as == 'B':
		rt.med = w.rand.IntN(3)
	}
	return rt
}

func (w *twin) announce(prefix netip.Prefix, rt *modelRoute) {
	w.model.announce(prefix, rt)
	if rt.path == "" {
		w.update(rt.from, attrs.Update{Withdrawn: []netip.Prefix{prefix}, Notice: dasOf(rt.das...)})
		return
	}
	if rt.since < w.model.now {
		w.reached["inherited-age"]++
	}
	a := attrs.Attributes{Path: pathOf(rt.path), NextHop: addressOf(attrs.ASN(rt.from.name)), DAS: dasOf(rt.das...),
		LocalPref: attrs.Some(uint32(rt.localPref)), MED: attrs.Some(uint32(rt.med))}
	w.update(rt.from, attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: []netip.Prefix{prefix}}}})
}

func (w *twin) update(n modelNeighbor, u attrs.Update) {
	unreported := w.rib.p.quarantine.Storm.Unreported()
	before := unreported.Len()
	if err := w.neighbors[n.name].Update(&u); err != nil {
		w.fail("%v", err)
	}
	if unreported.Len() > before {
		w.reached["postponed"]++
	}
}

func (w *twin) pull(feed, limit int) bool {
	var b Batch
	more := w.feeds[feed].Pull(&b, limit)
	updatesOf(&b, w.tables[feed])
	return more
}

func (w *twin) compare() {
	for w.pull(0, 3) {
	}
	for pullKernel(w.fib, w.kernel, 2) {
	}
	held := 0
	for _, prefix := range w.model.prefixes {
		s := w.model.state[prefix]
		if got, want := w.describeRIB(prefix), w.describeModel(prefix); got != want {
			w.fail("%v\n  rib: %s\nmodel: %s", prefix, got, want)
		}
		held += min(1, len(s.quarantined))
		w.reached[s.step.String()]++
		for state, now := range map[string]bool{
			"steered": s.detour != nil, "multipath": len(w.model.inUse(prefix)) > 1, "watched": w.defence.shown[prefix] != "",
			"held-by-default": s.step == StepHeld && !w.model.cover(prefix).IsValid(),
			"held-by-settled": s.step == StepLastResort && len(s.quarantined) > 0 && s.quarantined[0].from.relationship != policy.Peer,
		} {
			if now {
				w.reached[state]++
			}
		}
		if s.step == StepTrusted && !s.adopted.trusted {
			w.reached["on-path"]++
		}
		if len(w.model.das(prefix)) == quarantine.MaxSentDAS {
			w.reached["four-das"]++
		}
	}
	if got := w.rib.Stats().Held; got != held {
		w.fail("%d prefixes held, want %d", got, held)
	}
	if w.pace.IntN(10) == 0 {
		checkInvariants(w.T, w.rib)
	}
}

func (w *twin) describeModel(prefix netip.Prefix) string {
	s := w.model.state[prefix]
	var routes []string
	for _, rt := range s.sorted((*modelRoute).usable) {
		routes = append(routes, fmt.Sprint(string(rt.from.name), rt.path, rt.trusted, slices.Contains(s.quarantined, rt), rt == s.adopted))
	}
	sent := ""
	if inUse := w.model.inUse(prefix); len(inUse) > 0 {
		sent = inUse[0].path
	}
	watched := ""
	if w.model.hasROA != 0 {
		watched = w.model.watched(prefix)
	}
	return fmt.Sprintln(s.step, routes, "remembered", len(s.memories), "kernel", w.model.kernel(prefix), "sent", sent, w.model.das(prefix), "watched", watched)
}

func (w *twin) describeRIB(prefix netip.Prefix) string {
	d := w.rib.Inspect(prefix)
	if d == nil {
		d = new(Destination)
	}
	var routes []string
	for _, rt := range d.Routes {
		if rt.Accepted {
			routes = append(routes, fmt.Sprint(string(rt.From.Address.As4()[3]), spell(rt.Set.Path()), rt.Trusted, rt.Quarantined, rt.Adopted))
		}
	}
	kernel := ""
	for _, hop := range w.kernel[prefix] {
		kernel += string(hop.As4()[3])
	}
	sent := w.tables[0][prefix]
	return fmt.Sprintln(d.Step, routes, "remembered", len(d.Remembered), "kernel", kernel,
		"sent", spell(sent.Path), strings.Fields(spellAll(sent.DAS.AppendPaths(nil))), "watched", w.defence.shown[prefix])
}

// drain checks that the slow feed ends where the quick one did, and that
// nothing is left once every route has gone and been forgotten.
func (w *twin) drain() {
	for w.pull(1, 2) {
	}
	if slow, quick := fmt.Sprint(w.tables[1]), fmt.Sprint(w.tables[0]); slow != quick {
		w.fail("slow feed %s\nquick feed %s", slow, quick)
	}
	for _, n := range w.neighbors {
		n.Remove()
	}
	w.rib.Work(1000)
	w.rib.SetTime(start.Add(hours(w.model.now + w.model.remember)))
	w.feeds[1].Close()
	w.rib.Work(1000)
	for w.pull(0, 1000) || pullKernel(w.fib, w.kernel, 1000) {
	}
	checkInvariants(w.T, w.rib)
	s := w.rib.Stats()
	s.Changes = 0
	if left := len(w.tables[0]) + len(w.kernel) + len(w.open); s != (Stats{}) || left > 0 {
		w.fail("left over: %+v, sent %v, kernel %v, open events %v", s, w.tables[0], w.kernel, w.open)
	}
}
