package quarantine

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// CheckBlackhole says whether a host is in a customer's own space. The closest
// trusted prefix around it must be one that the customer announces on a trusted
// path, and that its prefix list or a valid ROA allows. With ADD-PATH one such
// path is enough.
func (q *Quarantine) CheckBlackhole(customer *adjin.Neighbor, host netip.Prefix) policy.Reason {
	id := q.states.closestTrusted(host)
	if id == 0 {
		return policy.ReasonBlackholeForeign
	}
	prefix, refusal := q.prefixes.Prefix(id), policy.ReasonBlackholeForeign
	for slot := range customer.Slots {
		rid := q.in.RouteFrom(id, slot)
		if rid == 0 || !q.states.isTrustedRoute(rid) {
			continue
		}
		var a attrs.Attributes
		q.in.Received(q.in.Route(rid).Set()).Unpack(&a)
		hasROA := q.validator != nil && q.validator.Validate(prefix, a.Path) == policy.Valid
		if hasROA || customer.Config().Import.Lists(prefix, &a) {
			return policy.Accepted
		}
		refusal = policy.ReasonBlackholeUnproven
	}
	return refusal
}

// closestTrusted returns the longest prefix with a trusted route that holds a host, or 0.
func (s *states) closestTrusted(host netip.Prefix) store.PrefixID {
	var buffer [8]store.PrefixID
	for _, id := range s.prefixes.AppendContaining(buffer[:0], host) {
		if s.prefixes.IsDefault(id) {
			break
		}
		for rid := range s.in.Routes(id) {
			if s.isTrustedRoute(rid) {
				return id
			}
		}
	}
	return 0
}

// isTrustedRoute leaves out black holes, which are trusted without a wait and so prove nothing.
func (s *states) isTrustedRoute(rid adjin.RouteID) bool {
	return s.route(rid).is(trusted) && !s.in.Set(s.in.Route(rid).Set()).IsBlackhole()
}

// grantToBlackholes trusts a host's accepted black holes, which never wait.
func (t *trust) grantToBlackholes(id store.PrefixID) {
	if !t.prefixes.IsHost(id) {
		return
	}
	for rid, rt := range t.in.Routes(id) {
		if t.in.Set(rt.Set()).IsBlackhole() && t.states.suspicious(rid) && !rt.Overruled() {
			t.grant(id, rid, OnSight)
		}
	}
}
