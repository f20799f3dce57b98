package incident

import (
	"slices"
	"time"

	"dbgp/bgpd/internal/core/events"
)

// reportRises waits for an incident's first surveys, so that a hijack is reported
// once, with its true rank.
func (reg *register) reportRises(now time.Time) {
	reported := 0
	reg.unreported = slices.DeleteFunc(reg.unreported, func(r *record) bool {
		mayRise := r.surveying > 0 && r.surveyed < maxEvidence && r.Rank < events.High
		if reported == workSlice || mayRise {
			return false
		}
		reported++
		r.unreported = false
		reg.reportRise(r, now)
		return true
	})
}

func (reg *register) reportRise(r *record, now time.Time) {
	if r.Reported == r.Rank {
		return
	}
	kind := events.IncidentRaised
	if r.Reported == 0 {
		kind = events.IncidentOpened
	}
	r.Reported = r.Rank
	reg.stats.Reached[r.Rank]++
	reg.report(kind, r, now)
	if r.Rank >= events.High {
		reg.timers.book(r, checkMaturing, now)
	}
}

func (reg *register) report(kind events.Kind, r *record, at time.Time) {
	reg.stats.Changes++
	inc := reg.snapshot(r)
	reg.scratch = events.Event{
		Time: at, Kind: kind, Incident: r.ID, Rank: r.Rank, Prefix: r.Prefix,
		Origin: r.Origin, Link: r.Link, Subject: r.Subject, Reason: string(r.Type), Detail: inc.Summary,
	}
	if kind == events.IncidentClosed {
		reg.scratch.Reason = r.Outcome
	}
	if kind == events.IncidentReminder {
		reg.scratch.Detail = inc.Reminder()
	}
	reg.hooks.Emit(&reg.scratch)
	if reg.hooks.Notify != nil {
		reg.hooks.Notify(kind, inc)
	}
}

// snapshot returns a copy that shares nothing that will change.
func (reg *register) snapshot(r *record) Incident {
	inc := r.Incident
	inc.Signs, inc.Neighbors, inc.Evidence = slices.Clone(r.Signs), slices.Clone(r.Neighbors), slices.Clone(r.Evidence)
	inc.Watches = slices.Clone(r.Watches)
	inc.Routers = slices.Clone(r.Routers)
	inc.Summary, inc.Names = summarize(&inc, reg.settings.Owners), namesOf(&inc, reg.settings.Owners)
	return inc
}
