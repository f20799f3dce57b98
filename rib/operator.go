package rib

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Suspects lists what an operator's release would cover. With a neighbour that
// is all its suspicious routes for p. Without one it is p's quarantined routes
// and its last resort, which are the ones in sight, or failing those the rest.
func (r *RIB) Suspects(p netip.Prefix, neighbor netip.Addr) []Suspect {
	id := r.p.Find(p)
	if id == 0 {
		return nil
	}
	return r.p.quarantine.Suspects(id, neighbor)
}

// Release trusts a route, and reports whether it was still there and suspicious.
// One that another border has judged is for that border to release.
func (r *RIB) Release(s Suspect) bool {
	id := r.p.Find(s.Prefix)
	if id == 0 {
		return false
	}
	released := r.p.quarantine.Release(id, s)
	if released {
		r.p.decide(id)
	}
	return released
}

// Remember trusts a path for p as if it had left some time ago, so that a route
// that has it, now or within Config.Remember, need not wait.
func (r *RIB) Remember(p netip.Prefix, t SavedPath) {
	id := r.p.findOrAdd(p, store.Hint{})
	r.p.quarantine.Remember(id, t)
	r.p.decide(id)
}

// Distrust takes the trust from p's paths that match, present or remembered. The
// routes go on with the wait that began when they arrived, and only its end or a
// release trusts them again. A route that another border has judged keeps its verdict.
func (r *RIB) Distrust(p netip.Prefix, match func(attrs.Path) bool) {
	if id := r.p.Find(p); id != 0 {
		r.p.quarantine.Distrust(id, match)
		r.p.decide(id)
	}
}

// WalkTrust is Walk for what Save would give. It also visits the prefixes that have
// only remembered paths, and of the cursor's filters it reads only Within.
func (r *RIB) WalkTrust(c *Cursor, limit int, visit func(*Saved)) (more bool) {
	var saved Saved
	for ; limit > 0; limit-- {
		prefix, id := r.p.prefixes.After(c.After, c.Within, func(store.PrefixID) bool { return true })
		if id == 0 {
			return false
		}
		c.After = prefix
		if r.p.catchUp(id) {
			r.p.quarantine.Save(id, &saved)
			visit(&saved)
		}
	}
	return true
}

// WouldDeny reports whether a denial of an origin, or else of a link, applies to a path.
func WouldDeny(origin attrs.ASN, link [2]attrs.ASN, path attrs.Path) bool {
	return adjin.Denial{Origin: origin, Link: link}.Matches(path)
}

// Deny rejects an origin's routes for p and for every prefix inside it, until
// Allow. Their paths lose all trust.
func (r *RIB) Deny(p netip.Prefix, origin attrs.ASN) {
	r.setDenial(p, adjin.Denial{Origin: origin}, true)
}

// Allow lifts a Deny, and reports whether there was one. The routes start a
// new wait.
func (r *RIB) Allow(p netip.Prefix, origin attrs.ASN) bool {
	return r.setDenial(p, adjin.Denial{Origin: origin}, false)
}

// DenyLink is Deny for the paths that have two ASes next to each other. The
// second is the one nearer the origin.
func (r *RIB) DenyLink(p netip.Prefix, link [2]attrs.ASN) {
	r.setDenial(p, adjin.Denial{Link: link}, true)
}

// AllowLink lifts a DenyLink, as Allow lifts a Deny.
func (r *RIB) AllowLink(p netip.Prefix, link [2]attrs.ASN) bool {
	return r.setDenial(p, adjin.Denial{Link: link}, false)
}

func (r *RIB) setDenial(p netip.Prefix, denial adjin.Denial, inForce bool) (changed bool) {
	if r.p.in.Denials.Has(p, denial) == inForce {
		return false
	}
	r.p.in.Denials.Set(p, denial, inForce)
	r.Rejudge(p)
	return true
}
