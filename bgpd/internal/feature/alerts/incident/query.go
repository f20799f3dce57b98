package incident

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// Stats count incidents. The arrays are indexed by rank.
type Stats struct {
	Open    [events.Critical + 1]int    // quiet ones too
	Reached [events.Critical + 1]uint64 // opened at that rank or raised to it, since the start
	// Untracked counts the events that found no room for a new incident.
	Untracked uint64
	// Changes grows whenever there is something new to save.
	Changes uint64
}

// Stats returns the counts.
func (t *Tracker) Stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.incidents.stats
	for _, r := range t.incidents.open {
		s.Open[r.Rank]++
	}
	return s
}

// List yields the incidents: open before closed, then by rank, then the newest
// first. The Tracker is not locked while the caller has one.
func (t *Tracker) List(now time.Time) iter.Seq[Incident] {
	return func(yield func(Incident) bool) {
		for _, r := range t.ordered(now) {
			t.mu.Lock()
			inc := t.incidents.snapshot(r)
			t.mu.Unlock()
			if !yield(inc) {
				return
			}
		}
	}
}

func (t *Tracker) ordered(now time.Time) []*record {
	type place struct {
		weight int
		record *record
	}
	var places []place
	t.mu.Lock()
	t.incidents.forget(now)
	for r := range t.incidents.records {
		if r.State == Closed {
			places = append(places, place{int(r.Rank), r})
		} else {
			places = append(places, place{int(events.Critical + r.Rank), r})
		}
	}
	t.mu.Unlock()
	slices.SortFunc(places, func(a, b place) int {
		return cmp.Or(cmp.Compare(b.weight, a.weight), cmp.Compare(b.record.ID, a.record.ID))
	})
	ordered := make([]*record, len(places))
	for i, p := range places {
		ordered[i] = p.record
	}
	return ordered
}

// Get returns one incident.
func (t *Tracker) Get(id uint64, now time.Time) (Incident, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.incidents.forget(now)
	for r := range t.incidents.records {
		if r.ID == id {
			return t.incidents.snapshot(r), true
		}
	}
	return Incident{}, false
}

// Of returns the number and rank of the open incident that a route is part of,
// or zeros. A route that found no room among the active ones is known by its cause.
func (t *Tracker) Of(prefix netip.Prefix, route *rib.Route) (uint64, events.Rank) {
	path := route.Set.Path()
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.incidents.active.get(activeKey("", prefix, host.IDOf(route.From), path))
	if r == nil && route.Novelty.Cause != rib.NoCause {
		in := rib.Event{Kind: rib.Suspicious, Neighbor: route.From, Path: path, Novelty: route.Novelty}
		e := events.Event{Time: route.Since, Kind: events.Suspicious, Prefix: prefix, Path: path, TrustedPath: route.Novelty.Trusted}
		r = t.incidents.open[t.grouper.find(&in, &e).cause]
	}
	if r == nil {
		return 0, 0
	}
	return r.ID, r.Rank
}
