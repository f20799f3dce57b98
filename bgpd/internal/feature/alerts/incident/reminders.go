package incident

import (
	"slices"
	"time"

	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// reminderShare is the part of a route's wait that is left at its reminder: 4 hours of 24.
const reminderShare = 6

// reminders tells of urgent incidents whose routes are about to be trusted.
type reminders struct {
	*common
	incidents *register
	due       []*record // their checkMaturing has rung
}

// remindNext reports an urgent incident again if one of its routes will soon be
// trusted, and otherwise books the time at which one will.
func (m *reminders) remindNext(table *rib.RIB, now time.Time) {
	r, ok := pop(&m.mu, &m.due)
	if !ok {
		return
	}
	m.mu.Lock()
	evidence, after := slices.Clone(r.Evidence), r.RemindedOf
	m.mu.Unlock()
	since, matures := firstToMature(table, evidence, after)

	m.mu.Lock()
	defer m.mu.Unlock()
	if r.State != Open || r.Afar() {
		return
	}
	if noneListed := !slices.ContainsFunc(evidence, func(ev Evidence) bool { return ev.Active }); noneListed && after.IsZero() {
		// Its routes are all beyond the evidence. None is older than the incident.
		since, matures = r.Start, r.Start.Add(m.settings.QuarantineTime)
	}
	if !matures.After(now) {
		return
	}
	notice := matures.Sub(since) / reminderShare
	if due := matures.Add(-notice); due.After(now) {
		m.incidents.timers.book(r, checkMaturing, due)
		return
	}
	m.incidents.reportRise(r, now)
	r.RemindedOf, r.Matures = matures.Add(notice), matures.UTC()
	m.incidents.report(events.IncidentReminder, r, now)
	r.Matures = time.Time{}
	m.incidents.timers.book(r, checkMaturing, matures)
}

// firstToMature returns the wait that ends first, of those that end after a time.
func firstToMature(table *rib.RIB, evidence []Evidence, after time.Time) (since, matures time.Time) {
	for i := range evidence {
		route := routeOf(table.Inspect(evidence[i].Prefix), evidence[i].From())
		if route == nil || !route.Set.Path().SameHops(evidence[i].Path) || !route.Releases.After(after) {
			continue
		}
		if matures.IsZero() || route.Releases.Before(matures) {
			since, matures = route.Since, route.Releases
		}
	}
	return since, matures
}

func routeOf(dest *rib.Destination, neighbor host.NeighborID) *rib.Route {
	if dest == nil {
		return nil
	}
	i := slices.IndexFunc(dest.Routes, func(r rib.Route) bool { return host.IDOf(r.From) == neighbor && !r.Notice })
	if i < 0 {
		return nil
	}
	return &dest.Routes[i]
}
