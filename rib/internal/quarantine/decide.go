package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// Outcome is what a decision means for the rest of the RIB.
type Outcome struct {
	// Route is the one for Loc-RIB, or 0.
	Route adjin.SetID
	// DAS stands for the paths to offer in DAS_PATH.
	DAS DASDigest
	// NextHopsChanged says that the detour has changed, or the routes that share the traffic.
	NextHopsChanged bool
	// InternalOnly keeps Route from other ASes, because we would reject it.
	InternalOnly bool
	// OfferChanged says that the other routers of the AS must hear of the prefix again.
	OfferChanged bool
	// AsCover asks for the Dependents inside this prefix to be decided again.
	AsCover CoverChange
	// Reimport asks for the prefix's routes to be shown to the defences again.
	Reimport bool
}

// selection is the result of Select for one prefix.
type selection struct {
	order   []bestpath.Route // the usable routes, best first
	adopted int              // len(order) for none
	step    Step
	view    *trustView // nil if no route is suspicious or rejected

	// record fills these in.
	found      routeState // the flags that any route had before
	watched    bool       // a defence has marked some route
	mayShowDAS bool       // some route carries DAS paths, or is not accepted
}

func (s *selection) holdsSubPrefix() bool {
	return s.step == StepHeld && len(s.view.own) == 0 && (s.view.cover != 0 || s.view.providersDefault() != 0)
}

// Decide brings a prefix up to date after any change to it, and overwrites o.
func (q *Quarantine) Decide(id store.PrefixID, o *Outcome) {
	state, family := q.states.prefix(id), q.prefixes.Family(id)
	q.stats.count(state, family, -1)
	q.memory.forgetExpired(id)
	wasInDoubt, offered := !state.is(allTrusted), q.offer(id)
	q.trust.grantToBlackholes(id)
	if q.warmUp.isGuided() {
		q.trust.reviewWarmUp(id)
	}

	var s selection
	q.selectRoute(id, &s)
	for s.step == StepHeld && q.trust.matureSubPrefix(&s) {
		q.selectRoute(id, &s)
	}
	q.record(id, &s)

	*o = Outcome{}
	inUse := s.order
	if q.config.Mode == Enforce {
		inUse = s.order[s.adopted:]
	}
	if len(inUse) > 0 {
		o.Route, o.InternalOnly = inUse[0].SetID, q.in.Route(inUse[0].ID).Overruled()
	}
	sharingChanged := q.multipath.choose(id, inUse)
	detourChanged := q.steering.choose(id, s.view, s.adopted < len(s.order))
	o.NextHopsChanged = sharingChanged || detourChanged
	o.OfferChanged = offered != q.offer(id) || offered.Relays
	if s.adopted > 0 || s.mayShowDAS {
		o.DAS = q.dasOut.digest(id, s.order)
	}

	q.deadlines.Update(id)
	o.Reimport = q.followUpOrPostpone(id, s.view, s.found.is(originUnchecked) && !s.watched)

	switch routesChanged := state.is(exitsChanged) || wasInDoubt || !state.is(allTrusted); { // a doubtful route may fool its neighbour
	case state.is(coverChanged) || routesChanged && q.prefixes.IsDefault(id):
		o.AsCover = TrustChanged
	case routesChanged:
		o.AsCover = RoutesChanged
	}
	state.set(coverChanged|exitsChanged, false)
	q.stats.count(state, family, 1)
}

// followUp is the part of Decide that no neighbour waits for: events and the watchers.
func (q *Quarantine) followUp(id store.PrefixID, v *trustView) (reimport bool) {
	q.Storm.reported(id)
	q.events.report(id, v)
	return q.watchers.show(id)
}

// dependsOnCover reports whether a prefix has a route that isInDoubt.
func (s *states) dependsOnCover(id store.PrefixID) bool {
	for rid, rt := range s.in.Routes(id) {
		if isInDoubt(rt, s.in.Set(rt.Set()), *s.route(rid)) {
			return true
		}
	}
	return false
}

// isInDoubt reports whether a route is suspicious, or rejected by a defence or the
// operator and so may need steering, or is another router's detour or request.
func isInDoubt(rt *adjin.Route, set *adjin.Set, state routeState) bool {
	return !state.is(trusted) && set.PassedImport() || takesPartInSteering(rt, set)
}

// selectRoute trusts the routes that have earned it, and runs Select.
func (q *Quarantine) selectRoute(id store.PrefixID, s *selection) {
	s.view = nil
	covered, underDefault := false, false
	if q.states.dependsOnCover(id) {
		s.view = q.view.of(id)
		q.trust.promote(s.view)
		trueRouteMayCome := q.converging && (s.view.formerCover != 0 || len(s.view.own) > 0)
		covered, underDefault = s.view.cover != 0 || trueRouteMayCome, s.view.providersDefault() != 0
	}
	q.order, q.candidates = q.best.AppendUsable(q.order[:0], id), q.candidates[:0]
	bestInternal := q.bestInternal(q.order)
	for _, rt := range q.order {
		state := *q.states.route(rt.ID)
		c := Candidate{Trusted: state.is(trusted), OnPath: state.is(onPath), ByDefault: q.in.Resolution(rt.Set).ByDefault}
		if !c.Trusted {
			c.KnownOrigin, c.Newer = s.view.knownOrigin(rt.SetID), s.view.isNewer(rt.ID)
			c.UnderDefault = underDefault && isLateral(q.relationshipOf(rt.SetID))
		}
		if bestInternal != 0 && q.isInternal(rt.SetID) {
			c = q.asInternal(c, rt)
			c.Outranked = rt.ID != bestInternal
		}
		q.candidates = append(q.candidates, c)
	}
	s.order = q.order
	s.adopted, s.step = Select(q.candidates, covered)
}

// record writes a selection into the state of the prefix and its routes.
func (q *Quarantine) record(id store.PrefixID, s *selection) {
	state := q.states.prefix(id)
	if s.step.isLastResort() {
		q.lastResorts.adopt(s.order[s.adopted].ID, s.view)
	}
	state.set(allTrusted, !state.is(inOwnSpace))
	state.set(hasMED|hasRequest, false)
	var inDoubt, covers, marked bool
	for rid, rt := range q.in.Routes(id) {
		set, usable, route := q.in.Set(rt.Set()), q.in.Usable(rt), *q.states.route(rid)
		if !usable {
			q.states.change(id, rid, selected, 0)
		}
		if !usable || !route.is(trusted) || rt.Watched() || set.HasDAS() || set.HasRequest() {
			state.set(allTrusted, false)
		}
		if set.HasRequest() {
			state.set(hasRequest, true)
		}
		if set.MED > 0 {
			state.set(hasMED, true)
		}
		inDoubt = inDoubt || isInDoubt(rt, set, route)
		covers = covers || usable && route.is(trusted) && !set.IsBlackhole()
		s.found, s.watched = s.found|route, s.watched || rt.Watched()
		s.mayShowDAS = s.mayShowDAS || set.HasDAS() || !rt.Accepted()
		marked = marked || set.Mark() != policy.Unmarked
	}
	mayCover := s.found.is(trusted) || marked || q.memory.has(id)
	q.states.setCover(id, covers || mayCover && q.view.isCover(id))
	state.set(heldSubPrefix, s.holdsSubPrefix())
	q.inDoubt.Set(id, inDoubt)
	if hadNone := state.step == NoRoute || state.step == StepHeld; hadNone || s.adopted == len(s.order) {
		q.noRoute.Set(id, inDoubt && s.adopted == len(s.order))
	}
	for i, rt := range s.order {
		var result routeState
		if i < s.adopted && q.states.waits(rt.ID) {
			result = quarantined
		} else if i == s.adopted {
			result = adopted
		}
		if result == adopted && !q.states.route(rt.ID).is(adopted) {
			state.set(exitsChanged, true)
		}
		q.states.change(id, rt.ID, selected, result)
	}
	state.step, state.hold = s.step, NoCause
	state.set(adoptsOnPath, s.step == StepTrusted && !q.states.route(s.order[s.adopted].ID).is(trusted))
	if s.adopted > 0 && q.states.waits(s.order[0].ID) {
		state.hold = s.view.novelty(s.order[0].ID).Cause
	}
	if s.step == StepTrusted {
		q.in.Assign(&state.reference, s.order[s.adopted].SetID)
	} else if state.reference != 0 {
		q.in.Assign(&state.reference, q.in.PathOnly(state.reference)) // its route has left
	}
}
