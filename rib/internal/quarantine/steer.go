package quarantine

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// DetourKind says what a detour leads along. The lower is preferred.
type DetourKind uint8

const (
	// NoDetour: the prefix is not steered.
	NoDetour DetourKind = iota
	// ByCover: a trusted route of the prefix's cover.
	ByCover
	// BySameOrigin: a route of any prefix around it that leads to the cover's origin.
	BySameOrigin
	// ByProvidersDefault: a provider's default route.
	ByProvidersDefault
	// ByVictimsAnswer: a held route for the prefix itself that has the cover's origin.
	ByVictimsAnswer
)

func (k DetourKind) String() string {
	return [...]string{"", "cover", "same-origin", "default-route", "victims-answer"}[k]
}

// Steering reports that a prefix's detour has started, moved to another neighbour, or ended.
type Steering struct {
	Time   time.Time
	Prefix netip.Prefix
	// From is nil when it starts, and To when it ends.
	From, To *policy.Neighbor
	// Kind and Path describe the route through To.
	Kind DetourKind
	Path attrs.Path
}

type detour struct {
	route adjin.SetID
	kind  DetourKind
}

// steering keeps the traffic of a prefix that has no adopted route away from a
// neighbour that is fooled. Following the cover is no help if the cover's next
// hop has adopted the false route itself.
type steering struct {
	*inputs
	states  *states
	detours map[store.PrefixID]detour
	// The prefixes whose detour or request the other routers are told, and those
	// that have found no room among them.
	offered, unoffered store.Bitmap
	revisit            *store.Bitmap
	order              []bestpath.Route
}

// choose sets or removes a prefix's detour, and reports whether that changed it.
// v is nil if nothing about the prefix is in doubt.
func (s *steering) choose(id store.PrefixID, v *trustView, hasRoute bool) (changed bool) {
	state := s.states.prefix(id)
	steers := v != nil && !hasRoute
	if !steers && !state.is(steered|exitIsFooled) {
		return false
	}
	state.set(exitIsFooled|exitHasFalseOrigin, false)
	var own, d detour
	if steers {
		own, d = s.ownDetour(v), s.receivedDetour(id)
	}
	offered := s.makeRoom(id, own.route != 0 || state.is(exitIsFooled))
	if s.prefers(own, d) && (offered || d.route == 0) {
		d = own
	}
	old := s.detourOf(id)
	if d == old {
		return false
	}
	s.report(id, old, d)
	s.in.Assign(&old.route, d.route)
	state.set(steered, d.route != 0)
	if d.route != 0 {
		s.detours[id] = d
	} else {
		delete(s.detours, id)
	}
	return true
}

func (s *steering) detourOf(id store.PrefixID) detour {
	if !s.states.prefix(id).is(steered) {
		return detour{}
	}
	return s.detours[id]
}

// ownDetour returns the best of our own exits, if some exit of the AS is fooled.
// It notes whether ours is.
func (s *steering) ownDetour(v *trustView) detour {
	if v.cover == 0 {
		return detour{}
	}
	state, request := s.states.prefix(v.id), s.requestFor(v)
	if falseRoute := s.foolsNextHop(v); falseRoute != 0 {
		state.set(exitIsFooled, true)
		state.set(exitHasFalseOrigin, !v.hasOrigin(v.ofCover, v.originOf(falseRoute)))
	}
	if !state.is(exitIsFooled) && request == policy.Unmarked {
		return detour{}
	}
	if d := s.cleanWay(v); d.route != 0 {
		return d
	}
	if state.is(exitHasFalseOrigin) || request == policy.MarkRequestFalseOrigin {
		return s.victimsAnswer(v)
	}
	return detour{}
}

// nextRoute returns the route that carries a prefix's traffic unless it is
// steered, and the closest prefix around it, whose route or detour that is.
func (s *steering) nextRoute(v *trustView) (store.PrefixID, adjin.SetID) {
	for _, outer := range v.around() {
		if rid := s.states.find(outer, adopted); rid != 0 {
			return outer, s.in.Route(rid).Set()
		}
		if d := s.detourOf(outer); d.route != 0 {
			return outer, d.route
		}
	}
	return 0, 0
}

// foolsNextHop returns the false route that a neighbour believes who gets some of
// the prefix's traffic unless it is steered, or 0. If the traffic leaves by
// another border, it is for that one to say.
func (s *steering) foolsNextHop(v *trustView) adjin.SetID {
	outer, route := s.nextRoute(v)
	if route == 0 || s.isInternal(route) {
		return 0
	}
	falseRoute := s.fools(s.in.Source(route), v)
	if falseRoute != 0 || s.config.MaxPaths <= 1 {
		return falseRoute
	}
	for rid, rt := range s.in.Routes(outer) {
		if falseRoute == 0 && s.states.route(rid).is(sharesTraffic) && !s.isInternal(rt.Set()) {
			falseRoute = s.fools(s.in.Source(rt.Set()), v)
		}
	}
	return falseRoute
}

// fools returns a neighbour's longest match for the prefix's traffic if that
// fools it, or 0. A route that the operator or a defence rejects counts, or proving
// a hijack false would undo the steering.
// With ADD-PATH any of its paths to that prefix counts, since we cannot tell which one it follows.
func (s *steering) fools(n *adjin.Neighbor, v *trustView) adjin.SetID {
	id, insideCover := v.id, true
	for i := 0; ; i++ {
		insideCover = insideCover && id != v.cover
		matches := false
		for slot := range n.Slots {
			rid := s.in.RouteFrom(id, slot)
			if rid == 0 || s.in.Route(rid).IsNotice() {
				continue
			}
			matches = true
			rt, state := s.in.Route(rid), *s.states.route(rid)
			falseOrigin := id == v.cover && !v.hasOrigin(v.ofCover, v.originOf(rt.Set()))
			inDoubt := insideCover || falseOrigin || state.is(quarantined) || !rt.Accepted()
			if inDoubt && !state.is(trusted|adopted) && !v.trustedForCover(rt.Set()) {
				return rt.Set()
			}
		}
		if matches || i == len(v.around()) {
			return 0
		}
		id = v.around()[i]
	}
}

// cleanWay returns the best route of a prefix around this one whose neighbour is
// not fooled. A neighbour that holds the prefix too is no way, since it may be
// steering toward us.
func (s *steering) cleanWay(v *trustView) (best detour) {
	var inside adoptedInside
	for _, outer := range v.around() {
		valley := inside.with(s.adoptedFrom(outer))
		s.order = s.best.AppendUsable(s.order[:0], outer)
		for _, rt := range s.order {
			kind, n := s.kindOf(v, outer, rt), s.in.Source(rt.SetID)
			better := kind != NoDetour && (best.kind == NoDetour || kind < best.kind)
			if better && mayCarry(n.Peer(), valley.customer, inside.any) && !s.sendsNotice(n, v.id) && s.fools(n, v) == 0 {
				best = detour{rt.SetID, kind}
			}
		}
		inside = valley
	}
	return best
}

func (s *steering) kindOf(v *trustView, outer store.PrefixID, rt bestpath.Route) DetourKind {
	switch state := s.states.route(rt.ID); {
	case state.is(quarantined):
	case outer == v.cover && state.is(trusted):
		return ByCover
	case !s.prefixes.IsDefault(outer) && v.hasOrigin(v.ofCover, v.originOf(rt.SetID)):
		return BySameOrigin
	case s.prefixes.IsDefault(outer) && s.relationshipOf(rt.SetID) == policy.Provider:
		return ByProvidersDefault
	}
	return NoDetour
}

func (s *steering) sendsNotice(n *adjin.Neighbor, id store.PrefixID) bool {
	rid := s.in.RouteFrom(id, n)
	return rid != 0 && s.in.Route(rid).IsNotice()
}

// adoptedInside sums up the adopted routes of the prefixes around the one in hand,
// from the closest outward. Those are what we announce for its traffic.
type adoptedInside struct{ any, customer bool }

func (a adoptedInside) with(from policy.Relationship, isAdopted bool) adoptedInside {
	return adoptedInside{any: a.any || isAdopted, customer: a.customer || isAdopted && from == policy.Customer}
}

func (s *steering) adoptedFrom(id store.PrefixID) (from policy.Relationship, isAdopted bool) {
	if rid := s.states.find(id, adopted); rid != 0 {
		return s.relationshipOf(s.in.Route(rid).Set()), true
	}
	return policy.NoRelationship, false
}

// mayCarry reports whether traffic that is steered to a neighbour stays away from
// us. A customer's route is announced to everyone, so while we follow one, only
// another customer will do. A neighbour that is sent all our routes would send
// the traffic back if one of them is more specific than its own.
func mayCarry(n *policy.Neighbor, followsCustomer, closerIsAnnounced bool) bool {
	switch {
	case n.Internal || n.Local:
		return false
	case n.Relationship == policy.Customer:
		return followsCustomer && !closerIsAnnounced
	case n.Relationship == policy.NoRelationship:
		return !followsCustomer && !closerIsAnnounced
	}
	return !followsCustomer
}

// victimsAnswer returns the best held route for the prefix itself that has the
// cover's origin. It may be forged too, but the traffic is lost without it.
func (s *steering) victimsAnswer(v *trustView) detour {
	from, _ := s.adoptedFrom(v.cover)
	s.order = s.best.AppendUsable(s.order[:0], v.id)
	for _, rt := range s.order {
		n := s.peerOf(rt.SetID)
		intoValley := from == policy.Customer && n.Relationship != policy.Customer
		if !n.Internal && !intoValley && v.hasOrigin(v.ofCover, v.originOf(rt.SetID)) {
			return detour{rt.SetID, ByVictimsAnswer}
		}
	}
	return detour{}
}

func (s *steering) report(id store.PrefixID, old, d detour) {
	if s.config.OnSteering == nil {
		return
	}
	ev := Steering{Time: s.clock.Time(s.clock.Now()), Prefix: s.prefixes.Prefix(id), Kind: d.kind}
	if old.route != 0 {
		ev.From = s.peerOf(old.route)
	}
	if d.route != 0 {
		ev.To, ev.Path = s.peerOf(d.route), s.in.Path(d.route)
	}
	if ev.From != ev.To {
		s.config.OnSteering(ev)
	}
}

// Detour returns the route of another prefix that the kernel is to use for this one, or 0.
func (q *Quarantine) Detour(id store.PrefixID) adjin.SetID {
	if q.config.Mode != Enforce {
		return 0
	}
	return q.steering.detourOf(id).route
}

// AddSteered adds the prefixes that have a detour to a set.
func (q *Quarantine) AddSteered(set *store.Bitmap) {
	for id := range q.steering.detours {
		set.Add(id)
	}
}
