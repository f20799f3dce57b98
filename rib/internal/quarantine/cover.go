package quarantine

import (
	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// ShortestCover keeps a default route, or a block of the registries' size,
// from covering everything.
func ShortestCover(f attrs.Family) (bits int) {
	if f == attrs.IPv4 {
		return 8
	}
	return 19
}

// CoverChange says what a change to a prefix means for those inside it.
type CoverChange uint8

const (
	// NoChange means nothing to them.
	NoChange CoverChange = iota
	// RoutesChanged may change where their traffic goes, if they have no route of their own.
	RoutesChanged
	// TrustChanged may also change what their routes are compared with.
	TrustChanged
)

// MayHaveCover is false for a region in which no prefix has a cover, as after a long outage.
func (q *Quarantine) MayHaveCover(r store.Region) bool { return q.states.trustIn[r] > 0 }

// isCover reports whether a prefix can be a cover. Decide keeps the answer in a flag.
func (v *trustView) isCover(id store.PrefixID) bool {
	var buffer [8]adjin.SetID
	return v.reachesOriginOf(id, v.appendTrusted(buffer[:0], id))
}

// around returns the prefixes around the one in hand, the closest first. Our own space has none.
func (v *trustView) around() []store.PrefixID {
	if len(v.outer) == 0 && !v.states.prefix(v.id).is(inOwnSpace) {
		v.outer = v.prefixes.AppendOuter(v.outer, v.id)
	}
	return v.outer
}

// findCover fills in what lies around the prefix in hand. Its cover is the
// closest less-specific prefix with a usable route to an origin that it trusts or
// remembers, so a change of transit does not end its protection. Our own space
// has no cover.
func (v *trustView) findCover() {
	if v.states.trustIn[v.prefixes.Region(v.id)] == 0 {
		return
	}
	for _, outer := range v.around() {
		if v.prefixes.IsDefault(outer) {
			break
		}
		if v.states.prefix(outer).is(isCover) {
			v.useCover(outer)
			return
		}
		if v.formerCover == 0 && v.memory.has(outer) {
			v.formerCover = outer
		}
	}
}

func (v *trustView) useCover(id store.PrefixID) {
	v.cover, v.ofCover = id, v.appendTrusted(v.ofCover, id)
}

// providersDefault returns the default route's prefix if it lies around the one
// in hand and a provider's route is adopted for it, or 0. It covers the routes of
// peers and route servers, since holding those costs only transit.
func (v *trustView) providersDefault() store.PrefixID {
	all := v.prefixes.Default(v.id)
	if all == 0 || v.states.prefix(v.id).is(inOwnSpace) {
		return 0
	}
	if rid := v.states.find(all, adopted); rid == 0 || v.relationshipOf(v.in.Route(rid).Set()) != policy.Provider {
		return 0
	}
	return all
}

func isLateral(r policy.Relationship) bool { return r == policy.Peer || r == policy.RouteServer }

// Dependents returns the prefixes that must be decided again, if they lie inside
// one that has changed. It may be nil. The caller must not change the set.
func (q *Quarantine) Dependents(id store.PrefixID, change CoverChange) *store.Bitmap {
	switch {
	case change == TrustChanged && q.warmUp.isGuided():
		return q.prefixes.OfFamily(q.prefixes.Family(id))
	case change == TrustChanged && q.inDoubt.Len() > 0:
		return &q.inDoubt
	case change == RoutesChanged && q.noRoute.Len() > 0:
		return &q.noRoute
	}
	return nil
}
