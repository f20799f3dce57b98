package quarantine

import (
	"slices"

	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// multipath chooses the routes that share the traffic with the forwarded one.
type multipath struct {
	*inputs
	states *states
	hashes store.Column[store.PrefixID, uint32] // of their next hops; 0 for none
}

// choose marks the routes that tie with inUse[0], if both are trusted. It reports
// whether their next hops have changed.
func (m *multipath) choose(id store.PrefixID, inUse []bestpath.Route) (changed bool) {
	var hash uint32
	if m.config.MaxPaths > 1 && len(inUse) > 1 && m.mayShare(inUse[0]) {
		var buffer [16]adjin.NextHopID
		nextHops := append(buffer[:0], inUse[0].NextHop)
		for i, rt := range inUse {
			if len(nextHops) < m.config.MaxPaths && !slices.Contains(nextHops, rt.NextHop) && m.mayShare(rt) && m.best.Ties(inUse, i) {
				*m.states.route(rt.ID) |= sharesTraffic
				nextHops = append(nextHops, rt.NextHop)
				hash += m.in.NextHopHash(rt.NextHop) | 1
			}
		}
	}
	if hash == m.hashes.Get(id) {
		return false
	}
	*m.hashes.At(id) = hash
	m.states.prefix(id).set(exitsChanged, true)
	return true
}

func (m *multipath) mayShare(rt bestpath.Route) bool {
	return rt.NextHop != 0 && (m.states.route(rt.ID).is(trusted) || m.config.Mode != Enforce)
}

// AppendSharing appends the next hops that share a prefix's traffic with that of
// Outcome.Route.
func (q *Quarantine) AppendSharing(nextHops []*adjin.NextHop, id store.PrefixID) []*adjin.NextHop {
	if q.multipath.hashes.Get(id) == 0 {
		return nextHops
	}
	for rid, rt := range q.in.Routes(id) {
		if q.states.route(rid).is(sharesTraffic) {
			nextHops = append(nextHops, q.in.NextHop(q.in.Set(rt.Set()).NextHop))
		}
	}
	return nextHops
}
