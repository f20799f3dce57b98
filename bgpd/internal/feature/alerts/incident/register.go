package incident

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
)

// Limits of a Tracker, by rank, so that a flood in one leaves room for those above.
var (
	maxOpen   = [...]int{events.Info: 8192, events.Warning: 9216, events.High: 10240, events.Critical: 11264}
	maxActive = [...]int{events.Info: 200_000, events.Warning: 220_000, events.High: 220_000, events.Critical: 228_000}
)

// victimShare is how many incidents about the prefixes of one trusted origin may
// use the room beyond that of Info. An AS can make up any number of origins for its
// own prefixes, and must not crowd out a hijack of someone else's.
const victimShare = 16

// maxClosed is how many closed incidents of each rank are kept.
const maxClosed = 1000

// A register holds the incidents, and knows which routes and alarms keep each open.
// It numbers, ranks, reports and closes them as it is told, and judges nothing.
type register struct {
	*common
	nextID     uint64
	open       map[Cause]*record
	closed     [events.Critical + 1][]*record // by rank, oldest first
	active     activeSet
	shares     map[attrs.ASN]int // open incidents that count against victimShare
	unreported []*record
	timers     timetable
	stats      Stats
}

func newRegister(c *common) *register {
	return &register{
		common: c, nextID: 1, open: map[Cause]*record{}, active: newActiveSet(), shares: map[attrs.ASN]int{},
		timers: timetable{wake: c.hooks.Wake},
	}
}

// join puts an opening event into the incident of its cause. A route or alarm
// that has an incident stays there, unless the new finding is graver. It returns
// nil if there is no room.
func (reg *register) join(e *events.Event, key uint64, f finding, lasting bool) *record {
	r := reg.active.get(key)
	if r != nil && r.Cause != f.cause && f.rank > r.Rank {
		reg.release(r, key, e.Time, "moved to another incident")
		r = nil
	}
	fresh := r == nil
	if fresh {
		r = reg.recordFor(f, e)
		if r == nil {
			reg.stats.Untracked++
			return nil
		}
		lasting = lasting && reg.active.len < maxActive[max(r.Rank, roomOf(f, e))]
		if lasting {
			reg.active.add(key, r)
			r.Active, r.State, r.Outcome = r.Active+1, Open, ""
		}
	}
	if r.Active == 0 {
		reg.goQuiet(r, e.Time.Add(reg.settings.Quiet))
	}
	decisive := reg.raise(r, f.rank, e.Prefix, f.sign)
	reg.count(r, e)
	r.note(e, key, fresh, lasting || !fresh, decisive)
	if r.Rank >= events.High && r.evidence(key) != nil {
		reg.timers.book(r, checkMaturing, e.Time)
	}
	return r
}

// roomOf is the rank whose room a finding may use. An alarm about the router itself,
// such as one of an RPKI source, names no prefix and cannot come in a flood.
func roomOf(f finding, e *events.Event) events.Rank {
	if !e.Prefix.IsValid() {
		return events.Critical
	}
	return f.rank
}

// recordFor returns the open incident of a cause, a new one, or nil if there is no room.
func (reg *register) recordFor(f finding, e *events.Event) *record {
	if r := reg.open[f.cause]; r != nil {
		return r
	}
	room, victim := roomOf(f, e), originOf(e.TrustedPath)
	inShare := len(reg.open) >= maxOpen[events.Info] && room < events.Critical
	if len(reg.open) >= maxOpen[room] || inShare && reg.shares[victim] >= victimShare {
		return nil
	}
	r := &record{Incident: Incident{ID: reg.nextID, Cause: f.cause, Start: e.Time}, inShare: inShare, victim: victim}
	reg.nextID++
	reg.open[f.cause] = r
	if inShare {
		reg.shares[victim]++
	}
	return r
}

// freeShare is for an incident that closes.
func (reg *register) freeShare(r *record) {
	if !r.inShare {
		return
	}
	reg.shares[r.victim]--
	if reg.shares[r.victim] == 0 {
		delete(reg.shares, r.victim)
	}
}

// raise lifts an incident to at least rank, and reports whether that was a rise.
func (reg *register) raise(r *record, rank events.Rank, prefix netip.Prefix, signs ...Sign) (rose bool) {
	rose = rank > r.Rank
	if rose {
		r.Rank, r.Prefix = rank, prefix
		if !r.unreported {
			r.unreported, reg.unreported = true, append(reg.unreported, r)
			reg.hooks.Wake()
		}
	}
	for _, sign := range signs {
		if sign != "" && !slices.Contains(r.Signs, sign) {
			r.Signs = append(r.Signs, sign)
		}
	}
	return rose
}

func (reg *register) count(r *record, e *events.Event) {
	e.Incident, r.Last = r.ID, e.Time
	r.Events++
	reg.stats.Changes++
}

// leave takes an event that ends a route or alarm. It stays active if it is ongoing.
func (reg *register) leave(e *events.Event, key uint64, ongoing bool) {
	r := reg.active.get(key)
	if r == nil {
		return
	}
	reg.count(r, e)
	if ongoing {
		return
	}
	outcome := string(events.Cleared)
	if e.Kind == events.Released {
		outcome = "released: " + e.Reason
	}
	reg.release(r, key, e.Time, outcome)
}

func (reg *register) release(r *record, key uint64, now time.Time, outcome string) {
	reg.active.remove(key)
	r.Outcome = outcome
	if ev := r.evidence(key); ev != nil {
		ev.Active, ev.Last, ev.Outcome = false, now, outcome
	}
	r.Active--
	if r.Active == 0 {
		reg.goQuiet(r, now.Add(reg.settings.Quiet))
	}
}

func (reg *register) goQuiet(r *record, until time.Time) {
	r.State, r.clearAt = Quiet, until
	reg.timers.book(r, checkQuiet, until)
}

// close gives the all-clear.
func (reg *register) close(r *record) {
	reg.reportRise(r, r.clearAt)
	delete(reg.open, r.Cause)
	reg.freeShare(r)
	r.State, r.End, r.PrefixKeys = Closed, r.clearAt, nil
	reg.closed[r.Rank] = append(reg.closed[r.Rank], r)
	reg.report(events.IncidentClosed, r, r.End)
	reg.forget(r.End)
}

// forget drops the closed incidents that are too old or too many.
func (reg *register) forget(now time.Time) {
	for rank, list := range reg.closed {
		for len(list) > maxClosed || len(list) > 0 && now.Sub(list[0].End) > reg.settings.Retention {
			list[0], list = nil, list[1:]
		}
		reg.closed[rank] = list
	}
}

func (reg *register) records(yield func(*record) bool) {
	for _, r := range reg.open {
		if !yield(r) {
			return
		}
	}
	for _, list := range reg.closed {
		for _, r := range list {
			if !yield(r) {
				return
			}
		}
	}
}
