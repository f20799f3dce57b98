package effect

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// A Selection is the routes that a release names.
type Selection struct {
	Here []rib.Suspect
	// Elsewhere is those that only other routers of the AS have.
	Elsewhere []decisions.Route
	// LeftOut is those that it spares.
	LeftOut []IncidentRoute
}

// An IncidentRoute is a route that is part of an open incident.
type IncidentRoute struct {
	Prefix   netip.Prefix `json:"prefix"`
	Path     attrs.Path   `json:"path"`
	Incident uint64       `json:"incident"`
	Rank     events.Rank  `json:"rank"`
}

// SelectPrefix names a prefix's routes that are in sight, or else the others that
// wait. id, if valid, keeps to that one's.
func SelectPrefix(h host.Core, prefix netip.Prefix, id host.NeighborID) (s Selection) {
	h.Do(func(r *rib.RIB) {
		dest, neighbor := r.Inspect(prefix), id.Address
		s.Here = r.Suspects(prefix, neighbor)
		if id.Router.IsValid() { // another monitored router may have a peer at that address
			s.Here = suspectsFrom(dest, id)
		}
		s.addHeard(dest, func(from netip.Addr, _ attrs.Path) bool { return !neighbor.IsValid() || from == neighbor })
		if len(s.Elsewhere) > 0 && !neighbor.IsValid() {
			s.Here = slices.DeleteFunc(s.Here, func(suspect rib.Suspect) bool {
				route := routeOf(dest, suspect)
				return !route.Quarantined && !route.Adopted
			})
		}
	})
	return s
}

func suspectsFrom(dest *rib.Destination, id host.NeighborID) (suspects []rib.Suspect) {
	if dest == nil {
		return nil
	}
	for i := range dest.Routes {
		if route := &dest.Routes[i]; isSuspectFrom(route, id) {
			suspects = append(suspects, rib.Suspect{Prefix: dest.Prefix, Neighbor: id.Address, Path: route.Set.Path()})
		}
	}
	return suspects
}

func isSuspectFrom(route *rib.Route, id host.NeighborID) bool {
	return route.Accepted && !route.Trusted && host.IDOf(route.From) == id
}

// SelectNeighbor names a neighbour's suspicious routes. Unless all is set it leaves
// out those of incidents from warning up.
func SelectNeighbor(h host.Core, incidents host.Incidents, id host.NeighborID, all bool) (s Selection) {
	_ = host.Walk(h, &rib.Cursor{Waiting: true}, func(dest *rib.Destination) { // only between can fail
		for i := range dest.Routes {
			route := &dest.Routes[i]
			if !isSuspectFrom(route, id) {
				continue
			}
			if incident, rank := incidents.Of(dest.Prefix, route); rank >= events.Warning && !all {
				s.LeftOut = append(s.LeftOut, IncidentRoute{dest.Prefix, route.Set.Path(), incident, rank})
			} else {
				s.Here = append(s.Here, rib.Suspect{Prefix: dest.Prefix, Neighbor: id.Address, Path: route.Set.Path()})
			}
		}
	}, nil)
	return s
}

// SelectIncident names an incident's suspicious routes.
func SelectIncident(h host.Core, incidents host.Incidents, id uint64) (s Selection, err error) {
	s.Here, err = incidents.SuspectsOf(id)
	if err != nil {
		return s, err
	}
	// What a denial would reject tells which DAS paths are the incident's. One that
	// has no origin or link to deny has none.
	causes, _ := incidents.DenialsOf(id)
	here := map[netip.Prefix][]rib.Suspect{}
	for _, suspect := range s.Here {
		here[suspect.Prefix] = append(here[suspect.Prefix], suspect)
	}
	InTurns(h, causes, func(cause decisions.Denial, r *rib.RIB) {
		ofPrefix := Selection{Here: here[cause.Prefix]}
		ofPrefix.addHeard(r.Inspect(cause.Prefix), func(_ netip.Addr, path attrs.Path) bool { return cause.Matches(path) })
		s.Elsewhere = append(s.Elsewhere, ofPrefix.Elsewhere...)
	})
	return s, nil
}

// addHeard adds to the selection for one prefix the wanted paths that our own
// routers say they hold.
func (s *Selection) addHeard(dest *rib.Destination, wanted func(from netip.Addr, path attrs.Path) bool) {
	if dest == nil {
		return
	}
	for _, carrier := range dest.Routes {
		for _, das := range carrier.DAS {
			route := decisions.Route{Prefix: dest.Prefix, Path: das.Path.Clone()}
			named := slices.Contains(s.Elsewhere, route) ||
				slices.ContainsFunc(s.Here, func(suspect rib.Suspect) bool { return suspect.Path.SameHops(das.Path) })
			if carrier.From.Internal && !named && wanted(carrier.From.Address, das.Path) {
				s.Elsewhere = append(s.Elsewhere, route)
			}
		}
	}
}
