package moas

import (
	"net/http"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/policy/moas"
	"dbgp/rib"
)

// Claim is an origin with the list that it came with.
type Claim struct {
	Origin    attrs.ASN   `json:"origin"`
	List      []attrs.ASN `json:"list,omitempty"`
	Neighbor  netip.Addr  `json:"neighbor,omitzero"`
	Path      attrs.Path  `json:"path"`
	DAS       bool        `json:"das,omitempty"`
	Trusted   bool        `json:"trusted"`
	InUse     bool        `json:"in_use"`
	Disproved bool        `json:"disproved"`

	NeighborName string     `json:"neighbor_name,omitempty"`
	Router       netip.Addr `json:"router,omitzero"`
}

// Case is a prefix with several origins, or a conflict.
type Case struct {
	Prefix      netip.Prefix `json:"prefix"`
	State       moas.State   `json:"state"`
	Since       time.Time    `json:"since"`
	Claims      []Claim      `json:"claims"`
	TrueOrigins []attrs.ASN  `json:"true_origins,omitempty"`
	Source      moas.Source  `json:"source,omitempty"`
	DNSError    string       `json:"dns_error,omitempty"`
}

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) {
	mux.Handle("GET /v1/moas", api.Listing(f.cases))
}

func (f *Feature) cases(r *http.Request, send func(Case) error) error {
	conflictsOnly := r.FormValue("conflicts") == "true"
	var cases []moas.Case
	f.host.Do(func(*rib.RIB) { cases = f.defence.Cases() })
	slices.SortFunc(cases, func(a, b moas.Case) int { return a.Prefix.Compare(b.Prefix) })
	for _, c := range cases {
		if conflictsOnly && !c.State.IsConflict() {
			continue
		}
		out := Case{c.Prefix, c.State, c.Since, nil, c.Truth, c.Source, c.DNSError}
		for _, x := range c.Claims {
			name := f.host.NameOf(host.NeighborID{Address: x.Neighbor, Router: x.Router})
			out.Claims = append(out.Claims, Claim{x.Origin, x.List, x.Neighbor, x.Path, x.DAS, x.Trusted, x.InUse, c.Disproves(x.Origin), name, x.Router})
		}
		if err := send(out); err != nil {
			return err
		}
	}
	return nil
}

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	var stats moas.Stats
	f.host.Do(func(*rib.RIB) { stats = f.defence.Stats() })
	metrics.Sample(p.Metric("moas_conflicts", "Prefixes whose MOAS lists conflict."), stats.Conflicts)
	metrics.Sample(p.Metric("moas_untracked_total", "MOAS cases that found no room."), stats.Untracked)
}
