package incident

import (
	"slices"
	"time"
)

// A check is something to find out about an open incident at a later time.
type check uint8

const (
	checkLasting  check = iota // whether its routes are still there
	checkMaturing              // whether one is about to be trusted
	checkQuiet                 // whether it is time for the all-clear
	numChecks
)

// A timer is checked against its record when it rings, so a flap need not move it.
type timer struct {
	at     time.Time
	record *record
	what   check
}

// A timetable holds the checks that are planned.
type timetable struct {
	timers []timer // earliest first
	wake   func()  // called when the first has changed
}

// book plans a check, unless the same is planned no later.
func (t *timetable) book(r *record, what check, at time.Time) {
	if booked := r.booked[what]; !booked.IsZero() && !booked.After(at) {
		return
	}
	r.booked[what] = at
	i, _ := slices.BinarySearchFunc(t.timers, at, func(x timer, at time.Time) int {
		if x.at.After(at) {
			return 1
		}
		return -1
	})
	t.timers = slices.Insert(t.timers, i, timer{at, r, what})
	if i == 0 {
		t.wake()
	}
}

// next returns the time of the first timer.
func (t *timetable) next() (at time.Time, ok bool) {
	if len(t.timers) == 0 {
		return at, false
	}
	return t.timers[0].at, true
}

// takeDue removes the first timer, if its time has come.
func (t *timetable) takeDue(now time.Time) (due timer, ok bool) {
	if at, ok := t.next(); !ok || at.After(now) {
		return due, false
	}
	due, t.timers[0] = t.timers[0], timer{}
	t.timers = t.timers[1:]
	return due, true
}
