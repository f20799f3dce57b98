package rislive

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/feature/rislive/stream"
)

// Status is the feature as it was within the last second.
type Status struct {
	Enabled bool   `json:"enabled"`
	Server  string `json:"server,omitempty"`
	stream.Status
	// Trouble says why the stream cannot be relied on, if it cannot.
	Trouble       string                `json:"trouble,omitempty"`
	Subscriptions []stream.Subscription `json:"subscriptions,omitempty"`
	Alarms        map[events.Kind]int   `json:"alarms,omitempty"`
	// Sightings are the routes and withdrawals that are kept, and Dropped those that found no room.
	Sightings int    `json:"sightings"`
	Dropped   uint64 `json:"dropped"`
}

func (m *monitor) status(f *feed, client stream.Status) *Status {
	return &Status{
		Enabled: true, Server: serverOf(m.home.cfg.RISLive.URL), Status: client, Trouble: f.trouble, Subscriptions: m.scope.subscriptions,
		Alarms: m.alarms.counts(), Sightings: m.seen.own.sightings + m.seen.watched.sightings, Dropped: m.seen.dropped,
	}
}

// serverOf leaves out the rest of a URL, which may hold a secret.
func serverOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return u.Host
}

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) {
	mux.Handle("GET /v1/ris-live", api.Reply(func(*http.Request) (Status, error) {
		if s := f.status.Load(); s != nil {
			return *s, nil
		}
		return Status{}, nil
	}))
}

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	s := f.status.Load()
	if s == nil {
		return
	}
	up := 0
	if s.Connected && s.Trouble == "" {
		up = 1
	}
	metrics.Sample(p.Metric("ris_live_up", "Whether RIS Live is connected and can be relied on."), up)
	metrics.Sample(p.Metric("ris_live_subscriptions", "Prefixes that are followed in RIS Live."), len(s.Subscriptions))
	metrics.Sample(p.Metric("ris_live_connections_total", "Connections made to RIS Live."), s.Connections)
	messages := p.Metric("ris_live_messages_total", "Messages from RIS Live.")
	metrics.Sample(messages, s.Messages, "type", "bgp")
	metrics.Sample(messages, s.Errors, "type", "error")
	metrics.Sample(messages, s.Malformed, "type", "malformed")
	metrics.Sample(p.Metric("ris_live_dropped_routes_total", "Routes and withdrawals from RIS Live that found no room."), s.Dropped)
	alarms := p.Metric("ris_live_alarms", "Alarms from RIS Live that stand, one for each prefix and cause.")
	for _, kind := range slices.Sorted(maps.Keys(s.Alarms)) {
		metrics.Sample(alarms, s.Alarms[kind], "kind", string(kind))
	}
}
