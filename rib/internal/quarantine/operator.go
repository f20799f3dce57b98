package quarantine

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Suspect names a suspicious route.
type Suspect struct {
	Prefix   netip.Prefix
	Neighbor netip.Addr
	Path     attrs.Path
}

// Suspects is rib.RIB.Suspects.
func (q *Quarantine) Suspects(id store.PrefixID, neighbor netip.Addr) []Suspect {
	var inSight, rest []Suspect
	for rid, rt := range q.in.Routes(id) {
		s := Suspect{q.prefixes.Prefix(id), q.peerOf(rt.Set()).Address, q.in.Path(rt.Set())}
		switch {
		case !q.states.suspicious(rid) || neighbor.IsValid() && neighbor != s.Neighbor:
		case q.states.route(rid).is(quarantined | adopted):
			inSight = append(inSight, s)
		default:
			rest = append(rest, s)
		}
	}
	if len(inSight) > 0 {
		return inSight
	}
	return rest
}

// Release trusts a route, and reports whether it was still there and ours to judge.
// If so the caller calls Decide.
func (q *Quarantine) Release(id store.PrefixID, s Suspect) bool {
	for rid, rt := range q.in.Routes(id) {
		if q.states.waits(rid) && q.peerOf(rt.Set()).Address == s.Neighbor && q.in.Path(rt.Set()).SameHops(s.Path) {
			q.trust.grant(id, rid, ByOperator)
			return true
		}
	}
	return false
}

// Remember trusts a path as one that left some time ago. The caller calls Decide.
func (q *Quarantine) Remember(id store.PrefixID, t SavedPath) {
	paths := q.in.RestorePaths()
	defer paths.Close()
	q.memory.add(id, paths.Set(t.Path, 0), q.ago(t.Gone))
}

// Distrust takes the trust from a prefix's paths that match, present or
// remembered. The caller calls Decide.
func (q *Quarantine) Distrust(id store.PrefixID, match func(attrs.Path) bool) {
	for rid, rt := range q.in.Routes(id) {
		if q.peerOf(rt.Set()).Local || !match(q.in.Path(rt.Set())) {
			continue
		}
		if !isJudged(q.in.Set(rt.Set())) { // or else its border will say so
			q.trust.revoke(id, rid)
		}
		q.states.change(id, rid, onPath, heldAgain) // the reference path may have been one of them
	}
	q.memory.forgetPaths(id, func(set adjin.SetID) bool { return match(q.in.Path(set)) })
}
