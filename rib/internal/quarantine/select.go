package quarantine

import "slices"

// Candidate is what selection needs to know about a usable route.
type Candidate struct {
	Trusted bool
	// OnPath: it had no AS outside the reference path when its path arrived.
	OnPath bool
	// KnownOrigin: its origin is that of one of the prefix's own trusted paths,
	// present or remembered. If the cover has that origin too, such a path must
	// have come from the same neighbour.
	KnownOrigin bool
	// Newer: it arrived after the last resort that has been in use for the
	// settling time, and has an AS outside that route's path.
	Newer bool
	// UnderDefault: it comes from a peer or a route server, and a provider's
	// default route would carry the traffic in its place.
	UnderDefault bool
	// Internal: it came by iBGP. No cover holds it, since the other routers
	// would send the traffic back.
	Internal bool
	// Outranked: it came by iBGP, and the other routers prefer another that did.
	Outranked bool
	// ByDefault: only a default route leads to its next hop. Such routes sort last.
	ByDefault bool
}

// Step is the step of selection that decided a prefix.
type Step uint8

const (
	// NoRoute means that no route is usable.
	NoRoute Step = iota
	// StepTrusted adopted a route that is trusted or brings in no new AS.
	StepTrusted
	// StepKnownOrigin adopted a last resort that leads to a trusted origin.
	StepKnownOrigin
	// StepHeld adopted nothing: the traffic follows the cover.
	StepHeld
	// StepLastResort adopted the best route, for want of any other.
	StepLastResort
)

func (s Step) String() string {
	return [...]string{"no-route", "trusted", "known-origin", "held-sub-prefix", "last-resort"}[s]
}

func (s Step) isLastResort() bool { return s == StepKnownOrigin || s == StepLastResort }

// Select is DBGP's selection. routes are sorted by the BGP decision process,
// and covered says whether the prefix has a cover. It returns the index of the
// adopted route, or len(routes) for none. The routes before it are quarantined.
//
// A route whose next hop only a default route reaches may lead nowhere, so even
// a trusted one is adopted only if none of the others would be.
func Select(routes []Candidate, covered bool) (adopted int, step Step) {
	if first := slices.IndexFunc(routes, func(c Candidate) bool { return c.ByDefault }); first > 0 {
		adopted, step = selectAmong(routes[:first], covered)
		if step != StepHeld {
			return adopted, step
		}
	}
	return selectAmong(routes, covered)
}

// selectAmong has the four steps of docs/quarantine.md.
func selectAmong(routes []Candidate, covered bool) (adopted int, step Step) {
	if len(routes) == 0 {
		return 0, NoRoute
	}
	// Step 1: a route that is trusted, or brings in no new AS.
	if i := slices.IndexFunc(routes, func(c Candidate) bool { return (c.Trusted || c.OnPath) && !c.Outranked }); i >= 0 {
		return i, StepTrusted
	}
	// Step 2: a route to a trusted origin.
	if i := lastResort(routes, func(c Candidate) bool { return c.KnownOrigin && !c.Outranked }); i >= 0 {
		return i, StepKnownOrigin
	}
	// Step 3: a sub-prefix is held if a cover can carry the traffic in place of each of its routes.
	uncovered := func(c Candidate) bool { return (c.Internal || !covered && !c.UnderDefault) && !c.Outranked }
	if !slices.ContainsFunc(routes, uncovered) {
		return len(routes), StepHeld
	}
	// Step 4: the best of the others.
	return lastResort(routes, uncovered), StepLastResort
}

// lastResort returns the best of the routes that a step allows, or -1. A Newer
// one is taken only if there is no other.
func lastResort(routes []Candidate, allowed func(Candidate) bool) int {
	if i := slices.IndexFunc(routes, func(c Candidate) bool { return allowed(c) && !c.Newer }); i >= 0 {
		return i
	}
	return slices.IndexFunc(routes, allowed)
}
