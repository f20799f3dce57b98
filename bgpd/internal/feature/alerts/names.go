package alerts

import (
	"cmp"
	"slices"
	"strings"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts/incident"
)

// Names are looked up when an incident or event is shown, so they are always the present ones.

// withNames names the neighbours of an incident's evidence. On a station its summary
// also says where it was seen, and that nothing stops it.
func withNames(h host.Host, inc incident.Incident) incident.Incident {
	inc.Evidence = slices.Clone(inc.Evidence)
	var seen []string
	for i := range inc.Evidence {
		ev := &inc.Evidence[i]
		ev.NeighborName = h.NameOf(ev.From())
		if ev.Router.IsValid() && !slices.Contains(seen, ev.NeighborName) {
			seen = append(seen, ev.NeighborName)
		}
	}
	switch {
	case len(seen) == 1:
		inc.Summary += "; from " + seen[0]
	case len(seen) > 1:
		inc.Summary += "; from " + strings.Join(seen[:2], ", ")
	}
	if len(seen) > 2 {
		inc.Summary += " and others"
	}
	if cfg := h.Config(); cfg != nil && cfg.IsStation() {
		inc.Summary += "; traffic is not being protected"
	}
	return inc
}

// neighborNames gives each of an incident's neighbours by its name, or else its address.
func neighborNames(h host.Host, inc *incident.Incident) (names []string) {
	for _, address := range inc.Neighbors {
		names = append(names, cmp.Or(h.NameOf(host.NeighborID{Address: address}), address.String()))
	}
	return names
}

// advise describes the monitored routers of an incident.
func advise(h host.Host, inc *incident.Incident, denials []decisions.Denial) (all []host.Advice) {
	for _, router := range inc.Routers {
		all = append(all, h.Station().Advise(router, inc.ID, denials))
	}
	return all
}
