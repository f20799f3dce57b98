package quarantine

import (
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Explanation says why a decided prefix stands as it does. It is good until the
// next call that decides or explains a prefix.
type Explanation struct {
	Step Step
	// These are filled in only for a prefix InDoubt, and may be 0 even then.
	Cover                         store.PrefixID
	CoverRoute, Detour, Reference adjin.SetID
	DetourKind                    DetourKind
	Fooled, Settled               bool

	q    *Quarantine
	id   store.PrefixID
	view *trustView
}

// Standing is what quarantine makes of one route.
type Standing struct {
	Trusted, OnPath, Quarantined, Adopted, SharesTraffic bool
	// These describe a suspicious route.
	Novelty  Novelty
	New      []policy.Component
	Releases time.Time
}

// Remembered is a trusted path that has left.
type Remembered struct {
	Path    attrs.Path
	Expires time.Time
}

// ReceivedPath is a DAS path that a neighbour shows us.
type ReceivedPath struct {
	Path  attrs.Path
	Since time.Time // zero if it is ignored
}

// Explain explains a decided prefix.
func (q *Quarantine) Explain(id store.PrefixID) Explanation {
	e := Explanation{Step: q.states.prefix(id).step, q: q, id: id}
	if !q.inDoubt.Has(id) {
		return e
	}
	e.Reference = q.trust.referenceOf(id)
	v := q.view.of(id)
	d := q.steering.detourOf(id)
	e.view, e.Cover, e.Detour, e.DetourKind, e.Settled = v, v.cover, d.route, d.kind, v.settled != 0
	// Monitor mode steers nothing. With no route in use either, the detour would be
	// read as where the traffic goes, and not as what enforcing would do.
	if e.Step == NoRoute && q.config.Mode != Enforce {
		e.Detour, e.DetourKind = 0, NoDetour
	}
	if e.Cover == 0 && e.Step == StepHeld {
		e.Cover = v.providersDefault()
	}
	if e.Cover != 0 {
		_, e.CoverRoute = q.steering.nextRoute(v)
	}
	someExitIsFooled := q.states.prefix(id).is(exitIsFooled | hasRequest)
	e.Fooled = someExitIsFooled && e.Detour == 0 && q.states.find(id, adopted) == 0
	return e
}

// Route describes one of the prefix's routes.
func (e *Explanation) Route(rid adjin.RouteID) Standing {
	q := e.q
	state, set := *q.states.route(rid), q.in.Route(rid).Set()
	s := Standing{Trusted: state.is(trusted), OnPath: state.is(onPath), Quarantined: state.is(quarantined),
		Adopted: state.is(adopted), SharesTraffic: state.is(sharesTraffic)}
	if q.states.waits(rid) {
		s.Releases = q.clock.Time(q.states.matures(rid, q.states.prefix(e.id).is(heldSubPrefix)))
	}
	if q.states.suspicious(rid) {
		s.Novelty = e.view.novelty(rid)
		e.view.newComponents(set, func(c policy.Component) bool {
			s.New = append(s.New, c)
			return true
		})
	}
	return s
}

// ReceivedDAS returns the DAS paths that one of the prefix's routes carries.
func (e *Explanation) ReceivedDAS(rid adjin.RouteID) (all []ReceivedPath) {
	q := e.q
	for i, path := range q.in.AppendDAS(nil, q.in.Route(rid).Set()) {
		das := ReceivedPath{Path: path}
		if since, ok := q.dasIn.since[dasSlot{rid, uint32(i)}]; ok {
			das.Since = q.clock.Time(since)
		}
		all = append(all, das)
	}
	return all
}

// AppendRemembered appends the prefix's remembered paths.
func (e *Explanation) AppendRemembered(all []Remembered) []Remembered {
	q := e.q
	for r := range q.memory.of(e.id) {
		all = append(all, Remembered{q.in.Path(r.Path()), q.clock.Time(q.memory.expiry(r))})
	}
	return all
}
