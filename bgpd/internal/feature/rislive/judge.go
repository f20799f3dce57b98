package rislive

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
)

// The kinds of alarm.
const (
	FalseOrigin     events.Kind = "ris-false-origin"
	UnknownNeighbor events.Kind = "ris-unknown-neighbor"
	MoreSpecific    events.Kind = "ris-more-specific"
	LostVisibility  events.Kind = "ris-lost-visibility"
	// StreamTrouble says that the others cannot be relied on to come.
	StreamTrouble events.Kind = "ris-stream"
)

// widely is how many vantage points show that a route is not one network's private affair.
const widely = 3

// A cause is what the alarms of one incident have in common.
type cause struct {
	kind    events.Kind
	origin  attrs.ASN
	link    [2]attrs.ASN
	subject string // the watch, so that it shares no incident with our own space
}

// A finding is what is wrong with a prefix, as some vantage points see it.
type finding struct {
	cause
	path  attrs.Path // one of them
	count int        // of vantage points
}

// originOf returns the last AS that is not in an AS_SET, which for an aggregate is
// the AS that made it. Anybody can put the true origin into a set.
func originOf(path attrs.Path) (origin attrs.ASN) {
	for hop := range path.Hops {
		origin = cmp.Or(hop.AS, origin)
	}
	return origin
}

func (e *expectation) cause(kind events.Kind) cause {
	if e.own() {
		return cause{kind: kind}
	}
	return cause{kind: kind, subject: e.block.watch.Name}
}

// judge says what is wrong with a route, if anything. Only the gravest fault counts.
func (h *home) judge(e *expectation, path attrs.Path, now time.Time) (c cause, wrong bool) {
	origin := originOf(path)
	if origin == 0 {
		return c, false // a vantage point's internal route
	}
	ours := e.own() && h.isUs(origin)
	rightful := ours || slices.Contains(e.origins, origin)
	delegated := !e.own() && !e.known && slices.ContainsFunc(e.origins, path.Contains)
	switch {
	case !rightful && !delegated:
		c = e.cause(FalseOrigin)
		c.origin = origin
		return c, true
	case !e.known && (ours || !e.own()): // a partner may announce any part of our space
		c = e.cause(MoreSpecific)
		c.origin = origin
		return c, true
	}
	if link, ok := h.linkToUs(path); ok && !h.isNeighbor(link[0], now) {
		return cause{kind: UnknownNeighbor, link: link}, true
	}
	return c, false
}

// linkToUs returns the link by which a path first comes to our AS. What lies behind
// that is our own prepending, or a customer's affair.
func (h *home) linkToUs(path attrs.Path) (link [2]attrs.ASN, ok bool) {
	var before attrs.ASN
	for hop := range path.Hops {
		if h.isUs(hop.AS) {
			return [2]attrs.ASN{before, h.cfg.ASN}, before != 0
		}
		before = cmp.Or(hop.AS, before)
	}
	return link, false
}

// rank says how urgent a finding is. One that rests on knowledge which may be missing is Info.
func (h *home) rank(e *expectation, f *finding) events.Rank {
	spread := func(rank events.Rank) events.Rank {
		if f.count < widely {
			return events.Warning
		}
		return rank
	}
	switch {
	case f.kind == UnknownNeighbor && (len(h.neighbors) == 0 || h.loading && h.learnsNeighbors):
		return events.Info
	case f.kind == UnknownNeighbor:
		return spread(events.High)
	case f.kind == LostVisibility && e.own():
		return events.High
	case f.kind == LostVisibility:
		return events.Warning
	case e.provisional:
		return events.Info
	case e.own() && propagates(e.prefix):
		return events.Critical
	case f.kind == MoreSpecific && !e.own() && !e.cover.IsValid():
		return events.Info // without a table, it may have been there for years
	case f.kind == MoreSpecific && !e.own(), e.guessed:
		return events.Warning
	}
	return spread(events.Critical)
}

// describe says what was found, but not how widely.
func describe(e *expectation, f *finding) string {
	announces := fmt.Sprintf("AS%d announces %s", f.origin, e.prefix)
	switch {
	case f.kind == LostVisibility:
		return fmt.Sprintf("%s has been withdrawn", e.prefix)
	case f.kind == UnknownNeighbor:
		return fmt.Sprintf("AS%d, which is no known neighbour of ours, is next to AS%d on the way to %s", f.link[0], f.link[1], e.prefix)
	case f.kind == MoreSpecific && e.own():
		return fmt.Sprintf("%s, a part of %s that we do not announce, has our AS as its origin", e.prefix, e.block.prefix)
	case f.kind == MoreSpecific:
		return fmt.Sprintf("%s, a new more-specific of %s", announces, cmp.Or(e.cover, e.block.prefix))
	case e.own():
		return announces + ", in our own space"
	}
	owner := cmp.Or(originOf(e.trusted), e.origins[0])
	switch {
	case e.guessed:
		return fmt.Sprintf("%s, where AS%d was seen first", announces, owner)
	case e.cover.IsValid():
		return fmt.Sprintf("%s, inside %s of AS%d", announces, e.cover, owner)
	}
	return fmt.Sprintf("%s, in place of AS%d", announces, owner)
}
