package incident

import (
	"sync"
	"time"

	"dbgp/rib"
)

// workSlice is how many incidents one call of Work reports, or closes.
const workSlice = 128

// pop takes the first of a queue that mu guards.
func pop[T any](mu *sync.Mutex, queue *[]T) (first T, ok bool) {
	mu.Lock()
	defer mu.Unlock()
	if len(*queue) == 0 {
		return first, false
	}
	var zero T
	first, (*queue)[0] = (*queue)[0], zero
	*queue = (*queue)[1:]
	if len(*queue) == 0 {
		*queue = nil // or it would keep the array of its longest run
	}
	return first, true
}

// Deadline says when Work is next needed. The zero time means at once.
func (t *Tracker) Deadline() (at time.Time, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.deadline()
}

func (t *Tracker) deadline() (at time.Time, ok bool) {
	if len(t.surveyor.queue)+len(t.incidents.unreported)+len(t.takeovers.queue)+len(t.reminders.due)+len(t.denials.fresh) > 0 {
		return time.Time{}, true
	}
	at, ok = t.incidents.timers.next()
	consider := func(next time.Time) {
		if !ok || next.Before(at) {
			at, ok = next, true
		}
	}
	if len(t.denials.stillFooled) > 0 {
		consider(t.denials.stillFooled[0].again)
	}
	if !t.links.off {
		consider(t.links.next)
	}
	return at, ok
}

// Work does a slice of what is due, and reports whether more is. Its caller
// must be the RIB's owner.
func (t *Tracker) Work(table *rib.RIB, now time.Time) (more bool) {
	now = now.UTC()
	t.links.learn(table, now)
	t.surveyor.surveyNext(table, now)
	t.takeovers.checkNext(table, now)
	t.denials.check(table, now)
	t.reminders.remindNext(table, now)

	t.mu.Lock()
	defer t.mu.Unlock()
	t.takeovers.followRouteChanges(table)
	t.incidents.reportRises(now)
	for range workSlice {
		due, ok := t.incidents.timers.takeDue(now)
		if !ok {
			break
		}
		t.ring(due, now)
	}
	next, ok := t.deadline()
	return ok && !next.After(now)
}

func (t *Tracker) ring(due timer, now time.Time) {
	r := due.record
	if !r.booked[due.what].Equal(due.at) || r.State == Closed {
		return
	}
	r.booked[due.what] = time.Time{}
	switch {
	case due.what == checkLasting:
		t.surveyor.surveyCandidates(r)
	case due.what == checkMaturing:
		t.reminders.due = append(t.reminders.due, r)
	case r.State == Quiet && r.clearAt.After(now):
		t.incidents.goQuiet(r, r.clearAt)
	case r.State == Quiet:
		t.grouper.forget(r)
		t.surveyor.rememberDisputes(r)
		t.incidents.close(r)
	}
}
