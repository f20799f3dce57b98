package quarantine

import (
	"slices"
	"time"

	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// burstGap is the pause that ends a burst.
const burstGap = time.Second

// A burst is a run of routes of first dumps. Not every router marks the end of its
// dump, so a pause is all that sets a later announcement apart from the table.
type burst struct{ start, last store.Stamp }

func (b *burst) extend(now store.Stamp) {
	if b.last.Add(burstGap) < now {
		b.start = now
	}
	b.last = now
}

// onSightInDump reports whether a route of a first dump is trusted on sight. It is not
// if the prefix or its cover has a trusted path from anywhere but a dump under way.
// Among such dumps, the first origin of a prefix is the trusted one. A table is full of
// sub-prefixes with an origin of their own, so one that comes with its cover passes.
func (t *trust) onSightInDump(id store.PrefixID, set adjin.SetID) bool {
	t.burst.extend(t.clock.Now())
	v := t.view.of(id)
	settled := func(path adjin.SetID) bool { return !t.in.Source(path).Config().FirstDump }
	switch origin := v.originOf(set); {
	case t.states.prefix(id).is(inOwnSpace), t.memory.has(id), slices.ContainsFunc(v.own, settled):
		return false
	case len(v.own) > 0:
		return v.hasOrigin(v.own, origin)
	case v.formerCover != 0, slices.ContainsFunc(v.ofCover, settled):
		return false
	case v.cover == 0, v.hasOrigin(v.ofCover, origin):
		return true
	}
	for rid, rt := range t.in.Routes(v.cover) {
		if t.states.route(rid).is(trusted) && rt.Since() >= t.burst.start {
			return true
		}
	}
	return false
}
