package protect

import (
	"errors"
	"net/http"
	"slices"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/policy/pathfilter"
	"dbgp/rib"
)

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) {
	mux.Handle("GET /v1/protect", api.Reply(f.status))
	mux.Handle("POST /v1/protect/approve", f.pathDecision(decisions.Approve))
	mux.Handle("POST /v1/protect/refuse", f.pathDecision(decisions.Refuse))
}

func (f *Feature) status(r *http.Request) ([]pathfilter.GroupStatus, error) {
	groups := []pathfilter.GroupStatus{}
	f.host.Do(func(*rib.RIB) {
		if f.filter != nil {
			groups = f.filter.Status()
		}
	})
	name := r.URL.Query().Get("name")
	if name == "" {
		return groups, nil
	}
	groups = slices.DeleteFunc(groups, func(g pathfilter.GroupStatus) bool { return g.Name != name })
	if len(groups) == 0 {
		return nil, api.NotFound("no [[protect]] group is named %q", name)
	}
	return groups, nil
}

func (f *Feature) pathDecision(kind decisions.Kind) http.HandlerFunc {
	return api.ActionBy(func(user string, c pathfilter.Choice) ([]DecidedPath, error) {
		if !c.Prefix.IsValid() {
			return nil, api.BadRequest("name a prefix")
		}
		paths, err := f.decide(user, kind, c)
		if errors.Is(err, pathfilter.ErrNoPath) {
			err = api.NotFound("%v", err)
		}
		return paths, err
	})
}
