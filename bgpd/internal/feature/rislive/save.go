package rislive

import (
	"maps"
	"net/netip"
	"time"
	"unique"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/feature/rislive/stream"
)

// The stream never repeats itself. Without this file, a restart would give the
// all-clear for a hijack that goes on.
var file = state.File{Name: "ris-live", Version: 1}

const shortestSaveInterval = 10 * time.Second

type saved struct {
	Sightings []savedSighting            `json:"sightings,omitempty"`
	FirstSeen map[netip.Prefix]attrs.ASN `json:"first_seen,omitempty"`
	// The prefixes of watched ASes, and those that were lately ours.
	Found ofWatchedASes              `json:"found,omitempty"`
	Ours  map[netip.Prefix]time.Time `json:"ours,omitempty"`
}

type savedSighting struct {
	Prefix netip.Prefix `json:"prefix"`
	stream.VantagePoint
	sighting
}

func (m *monitor) snapshot() saved {
	s := saved{FirstSeen: m.alarms.firstSeen, Found: m.found, Ours: m.home.prefixes}
	for prefix, e := range m.seen.entries {
		for from, seen := range e.from {
			if seen.Reported {
				s.Sightings = append(s.Sightings, savedSighting{prefix, from.Value(), seen})
			}
		}
	}
	return s
}

// restore is called once the monitor has its config.
func (m *monitor) restore(s saved, now time.Time) {
	maps.Copy(m.alarms.firstSeen, s.FirstSeen)
	maps.Copy(m.home.prefixes, s.Ours)
	m.found = s.Found
	m.configure(m.home.cfg)
	m.refresh(now)
	for _, seen := range s.Sightings {
		if seen.Prefix.IsValid() {
			m.seen.put(seen.Prefix.Masked(), unique.Make(seen.VantagePoint), seen.sighting, m.scope)
		}
	}
	m.seen.noteGap(now)
}

// A saver writes the file when the alarms have changed, but not too often.
type saver struct {
	host    host.Host
	changes uint64
	next    time.Time
}

func (s *saver) saveIfDue(m *monitor) {
	if m.alarms.changes != s.changes && !time.Now().Before(s.next) {
		s.save(m)
	}
}

func (s *saver) save(m *monitor) {
	start := time.Now()
	if err := state.SaveJSON(s.host.State(), file, m.snapshot()); err != nil {
		s.host.Log().WithError(err).Error("what RIS Live has shown is not being saved")
	} else {
		s.changes = m.alarms.changes
	}
	// A flood spends at most 2% of its time here.
	s.next = time.Now().Add(max(shortestSaveInterval, 50*time.Since(start)))
}

func (s *saver) remove() {
	if err := s.host.State().Remove(file); err != nil {
		s.host.Log().WithError(err).Error("what RIS Live has shown could not be forgotten")
	}
}
