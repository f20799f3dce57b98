package alerts

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts/incident"
	"dbgp/policy"
	"dbgp/rib"
)

// SuspectsOf finds an incident's routes in the RIB, as its evidence is only a sample.
func (f *Feature) SuspectsOf(id uint64) (suspects []rib.Suspect, err error) {
	if _, err := f.findHere(id); err != nil {
		return nil, err
	}
	f.eachRouteOf(id, &rib.Cursor{Waiting: true}, func(prefix netip.Prefix, route *rib.Route) {
		if route.Accepted && !route.Trusted {
			suspects = append(suspects, rib.Suspect{Prefix: prefix, Neighbor: route.From.Address, Path: route.Set.Path()})
		}
	})
	return suspects, nil
}

// DenialsOf denies an incident's cause for each of its prefixes. Those of the
// evidence count even without a route, which may be between two flaps.
func (f *Feature) DenialsOf(id uint64) (denials []decisions.Denial, err error) {
	inc, err := f.findHere(id)
	if err != nil {
		return nil, err
	}
	add := func(prefix netip.Prefix, path attrs.Path) {
		denial := decisions.Denial{Prefix: prefix, Origin: inc.Origin}
		if inc.Type == incident.NewLink {
			denial.Link = inc.LinkToDeny(path)
		}
		denials = append(denials, denial)
	}
	for _, ev := range inc.Evidence {
		if ev.Prefix.IsValid() {
			add(ev.Prefix, ev.Path)
		}
	}
	if inc.State != incident.Closed && inc.Prefixes > 1 {
		f.eachRouteOf(id, new(rib.Cursor), func(prefix netip.Prefix, route *rib.Route) { add(prefix, route.Set.Path()) })
	}
	accusesNobody := inc.Origin == 0 && inc.Link == [2]attrs.ASN{}
	if accusesNobody || len(denials) == 0 {
		return nil, fmt.Errorf("incident %d names no origin or link and prefix to deny", id)
	}
	slices.SortFunc(denials, func(a, b decisions.Denial) int {
		return cmp.Or(a.Prefix.Compare(b.Prefix), slices.Compare(a.Link[:], b.Link[:]))
	})
	return slices.Compact(denials), nil
}

// findHere refuses an incident that was seen from afar. A stream from outside must
// not choose what is denied or released here.
func (f *Feature) findHere(id uint64) (incident.Incident, error) {
	inc, err := f.find(id)
	if err == nil && inc.Afar() {
		err = api.BadRequest("incident %d was seen by %s and has no route here to deny or release; nothing was changed", id, inc.Source)
	}
	return inc, err
}

func (f *Feature) eachRouteOf(id uint64, among *rib.Cursor, visit func(netip.Prefix, *rib.Route)) {
	_ = host.Walk(f.host, among, func(dest *rib.Destination) { // it has no step that can fail
		for i := range dest.Routes {
			if route := &dest.Routes[i]; !route.Trusted || route.Reason != policy.Accepted {
				if of, _ := f.Of(dest.Prefix, route); of == id {
					visit(dest.Prefix, route)
				}
			}
		}
	}, nil)
}
