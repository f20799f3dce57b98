package incident

import (
	"fmt"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/util/term"
)

// An alarm with a Source tells what routers elsewhere see. Its routes are not in our
// table, so it never shares an incident with ours, and has no survey and no reminder.

// Afar reports whether the incident was seen by others' routers, and not by ours.
func (c Cause) Afar() bool { return c.Source != "" }

// raiseAfar takes such an alarm. The same one comes again as its vantage points change.
func (t *Tracker) raiseAfar(e *events.Event) {
	cause := Cause{Type: Type(e.Kind), Source: e.Source, Origin: e.Origin, Link: e.Link, Subject: e.Subject}
	if e.Ends != "" {
		cause.Type = Type(e.Ends)
	}
	key := activeKey(fmt.Sprint(cause.Type, cause.Origin, cause.Link, cause.Subject), e.Prefix, neighborOf(e), attrs.Path{})
	if e.Ends != "" {
		if r := t.incidents.active.get(key); r != nil {
			t.incidents.count(r, e)
			t.incidents.release(r, key, e.Time, e.Reason)
		}
		return
	}
	r := t.incidents.join(e, key, finding{cause: cause, rank: e.Rank, sign: SeenAfar}, true)
	if r == nil {
		return
	}
	r.VantagePoints = max(r.VantagePoints, e.VantagePoints)
	if t.space.isOwn(e.Prefix) {
		t.incidents.raise(r, 0, e.Prefix, OwnPrefix)
	} else if name := t.space.watchOf(e.Prefix, []attrs.Path{e.TrustedPath}, nil); name != "" {
		r.noteWatch(name)
		t.incidents.raise(r, 0, e.Prefix, Watched)
	}
}

// afar adds to an alarm's own words how far it has spread.
func (s *summary) afar() string {
	text := s.lead.Detail
	if s.Prefixes > 1 {
		text += fmt.Sprintf(" (and %s)", term.Count(s.Prefixes-1, "other prefix"))
	}
	seenBy := term.Count(s.VantagePoints, "vantage point")
	allStillSeeIt := !slices.ContainsFunc(s.Evidence, func(ev Evidence) bool { return ev.VantagePoints != s.VantagePoints })
	if !allStillSeeIt {
		seenBy = "up to " + seenBy
	}
	return fmt.Sprintf("%s; seen by %s of %s", text, seenBy, s.Source)
}
