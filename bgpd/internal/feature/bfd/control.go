package bfd

import (
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
)

// Report is the session with one neighbour, as the control socket shows it.
type Report struct {
	Neighbor          netip.Addr `json:"neighbor"`
	NeighborName      string     `json:"neighbor_name,omitempty"`
	State             string     `json:"state"`
	RemoteState       string     `json:"remote_state"`
	Diagnostic        string     `json:"diagnostic,omitempty"`
	Since             time.Time  `json:"since"`
	TxIntervalSeconds float64    `json:"tx_interval_seconds"`
	DetectionSeconds  float64    `json:"detection_seconds"`
	Failures          uint64     `json:"failures"`
	Problem           string     `json:"problem,omitempty"`
}

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) { mux.Handle("GET /v1/bfd", api.List(f.reports)) }

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	up := p.Metric("bfd_up", "1 if the BFD session is up.")
	for _, r := range f.reports() {
		metrics.Sample(up, metrics.Flag(r.State == Up.String()), "neighbor", r.Neighbor.String())
	}
}

// reports lists every session, in order of address.
func (f *Feature) reports() (all []Report) {
	sessions := f.current()
	for _, neighbor := range slices.SortedFunc(maps.Keys(sessions), netip.Addr.Compare) {
		s := sessions[neighbor].Status()
		all = append(all, Report{
			Neighbor: neighbor, NeighborName: f.router.NameOf(host.NeighborID{Address: neighbor}),
			State: s.State.String(), RemoteState: s.RemoteState.String(),
			Diagnostic: s.Diagnostic.String(), Since: s.Since,
			TxIntervalSeconds: s.TxInterval.Seconds(), DetectionSeconds: s.DetectionTime.Seconds(),
			Failures: s.Failures, Problem: api.ErrorText(s.Problem),
		})
	}
	return all
}
