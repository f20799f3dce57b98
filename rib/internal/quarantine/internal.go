package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// This file has the rules for routes that come by iBGP. The other routers forward
// on such a route whatever we think of it. So that no packet loops, we choose among
// them as all routers do, and pass that choice over only for an exit of our own.

// isJudged reports whether a route's border has given its verdict, which we take.
// A verdict from a border that is still in warm-up is worth no more than none.
func isJudged(set *adjin.Set) bool {
	return set.Mark() != policy.Unmarked && set.Mark() != policy.MarkWarmUp
}

// bestInternal returns the one iBGP route that may be adopted, or 0. It is the one
// that another make chooses by the preference that each was sent with.
func (i *inputs) bestInternal(order []bestpath.Route) (best adjin.RouteID) {
	rank := func(rt bestpath.Route) (rank int) {
		switch rt.Mark() {
		case policy.MarkKnownOrigin:
			rank = 1
		case policy.MarkLastResort:
			rank = 2
		}
		if i.in.Resolution(rt.Set).ByDefault {
			rank += 3
		}
		return rank
	}
	bestRank := 0
	for _, rt := range order {
		if i.isInternal(rt.SetID) && (best == 0 || rank(rt) < bestRank) {
			best, bestRank = rt.ID, rank(rt)
		}
	}
	return best
}

// asInternal turns a candidate into that of an iBGP route.
func (i *inputs) asInternal(c Candidate, rt bestpath.Route) Candidate {
	if i.in.Route(rt.ID).Overruled() {
		c = Candidate{Newer: true, ByDefault: c.ByDefault} // taken only if there is no other
	} else if isJudged(rt.Set) {
		c = Candidate{Trusted: c.Trusted, OnPath: rt.Mark() == policy.MarkOnPath, KnownOrigin: rt.Mark() == policy.MarkKnownOrigin, ByDefault: c.ByDefault}
	}
	c.Internal, c.UnderDefault = true, false
	return c
}

// Offer is what the other routers of the AS are told about a prefix.
type Offer struct {
	// Mark is the verdict on the route in Loc-RIB, or else the kind of Detour.
	Mark policy.MarkKind
	// Detour is announced as a route for the prefix. It is 0 if Loc-RIB has one.
	Detour adjin.SetID
	// Request is our own, if our exit for the prefix's traffic is fooled.
	Request policy.MarkKind
	// Relays says that some route or notice carries another router's request.
	Relays bool
}

// Offer returns the offer for a decided prefix, whose route in Loc-RIB may be 0.
func (q *Quarantine) Offer(id store.PrefixID, route adjin.SetID) Offer {
	o := q.offer(id)
	switch {
	case route == 0:
	case q.isInternal(route):
		o.Mark = q.in.Set(route).Mark()
	case o.Mark == policy.MarkTrusted && q.warmUp.trustsForNow(q.in.Source(route)):
		o.Mark = policy.MarkWarmUp
		q.warmUp.announced = true
	}
	return o
}

// offer is Offer as far as it follows from the state of the prefix.
func (q *Quarantine) offer(id store.PrefixID) (o Offer) {
	state := q.states.prefix(id)
	switch {
	case state.step == StepTrusted && state.is(adoptsOnPath):
		o.Mark = policy.MarkOnPath
	case state.step == StepTrusted:
		o.Mark = policy.MarkTrusted
	case state.step == StepKnownOrigin:
		o.Mark = policy.MarkKnownOrigin
	case state.step == StepLastResort:
		o.Mark = policy.MarkLastResort
	default:
		q.steering.offer(id, &o)
	}
	o.Relays = state.is(hasRequest)
	return o
}

func (i *inputs) isInternal(set adjin.SetID) bool { return i.peerOf(set).Internal }

// relationshipOf returns that of the eBGP neighbour through which a route leaves
// the AS, as far as we know it.
func (i *inputs) relationshipOf(set adjin.SetID) policy.Relationship {
	if from := i.peerOf(set); !from.Internal {
		return from.Relationship
	}
	return i.in.Set(set).MarkedRelationship()
}
