package quarantine

import (
	"slices"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// trustView is the trusted paths, present and remembered, of the prefix in hand
// and of its cover. It tells what is new about a route.
type trustView struct {
	*inputs
	states       *states
	memory       *memory
	links        *links
	lastResorts  *lastResorts
	catchUpOuter func(store.PrefixID)

	id           store.PrefixID
	outer        []store.PrefixID // see around
	cover        store.PrefixID
	formerCover  store.PrefixID // the closest with remembered paths, whose routes may come back
	own, ofCover []adjin.SetID
	settled      adjin.RouteID // see lastResorts.settled

	// The last answer of firstNew, which is asked several times for one route.
	first    policy.Component
	firstFor adjin.SetID

	// The last route that was looked at, collapsed.
	hops    []attrs.Hop
	hopsFor attrs.Set
	tail    int // see linksInOwn
	tailIn  attrs.Set

	unpacked [16]unpacked // by neighbour
}

// of takes a prefix in hand, until the next call. It may have the prefixes around
// this one decided, so call it before using anything else that is reused from one
// prefix to the next.
func (v *trustView) of(id store.PrefixID) *trustView {
	v.coverOf(id)
	v.readPrefix()
	return v
}

// coverOf is of for a caller that wants to know only the cover.
func (v *trustView) coverOf(id store.PrefixID) store.PrefixID {
	if !v.states.prefix(id).is(inOwnSpace) {
		v.catchUpOuter(id)
	}
	v.start(id)
	v.findCover()
	return v.cover
}

// start takes a prefix in hand, and knows nothing of it yet.
func (v *trustView) start(id store.PrefixID) {
	v.id, v.outer, v.ofCover, v.cover, v.formerCover = id, v.outer[:0], v.ofCover[:0], 0, 0
}

func (v *trustView) readPrefix() {
	v.settled = v.lastResorts.settled(v.id)
	v.readOwn()
}

func (v *trustView) appendTrusted(paths []adjin.SetID, id store.PrefixID) []adjin.SetID {
	for rid, rt := range v.in.Routes(id) {
		if v.states.route(rid).is(trusted) && !v.in.Set(rt.Set()).IsBlackhole() {
			paths = append(paths, rt.Set())
		}
	}
	for m := range v.memory.of(id) {
		paths = append(paths, m.Path())
	}
	return paths
}

// readOwn is called again when a route gains trust, which may also free a remembered path.
func (v *trustView) readOwn() { v.own, v.firstFor = v.appendTrusted(v.own[:0], v.id), 0 }

func (v *trustView) forgetPaths() { v.hopsFor = attrs.Set{} }

// hopsOf returns a collapsed path. It is good until the next call.
func (v *trustView) hopsOf(id adjin.SetID) []attrs.Hop {
	if set := v.in.Set(id).Attributes; set != v.hopsFor {
		v.hops, v.hopsFor, v.tailIn = v.in.AppendHops(v.hops[:0], set.Path()), set, attrs.Set{}
	}
	return v.hops
}

func (v *trustView) originOf(id adjin.SetID) attrs.Hop {
	if origin := v.in.Set(id).OriginAS; origin != 0 {
		return attrs.Hop{AS: origin}
	}
	hops := v.in.AppendHops(nil, v.in.Path(id))
	return hops[len(hops)-1] // an AS_SET
}

func (v *trustView) hasOrigin(paths []adjin.SetID, origin attrs.Hop) bool {
	return slices.ContainsFunc(paths, func(id adjin.SetID) bool {
		return v.in.Set(id).OriginAS == origin.AS && (origin.AS != 0 || v.originOf(id) == origin)
	})
}

func (v *trustView) hasLink(paths []adjin.SetID, from, to attrs.Hop) bool {
	return slices.ContainsFunc(paths, func(id adjin.SetID) bool { return v.in.Path(id).HasLink(from, to) })
}

// reachesOriginOf reports whether a prefix has a usable route to an origin of some paths,
// or to one that the route's border trusts.
func (v *trustView) reachesOriginOf(id store.PrefixID, paths []adjin.SetID) bool {
	for _, rt := range v.in.Routes(id) {
		knownToBorder := v.in.Set(rt.Set()).Mark() == policy.MarkKnownOrigin && !rt.Overruled()
		if v.in.Usable(rt) && (knownToBorder || v.hasOrigin(paths, v.originOf(rt.Set()))) {
			return true
		}
	}
	return false
}

// trustedForCover reports whether each component of a path is in a trusted path of the cover.
func (v *trustView) trustedForCover(id adjin.SetID) bool {
	if !v.hasOrigin(v.ofCover, v.originOf(id)) {
		return false
	}
	hops := v.hopsOf(id)
	for i := 1; i < len(hops); i++ {
		if i >= MaxComparedHops || !v.hasLink(v.ofCover, hops[i-1], hops[i]) {
			return false
		}
	}
	return true
}

// vouched reports whether a defence vouches for a component of a route.
func (v *trustView) vouched(id adjin.SetID, c policy.Component) bool {
	if !slices.ContainsFunc(v.config.Defences, mayVouch) {
		return false
	}
	return v.anyVouches(policy.Route{Prefix: v.prefixes.Prefix(v.id), From: v.peerOf(id), Attributes: v.unpack(id)}, c)
}

func mayVouch(d policy.Defence) bool {
	sometimes, ok := d.(policy.RareVoucher)
	return !ok || sometimes.MayVouch()
}

// unpacked is an attribute set that was unpacked lately.
type unpacked struct {
	id  adjin.SetID
	set attrs.Set // since an ID is used again
	attrs.Attributes
}

// unpack keeps several, as the routes of one prefix mostly come again with the next.
func (v *trustView) unpack(id adjin.SetID) *attrs.Attributes {
	u, set := &v.unpacked[int(v.in.Set(id).Neighbor)%len(v.unpacked)], v.in.Set(id).Attributes
	if u.id != id || u.set != set {
		u.id, u.set = id, set
		set.Unpack(&u.Attributes)
	}
	return &u.Attributes
}

func (i *inputs) anyVouches(rt policy.Route, c policy.Component) bool {
	return slices.ContainsFunc(i.config.Defences, func(d policy.Defence) bool { return d.Vouches(rt, c) })
}

// originIsNew reports whether a route's origin is neither trusted nor vouched for.
func (v *trustView) originIsNew(id adjin.SetID) bool {
	origin := v.originOf(id)
	return !v.hasOrigin(v.own, origin) && !v.hasOrigin(v.ofCover, origin) && !v.vouched(id, policy.Component{Origin: true, To: origin})
}

// newComponents yields a route's components that are neither trusted nor
// vouched for: the origin first, then the links from the origin outward. An AS
// needs no test of its own, as it is trusted with any link that it is part of.
func (v *trustView) newComponents(id adjin.SetID, yield func(policy.Component) bool) {
	if v.originIsNew(id) && !yield(policy.Component{Origin: true, To: v.originOf(id)}) {
		return
	}
	hops := v.hopsOf(id)
	for i := len(hops) - 1 - v.linksInOwn(hops); i > 0; i-- {
		c := policy.Component{From: hops[i-1], To: hops[i]}
		if len(hops)-i >= MaxComparedHops {
			yield(c)
			return
		}
		known := v.hasLink(v.own, c.From, c.To) || v.hasLink(v.ofCover, c.From, c.To) || v.links.trustedElsewhere(hops, i) || v.vouched(id, c)
		if !known && !yield(c) {
			return
		}
	}
}

// linksInOwn returns how many links in a row from the origin of v.hops are in one of
// the prefix's trusted paths. The prefixes of an UPDATE mostly share that path, so
// the answer is kept for the next.
func (v *trustView) linksInOwn(hops []attrs.Hop) int {
	if slices.ContainsFunc(v.own, func(id adjin.SetID) bool { return v.in.Set(id).Attributes == v.tailIn }) {
		return v.tail
	}
	v.tail, v.tailIn = 0, attrs.Set{}
	for _, id := range v.own {
		n, path := 0, v.in.Path(id)
		for n+1 < min(len(hops), MaxComparedHops) && path.HasLink(hops[len(hops)-n-2], hops[len(hops)-n-1]) {
			n++
		}
		if n >= v.tail {
			v.tail, v.tailIn = n, v.in.Set(id).Attributes
		}
	}
	return v.tail
}

// firstNew returns the new component nearest the origin. It is zero if there is none.
func (v *trustView) firstNew(id adjin.SetID) policy.Component {
	if id != v.firstFor {
		v.first, v.firstFor = policy.Component{}, id
		v.newComponents(id, func(c policy.Component) bool {
			v.first = c
			return false
		})
	}
	return v.first
}

// knownOrigin is Candidate.KnownOrigin. Forging the cover's origin is the easy way
// to a more-specific, so that origin counts only from a neighbour that carried it.
func (v *trustView) knownOrigin(id adjin.SetID) bool {
	origin := v.originOf(id)
	if !v.hasOrigin(v.ofCover, origin) {
		return v.hasOrigin(v.own, origin)
	}
	return slices.ContainsFunc(v.own, func(known adjin.SetID) bool { return v.originOf(known) == origin && v.sameNeighbor(known, id) })
}

// sameNeighbor also goes by the first AS, since a path is remembered once however
// many sessions carried it, and a restored one names no session.
func (v *trustView) sameNeighbor(a, b adjin.SetID) bool {
	first, ok := v.in.Path(a).First()
	other, _ := v.in.Path(b).First()
	return v.in.Source(a).Speaker() == v.in.Source(b).Speaker() || ok && first == other
}

// staysOnPath reports whether a route has no AS outside a reference path, and so
// hands the traffic to nobody new.
func (v *trustView) staysOnPath(id, reference adjin.SetID) bool {
	hops, path := v.hopsOf(id), v.in.Path(reference)
	return len(hops) <= MaxComparedHops && !slices.ContainsFunc(hops, func(h attrs.Hop) bool {
		return h.AS != v.config.ASN && !path.HasHop(h)
	})
}
