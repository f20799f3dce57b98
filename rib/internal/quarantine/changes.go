package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// This file has what the pipeline calls when a route comes, changes or goes.

// Added follows the storing of a neighbour's first route for a prefix. If a fast
// path applies it fills in o, which is zero. Otherwise the caller calls Decide.
func (q *Quarantine) Added(id store.PrefixID, rid adjin.RouteID, o *Outcome) (decided bool) {
	q.states.byRoute.Extend(rid)
	decided = q.fastPath(id, rid, o)
	if !decided {
		*q.states.route(rid) |= originUnchecked
		q.dasIn.replace(id, rid, 0, q.in.Route(rid).Set())
		q.trust.startWait(id, rid, q.clock.Now())
	}
	return decided
}

// Change is what Replacing hands on to Replaced.
type Change struct {
	newWait bool
	since   store.Stamp
}

// Replacing comes before a new verdict is stored in a route, and Replaced after.
// A route keeps its trust and its age unless its path changes, or it is accepted
// or rejected anew.
func (q *Quarantine) Replacing(id store.PrefixID, rid adjin.RouteID, v adjin.Verdict) Change {
	rt, state, path := q.in.Route(rid), q.states.route(rid), q.in.Path(v.Set)
	samePath := rt.IsNotice() == v.IsNotice() && q.samePath(rt.Set(), v.Set)
	sameVerdict := rt.Accepted() == v.Accepted() && rt.Overruled() == v.Overruled() && keepsStanding(*state, q.in.Set(rt.Set()), q.in.Set(v.Set))
	c := Change{newWait: !samePath || !sameVerdict, since: q.clock.Now()}
	switch {
	case !samePath:
		c.since = q.dasIn.waitingSince(rid, path)
		q.trust.pathLeaves(id, rid)
	case c.newWait:
		q.trust.revoke(id, rid)
	case state.is(trusted):
		q.links.count(v.Set, 1)
		q.links.count(rt.Set(), -1)
		q.states.prefix(id).set(coverChanged, true)
	}
	if (rt.Reason() != v.Reason || c.newWait) && worthReporting(v.Reason, q.in.Set(v.Set)) {
		*state &^= reportedRejected // so that the new verdict is reported too
	}
	q.dasIn.replace(id, rid, rt.Set(), v.Set)
	return c
}

// keepsStanding reports whether a change of the border's mark leaves a route as it stands here.
func keepsStanding(state routeState, before, after *adjin.Set) bool {
	if isJudged(after) {
		return after.Mark() == before.Mark() || after.Mark() == policy.MarkTrusted && state.is(trusted)
	}
	return !isJudged(before) || state.is(trusted)
}

// Replaced follows Replacing. The caller then calls Decide.
func (q *Quarantine) Replaced(id store.PrefixID, rid adjin.RouteID, c Change) {
	if c.newWait {
		q.states.change(id, rid, onPath|adopted, originUnchecked)
		q.trust.startWait(id, rid, c.since)
	}
}

// Removing comes before a route is removed. The caller then calls Decide.
func (q *Quarantine) Removing(id store.PrefixID, rid adjin.RouteID) {
	q.trust.pathLeaves(id, rid)
	q.dasIn.replace(id, rid, q.in.Route(rid).Set(), 0)
	q.states.change(id, rid, ^routeState(0), 0)
}

// Reimporting comes before a prefix's routes are imported again, as after a
// change of the config or a denial. Reimported follows.
func (q *Quarantine) Reimporting(id store.PrefixID) {
	state, p := q.states.prefix(id), q.prefixes.Prefix(id)
	state.set(inOwnSpace, q.own.contains(id))
	state.set(coverChanged, true) // a neighbour may no longer be one to steer to
	q.memory.forgetPaths(id, func(set adjin.SetID) bool { return q.in.Denials.Match(p, q.in.Path(set)) })
}

// Reimported has the owner's alarm check a prefix's routes again.
func (q *Quarantine) Reimported(id store.PrefixID) {
	for rid := range q.in.Routes(id) {
		*q.states.route(rid) |= originUnchecked
	}
}
