package effect

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// OfRelease gives the effect of a release by our own operator, and fills in the
// record's lists.
func OfRelease(h host.Core, record *decisions.Record, selection Selection) *Effect {
	here, elsewhere := selection.Here, selection.Elsewhere
	e := &Effect{host: h}
	for _, s := range here {
		e.release(s)
	}
	if count := len(here) + len(elsewhere); count > decisions.MaxRoutes {
		record.Unlisted = uint32(count)
		return e
	}
	routes := slices.Clone(elsewhere)
	for _, route := range elsewhere {
		if !route.AnyPath {
			record.Granted = append(record.Granted, decisions.Grant{Prefix: route.Prefix, Path: route.Path})
		}
	}
	InTurns(h, here, func(s rib.Suspect, r *rib.RIB) {
		record.Granted = append(record.Granted, grantOf(r.Inspect(s.Prefix), s))
		routes = append(routes, decisions.Route{Prefix: s.Prefix, Path: s.Path})
	})
	record.List(routes)
	return e
}

func (e *Effect) release(s rib.Suspect) {
	e.Released = append(e.Released, s)
	e.add(s.Prefix, func(r *rib.RIB) { r.Release(s) })
}

// maxAheadWeight bounds the paths that are trusted ahead of their routes within
// one quarantine.remember. They count against no neighbour's limits.
const maxAheadWeight = decisions.MaxRoutes

// A Follower applies the releases of other routers. The zero value is ready.
type Follower struct {
	since       time.Time
	aheadWeight int
}

// OfRelease gives the effect of another router's release, and fills in its Granted.
//
// A released path that is not here is trusted as one that has just left, since a
// router that was down may hear of the release before its routes are back.
func (f *Follower) OfRelease(h host.Core, record *decisions.Record) *Effect {
	e, rules, now := &Effect{host: h}, h.Config().Quarantine, h.Now()
	if now.Sub(f.since) > rules.Remember {
		f.since, f.aheadWeight = now, 0
	}
	recent := now.Sub(record.Made) <= max(rules.Time, rules.Remember)
	seen := map[decisions.Route]bool{}
	InTurns(h, record.Routes, func(route decisions.Route, r *rib.RIB) {
		if seen[route] {
			return
		}
		seen[route] = true
		dest := r.Inspect(route.Prefix)
		suspects := waiting(dest, route.Path)
		if route.AnyPath {
			suspects = r.Suspects(route.Prefix, netip.Addr{})
		}
		for _, s := range suspects {
			// What came after the decision is not what the operator saw, unless the path says so.
			waitedThen := !routeOf(dest, s).Since.After(record.Made)
			if waitedThen || recent && !route.AnyPath {
				e.release(s)
				record.Granted = append(record.Granted, grantOf(dest, s))
			}
		}
		if len(suspects) > 0 || route.AnyPath || !recent || isSettledHere(dest, route.Path) {
			return
		}
		record.Granted = append(record.Granted, decisions.Grant{Prefix: route.Prefix, Path: route.Path})
		if f.aheadWeight < maxAheadWeight {
			f.aheadWeight += decisions.PathWeight(route.Path)
			e.trustAhead(route)
		}
	})
	return e
}

func (e *Effect) trustAhead(route decisions.Route) {
	e.Released = append(e.Released, rib.Suspect{Prefix: route.Prefix, Path: route.Path})
	e.add(route.Prefix, func(r *rib.RIB) { r.Remember(route.Prefix, rib.SavedPath{Path: route.Path}) })
}

// isSettledHere reports whether we reject a path, or trust it by our own judgement.
func isSettledHere(dest *rib.Destination, path attrs.Path) bool {
	return dest != nil && slices.ContainsFunc(dest.Routes, func(route rib.Route) bool {
		return !route.Notice && !route.From.Internal && route.Set.Path().SameHops(path)
	})
}

// waiting lists the suspicious routes that have a path.
func waiting(dest *rib.Destination, path attrs.Path) (suspects []rib.Suspect) {
	if dest == nil {
		return nil
	}
	for _, route := range dest.Routes {
		if route.Accepted && !route.Trusted && route.Set.Path().SameHops(path) {
			suspects = append(suspects, rib.Suspect{Prefix: dest.Prefix, Neighbor: route.From.Address, Path: route.Set.Path()})
		}
	}
	return suspects
}

// routeOf returns the zero Route for a suspect that has gone. One address may have several
// routes: with ADD-PATH, or as the peer of two monitored routers.
func routeOf(dest *rib.Destination, s rib.Suspect) rib.Route {
	if dest != nil {
		for _, route := range dest.Routes {
			if route.From.Address == s.Neighbor && !route.From.Local && route.Set.Path().SameHops(s.Path) {
				return route
			}
		}
	}
	return rib.Route{}
}

func grantOf(dest *rib.Destination, s rib.Suspect) decisions.Grant {
	grant, novelty := decisions.Grant{Prefix: s.Prefix, Path: s.Path}, routeOf(dest, s).Novelty
	switch first := novelty.First; {
	case novelty.Cause == rib.NewPrefix:
	case first.Origin:
		grant.Origin = first.To.AS
	default:
		grant.Link = [2]attrs.ASN{first.From.AS, first.To.AS}
	}
	return grant
}
