package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// trust grants routes their trust, and revokes it. Nothing else does, but for the
// fast paths.
type trust struct {
	*inputs
	states    *states
	memory    *memory
	links     *links
	view      *trustView
	events    *reporter
	savedAges *savedAges
	warmUp    *warmUp
	burst     burst
}

// startWait is for a path that has just arrived, or has just been accepted or
// rejected. since is earlier than now if it has already waited as a DAS path.
func (t *trust) startWait(id store.PrefixID, rid adjin.RouteID, since store.Stamp) {
	rt := t.in.Route(rid)
	rt.SetSince(t.clock.Now())
	if t.in.Source(rt.Set()).Config().FirstDump {
		*t.states.route(rid) |= ofFirstDump
	}
	switch from, set := t.in.Source(rt.Set()), t.in.Set(rt.Set()); {
	case rt.IsNotice() || rt.IsDetour():
	case !rt.Accepted() || rt.Overruled():
		t.memory.forgetRejected(id, rt.Set())
	case set.Mark() == policy.MarkTrusted:
		t.grant(id, rid, ByBorder)
		if fromOutside := !set.Path().IsEmpty(); fromOutside && t.warmUp.isOn() {
			t.states.change(id, rid, 0, guidesWarmUp)
			t.warmUp.guided = true
		}
	case isJudged(set):
	case t.onSight(from):
		t.grantOnSight(id, rid)
	case from.Config().FirstDump && t.onSightInDump(id, rt.Set()):
		t.grant(id, rid, OnSight)
	default:
		rt.SetSince(min(since, t.savedAges.take(id, from, t.in.Path(rt.Set()))))
		if reference := t.referenceOf(id); reference != 0 && t.view.staysOnPath(rt.Set(), reference) {
			*t.states.route(rid) |= onPath
		}
	}
}

// pathLeaves is for a path that is replaced or withdrawn.
func (t *trust) pathLeaves(id store.PrefixID, rid adjin.RouteID) {
	state := t.states.route(rid)
	if state.is(trusted) && !state.is(heldAgain) {
		t.memory.add(id, t.in.Route(rid).Set(), t.clock.Now())
	}
	*state &^= heldAgain
	t.revoke(id, rid)
	t.events.pathLeft(id, rid)
}

// exempt reports whether a neighbour's routes never wait.
func (i *inputs) exempt(n *adjin.Neighbor) bool {
	return n.Config().Trusted || i.config.Mode == Off
}

func (t *trust) onSight(n *adjin.Neighbor) bool {
	return t.exempt(n) || t.warmUp.isOn() && !t.warmUp.guided && !n.Config().Late // otherwise reviewWarmUp sees to it
}

func (t *trust) grantOnSight(id store.PrefixID, rid adjin.RouteID) {
	t.grant(id, rid, OnSight)
	if !t.exempt(t.in.Source(t.in.Route(rid).Set())) {
		t.states.change(id, rid, 0, trustedInWarmUp)
	}
}

// referenceOf returns the path that new ones are compared with, or 0. A prefix
// that has no trusted path of its own uses its cover's.
func (t *trust) referenceOf(id store.PrefixID) adjin.SetID {
	if t.states.find(id, trusted) == 0 && t.memory.newest(id) == 0 {
		if cover := t.view.coverOf(id); cover != 0 {
			id = cover
		}
	}
	return t.states.prefix(id).reference
}

// promote trusts the suspicious routes that have earned it. One that does may
// bring in the components that another lacks.
func (t *trust) promote(v *trustView) {
	for t.promoteKnown(v) || t.promoteByROA(v) {
	}
}

func (t *trust) promoteKnown(v *trustView) (promoted bool) {
	for rid := range t.in.Routes(v.id) {
		if !t.states.waits(rid) {
			continue
		}
		if grounds := t.groundsFor(v, rid); grounds != 0 {
			t.grant(v.id, rid, grounds)
			v.readOwn()
			promoted = true
		}
	}
	return promoted
}

// groundsFor returns why a suspicious route may now be trusted, or 0.
func (t *trust) groundsFor(v *trustView, rid adjin.RouteID) Grounds {
	rt := t.in.Route(rid)
	switch {
	case t.exempt(t.in.Source(rt.Set())):
		return OnSight
	case rt.Since().Add(t.config.Time) <= t.clock.Now():
		return Matured
	case t.states.route(rid).is(heldAgain):
	case v.firstNew(rt.Set()) == policy.Component{}:
		return Known
	}
	return 0
}

// matureSubPrefix trusts the best held route that has served its wait, and
// reports whether there was one.
func (t *trust) matureSubPrefix(s *selection) bool {
	for _, rt := range s.order {
		if t.states.waits(rt.ID) && t.states.matures(rt.ID, s.holdsSubPrefix()) <= t.clock.Now() {
			t.grant(s.view.id, rt.ID, Matured)
			return true
		}
	}
	return false
}

func (t *trust) grant(id store.PrefixID, rid adjin.RouteID, grounds Grounds) {
	set := t.in.Route(rid).Set()
	t.states.prefix(id).set(coverChanged, true)
	t.states.change(id, rid, onPath|heldAgain, trusted)
	t.links.count(set, 1)
	t.memory.forgetPresent(id, set)
	t.events.released(id, rid, grounds)
}

func (t *trust) revoke(id store.PrefixID, rid adjin.RouteID) {
	if t.states.route(rid).is(trusted) {
		t.states.prefix(id).set(coverChanged, true)
		t.states.change(id, rid, trusted|trustedInWarmUp|guidesWarmUp, 0)
		t.links.count(t.in.Route(rid).Set(), -1)
	}
}
