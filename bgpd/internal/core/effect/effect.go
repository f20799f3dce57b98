// Package effect works out what a decision does to this router's RIB, and does it.
//
// An [Effect] is made from the RIB as it stands, before anything changes, so that
// the decision can be stored with the trust that it will remove or grant. It is a
// list of small steps, which Apply takes on the RIB and Try on a copy of a part of it.
package effect

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// An Effect is one decision's.
type Effect struct {
	host   host.Core
	steps  []step
	denies *decisions.DenialSet // for a Deny
	// follow, for a decision on a path, changes the path filter ahead of the steps.
	follow func(*rib.RIB)
	// defence gives what stands in for that filter in a trial.
	defence func() []policy.Defence
	// Released is the routes that it makes trusted, which must last through a crash.
	Released []rib.Suspect
}

// A step changes a prefix, and may change those inside it.
type step struct {
	prefix netip.Prefix
	take   func(*rib.RIB)
}

func (e *Effect) add(prefix netip.Prefix, take func(*rib.RIB)) {
	e.steps = append(e.steps, step{prefix, take})
}

// Of gives the effect of a change that is not a release. It fills in the change's Removed.
func Of(h host.Core, c decisions.Change) *Effect {
	e := &Effect{host: h}
	switch c.Kind {
	case decisions.Deny:
		e.deny(c)
	case decisions.Allow:
		e.allow(c)
	case decisions.Hold:
		if release := c.Ledger.Record(c.Undoes); release != nil {
			e.hold(release.Granted)
		}
	}
	return e
}

// OfDraft is Of for a decision of our own operator's.
func OfDraft(h host.Core, ledger *decisions.Ledger, record *decisions.Record) *Effect {
	return Of(h, decisions.Change{Record: record, Changed: record.Denials, Ledger: ledger})
}

func (e *Effect) deny(c decisions.Change) {
	e.denies = decisions.NewDenialSet(c.Changed)
	for _, x := range c.Changed {
		e.add(x.Prefix, x.Enforce)
	}
	e.walkTrust(e.roots(), func(saved *rib.Saved) {
		for _, t := range saved.Trusted {
			if x, denied := e.denies.Match(saved.Prefix, t.Path); denied {
				c.Removed = append(c.Removed, decisions.Removal{By: x, Prefix: saved.Prefix, Path: t.Path.Clone(), Gone: t.Gone})
			}
		}
	})
}

// allow gives trust back, for an undo, before it lifts the denials. The routes are
// then trusted as they are accepted, and none is reported as new. A path that
// another denial still covers loses its trust again at once.
func (e *Effect) allow(c decisions.Change) {
	var removed []decisions.Removal
	if c.Undoes != 0 {
		removed = c.Ledger.RemovedBy(c.Changed, c.Record)
	}
	for _, removal := range removed {
		e.add(removal.Prefix, func(r *rib.RIB) { r.Remember(removal.Prefix, rib.SavedPath{Path: removal.Path, Gone: removal.Gone}) })
	}
	for _, x := range c.Changed {
		e.add(x.Prefix, x.Lift)
	}
	for _, removal := range removed {
		if removal.Gone == 0 { // memory does not do for a very long path, or with remember = 0
			e.Released = append(e.Released, rib.Suspect{Prefix: removal.Prefix, Path: removal.Path})
			e.add(removal.Prefix, func(r *rib.RIB) {
				for _, s := range waiting(r.Inspect(removal.Prefix), removal.Path) {
					r.Release(s)
				}
			})
		}
	}
}

// hold goes from the outside in, so that no prefix gets its trust back from its cover.
func (e *Effect) hold(grants []decisions.Grant) {
	byPrefix := map[netip.Prefix][]decisions.Grant{}
	var prefixes []netip.Prefix
	for _, grant := range grants {
		byPrefix[grant.Prefix] = append(byPrefix[grant.Prefix], grant)
		prefixes = append(prefixes, grant.Prefix)
	}
	e.walkTrust(outermost(prefixes), func(saved *rib.Saved) {
		prefix, around := saved.Prefix, lookUpAround(byPrefix, saved.Prefix)
		granted := func(path attrs.Path) bool {
			return slices.ContainsFunc(around, func(g decisions.Grant) bool { return g.Covers(prefix, path) })
		}
		if slices.ContainsFunc(saved.Trusted, func(t rib.SavedPath) bool { return granted(t.Path) }) {
			e.add(prefix, func(r *rib.RIB) { r.Distrust(prefix, granted) })
		}
	})
}

// Apply changes the RIB. When it returns from a Deny the paths have lost their
// trust, so that an Allow right after it cannot keep them trusted.
func (e *Effect) Apply() {
	if e.follow != nil {
		e.host.Do(e.follow)
	}
	InTurns(e.host, e.steps, func(s step, r *rib.RIB) { s.take(r) })
	if e.denies != nil {
		e.walkTrust(e.roots(), func(*rib.Saved) {})
	}
}

// Reach lists the prefixes whose traffic it may move: those that it names or that
// have a path that it denies, and those inside them that depend on a cover.
func (e *Effect) Reach() (prefixes []netip.Prefix) {
	for _, s := range e.steps {
		prefixes = append(prefixes, s.prefix)
	}
	walk(e.host, e.roots(), func(r *rib.RIB, c *rib.Cursor) bool {
		c.Waiting = e.denies == nil
		return r.Walk(c, host.WalkSlice, func(dest *rib.Destination) bool {
			deniedOrInDoubt := func(route rib.Route) bool {
				_, denied := e.denies.Match(dest.Prefix, route.Set.Path())
				return denied || !route.Trusted
			}
			if c.Waiting || slices.ContainsFunc(dest.Routes, deniedOrInDoubt) {
				prefixes = append(prefixes, dest.Prefix)
			}
			return true
		})
	})
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

// Try changes nothing. For each of some prefixes it calls before with the RIB, and
// after with a trial RIB that has had the effect. Both are called inside Do.
func (e *Effect) Try(ledger *decisions.Ledger, prefixes []netip.Prefix, before, after func(netip.Prefix, *rib.RIB)) {
	byPrefix := map[netip.Prefix][]int{}
	for i, s := range e.steps {
		byPrefix[s.prefix] = append(byPrefix[s.prefix], i)
	}
	for slice := range slices.Chunk(prefixes, host.WalkSlice) {
		var steps []int
		denials := map[decisions.Denial]bool{}
		for _, prefix := range slice {
			steps = append(steps, lookUpAround(byPrefix, prefix)...)
			for _, x := range ledger.DenialsAround(prefix) {
				denials[x] = true
			}
		}
		slices.Sort(steps)
		e.host.Do(func(r *rib.RIB) {
			var changed []policy.Defence
			if e.defence != nil {
				changed = e.defence()
			}
			trial := r.TrialWith(slice, changed)
			for x := range denials {
				x.Enforce(trial)
			}
			for trial.Work(host.WalkSlice) {
			}
			for _, i := range slices.Compact(steps) {
				e.steps[i].take(trial)
			}
			for _, prefix := range slice {
				before(prefix, r)
				after(prefix, trial)
			}
		})
	}
}

func (e *Effect) roots() []netip.Prefix {
	prefixes := make([]netip.Prefix, len(e.steps))
	for i, s := range e.steps {
		prefixes[i] = s.prefix
	}
	return outermost(prefixes)
}

func (e *Effect) walkTrust(roots []netip.Prefix, visit func(*rib.Saved)) {
	walk(e.host, roots, func(r *rib.RIB, c *rib.Cursor) bool { return r.WalkTrust(c, host.WalkSlice, visit) })
}

// turn is how long a decision holds the RIB at a time.
const turn = time.Millisecond

// InTurns calls fn inside Do for each item, and lets routing go on in between.
func InTurns[T any](h host.Core, items []T, fn func(T, *rib.RIB)) {
	repeat(h, func(r *rib.RIB) bool {
		if len(items) > 0 {
			fn(items[0], r)
			items = items[1:]
		}
		return len(items) > 0
	})
}

// walk calls advance with a cursor within each root, until it has no more.
func walk(h host.Core, roots []netip.Prefix, advance func(*rib.RIB, *rib.Cursor) (more bool)) {
	var cursor rib.Cursor
	repeat(h, func(r *rib.RIB) bool {
		if len(roots) == 0 {
			return false
		}
		cursor.Within = roots[0]
		if !advance(r, &cursor) {
			roots, cursor.After = roots[1:], netip.Prefix{}
		}
		return true
	})
}

// repeat goes by the time and not by a count, since one step may cover a prefix or the whole table.
func repeat(h host.Core, fn func(*rib.RIB) (more bool)) {
	_ = host.InTurns(h, func(r *rib.RIB) bool { // only between can fail
		for began := time.Now(); time.Since(began) < turn; {
			if !fn(r) {
				return false
			}
		}
		return true
	}, nil)
}

// outermost drops the prefixes that lie inside another. It reorders its argument.
func outermost(prefixes []netip.Prefix) (roots []netip.Prefix) {
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	for _, prefix := range prefixes {
		if len(roots) == 0 || !roots[len(roots)-1].Overlaps(prefix) {
			roots = append(roots, prefix)
		}
	}
	return roots
}

// lookUpAround gathers the values of a prefix and of those that contain it.
func lookUpAround[T any](byPrefix map[netip.Prefix][]T, prefix netip.Prefix) (values []T) {
	for bits := range prefix.Bits() + 1 {
		values = append(values, byPrefix[netip.PrefixFrom(prefix.Addr(), bits).Masked()]...)
	}
	return values
}
