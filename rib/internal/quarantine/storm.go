package quarantine

import (
	"time"

	"dbgp/rib/internal/store"
)

const (
	stormArrivals = 1024
	// The events that are put off are raised after a lull of StormLull, or else after StormDelay.
	StormLull  = 100 * time.Millisecond
	StormDelay = 5 * time.Second
)

// Storm paces the events of suspicious routes that come by the thousand, as when a
// router leaks or re-originates the table. Deciding them and showing them downstream
// is urgent. Their events are not, since the first have raised the alarm.
type Storm struct {
	// ReportedAtOnce is how many routes of each second are not put off. Only tests change it.
	ReportedAtOnce int

	arrivals   int // since second began
	second     store.Stamp
	unreported store.Bitmap
	covers     store.Column[store.PrefixID, store.PrefixID] // of those, so that none is searched for twice
	due        store.Stamp                                  // when to report them; Never while there are none
	latest     store.Stamp                                  // what due can be put off to
}

// followUpOrPostpone calls followUp, unless there is a storm. ordinary says that a
// route has just arrived, and that no defence has marked one of the prefix.
func (q *Quarantine) followUpOrPostpone(id store.PrefixID, v *trustView, ordinary bool) (reimport bool) {
	if v != nil && ordinary && q.mayPostpone(id) {
		now := q.clock.Now()
		if tooMany := q.Storm.countArrival(now); tooMany {
			q.Storm.postpone(id, v.cover, now)
			return false
		}
	}
	return q.followUp(id, v)
}

// mayPostpone is false for our own space, and if a watcher might reject a
// suspicious route that is in use.
func (q *Quarantine) mayPostpone(id store.PrefixID) bool {
	state := q.states.prefix(id)
	suspiciousInUse := state.step.isLastResort() || state.is(adoptsOnPath)
	return !state.is(inOwnSpace) && (!suspiciousInUse || !state.is(watched) && !q.watchers.wants(id))
}

// countArrival counts a route, and reports whether it is one too many to report at once.
func (s *Storm) countArrival(now store.Stamp) (tooMany bool) {
	if now >= s.second.Add(time.Second) {
		s.second, s.arrivals = now, 0
	}
	s.arrivals++
	return s.arrivals > s.ReportedAtOnce
}

func (s *Storm) postpone(id, cover store.PrefixID, now store.Stamp) {
	if cover != s.covers.Get(id) {
		*s.covers.At(id) = cover
	}
	if s.unreported.Len() == 0 {
		s.latest = now.Add(StormDelay)
	}
	s.unreported.Add(id)
	s.due = min(now.Add(StormLull), s.latest)
}

func (s *Storm) reported(id store.PrefixID) {
	s.unreported.Remove(id)
	if s.unreported.Len() == 0 && s.due != store.Never {
		s.due, s.covers = store.Never, store.Column[store.PrefixID, store.PrefixID]{}
	}
}

// Sent notes that a prefix is being sent on. While the neighbours' writers are
// busy with the storm, there is no lull.
func (s *Storm) Sent(id store.PrefixID, now store.Stamp) {
	if s.unreported.Len() > 0 && s.due > now && s.unreported.Has(id) {
		s.due = min(now.Add(StormLull), s.latest)
	}
}

// Unreported returns the prefixes whose events have been put off. The caller must not
// change the set.
func (s *Storm) Unreported() *store.Bitmap { return &s.unreported }

// Due returns when they are to be reported.
func (s *Storm) Due() store.Stamp { return s.due }

// ReportPostponed raises the events of an Unreported prefix. reimport is as in Outcome.
func (q *Quarantine) ReportPostponed(id store.PrefixID) (reimport bool) {
	v := &q.view
	v.start(id)
	v.readPrefix()
	switch cover := q.Storm.covers.Get(id); {
	case cover != 0 && q.states.prefix(cover).is(isCover):
		v.useCover(cover)
	case cover != 0 || len(v.own) == 0: // a former cover counts only for a prefix with no trust of its own
		v.findCover()
	}
	return q.followUp(id, v)
}
