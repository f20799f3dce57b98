package incident

import (
	"cmp"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/history"
	"dbgp/rib"
)

// A survey has a route assessed, later than its event and at a pace that the RIB can bear.

const (
	// These many surveys may wait, in all and of one incident. There is as much room
	// again for routes of watched space and for those that may show another victim.
	maxSurveys         = 4096
	maxIncidentSurveys = 32
	// manyVictims is how many unrelated origins make a mass hijack.
	manyVictims = 3
	// maxCandidates routes of an incident are watched to see whether they last.
	maxCandidates = 16

	// lastingWait is how long a route must stay to be High on signs that harmless ones often have.
	lastingWait = 5 * time.Minute
	// repeatWait is the same for a dispute that has had an incident within repeatMemory,
	// as a backup link has each time that it comes into use.
	repeatWait   = 2 * time.Hour
	repeatMemory = 7 * 24 * time.Hour
	// A history of fewer links than this raises few false alarms, so nothing waits.
	smallHistory = 1000
)

type survey struct {
	record  *record
	suspect suspect
}

// A surveyor holds the surveys that wait, and adds their verdicts to the incidents.
type surveyor struct {
	*common
	incidents *register
	links     *learner
	queue     []survey
	disputes  linkLog // of incidents that have closed
}

// plan is for a route that has joined an incident.
func (sv *surveyor) plan(r *record, e *events.Event, key uint64, f *finding) {
	if !e.Prefix.IsValid() || e.Path.IsEmpty() {
		return
	}
	trusted, victim := []attrs.Path{e.TrustedPath}, originOf(e.TrustedPath)
	odd := f.newOrigin || f.path.unusual()
	watch := ""
	if odd {
		watch = sv.space.watchOf(e.Prefix, trusted, nil)
	}
	guarded := watch != "" && !slices.Contains(r.Watches, watch) || f.newOrigin && r.Rank < events.Critical && sv.space.customerOf(trusted) != 0
	mayRise := r.Rank < events.High && (f.cause.Type == FalseOrigin || f.cause.Type == NewLink && e.Kind == events.Rejected)
	_, doubted := sv.links.doubts.since[f.path.implausible]
	mayBeForged := f.path.hasImplausible() && (r.Rank < events.High || !doubted)
	// The event shows one trusted path at most, and another may be a customer's or a watched origin's.
	mayBeGuarded := odd && r.evidence(key) != nil && len(sv.space.byOrigin)+len(sv.space.customers) > 0

	room, incidentRoom := maxSurveys, maxIncidentSurveys
	switch {
	case guarded:
		room, incidentRoom = 2*maxSurveys, maxSurveys
	case mayRise && victim != r.lastVictim && !slices.Contains(r.victims, victim) && !related(e.Path, e.TrustedPath):
		r.lastVictim = victim
		room, incidentRoom = 2*maxSurveys, 2*maxIncidentSurveys
	case !mayRise && !mayBeForged && !mayBeGuarded:
		return
	}
	if len(sv.queue) < room && r.surveying < incidentRoom {
		sv.enqueue(r, suspect{Evidence: newEvidence(e, key), pathSigns: f.path, cause: cmp.Or(f.alone, f.cause), newOrigin: f.newOrigin, sameOwner: f.sign == SameOwner})
	}
}

func (sv *surveyor) enqueue(r *record, s suspect) {
	sv.queue = append(sv.queue, survey{r, s})
	r.surveying++
	sv.hooks.Wake()
}

// surveyNext reads the table unlocked, because reading it can raise events.
func (sv *surveyor) surveyNext(table *rib.RIB, now time.Time) {
	s, ok := pop(&sv.mu, &sv.queue)
	if !ok {
		return
	}
	sv.mu.Lock()
	a := assessment{suspect: &s.suspect, table: table, history: sv.links.history, space: sv.space}
	sv.mu.Unlock()
	a.run()

	sv.mu.Lock()
	defer sv.mu.Unlock()
	s.record.surveying--
	s.record.surveyed++
	if a.doubt {
		sv.links.doubts.add(a.implausible, now)
	}
	if a.rank != 0 && s.record.State != Closed {
		sv.apply(s.record, &s.suspect, &a.verdict, now)
	}
}

// apply adds the verdict on one route to its incident.
func (sv *surveyor) apply(r *record, s *suspect, v *verdict, now time.Time) {
	if s.TrustedPath.IsEmpty() && len(v.rivals.paths) > 0 {
		s.TrustedPath, s.Cover = v.rivals.paths[0].Clone(), v.rivals.cover
	}
	if r.Type == NewNeighbor {
		r = sv.separate(s, v.rank, now)
		if r == nil {
			return
		}
	}
	if slices.Contains(v.signs, Unrelated) {
		r.noteVictim(originOf(v.rivals.paths[0]))
		if len(r.victims) >= manyVictims {
			v.add(events.High, ManyVictims)
		}
	}
	if v.dispute != (history.Link{}) && max(v.rank, r.Rank) < events.High {
		sv.awaitLasting(r, s, v, now)
	}
	if v.watch != "" {
		r.noteWatch(v.watch)
	}
	rose := sv.incidents.raise(r, v.rank, s.Prefix, v.signs...)
	ev := r.evidence(s.Key)
	if ev == nil && rose {
		ev = r.addEvidence(s.Evidence)
		ev.Active, ev.Count = sv.incidents.active.get(s.Key) == r, 1
	}
	if ev != nil {
		ev.TrustedPath, ev.Cover = s.TrustedPath, s.Cover
	}
}

// separate moves a route that a survey has found fault with out of a new neighbour's
// incident, and returns its own, or nil if there is no room.
func (sv *surveyor) separate(s *suspect, rank events.Rank, now time.Time) *record {
	e := &sv.scratch
	*e = events.Event{
		Time: now, Kind: s.Kind, Prefix: s.Prefix, Neighbor: s.Neighbor, Router: s.Router, Path: s.Path, Reason: s.Reason,
		TrustedPath: s.TrustedPath, Cover: s.Cover, Origin: s.cause.Origin, Link: s.cause.Link,
	}
	r := sv.incidents.join(e, s.Key, finding{cause: s.cause, rank: rank}, sv.incidents.active.get(s.Key) != nil)
	sv.hooks.Emit(e)
	return r
}

// awaitLasting raises a verdict to High if the incident has had such routes for long
// enough. The wait is the incident's, so a route cannot escape by flapping.
func (sv *surveyor) awaitLasting(r *record, s *suspect, v *verdict, now time.Time) {
	wait := lastingWait
	last, repeated := sv.disputes.since[v.dispute]
	switch {
	case sv.links.history.Len() < smallHistory:
		wait = 0
	case repeated && now.Sub(last) < repeatMemory:
		wait = repeatWait
	case v.atOnce:
		wait = 0
	}
	if len(r.disputes) < maxCandidates && !slices.Contains(r.disputes, v.dispute) {
		r.disputes = append(r.disputes, v.dispute)
	}
	if wait == 0 {
		v.add(events.High)
		return
	}
	if due := now.Add(min(wait, sv.settings.QuarantineTime/reminderShare)); r.lastsAt.IsZero() || due.Before(r.lastsAt) {
		r.lastsAt = due
		sv.incidents.timers.book(r, checkLasting, due)
	}
	if !now.Before(r.lastsAt) {
		v.add(events.High, Lasting)
		return
	}
	r.candidates = slices.DeleteFunc(r.candidates, func(c suspect) bool { return c.Key == s.Key || sv.incidents.active.get(c.Key) != r })
	if len(r.candidates) == maxCandidates {
		r.candidates = r.candidates[:maxCandidates-1]
	}
	r.candidates = append(r.candidates, *s)
}

// surveyCandidates has the routes that were waited for assessed again.
func (sv *surveyor) surveyCandidates(r *record) {
	for _, s := range r.candidates {
		sv.enqueue(r, s)
	}
	r.candidates = nil
}

// rememberDisputes is for an incident that closes.
func (sv *surveyor) rememberDisputes(r *record) {
	for _, dispute := range r.disputes {
		sv.disputes.renew(dispute, r.clearAt)
	}
	r.candidates, r.disputes = nil, nil
}

func (r *record) noteVictim(origin attrs.ASN) {
	if len(r.victims) < manyVictims && !slices.Contains(r.victims, origin) {
		r.victims = append(r.victims, origin)
	}
}
