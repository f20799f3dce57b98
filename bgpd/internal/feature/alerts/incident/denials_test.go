package incident

import (
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/state"
	"dbgp/policy"
	"dbgp/rib"
)

const (
	fooledPath = "64501 64540 64666" // from the neighbour that has the cover
	wayAround  = "64502 64521 64522 64520 64510"
)

func (r *router) deny() {
	r.table.Deny(netip.MustParsePrefix(part), 64666)
	r.wait(0)
}

// restart returns a router with the incidents that r has now, the denial, and the usual routes.
func (r *router) restart() *router {
	dir, err := state.Open(r.t.TempDir(), func(err error) { r.t.Error(err) })
	if err != nil {
		r.t.Fatal(err)
	}
	defer dir.Close()
	next := newRouter(r.t)
	next.wait(r.now.Sub(next.now))
	if err := r.tracker.Save(dir, r.now, true); err != nil {
		r.t.Fatal(err)
	}
	if err := next.tracker.Load(dir, next.now); err != nil {
		r.t.Fatal(err)
	}
	next.deny()
	return next
}

func (r *router) wantState(state State, outcome string) {
	r.t.Helper()
	if inc, _ := r.tracker.Get(1, r.now); inc.State != state || inc.Outcome != outcome {
		r.t.Fatalf("it is %s with the outcome %q, want %s and %q", inc.State, inc.Outcome, state, outcome)
	}
}

func TestRestartDoesNotPutOffTheAllClearOfADenial(t *testing.T) {
	r := newRouter(t)
	r.announce(part, "64502 64666")
	r.deny()
	for range 2 {
		r.wait(quiet / 3)
		r = r.restart()
		r.announce(part, "64502 64666")
		r.wantState(Quiet, "denied")
	}
	r.wait(quiet / 3)
	r.wantReported("incident-closed 1 high")
}

func TestDenialThatACrashKeptFromTheFileIsTheOutcome(t *testing.T) {
	r := newRouter(t)
	r.announce(part, "64502 64666")
	r = r.restart()
	r.announce(part, "64502 64666")
	r.wantState(Quiet, "denied")
}

func TestDeniedRouteThatReturnsIsActiveOnlyIfItFools(t *testing.T) {
	for want, tableHasWayAround := range map[State]bool{Quiet: true, Open: false} {
		r := newRouter(t)
		r.announce(part, fooledPath)
		r.deny()
		r.wantState(Open, "")
		r.announce(block, wayAround)
		r.wait(quiet / 3)
		r.wantState(Quiet, "denied")

		r = r.restart()
		converged := false
		r.tracker.hooks.Converged = func() bool { return converged }
		r.announce(part, fooledPath)
		r.wantState(Quiet, "denied")
		if tableHasWayAround {
			r.announce(block, wayAround)
		}
		converged = true
		r.wait(time.Second)
		if inc, _ := r.tracker.Get(1, r.now); inc.State != want {
			t.Errorf("with a way around %t: it is %s", tableHasWayAround, inc.State)
		}
	}
}

func TestFooledIncidentOutlivesARestart(t *testing.T) {
	r := newRouter(t)
	r.announce(part, fooledPath)
	r.deny()
	r = r.restart()
	r.tracker.hooks.Converged = func() bool { return false }
	r.announce(part, fooledPath)
	r.wait(time.Hour)
	r.wantState(Open, "")
}

func TestMonitorModeTakesNoWayAroundAFooledNeighbor(t *testing.T) {
	r := newRouter(t, block, wayAround)
	r.table.Configure(rib.Config{
		ASN: 64500, Mode: rib.Monitor, Time: 24 * time.Hour, Remember: 24 * time.Hour, OnEvent: r.tracker.Observe,
	})
	r.announce(part, fooledPath)
	r.deny()
	r.wait(2 * quiet)
	r.wantState(Open, "")
}

func TestAFlappingDeniedRouteWaitsInBoundedMemory(t *testing.T) {
	r := newRouter(t)
	r.announce(part, fooledPath)
	r.deny()
	r = r.restart()
	path, _ := attrs.ParsePath(fooledPath)
	for range 2 * maxComebacks {
		r.tracker.Observe(&rib.Event{
			Time: r.now, Kind: rib.Rejected, Reason: policy.ReasonDenied, Prefix: netip.MustParsePrefix(part), Neighbor: &policy.Neighbor{}, Path: path,
		})
	}
	if waiting := len(r.tracker.denials.fresh); waiting != maxComebacks {
		t.Errorf("%d routes wait", waiting)
	}
}
