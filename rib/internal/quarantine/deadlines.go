package quarantine

import (
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// deadlines knows when a prefix must be decided again because time has passed.
type deadlines struct {
	store.Timers
	states *states
	memory *memory
}

// of returns when a prefix's next route matures or remembered path expires.
func (d *deadlines) of(id store.PrefixID) store.Stamp {
	when, state := d.memory.nextExpiry(id), d.states.prefix(id)
	if !state.is(allTrusted) {
		for rid := range d.states.in.Routes(id) {
			if d.states.waits(rid) {
				when = min(when, d.states.matures(rid, state.is(heldSubPrefix)))
			}
		}
	}
	return when
}

// matures returns when a suspicious route is trusted by age. isHeld is the flag
// heldSubPrefix of its prefix.
func (s *states) matures(rid adjin.RouteID, isHeld bool) store.Stamp {
	rt, wait := s.in.Route(rid), s.config.Time
	if isHeld && s.in.Usable(rt) {
		wait = s.config.shortestWait()
	}
	return rt.Since().Add(wait)
}

// Deadline returns when Tick, NextDue or the Storm may next have something to do.
func (q *Quarantine) Deadline() store.Stamp {
	if q.revisit.Len() > 0 {
		return q.clock.Now()
	}
	return min(q.deadlines.First(), q.savedAges.expire, q.links.sweep, q.Storm.due, q.warmUp.deadline())
}

// IsDue reports whether a prefix must be decided again because time has passed.
func (q *Quarantine) IsDue(id store.PrefixID) bool { return q.deadlines.IsDue(id, q.clock.Now()) }

// AnyDue is false if no prefix IsDue.
func (q *Quarantine) AnyDue() bool { return q.deadlines.First() <= q.clock.Now() }

// NextDue takes one step in the search for the prefix whose deadline passed first,
// and returns it, or 0. more is false if none has passed.
func (q *Quarantine) NextDue() (id store.PrefixID, more bool) {
	if !q.AnyDue() {
		return 0, false
	}
	return q.deadlines.Next(), true
}

// Tick does what has fallen due for the table as a whole. It adds the prefixes
// that must be decided again to a set, and reports whether every Offer may have changed.
func (q *Quarantine) Tick(again *store.Bitmap) (offersChanged bool) {
	q.savedAges.forgetIfExpired()
	for id := q.revisit.Next(0); id != 0; id = q.revisit.Next(id) {
		q.revisit.Remove(id)
		again.Add(id)
	}
	if q.links.sweep <= q.clock.Now() {
		q.links.sweep = store.Never
		again.AddAll(&q.inDoubt)
	}
	offersChanged = q.warmUp.deadline() <= q.clock.Now()
	if offersChanged {
		q.warmUp.announced = false
	}
	return offersChanged
}

// AddTimed adds to a set the prefixes that a change of the waiting times concerns.
func (q *Quarantine) AddTimed(again *store.Bitmap) { q.deadlines.AddTo(again) }
