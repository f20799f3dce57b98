package incident

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/feature/alerts/history"
	"dbgp/rib"
)

// The history learns from trusted paths alone, so that teaching it takes as long as
// quarantine does. They are read from the table in the background, which keeps the
// cost off the way of an UPDATE.

const (
	relearnInterval = 24 * time.Hour
	learnSlice      = 256 // prefixes in one call of Work
	// convergencePoll is how often a restarted router is asked whether it has its tables.
	convergencePoll = time.Second
)

// A learner keeps the history, and says what it holds against a path.
type learner struct {
	*common
	history *history.History
	doubts  linkLog // see doubts.go
	// A storm has thousands of routes in a row with the same few paths.
	examined     [4]examined
	nextExamined int

	ready     bool            // the history is complete enough to judge by
	sawWarmUp bool            // in this run
	next      time.Time       // when to go on; the zero time means at once
	cursor    *rib.SaveCursor // nil between two readings
	off       bool
}

// learn reads a slice of the table, if that is due.
func (l *learner) learn(table *rib.RIB, now time.Time) {
	cursor := l.learningCursor(table, now)
	if cursor == nil {
		return
	}
	more := table.Save(cursor, learnSlice, func(saved *rib.Saved) {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, trusted := range saved.Trusted {
			l.learnPath(saved.Prefix, trusted.Path, now)
		}
	})
	if more {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ready = true
	l.cursor, l.next = nil, now.Add(relearnInterval)
	l.doubts.forgetBefore(now.Add(-history.Retention))
	if l.hooks.Learnt != nil {
		l.hooks.Learnt()
	}
}

// learningCursor returns where to read on, or nil if it is not the time. A table
// that is still being loaded would make true links look new.
func (l *learner) learningCursor(table *rib.RIB, now time.Time) *rib.SaveCursor {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.off || l.next.After(now) {
		return nil
	}
	switch stats := table.Stats(); {
	case l.cursor != nil:
	case stats.WarmingUp:
		l.sawWarmUp, l.next = true, now.Add(stats.WarmUpLeft)
	case !l.sawWarmUp && l.hooks.Converged != nil && !l.hooks.Converged():
		l.next = now.Add(convergencePoll)
	default:
		l.cursor, l.next = new(rib.SaveCursor), time.Time{}
	}
	return l.cursor
}

// learnReleased takes in a path that has become trusted, without waiting for the next reading.
func (l *learner) learnReleased(e *rib.Event) {
	if e.Kind != rib.Released {
		return
	}
	if e.Grounds == rib.ByOperator {
		l.endDoubts(e.Path)
	}
	l.learnPath(e.Prefix, e.Path, e.Time)
}

// WasNeighbor reports whether a trusted path has lately begun with an AS. That also finds
// the neighbours of our other routers, and those behind a route server.
func (t *Tracker) WasNeighbor(as attrs.ASN, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.links.history.WasNeighbor(as, now.Add(-neighborMemory))
}

// learnPath leaves out a path over a doubted link, which would vouch for itself.
func (l *learner) learnPath(prefix netip.Prefix, path attrs.Path, now time.Time) {
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	if _, doubted := l.doubtedLink(hops); !doubted && !l.off {
		l.history.Learn(prefix, hops, now)
	}
}

func (l *learner) doubtedLink(hops []attrs.ASN) (history.Link, bool) {
	for i := len(hops) - 1; i > 0 && len(l.doubts.since) > 0; i-- {
		link, _ := linkInto(hops, i)
		if _, doubted := l.doubts.since[link]; doubted {
			return link, true
		}
	}
	return history.Link{}, false
}

// endDoubts is for a path that the operator has released.
func (l *learner) endDoubts(path attrs.Path) {
	hops := appendHops(nil, path)
	for i := 1; i < len(hops); i++ {
		link, _ := linkInto(hops, i)
		delete(l.doubts.since, link)
	}
}
