package control

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"unicode"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/daemon"
)

func (a *server) adminRoutes(mux *http.ServeMux) {
	mux.Handle("POST /v1/release", api.ActionBy(a.release))
	mux.Handle("POST /v1/deny", api.ActionBy(a.deny))
	mux.Handle("POST /v1/announce", api.ActionBy(a.announce))
	mux.Handle("POST /v1/withdraw", api.ActionBy(a.withdraw))
	mux.Handle("POST /v1/undo", api.ActionBy(a.undo))
	mux.Handle("GET /v1/denials", api.List(a.denials))
	mux.Handle("GET /v1/decisions", api.List(a.decisions))
	mux.Handle("POST /v1/reload", api.Reply(a.reload))
	mux.Handle("POST /v1/neighbor-action", api.Action(a.actOnNeighbor))
	mux.Handle("POST /v1/stop", api.Action(a.stop))
}

// Reloaded says what a reload changed.
type Reloaded struct {
	Added    []netip.Addr `json:"added"`
	Removed  []netip.Addr `json:"removed"`
	Reset    []netip.Addr `json:"reset"`
	Updated  []netip.Addr `json:"updated"`
	Sections []string     `json:"sections"`
	Warnings []string     `json:"warnings"`
}

// sectionName turns the name of a field, such as GracefulRestart, into graceful-restart.
func sectionName(field string) string {
	if field == "BMPIn" {
		return "bmp-in"
	}
	var name strings.Builder
	for i, r := range field {
		if i > 0 && unicode.IsUpper(r) && unicode.IsLower(rune(field[i-1])) {
			name.WriteByte('-')
		}
		name.WriteRune(unicode.ToLower(r))
	}
	return name.String()
}

func (a *server) reload(*http.Request) (Reloaded, error) {
	c, err := a.daemon.Reload()
	if err != nil {
		return Reloaded{}, fmt.Errorf("%w\nthe old config stays in force", err)
	}
	for i, field := range c.Sections {
		c.Sections[i] = sectionName(field)
	}
	return Reloaded{orEmpty(c.Added), orEmpty(c.Removed), orEmpty(c.Reset), orEmpty(c.Updated), orEmpty(c.Sections), orEmpty(c.Warnings)}, nil
}

// orEmpty spares scripts a null where they expect an array.
func orEmpty[T any](list []T) []T { return append([]T{}, list...) }

// NeighborActions lists what can be done to a neighbour.
var NeighborActions = []string{"disable", "enable", "reset", "refresh"}

// NeighborAction is one of NeighborActions, with a shutdown message for those that close the session.
type NeighborAction struct {
	Neighbor netip.Addr `json:"neighbor"`
	Action   string     `json:"action"`
	Message  string     `json:"message,omitempty"`
}

// errStation answers a command that only a router can carry out.
var errStation = errors.New("this is a BMP station, which has no BGP sessions and announces nothing: do this on the router")

func (a *server) actOnNeighbor(in NeighborAction) (NeighborAction, error) {
	if a.daemon.Config().IsStation() {
		return in, errStation
	}
	switch in.Action {
	case "disable":
		return in, a.daemon.Operator().Disable(in.Neighbor, in.Message)
	case "enable":
		return in, a.daemon.Operator().Enable(in.Neighbor)
	case "reset":
		return in, a.daemon.Operator().Reset(in.Neighbor, in.Message)
	case "refresh":
		return in, a.daemon.Operator().Refresh(in.Neighbor)
	}
	return in, api.BadRequest("the action must be one of %s", strings.Join(NeighborActions, ", "))
}

// Stop asks the daemon to stop. In the answer, ForRestart says that forwarding is kept.
type Stop struct {
	ForRestart bool `json:"for_restart"`
	// Station is set in the answer of a BMP station, which has no routes to keep or withdraw.
	Station bool `json:"station,omitempty"`
}

func (a *server) stop(in Stop) (Stop, error) {
	mode := daemon.StopForGood
	if in.ForRestart {
		mode = daemon.StopForRestart
	}
	a.daemon.Stop(mode)
	cfg := a.daemon.Config()
	return Stop{ForRestart: in.ForRestart && cfg.GracefulRestart.Enabled, Station: cfg.IsStation()}, nil
}
