// Package pathfilter is the adaptive path filter of Wang et al., "Protecting
// BGP Routes to Top-Level DNS Servers". For a group of redundant servers it
// accepts only established paths, and it learns which those are.
//
// The paper's three processes are monitor.go (how long each neighbour offers
// each path), construct.go (the filter for the next period) and check.go (when
// a path is verified, and what follows). The verifiers themselves are in the
// package verify: a Filter has no sockets, files, clock or goroutine, so the
// daemon and a replay of old data drive the same code. operator.go has what the
// operator can decide about a path.
//
// A Filter belongs to the RIB's owner and is not safe for concurrent use. The
// owner calls Work when Env.Wake asks and at each Deadline, and has the RIB
// judge the prefixes that Work returns again.
package pathfilter

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/policy"
)

// Env is what a Filter takes from outside. Its functions must neither block
// nor call the Filter.
type Env struct {
	Now    func() time.Time
	Random func() float64 // in [0, 1)
	// Verify starts a check, whose result is later given to Resolve. If it is
	// nil every check passes at once, as in the paper's evaluation.
	Verify func(Check)
	Event  func(Event) // optional
	Wake   func()      // optional: Work has something to do, or Deadline has moved
}

// Filter is a policy.Defence and a policy.Watcher.
type Filter struct {
	env       Env
	groups    []*group
	addresses []netip.Addr         // of all servers, sorted
	blocks    [1 << 16 / 64]uint64 // a bit for each block that holds a server
	changed   map[netip.Prefix]struct{}
	deadline  time.Time // zero if there is none
	lastCheck uint64
}

// New returns a filter with no groups.
func New(env Env) *Filter {
	if env.Event == nil {
		env.Event = func(Event) {}
	}
	return &Filter{env: env, changed: map[netip.Prefix]struct{}{}}
}

// Configure replaces the groups. One that keeps its name keeps its paths and
// statistics. Afterwards the RIB must judge every route again.
func (f *Filter) Configure(groups []Group) {
	now := f.env.Now()
	old := f.groups
	f.groups, f.addresses = nil, nil
	clear(f.blocks[:])
	for _, config := range groups {
		g := &group{began: now, prefixes: map[netip.Prefix][]*entry{}}
		if i := slices.IndexFunc(old, func(g *group) bool { return g.Name == config.Name }); i >= 0 {
			g = old[i]
		}
		g.configure(config)
		// A shorter period ends once, not once for each time it fits into the old
		// one: those would all count as idle.
		if earliest := now.Add(-g.Period); g.began.Before(earliest) {
			g.began = earliest
		}
		f.groups = append(f.groups, g)
		for _, s := range g.servers {
			f.addresses = append(f.addresses, s.Address)
			b, _ := block(s.Address)
			f.blocks[b/64] |= 1 << (b % 64)
		}
	}
	for _, g := range old {
		if !slices.Contains(f.groups, g) {
			g.servers = nil
			f.keepReachable(g, now) // ends its alarm
		}
	}
	slices.SortFunc(f.addresses, netip.Addr.Compare)
	f.advance(now)
}

// group returns the group with a name, or nil.
func (f *Filter) group(name string) *group {
	for _, g := range f.groups {
		if g.Name == name {
			return g
		}
	}
	return nil
}

// Trial returns a copy on which a decision can be tried. It reports nothing and
// finishes no check.
func (f *Filter) Trial() *Filter {
	trial := New(Env{Now: f.env.Now, Random: f.env.Random, Verify: func(Check) {}})
	trial.addresses, trial.blocks = slices.Clone(f.addresses), f.blocks
	for _, g := range f.groups {
		copied := *g
		copied.servers, copied.prefixes = nil, map[netip.Prefix][]*entry{}
		for _, s := range g.servers {
			copied.servers = append(copied.servers, new(*s))
		}
		for e := range g.entries {
			copied.prefixes[e.prefix] = append(copied.prefixes[e.prefix], new(*e))
		}
		trial.groups = append(trial.groups, &copied)
	}
	return trial
}

// block hashes the first bits of an address to 16 bits.
func block(a netip.Addr) (b uint16, bits int) {
	if a.Is4() {
		o := a.As4()
		return binary.BigEndian.Uint16(o[:]), 16
	}
	o := a.As16()
	return binary.BigEndian.Uint16(o[:]) ^ binary.BigEndian.Uint16(o[2:]), 32
}

// covers reports whether p holds a server. One bit settles it for nearly
// every prefix of a full table.
func (f *Filter) covers(p netip.Prefix) bool {
	if b, bits := block(p.Addr()); p.Bits() >= bits && f.blocks[b/64]&(1<<(b%64)) == 0 {
		return false
	}
	i, _ := slices.BinarySearchFunc(f.addresses, p.Addr(), netip.Addr.Compare)
	return i < len(f.addresses) && p.Contains(f.addresses[i])
}

// Filters reports whether only established paths are accepted for p.
func (f *Filter) Filters(p netip.Prefix) bool {
	return f.covers(p) && slices.ContainsFunc(f.groups, func(g *group) bool { return g.filters(p) })
}

// Name implements policy.Defence.
func (f *Filter) Name() string { return "path-filter" }

// Judge rejects a path that is not established, on a filtered prefix.
func (f *Filter) Judge(r policy.Route) policy.Verdict {
	if !f.covers(r.Prefix) {
		return policy.Verdict{}
	}
	return f.judgeCovering(r)
}

func (f *Filter) judgeCovering(r policy.Route) policy.Verdict {
	v := policy.Verdict{Watch: true}
	for g, e := range f.entriesFor(r) {
		if !g.admits(e) {
			v.AlertOnly = g.AlertOnly && (v.AlertOnly || v.Reason == policy.Accepted)
			v.Reason = policy.ReasonPathFilter
		}
	}
	return v
}

// Vouches speaks only for a path that the operator approved. Any other may
// lead to an impostor that relays honest answers, so quarantine still applies.
func (f *Filter) Vouches(r policy.Route, _ policy.Component) bool {
	if !f.covers(r.Prefix) {
		return false
	}
	for _, e := range f.entriesFor(r) {
		if e.state == Established && e.source == FromOperator {
			return true
		}
	}
	return false
}

// Explain says where the route's path stands with each group that filters it.
func (f *Filter) Explain(r policy.Route) string {
	text := ""
	for g, e := range f.entriesFor(r) {
		if e.state != Refused && !g.filters(e.prefix) {
			continue
		}
		if text != "" {
			text += "; "
		}
		text += fmt.Sprintf("protect %q: the path is %s", g.Name, e.state)
		if e.result.Detail != "" {
			text += " (" + e.result.Detail + ")"
		}
		if !g.passes(e) && g.admits(e) {
			text += ", but is let through because too few servers are reachable"
		}
	}
	return text
}

// entriesFor yields, for each group with a server in the route's prefix, the
// route's entry, or the one that it will get.
func (f *Filter) entriesFor(r policy.Route) func(func(*group, *entry) bool) {
	return func(yield func(*group, *entry) bool) {
		for _, g := range f.groups {
			if r.From.Local || !g.covers(r.Prefix) {
				continue
			}
			e := g.find(r.Prefix, r.From.Address, r.Attributes.Path)
			if e == nil {
				e = g.draft(r.Prefix, r.From.Address, r.Attributes.Path)
			}
			if !yield(g, e) {
				return
			}
		}
	}
}

// Deadline is when Work is next due.
func (f *Filter) Deadline() (time.Time, bool) { return f.deadline, !f.deadline.IsZero() }

// Work does what has fallen due, and returns the prefixes for which the filter
// has changed its mind since the last call.
func (f *Filter) Work() []netip.Prefix {
	if now := f.env.Now(); !f.deadline.IsZero() && !now.Before(f.deadline) {
		f.advance(now)
	}
	if len(f.changed) == 0 {
		return nil
	}
	prefixes := slices.SortedFunc(maps.Keys(f.changed), netip.Prefix.Compare)
	clear(f.changed)
	return prefixes
}

// advance brings every group up to now. All changes of state end here.
func (f *Filter) advance(now time.Time) {
	before := f.deadline
	f.deadline = time.Time{}
	for _, g := range f.groups {
		f.endPeriods(g, now)
		f.startChecks(g, now)
		f.keepReachable(g, now)
		f.dueAt(g.began.Add(g.Period))
		f.dueAt(g.warmUntil)
		for e := range g.entries {
			stance := stance{admitted: g.admits(e), vouched: e.source == FromOperator}
			if e.offered && stance != e.told {
				f.changed[e.prefix] = struct{}{}
			}
			e.told = stance
		}
	}
	if f.env.Wake != nil && (len(f.changed) > 0 || !f.deadline.Equal(before)) {
		f.env.Wake()
	}
}

func (f *Filter) dueAt(t time.Time) {
	if !t.IsZero() && (f.deadline.IsZero() || t.Before(f.deadline)) {
		f.deadline = t
	}
}
