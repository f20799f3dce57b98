package quarantine

import (
	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// states holds what quarantine knows of each prefix and of each route.
type states struct {
	*inputs
	byPrefix store.Field[prefixState]
	byRoute  store.Array[adjin.RouteID, routeState]
	counts   store.Column[uint32, [attrs.NumFamilies]Counts] // by adjin.NeighborID
	// trustIn counts the covers and remembered paths. Where there are none, none is searched for.
	trustIn [store.NumRegions]int32
}

type prefixState struct {
	reference adjin.SetID // the last path that step 1 adopted
	flags     prefixFlags
	step      Step
	hold      Cause // why the prefix is off its BGP-best route
}

type prefixFlags uint16

const (
	allTrusted         prefixFlags = 1 << iota // its routes are trusted and usable, and no defence watches them
	hasMED                                     // some route has a MED above 0
	inOwnSpace                                 // it is one of our prefixes, or inside one
	watched                                    // it was shown to the watchers last time
	steered                                    // it has a detour
	adoptsOnPath                               // step 1 adopted a route that is not trusted
	exitIsFooled                               // our own exit would get its traffic, and is fooled
	exitHasFalseOrigin                         // and believes another origin than the cover's
	hasRequest                                 // another router asks for a detour
	heldSubPrefix                              // it is held, and has no trusted path of its own, so its routes may wait less
	isCover                                    // it has a usable route to an origin that it trusts or remembers
	countsAsCover                              // in trustIn
	exitsChanged                               // the routes that carry its traffic are others than at its last decision
	coverChanged                               // likewise its trusted paths, or whether it isCover
)

func (s *prefixState) is(f prefixFlags) bool { return s.flags&f != 0 }

func (s *prefixState) set(f prefixFlags, on bool) {
	s.flags &^= f
	if on {
		s.flags |= f
	}
}

type routeState uint16

const (
	trusted         routeState = 1 << iota // only if it is accepted
	onPath                                 // it is suspicious, but had no AS outside the reference path when it arrived
	adopted                                // by selection; in monitor mode another may be forwarded
	quarantined                            // it is sorted ahead of the adopted route
	sharesTraffic                          // with the forwarded route
	trustedInWarmUp                        // and for no other reason
	guidesWarmUp                           // it arrived in our warm-up, marked as trusted
	originUnchecked                        // by the owner's alarm
	ofFirstDump                            // it came in one, which may be over before a storm lets it be reported
	heldAgain                              // its release was undone, so its path neither takes trust from others nor leaves any behind

	// The events that have been raised for the route's path and not yet closed.
	reportedSuspicious
	reportedQuarantined
	reportedLastResort
	reportedRejected
	reportedOwnPrefix

	selected        = adopted | quarantined | sharesTraffic
	reportedWaiting = reportedSuspicious | reportedQuarantined | reportedLastResort
	reported        = reportedWaiting | reportedRejected | reportedOwnPrefix
)

func (s routeState) is(f routeState) bool { return s&f != 0 }

// Counts are one neighbour's routes in one family.
type Counts struct{ Trusted, Quarantined, Adopted int }

// move counts a route whose state has changed.
func (c *Counts) move(before, after routeState) {
	gain := func(f routeState) int { return int(after&f/f) - int(before&f/f) }
	c.Trusted += gain(trusted)
	c.Quarantined += gain(quarantined)
	c.Adopted += gain(adopted)
}

func (s *states) prefix(id store.PrefixID) *prefixState { return s.byPrefix.At(id) }

// route returns a route's state. The flags that Counts counts are changed with change.
func (s *states) route(rid adjin.RouteID) *routeState { return s.byRoute.At(rid) }

// change clears some flags of a route and sets others, and keeps its neighbour's counts.
func (s *states) change(id store.PrefixID, rid adjin.RouteID, clear, set routeState) {
	state := s.route(rid)
	before, after := *state, *state&^clear|set
	*state = after
	if (before ^ after).is(trusted | quarantined | adopted) {
		neighbor := s.in.Set(s.in.Route(rid).Set()).Neighbor
		s.counts.At(uint32(neighbor))[s.prefixes.Family(id)].move(before, after)
	}
}

// setCover sets the flag isCover. Our own space is not counted, since nothing in it has a cover.
func (s *states) setCover(id store.PrefixID, covers bool) {
	state := s.prefix(id)
	if covers != state.is(isCover) {
		state.set(isCover, covers)
		state.set(coverChanged, true)
	}
	if counts := covers && !state.is(inOwnSpace); counts != state.is(countsAsCover) {
		state.set(countsAsCover, counts)
		if counts {
			s.trustIn[s.prefixes.Region(id)]++
		} else {
			s.trustIn[s.prefixes.Region(id)]--
		}
	}
}

// suspicious reports whether a route is accepted and not trusted.
func (s *states) suspicious(rid adjin.RouteID) bool {
	return s.in.Route(rid).Accepted() && !s.route(rid).is(trusted)
}

// waits reports whether a route is suspicious, and it is for us to trust it.
func (s *states) waits(rid adjin.RouteID) bool {
	rt := s.in.Route(rid)
	return s.suspicious(rid) && !rt.Overruled() && !isJudged(s.in.Set(rt.Set()))
}

// find returns a route of a prefix that has one of some flags, or 0.
func (s *states) find(id store.PrefixID, flags routeState) adjin.RouteID {
	for rid := range s.in.Routes(id) {
		if s.route(rid).is(flags) {
			return rid
		}
	}
	return 0
}
