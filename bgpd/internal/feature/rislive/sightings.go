package rislive

import (
	"net/netip"
	"time"
	"unique"

	"dbgp/attrs"
	"dbgp/bgpd/internal/feature/rislive/stream"
)

// Our own space and watched space each have this much room, so that a flood in one hides
// nothing in the other.
const (
	maxPrefixes  = 8192
	maxSightings = 65536
)

// maxDown vantage points are known to be down at once.
const maxDown = 4096

// The outcomes of an alarm.
const (
	outcomeWithdrawn = "withdrawn"
	outcomeReplaced  = "replaced by another route"
	outcomeBack      = "announced again"
	outcomeExpected  = "now expected"
	outcomeLeft      = "unknown: the prefix is no longer followed"
	outcomeDown      = "unknown: the vantage points that saw it went down"
	outcomeExpired   = "unknown: not heard of for a day after a gap in the stream"
)

type vantagePoint = unique.Handle[stream.VantagePoint]

// A sighting is the last that one vantage point said of one prefix.
type sighting struct {
	Path      attrs.Path `json:"path,omitzero"`
	Withdrawn bool       `json:"withdrawn,omitempty"`
	Heard     time.Time  `json:"heard"`
	// Gap is the start of the first gap in the stream since, which may have hidden its end.
	Gap time.Time `json:"gap,omitzero"`
	// Reported says that it is part of an alarm.
	Reported bool `json:"reported,omitempty"`
}

type usage struct{ prefixes, sightings int }

// An entry holds the sightings of one prefix.
type entry struct {
	from map[vantagePoint]sighting
	room *usage
	// due is when it is to be judged. The zero time means at once.
	due time.Time
	// outcome is how a reported sighting last ended, if one has since it was judged.
	outcome string
}

func (e *entry) remove(from vantagePoint, outcome string) {
	old, ok := e.from[from]
	if !ok {
		return
	}
	delete(e.from, from)
	e.room.sightings--
	e.due = time.Time{}
	if old.Reported {
		e.outcome = outcome
	}
}

// sightings holds what the stream has said, within the limits.
type sightings struct {
	entries      map[netip.Prefix]*entry
	own, watched usage
	down         map[vantagePoint]bool
	dropped      uint64 // for want of room
}

func newSightings() *sightings {
	return &sightings{entries: map[netip.Prefix]*entry{}, down: map[vantagePoint]bool{}}
}

func (s *sightings) take(m *stream.Message, within *scope, now time.Time) {
	from := unique.Make(m.From)
	if m.Kind == stream.PeerUp || len(m.Announced) > 0 {
		delete(s.down, from)
	}
	switch {
	case m.Kind == stream.Gap:
		s.noteGap(now)
	case m.Kind == stream.PeerDown:
		s.noteDown(from)
	case !s.down[from]: // what a vantage point loses with its session, we have not lost
		for _, prefix := range m.Withdrawn {
			s.put(prefix, from, sighting{Withdrawn: true, Heard: now}, within)
		}
		for _, prefix := range m.Announced {
			s.put(prefix, from, sighting{Path: m.Path, Heard: now}, within)
		}
	}
}

func (s *sightings) put(prefix netip.Prefix, from vantagePoint, seen sighting, within *scope) {
	if !within.has(prefix) {
		return
	}
	e := s.entryFor(prefix, within)
	if e == nil {
		s.dropped++
		return
	}
	old, had := e.from[from]
	outcome := outcomeReplaced
	switch {
	case !had && e.room.sightings == maxSightings:
		s.dropped++
		return
	case old.Withdrawn && seen.Withdrawn && old.Gap.IsZero():
		return // a repeat must not start its wait again
	case old.Withdrawn && seen.Withdrawn:
		seen.Reported = old.Reported
	case old.Withdrawn:
		outcome = outcomeBack
	case seen.Withdrawn:
		outcome = outcomeWithdrawn
	}
	e.remove(from, outcome)
	e.from[from], e.due = seen, time.Time{}
	e.room.sightings++
}

// entryFor returns nil if there is no room.
func (s *sightings) entryFor(prefix netip.Prefix, within *scope) *entry {
	if e := s.entries[prefix]; e != nil {
		return e
	}
	room := &s.watched
	if within.isOwn(prefix) {
		room = &s.own
	}
	if room.prefixes == maxPrefixes {
		return nil
	}
	room.prefixes++
	s.entries[prefix] = &entry{from: map[vantagePoint]sighting{}, room: room}
	return s.entries[prefix]
}

// tidy forgets a prefix that has no sightings left.
func (s *sightings) tidy(prefix netip.Prefix) {
	if e := s.entries[prefix]; len(e.from) == 0 {
		e.room.prefixes--
		delete(s.entries, prefix)
	}
}

func (s *sightings) noteDown(from vantagePoint) {
	if len(s.down) == maxDown {
		clear(s.down) // it matters only for the moments after a session ends
	}
	s.down[from] = true
	for _, e := range s.entries {
		e.remove(from, outcomeDown)
	}
}

func (s *sightings) noteGap(now time.Time) {
	clear(s.down)
	for _, e := range s.entries {
		for from, seen := range e.from {
			if seen.Gap.IsZero() {
				seen.Gap = now
				e.from[from] = seen
			}
		}
	}
}

// allDue has every prefix judged again.
func (s *sightings) allDue() {
	for _, e := range s.entries {
		e.due = time.Time{}
	}
}
