package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// This file has steering across the borders of an AS. The router whose exit is
// fooled sends a request. Each router that has a clean exit announces it as a
// detour, unless it hears of a better one.

// MaxOffered bounds the prefixes for which we announce a detour or a request, and
// so what a hijack can add to the tables of the other routers.
const MaxOffered = 10_000

func (k DetourKind) mark() policy.MarkKind {
	return policy.MarkDetourByCover + policy.MarkKind(k-ByCover)
}

// requestFor returns the strongest request that other routers have made for a
// prefix, or failing that for the closest around it that has found no way yet. It
// may be Unmarked. The closest counts, since it follows the exit's longest match.
func (s *steering) requestFor(v *trustView) policy.MarkKind {
	request := s.requestOf(v.id)
	next, _ := s.nextRoute(v)
	for _, outer := range v.around() {
		if outer == next || request != policy.Unmarked {
			break
		}
		request = s.requestOf(outer)
	}
	return request
}

func (s *steering) requestOf(id store.PrefixID) (request policy.MarkKind) {
	if s.states.prefix(id).is(hasRequest) {
		for _, rt := range s.in.Routes(id) {
			request = max(request, s.in.Request(rt.Set()).Kind)
		}
	}
	return request
}

// receivedDetour returns the best that another router announces.
func (s *steering) receivedDetour(id store.PrefixID) (best detour) {
	s.order = s.order[:0]
	for rid, rt := range s.in.Routes(id) {
		if set := s.in.Set(rt.Set()); rt.IsDetour() && s.in.Resolution(set).Reachable {
			s.order = append(s.order, bestpath.Route{Set: set, ID: rid, SetID: rt.Set()})
		}
	}
	s.best.Sort(s.order)
	for _, rt := range s.order {
		if kind := ByCover + DetourKind(rt.Mark()-policy.MarkDetourByCover); best.route == 0 || kind < best.kind {
			best = detour{rt.SetID, kind}
		}
	}
	return best
}

// prefers reports whether our own detour is as good as another router's.
func (s *steering) prefers(own, received detour) bool {
	switch {
	case own.route == 0 || received.route == 0:
		return received.route == 0
	case own.kind != received.kind:
		return own.kind < received.kind
	}
	return s.beats(s.in.Set(own.route), s.in.Set(received.route))
}

// makeRoom reports whether a prefix may be offered, if that is wanted. One that
// finds no room is decided again when another makes room.
func (s *steering) makeRoom(id store.PrefixID, wanted bool) (offered bool) {
	wasOffered := s.offered.Has(id)
	offered = wanted && (wasOffered || s.offered.Len() < MaxOffered)
	s.offered.Set(id, offered)
	s.unoffered.Set(id, wanted && !offered)
	if next := s.unoffered.Next(0); wasOffered && !offered && next != 0 {
		s.unoffered.Remove(next)
		s.revisit.Add(next)
	}
	return offered
}

// offer fills in the detour and the request for a prefix that has no adopted route.
func (s *steering) offer(id store.PrefixID, o *Offer) {
	offered := s.offered.Has(id)
	if d := s.detourOf(id); d.route != 0 && (offered || s.isInternal(d.route)) {
		o.Mark, o.Detour = d.kind.mark(), d.route
	}
	switch state := s.states.prefix(id); {
	case !offered:
	case state.is(exitHasFalseOrigin):
		o.Request = policy.MarkRequestFalseOrigin
	case state.is(exitIsFooled):
		o.Request = policy.MarkRequest
	}
}

func takesPartInSteering(rt *adjin.Route, set *adjin.Set) bool {
	return rt.IsDetour() || set.HasRequest()
}
