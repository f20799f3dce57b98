package daemon

import (
	"fmt"
	"testing"
	"time"

	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/session"
)

const customerRange = "[[neighbor]]\nrange = '127.0.0.8/29'\nasn = 'external'\nrelationship = 'customer'\n"

// join is connect for a neighbour that the router does not have yet.
func (r *testRouter) join(n int, options ...func(*session.Config, *session.Peer)) *remote {
	r.t.Helper()
	m := r.dial(n, options...)
	waitFor(r.t, "established", true, func() bool {
		status, err := r.Neighbor(addressOf(n))
		return err == nil && status.RouterID.IsValid() && status.Session != nil && read(m, &m.session) != nil
	})
	return m
}

func TestIdleNeighborsOfARangeAreForgotten(t *testing.T) {
	t.Parallel()
	r := startRouter(t, customerRange)
	after := func(wait time.Duration, want string) {
		t.Helper()
		r.skip(wait)
		FeatureOf[*dynamicNeighbors](r.Daemon).forgetIdle()
		if got := fmt.Sprint(dynamicAddresses(r.Config())); got != want {
			t.Fatalf("the neighbours are %s, want %s", got, want)
		}
	}
	restarts := func(c *session.Config, _ *session.Peer) {
		c.GracefulRestart, c.RestartTime = session.RestartOn, time.Hour
	}
	r.join(1)
	leaving, restarting := r.join(2), r.join(3, restarts)
	leaving.announce("64502", victim)
	restarting.announce("64503", bystander)
	r.waitRoute(victim, 2, true)
	r.waitRoute(bystander, 3, true)
	leaving.peer.Stop("")
	restarting.peer.StopForRestart()
	r.waitRoute(victim, 2, false)
	waitFor(t, "stale", true, func() bool { return r.route(bystander, 3).Stale })

	after(idleTime/2, "[127.0.0.11 127.0.0.12 127.0.0.13]")
	after(idleTime, "[127.0.0.11 127.0.0.13]")

	// Its paths are remembered, so it does not wait when it is back.
	r.skip(time.Hour)
	r.join(2).announce("64502", victim)
	if route := r.waitRoute(victim, 2, true); !route.Trusted {
		t.Errorf("the route is %+v", route)
	}
}

func TestFalseOriginForADynamicCustomerIsCritical(t *testing.T) {
	t.Parallel()
	r := startRouter(t, neighborTOML(9), customerRange)
	r.join(1).announce("64501", victim)
	r.waitRoute(victim, 1, true)
	_, err := r.Reload()
	noError(t, err)
	r.skip(time.Hour)
	r.connect(9).announce("64509 64666", "203.0.113.0/25")
	waitFor(t, "critical incidents", 1, func() int { return r.Incidents().OpenIncidents(events.Critical) })
}
