package quarantine

import (
	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// reporter raises the events, each kind once for a path.
type reporter struct {
	*inputs
	states *states
	own    *ownSpace
	event  Event // reused
}

// report raises the events that the routes of a decided prefix call for.
func (r *reporter) report(id store.PrefixID, v *trustView) {
	for rid, rt := range r.in.Routes(id) {
		state := r.states.route(rid)
		wasReported := state.is(reported)
		if !rt.Accepted() || rt.Overruled() {
			*state &^= reportedWaiting
		}
		r.reportRejection(id, rid)
		r.reportOwnPrefix(id, rid)
		if r.states.suspicious(rid) && !rt.Overruled() {
			r.reportSuspicion(rid, r.states.prefix(id).step, v)
		}
		if wasReported && !state.is(reported) {
			r.emit(r.routeEvent(Cleared, id, rid))
		}
		*state &^= ofFirstDump
	}
}

// worthReporting reports whether a verdict raises a Rejected event. Those of
// import policy are routine, but for a route that would cut us off from a neighbour.
func worthReporting(reason policy.Reason, set *adjin.Set) bool {
	if reason == policy.ReasonPeeringLAN {
		return !set.IsNotice()
	}
	return reason != policy.Accepted && set.PassedImport()
}

func (r *reporter) reportRejection(id store.PrefixID, rid adjin.RouteID) {
	rt, state := r.in.Route(rid), r.states.route(rid)
	if !worthReporting(rt.Reason(), r.in.Set(rt.Set())) {
		*state &^= reportedRejected
	} else if !state.is(reportedRejected) {
		*state |= reportedRejected
		ev := r.routeEvent(Rejected, id, rid)
		ev.Reason, ev.AlertOnly = rt.Reason(), rt.Accepted()
		r.emit(ev)
	}
}

// reportOwnPrefix is the owner's alarm for a route, rejected or not.
func (r *reporter) reportOwnPrefix(id store.PrefixID, rid adjin.RouteID) {
	rt, state := r.in.Route(rid), r.states.route(rid)
	if !state.is(originUnchecked) {
		return
	}
	*state &^= originUnchecked
	if rt.IsNotice() || rt.IsDetour() || !r.raisesOwnersAlarm(id, rt.Set(), r.in.Path(rt.Set())) {
		*state &^= reportedOwnPrefix
	} else if !state.is(reportedOwnPrefix) {
		*state |= reportedOwnPrefix
		r.emit(r.routeEvent(OwnPrefix, id, rid))
	}
}

func (r *reporter) raisesOwnersAlarm(id store.PrefixID, carrier adjin.SetID, path attrs.Path) bool {
	return r.states.prefix(id).is(inOwnSpace) && r.own.foreignOrigin(id, r.peerOf(carrier), path)
}

func (r *reporter) reportSuspicion(rid adjin.RouteID, step Step, v *trustView) {
	set, state := r.in.Route(rid).Set(), r.states.route(rid)
	kind, flag := Suspicious, reportedSuspicious
	switch {
	case state.is(quarantined):
		kind, flag = Quarantined, reportedQuarantined
	case state.is(adopted) && step != StepTrusted:
		kind, flag = LastResort, reportedLastResort
	case state.is(reportedWaiting) || isJudged(r.in.Set(set)):
		return
	}
	if state.is(flag) {
		return
	}
	novelty := v.novelty(rid)
	if kind == Suspicious && novelty.First.To != v.originOf(set) && !r.unusual(set) {
		return // an everyday new link further out matures unseen
	}
	*state |= flag
	ev := r.routeEvent(kind, v.id, rid)
	ev.Novelty = novelty
	r.emit(ev)
}

func (r *reporter) unusual(set adjin.SetID) bool {
	return r.config.Unusual != nil && r.config.Unusual(r.peerOf(set), r.in.Path(set))
}

// newOrigin reports a route that is about to be trusted by its ROA.
func (r *reporter) newOrigin(rid adjin.RouteID, v *trustView) {
	*r.states.route(rid) |= reportedSuspicious
	ev := r.routeEvent(Suspicious, v.id, rid)
	ev.Novelty = v.novelty(rid)
	r.emit(ev)
}

// released reports that a route is now trusted, if its wait was reported.
func (r *reporter) released(id store.PrefixID, rid adjin.RouteID, grounds Grounds) {
	if state := r.states.route(rid); state.is(reportedWaiting) {
		*state &^= reportedWaiting
		ev := r.routeEvent(Released, id, rid)
		ev.Grounds, ev.Ongoing = grounds, state.is(reported)
		r.emit(ev)
	}
}

// pathLeft reports that a route's path is gone, if anything was reported of it.
func (r *reporter) pathLeft(id store.PrefixID, rid adjin.RouteID) {
	if state := r.states.route(rid); state.is(reported) {
		*state &^= reported
		r.emit(r.routeEvent(Cleared, id, rid))
	}
}

// dasPath reports on a DAS path.
func (r *reporter) dasPath(kind EventKind, id store.PrefixID, carrier adjin.SetID, path attrs.Path) {
	ev := r.newEvent(kind, id, carrier, path)
	ev.DAS = true
	r.emit(ev)
}

func (r *reporter) routeEvent(kind EventKind, id store.PrefixID, rid adjin.RouteID) *Event {
	rt := r.in.Route(rid)
	ev := r.newEvent(kind, id, rt.Set(), r.in.Path(rt.Set()))
	ev.Since, ev.FirstDump = r.clock.Time(rt.Since()), ev.FirstDump || r.states.route(rid).is(ofFirstDump)
	return ev
}

func (r *reporter) newEvent(kind EventKind, id store.PrefixID, set adjin.SetID, path attrs.Path) *Event {
	r.event = Event{Time: r.clock.Time(r.clock.Now()), Kind: kind, Prefix: r.prefixes.Prefix(id), Neighbor: r.peerOf(set), Path: path,
		Border: r.in.Border(set), FirstDump: r.in.Source(set).Config().FirstDump}
	if reference := r.states.prefix(id).reference; reference != 0 && kind < Released {
		r.event.Novelty.Trusted = r.in.Path(reference)
	}
	return &r.event
}

func (r *reporter) emit(ev *Event) {
	if r.config.OnEvent != nil {
		r.config.OnEvent(ev)
	}
}
