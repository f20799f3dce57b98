package effect

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/policy/pathfilter"
	"dbgp/rib"
)

// OfPathDecision gives the effect of approving or refusing a path to a protected
// server, or of undoing that. Apply needs the decision to be stored.
func OfPathDecision(h host.Core, filter host.PathFilter, d decisions.LocalDecision) *Effect {
	e := &Effect{host: h, follow: filter.FollowDecisions, defence: func() []policy.Defence { return filter.TryDecision(d) }}
	e.add(d.Prefix, func(r *rib.RIB) { r.Rejudge(d.Prefix) })
	if d.Undoes != 0 {
		e.hold(d.Protect.Granted)
	}
	for _, p := range d.Protect.Picked {
		approved := d.Protect.Kind == decisions.Approve
		if d.Undoes != 0 {
			approved = p.Source == pathfilter.FromOperator
		}
		if approved {
			e.waiveQuarantine(p)
		}
	}
	return e
}

// waiveQuarantine is for a route that an earlier undo has held again, for which
// the filter's word is not enough.
func (e *Effect) waiveQuarantine(p pathfilter.Standing) {
	e.add(p.Prefix, func(r *rib.RIB) {
		for _, s := range waiting(r.Inspect(p.Prefix), p.Path) {
			if s.Neighbor == p.Neighbor {
				r.Release(s)
			}
		}
	})
}

// GrantsOfApproval gives the trust that a path gains if its quarantine is waived, which
// is none if it is trusted already. It is called inside Do.
func GrantsOfApproval(r *rib.RIB, prefix netip.Prefix, path attrs.Path) []decisions.Grant {
	var trusted bool
	var known []attrs.Path // for the prefix and those around it
	for bits := 1; bits <= prefix.Bits(); bits++ {
		around := netip.PrefixFrom(prefix.Addr(), bits).Masked()
		for _, t := range trustedPaths(r, around) {
			trusted = trusted || around == prefix && t.SameHops(path)
			known = append(known, t)
		}
	}
	if trusted {
		return nil
	}
	grant := decisions.Grant{Prefix: prefix, Path: path}
	isNew := func(origin attrs.ASN, link [2]attrs.ASN) bool {
		return len(known) > 0 && !slices.ContainsFunc(known, func(t attrs.Path) bool { return rib.WouldDeny(origin, link, t) })
	}
	if origin, ok := path.Origin(); ok && isNew(origin, [2]attrs.ASN{}) {
		grant.Origin = origin
		return []decisions.Grant{grant}
	}
	hops := path.AppendHops(nil)
	for i := len(hops) - 1; i > 0; i-- {
		if link := [2]attrs.ASN{hops[i-1].AS, hops[i].AS}; isNew(0, link) {
			grant.Link = link
			break
		}
	}
	return []decisions.Grant{grant}
}

func trustedPaths(r *rib.RIB, prefix netip.Prefix) (paths []attrs.Path) {
	r.WalkTrust(&rib.Cursor{Within: prefix}, 1, func(saved *rib.Saved) {
		for _, t := range saved.Trusted {
			if saved.Prefix == prefix {
				paths = append(paths, t.Path.Clone())
			}
		}
	})
	return paths
}
