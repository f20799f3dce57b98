package rislive

import (
	"cmp"
	"maps"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
)

const (
	source = "RIS Live"

	// reviewInterval is how often sightings are judged though they have not changed.
	reviewInterval = 30 * time.Second
	// recountInterval is the least time between two events that differ only in their count.
	recountInterval = 5 * time.Second
	// Withdrawals add up to a loss only if they come within lossWindow. Over weeks,
	// single vantage points give up any prefix.
	lossWindow = 15 * time.Minute
	// gapTime is how long a sighting is believed after a gap in the stream.
	gapTime = 24 * time.Hour
)

// An alarm is a finding as it was last raised.
type alarm struct {
	rank  events.Rank
	count int
	at    time.Time
}

// alarms turns sightings into events.
type alarms struct {
	home   *home
	raise  func(events.Event)
	raised map[netip.Prefix]map[cause]alarm
	// firstSeen has the origins of watched space of which nothing else tells.
	firstSeen map[netip.Prefix]attrs.ASN
	changes   uint64 // grows when there is something new to save
}

// review judges the sightings of a prefix, drops those that are of no more use, and
// raises or ends its alarms.
func (a *alarms) review(e *expectation, seen *entry, now time.Time) {
	for from, s := range seen.from {
		switch {
		case !e.block.prefix.IsValid():
			seen.remove(from, outcomeLeft)
		case !s.Gap.IsZero() && now.Sub(s.Gap) >= gapTime:
			seen.remove(from, outcomeExpired)
		}
	}
	a.guessOrigin(e, seen)
	findings := a.judgeRoutes(e, seen, now)
	lost, lossDue := a.judgeWithdrawals(e, seen, now)
	if lost != nil {
		findings[lost.cause] = lost
	}
	recountDue := a.report(e, findings, cmp.Or(seen.outcome, outcomeExpected), now)
	seen.outcome, seen.due = "", earlier(now.Add(reviewInterval), earlier(lossDue, recountDue))
}

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// guessOrigin is for watched space that neither the table, a ROA nor the config gives an origin.
func (a *alarms) guessOrigin(e *expectation, seen *entry) {
	if e.own() || len(e.origins) > 0 {
		return
	}
	key := e.block.prefix
	if e.prefix.Bits() < key.Bits() {
		key = e.prefix // a provider's aggregate has an origin of its own
	}
	if a.firstSeen[key] == 0 && len(a.firstSeen) < maxPrefixes {
		var first time.Time
		for _, s := range seen.from {
			if origin := originOf(s.Path); origin != 0 && !s.Reported && (first.IsZero() || s.Heard.Before(first)) {
				a.firstSeen[key], first = origin, s.Heard
				a.changes++
			}
		}
	}
	if origin := a.firstSeen[key]; origin != 0 {
		e.origins, e.guessed = append([]attrs.ASN{origin}, e.block.watch.ASNs...), true
	}
}

func (a *alarms) judgeRoutes(e *expectation, seen *entry, now time.Time) map[cause]*finding {
	findings := map[cause]*finding{}
	canJudge := e.own() || len(e.origins) > 0
	for from, s := range seen.from {
		if s.Withdrawn {
			continue
		}
		c, wrong := a.home.judge(e, s.Path, now)
		if !wrong || !canJudge {
			if !s.Reported || !e.provisional { // what was wrong before a restart waits for the table
				seen.remove(from, cmp.Or(seen.outcome, outcomeExpected))
			}
			continue
		}
		if findings[c] == nil {
			findings[c] = &finding{cause: c, path: s.Path}
		}
		findings[c].count++
		s.Reported = true
		seen.from[from] = s
	}
	return findings
}

// judgeWithdrawals also says when the next withdrawal will have stood long enough to count.
func (a *alarms) judgeWithdrawals(e *expectation, seen *entry, now time.Time) (lost *finding, due time.Time) {
	settings := &a.home.cfg.RISLive
	var counted []vantagePoint
	for from, s := range seen.from {
		switch counts := s.Heard.Add(settings.LostTime); {
		case !s.Withdrawn:
		case !e.visible, !s.Reported && (!s.Gap.IsZero() || now.Sub(counts) > lossWindow):
			seen.remove(from, outcomeExpected)
		case !s.Reported && counts.After(now):
			due = earlier(due, counts)
		default:
			counted = append(counted, from)
		}
	}
	isLost := len(counted) >= settings.LostVantagePoints
	for _, from := range counted {
		s := seen.from[from]
		s.Reported = isLost
		seen.from[from] = s
	}
	if isLost {
		lost = &finding{cause: e.cause(LostVisibility), count: len(counted)}
	}
	return lost, due
}

// report raises what has changed, and says when a count that it has held back is due.
func (a *alarms) report(e *expectation, findings map[cause]*finding, outcome string, now time.Time) (due time.Time) {
	before, after := a.raised[e.prefix], map[cause]alarm{}
	for c, f := range findings {
		last, next := before[c], alarm{a.home.rank(e, f), f.count, now}
		switch recount := last.at.Add(recountInterval); {
		case next.rank <= last.rank && next.count == last.count:
			next = last
		case next.rank <= last.rank && recount.After(now):
			next, due = last, earlier(due, recount)
		default:
			event := c.event(e.prefix)
			event.Rank, event.VantagePoints, event.Detail = next.rank, f.count, describe(e, f)
			event.Path, event.TrustedPath, event.Cover = f.path, e.trusted, e.cover
			a.raise(event)
		}
		after[c] = next
	}
	for c := range before {
		if findings[c] == nil {
			a.end(e.prefix, c, outcome)
		}
	}
	if !maps.Equal(before, after) {
		a.changes++
	}
	a.raised[e.prefix] = after
	if len(after) == 0 {
		delete(a.raised, e.prefix)
	}
	return due
}

func (c cause) event(prefix netip.Prefix) events.Event {
	return events.Event{Kind: c.kind, Source: source, Prefix: prefix, Origin: c.origin, Link: c.link, Subject: c.subject}
}

func (a *alarms) end(prefix netip.Prefix, c cause, outcome string) {
	event := c.event(prefix)
	event.Kind, event.Ends, event.Reason = events.Cleared, c.kind, outcome
	a.raise(event)
}

// endAll is for when the feature is turned off.
func (a *alarms) endAll() {
	for prefix, raised := range a.raised {
		for c := range raised {
			a.end(prefix, c, outcomeLeft)
		}
	}
}

// counts gives the number of alarms of each kind.
func (a *alarms) counts() map[events.Kind]int {
	counts := map[events.Kind]int{FalseOrigin: 0, UnknownNeighbor: 0, MoreSpecific: 0, LostVisibility: 0}
	for _, raised := range a.raised {
		for c := range raised {
			counts[c.kind]++
		}
	}
	return counts
}
