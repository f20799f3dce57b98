package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// fastPath decides the common cases of a neighbour's first route for a prefix,
// by comparing it with the adopted route alone. It leaves all as Decide would.
// It needs a prefix whose other routes are all trusted and usable, and a usable
// route that no defence has a word on.
func (q *Quarantine) fastPath(id store.PrefixID, rid adjin.RouteID, o *Outcome) (decided bool) {
	state, rt := q.states.prefix(id), q.in.Route(rid)
	set := q.in.Set(rt.Set())
	nothingInDoubt := state.flags&(allTrusted|inOwnSpace|watched) == allTrusted
	ordinary := q.in.Usable(rt) && rt.Reason() == policy.Accepted && !rt.Watched() && !set.HasDAS() && !set.IsBlackhole() && !set.HasRequest()
	if q.NoFastPaths || !nothingInDoubt || !ordinary || q.warmUp.isGuided() {
		return false
	}
	if state.step == StepTrusted {
		o.Route = state.reference
	}
	wins, ok := q.beatsAdopted(state, set, o.Route)
	former := q.memory.find(id, rt.Set())
	switch from := q.in.Neighbor(set.Neighbor); {
	case !ok:
	case isJudged(set):
		decided = set.Mark() == policy.MarkTrusted && !q.warmUp.isOn() && q.addTrusted(id, rid, former, wins, o)
	case q.trust.onSight(from) || q.memory.vouches(former, set):
		decided = q.addTrusted(id, rid, former, wins, o)
	case !from.Peer().Internal && !from.Config().FirstDump:
		decided = q.addHeld(id, rid, wins, o)
	}
	if decided && set.MED > 0 {
		state.set(hasMED, true)
	}
	return decided
}

// beatsAdopted reports whether a route is better than the adopted one, which may
// be 0. It fails where that takes more than these two routes to tell.
func (i *inputs) beatsAdopted(state *prefixState, set *adjin.Set, inUse adjin.SetID) (wins, ok bool) {
	if inUse == 0 {
		return true, true
	}
	best := i.in.Set(inUse)
	if c, _ := i.best.BeforeMED(set, best); c != 0 {
		return c < 0, true
	}
	if i.config.MaxPaths > 1 || set.MED > 0 || state.is(hasMED) {
		return false, false
	}
	c, _ := i.best.AfterMED(set, best)
	return c < 0, true
}

// addTrusted is for most routes of a table that is being loaded: those that are
// trusted on sight, or are back from memory. former is what memory.find returned.
func (q *Quarantine) addTrusted(id store.PrefixID, rid adjin.RouteID, former *adjin.FormerID, wins bool, o *Outcome) (decided bool) {
	state, set := q.states.prefix(id), q.in.Route(rid).Set()
	if o.Route != 0 {
		endsSharing := wins && q.config.MaxPaths > 1
		secondOrigin := q.in.Set(o.Route).OriginAS != q.in.Set(set).OriginAS
		if endsSharing || secondOrigin && len(q.watchers.all) > 0 {
			return false
		}
	}
	result := trusted
	if q.warmUp.trustsForNow(q.in.Source(set)) {
		result |= trustedInWarmUp
	}
	if wins {
		if o.Route != 0 {
			q.states.change(id, q.states.find(id, adopted), adopted, 0)
		} else {
			state.step = StepTrusted
			q.stats.count(state, q.prefixes.Family(id), 1)
		}
		q.in.Assign(&state.reference, set)
		o.Route, result = set, result|adopted
	}
	q.states.change(id, rid, 0, result)
	q.stats.Changes++
	q.links.count(set, 1)
	if former != nil {
		q.memory.remove(id, former)
		q.deadlines.Update(id)
	}
	q.states.setCover(id, true)
	state.set(coverChanged, false)
	o.AsCover = TrustChanged
	return true
}

// addHeld is for the routes of a mass hijack or leak: a suspicious route that loses
// to a trusted one of its prefix, or is the first of a prefix that has a cover.
func (q *Quarantine) addHeld(id store.PrefixID, rid adjin.RouteID, wins bool, o *Outcome) (decided bool) {
	state, set, now := q.states.prefix(id), q.in.Route(rid).Set(), q.clock.Now()
	waitsFromNow := q.config.Mode == Enforce && len(q.savedAges.ages) == 0 && now.Add(q.config.shortestWait()) > now
	if !waitsFromNow || q.memory.has(id) || o.Route == 0 && !q.MayHaveCover(q.prefixes.Region(id)) {
		return false
	}
	if o.Route != 0 && q.in.Resolution(q.in.Set(o.Route)).ByDefault {
		return false // the new route may be adopted as a last resort
	}
	v := q.view.of(id)
	if len(v.own) == 0 && (v.cover == 0 || o.Route != 0) {
		return false // it may be a last resort, or competes with a black hole
	}
	step, reference := StepTrusted, state.reference
	if o.Route == 0 {
		step, reference = StepHeld, q.states.prefix(v.cover).reference
	}
	if v.firstNew(set) == (policy.Component{}) || reference != 0 && v.staysOnPath(set, reference) || q.validator != nil && v.arrivesWithROA(set) {
		return false
	}

	family := q.prefixes.Family(id)
	q.stats.count(state, family, -1)
	if wins {
		q.states.change(id, rid, 0, quarantined)
		state.hold, o.DAS.Sole = v.cause(set), set
	}
	state.step = step
	state.set(allTrusted, false)
	q.inDoubt.Add(id)
	if step == StepHeld {
		state.set(heldSubPrefix, true)
		q.noRoute.Add(id)
		o.NextHopsChanged = q.steering.choose(id, v, false)
		o.OfferChanged = state.is(exitIsFooled)
	}
	o.AsCover = RoutesChanged
	q.stats.count(state, family, 1)
	q.deadlines.Update(id)
	o.Reimport = q.followUpOrPostpone(id, v, true)
	return true
}
