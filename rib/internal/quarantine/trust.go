package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Added follows the storing of a neighbour's first route for a prefix. If a fast
// path applies it returns the outcome. Otherwise the caller calls Decide.
func (q *Quarantine) Added(id store.PrefixID, rid adjin.RouteID) (o Outcome, decided bool) {
	q.states.byRoute.Extend(rid)
	o, decided = q.fastPath(id, rid)
	if !decided {
		*q.states.route(rid) |= originUnchecked
		q.dasIn.replace(id, rid, 0, q.in.Route(rid).Set())
		q.startWait(id, rid, q.clock.Now())
	}
	return o, decided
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
		q.pathLeaves(id, rid)
	case c.newWait:
		q.distrust(id, rid)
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
		q.startWait(id, rid, c.since)
	}
}

// Removing comes before a route is removed. The caller then calls Decide.
func (q *Quarantine) Removing(id store.PrefixID, rid adjin.RouteID) {
	q.pathLeaves(id, rid)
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

// startWait is for a path that has just arrived, or has just been accepted or
// rejected. since is earlier than now if it has already waited as a DAS path.
func (q *Quarantine) startWait(id store.PrefixID, rid adjin.RouteID, since store.Stamp) {
	rt := q.in.Route(rid)
	rt.SetSince(q.clock.Now())
	switch from, set := q.in.Source(rt.Set()), q.in.Set(rt.Set()); {
	case rt.IsNotice() || rt.IsDetour():
	case !rt.Accepted() || rt.Overruled():
		q.memory.forgetRejected(id, rt.Set())
	case set.Mark() == policy.MarkTrusted:
		q.trust(id, rid, ByBorder)
		if fromOutside := !set.Path().IsEmpty(); fromOutside && q.warmUp.isOn() {
			q.states.change(id, rid, 0, guidesWarmUp)
			q.warmUp.guided = true
		}
	case isJudged(set):
	case q.trustsOnSight(from):
		q.trustOnSight(id, rid)
	case from.Config().FirstDump && q.trustsInDump(id, rt.Set()):
		q.trust(id, rid, OnSight)
	default:
		rt.SetSince(min(since, q.savedAges.take(id, from, q.in.Path(rt.Set()))))
		if reference := q.referenceOf(id); reference != 0 && q.view.staysOnPath(rt.Set(), reference) {
			*q.states.route(rid) |= onPath
		}
	}
}

// pathLeaves is for a path that is replaced or withdrawn.
func (q *Quarantine) pathLeaves(id store.PrefixID, rid adjin.RouteID) {
	state := q.states.route(rid)
	if state.is(trusted) && !state.is(heldAgain) {
		q.memory.add(id, q.in.Route(rid).Set(), q.clock.Now())
	}
	*state &^= heldAgain
	q.distrust(id, rid)
	q.events.pathLeft(id, rid)
}

// exempt reports whether a neighbour's routes never wait.
func (i *inputs) exempt(n *adjin.Neighbor) bool {
	return n.Config().Trusted || i.config.Mode == Off
}

func (q *Quarantine) trustsOnSight(n *adjin.Neighbor) bool {
	return q.exempt(n) || q.warmUp.isOn() && !q.warmUp.guided && !n.Config().Late // otherwise reviewWarmUp sees to it
}

func (q *Quarantine) trustOnSight(id store.PrefixID, rid adjin.RouteID) {
	q.trust(id, rid, OnSight)
	if !q.exempt(q.in.Source(q.in.Route(rid).Set())) {
		q.states.change(id, rid, 0, trustedInWarmUp)
	}
}

// referenceOf returns the path that new ones are compared with, or 0. A prefix
// that has no trusted path of its own uses its cover's.
func (q *Quarantine) referenceOf(id store.PrefixID) adjin.SetID {
	if q.states.find(id, trusted) == 0 && q.memory.newest(id) == 0 {
		if cover := q.viewOf(id).cover; cover != 0 {
			id = cover
		}
	}
	return q.states.prefix(id).reference
}

// promote trusts the suspicious routes that have earned it. One that does may
// bring in the components that another lacks.
func (q *Quarantine) promote(v *trustView) {
	for q.promoteKnown(v) || q.promoteByROA(v) {
	}
}

func (q *Quarantine) promoteKnown(v *trustView) (promoted bool) {
	for rid := range q.in.Routes(v.id) {
		if !q.states.waits(rid) {
			continue
		}
		if grounds := q.groundsFor(v, rid); grounds != 0 {
			q.trust(v.id, rid, grounds)
			v.readOwn()
			promoted = true
		}
	}
	return promoted
}

// groundsFor returns why a suspicious route may now be trusted, or 0.
func (q *Quarantine) groundsFor(v *trustView, rid adjin.RouteID) Grounds {
	rt := q.in.Route(rid)
	switch {
	case q.exempt(q.in.Source(rt.Set())):
		return OnSight
	case rt.Since().Add(q.config.Time) <= q.clock.Now():
		return Matured
	case q.states.route(rid).is(heldAgain):
	case v.firstNew(rt.Set()) == policy.Component{}:
		return Known
	}
	return 0
}

// matureSubPrefix trusts the best held route that has served its wait, and
// reports whether there was one.
func (q *Quarantine) matureSubPrefix(s *selection) bool {
	for _, rt := range s.order {
		if q.states.waits(rt.ID) && q.states.matures(rt.ID, s.holdsSubPrefix()) <= q.clock.Now() {
			q.trust(s.view.id, rt.ID, Matured)
			return true
		}
	}
	return false
}

func (q *Quarantine) trust(id store.PrefixID, rid adjin.RouteID, grounds Grounds) {
	set := q.in.Route(rid).Set()
	q.states.prefix(id).set(coverChanged, true)
	q.states.change(id, rid, onPath|heldAgain, trusted)
	q.links.count(set, 1)
	q.memory.forgetPresent(id, set)
	q.events.released(id, rid, grounds)
}

func (q *Quarantine) distrust(id store.PrefixID, rid adjin.RouteID) {
	if q.states.route(rid).is(trusted) {
		q.states.prefix(id).set(coverChanged, true)
		q.states.change(id, rid, trusted|trustedInWarmUp|guidesWarmUp, 0)
		q.links.count(q.in.Route(rid).Set(), -1)
	}
}
