package control

import (
	"encoding/json"
	"errors"
	"net/http"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/view"
)

func (a *server) showRoutes(mux *http.ServeMux) {
	mux.Handle("GET /v1/summary", api.Reply(a.summary))
	mux.Handle("GET /v1/neighbors", api.List(a.neighbors))
	mux.Handle("GET /v1/neighbors/{address}", api.Reply(a.neighbor))
	mux.Handle("GET /v1/routes", api.Listing(a.routes))
	mux.Handle("GET /v1/quarantine", api.Listing(a.quarantine))
	mux.Handle("GET /v1/explain", api.Reply(a.explain))
	mux.HandleFunc("GET /metrics", a.metrics)
	mux.HandleFunc("GET /healthz", a.health)
}

func (a *server) summary(*http.Request) (view.Summary, error) { return view.NewSummary(a.daemon), nil }

func (a *server) neighbors() (all []view.Neighbor) {
	for _, n := range a.daemon.Inspector().Neighbors() {
		all = append(all, view.NewNeighbor(n))
	}
	return all
}

func (a *server) neighbor(r *http.Request) (v view.Neighbor, _ error) {
	id, err := view.ParseNeighbor(r.PathValue("address"))
	if err != nil {
		return v, api.BadRequest("%v", err)
	}
	n, err := a.daemon.Inspector().Find(id)
	if err != nil {
		return v, err
	}
	return view.NewNeighbor(n), nil
}

func (a *server) routes(r *http.Request, send func(view.Route) error) error {
	filter, err := view.ParseFilter(r.URL.Query())
	if err != nil {
		return api.BadRequest("%v", err)
	}
	return view.Routes(r.Context(), a.daemon, filter, send)
}

func (a *server) quarantine(r *http.Request, send func(view.Route) error) error {
	if query := r.URL.Query(); !query.Has("state") {
		query.Set("state", string(view.Quarantined))
		r.URL.RawQuery = query.Encode()
	}
	return a.routes(r, send)
}

func (a *server) explain(r *http.Request) (e view.Explanation, _ error) {
	query := r.URL.Query()
	var to host.NeighborID
	target, err := view.ParseTarget(query.Get("prefix"))
	if err == nil && query.Has("to") {
		to, err = view.ParseNeighbor(query.Get("to"))
	}
	if err != nil {
		return e, api.BadRequest("%v", err)
	}
	e, err = view.Explain(a.daemon, target, to)
	if errors.Is(err, view.ErrNoRoute) {
		err = api.NotFound("%v", err)
	}
	return e, err
}

func (a *server) health(w http.ResponseWriter, _ *http.Request) {
	health := view.NewSummary(a.daemon).Health()
	w.Header().Set("Content-Type", "application/json")
	if len(health.Problems) > 0 {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_ = json.NewEncoder(w).Encode(health) // fails only if the client has gone
}
