package alerts

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/feature/alerts/incident"
)

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) {
	mux.Handle("GET /v1/incidents", api.Listing(f.incidents))
	mux.Handle("GET /v1/incidents/{id}", api.Reply(f.incident))
	mux.Handle("GET /v1/signs/{name}", api.Reply(explainSign))
	mux.Handle("GET /v1/events", http.HandlerFunc(f.events))
	mux.HandleFunc("POST /v1/webhook-test", f.webhooks.try)
}

// Answered is an incident with the decisions that denied or released the routes of its evidence.
type Answered struct {
	incident.Incident
	Decisions []decisions.Reference `json:"decisions,omitempty"`
	// NeighborNames has a name, or else the address, for each of Neighbors.
	NeighborNames []string `json:"neighbor_names,omitempty"`
	// Advice is set on a BMP station. It has lines to reject the routes unless the incident is one of a list.
	Advice []host.Advice `json:"advice,omitempty"`
}

func (f *Feature) answered(inc incident.Incident) Answered {
	answered, ledger := Answered{Incident: withNames(f.host, inc), NeighborNames: neighborNames(f.host, &inc), Advice: advise(f.host, &inc, nil)}, f.host.Decisions()
	if inc.Afar() {
		return answered // no decision of ours reaches its routes
	}
	for _, ev := range inc.Evidence {
		if d := ledger.About(ev.Prefix, ev.Path); d != nil && !slices.Contains(answered.Decisions, *d) {
			answered.Decisions = append(answered.Decisions, *d)
		}
	}
	return answered
}

func (f *Feature) incidents(r *http.Request, send func(Answered) error) error {
	query := r.URL.Query()
	least, err := events.ParseRank(cmp.Or(query.Get("min-rank"), events.Info.String()))
	if err != nil {
		return api.BadRequest("%v", err)
	}
	wanted := query.Get("state")
	if !slices.Contains([]string{"", "open", "closed"}, wanted) {
		return api.BadRequest("state must be open or closed")
	}
	for inc := range f.List(f.host.Now()) {
		stateMatches := wanted == "" || (wanted == "closed") == (inc.State == incident.Closed)
		matches := stateMatches && inc.Rank >= least
		if !matches && wanted == "open" {
			break // the open ones come first, by rank
		}
		if !matches {
			continue
		}
		if err := send(f.answered(inc)); err != nil {
			return err
		}
	}
	return nil
}

func (f *Feature) incident(r *http.Request) (Answered, error) {
	id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
	if err != nil {
		return Answered{}, api.BadRequest("%q is not the number of an incident", r.PathValue("id"))
	}
	inc, err := f.find(id)
	answered := f.answered(inc)
	if len(inc.Routers) > 0 {
		denials, _ := f.DenialsOf(id) // one that accuses nobody has no lines
		answered.Advice = advise(f.host, &inc, denials)
	}
	return answered, err
}

func (f *Feature) find(id uint64) (incident.Incident, error) {
	inc, found := f.Get(id, f.host.Now())
	if !found {
		return inc, api.NotFound("there is no incident %d", id)
	}
	return inc, nil
}

type explainedSign struct {
	Sign    incident.Sign `json:"sign"`
	Meaning string        `json:"meaning"`
}

func explainSign(r *http.Request) (explainedSign, error) {
	sign := incident.Sign(r.PathValue("name"))
	if sign.Meaning() == "" {
		return explainedSign{}, api.NotFound("there is no sign %q", sign)
	}
	return explainedSign{sign, sign.Meaning()}, nil
}

// events writes one JSON object a line.
func (f *Feature) events(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/x-ndjson")
	lines, out := json.NewEncoder(w), http.NewResponseController(w)
	follow, _ := strconv.ParseBool(r.URL.Query().Get("follow"))
	if out.Flush() != nil {
		return
	}
	// It ends only when the client has gone or the daemon stops.
	_ = f.ring.Read(r.Context(), follow, func(slice []events.Event) error {
		for i := range slice {
			e := slice[i]
			if e.Neighbor.IsValid() {
				e.NeighborName = f.host.NameOf(host.NeighborID{Address: e.Neighbor, Router: e.Router})
			}
			if err := lines.Encode(&e); err != nil {
				return err
			}
		}
		return out.Flush()
	})
}

// OpenIncidents counts the incidents of a rank that have had no all-clear.
func (f *Feature) OpenIncidents(rank events.Rank) int { return f.Stats().Open[rank] }

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	stats := f.Stats()
	open := p.Metric("open_incidents", "Incidents that have had no all-clear.")
	for rank := events.Info; rank <= events.Critical; rank++ {
		metrics.Sample(open, stats.Open[rank], "rank", rank.String())
	}
	reached := p.Metric("incidents_total", "Incidents that opened at a rank or rose to it.")
	for rank := events.Info; rank <= events.Critical; rank++ {
		metrics.Sample(reached, stats.Reached[rank], "rank", rank.String())
	}
	metrics.Sample(p.Metric("untracked_events_total", "Events that found no room for a new incident."), stats.Untracked)
	m, counts := p.Metric("events_total", "Events."), f.ring.Counts()
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		metrics.Sample(m, counts[kind], "kind", string(kind))
	}
	hooks := f.webhooks.stats()
	posts := p.Metric("webhook_posts_total", "Notifications delivered or dropped, and attempts retried.")
	metrics.Sample(posts, hooks.Delivered, "result", "delivered")
	metrics.Sample(posts, hooks.Retried, "result", "retried")
	metrics.Sample(posts, hooks.Dropped, "result", "dropped")
	metrics.Sample(p.Metric("webhook_queued_posts", "Notifications waiting their turn."), hooks.Queued)
}
