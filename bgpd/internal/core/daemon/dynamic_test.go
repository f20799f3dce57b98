package daemon

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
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

func (r *testRouter) wantDynamicAfter(wait time.Duration, want string) {
	r.t.Helper()
	r.skip(wait)
	FeatureOf[*dynamicNeighbors](r.Daemon).forgetIdle()
	if got := fmt.Sprint(dynamicAddresses(r.Config())); got != want {
		r.t.Fatalf("the neighbours are %s, want %s", got, want)
	}
}

func TestIdleNeighborsOfARangeAreForgotten(t *testing.T) {
	t.Parallel()
	r := startRouter(t, customerRange)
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

	r.wantDynamicAfter(idleTime/2, "[127.0.0.11 127.0.0.12 127.0.0.13]")
	r.wantDynamicAfter(idleTime, "[127.0.0.11 127.0.0.13]")

	// Its paths are remembered, so it does not wait when it is back.
	r.skip(time.Hour)
	r.join(2).announce("64502", victim)
	if route := r.waitRoute(victim, 2, true); !route.Trusted {
		t.Errorf("the route is %+v", route)
	}
}

// Loopback has one IPv6 address, so one neighbour goes through each state in turn.
func TestIdleNeighborOfAnIPv6RangeIsForgotten(t *testing.T) {
	t.Parallel()
	probe, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 on loopback:", err)
	}
	noError(t, probe.Close())
	const prefix = "2001:db8:5::/48"
	address := netip.IPv6Loopback()
	r := startRouter(t, "listen = ['[::1]:0']", "[[neighbor]]\nrange = '::/126'\nasn = 'external'\nimport = 'all'\nexport = 'all'")
	waitStatus := func(what string, holds func(host.Neighbor) bool) {
		t.Helper()
		waitFor(t, what, true, func() bool {
			n, err := r.Neighbor(address)
			return err == nil && holds(n)
		})
	}
	join := func() *remote {
		m := r.dial(1, func(c *session.Config, _ *session.Peer) {
			c.Source, c.GracefulRestart, c.RestartTime = address, session.RestartOn, time.Hour
		})
		waitFor(t, "established", true, func() bool { return read(m, &m.session) != nil })
		m.announce("64501", prefix)
		m.sendEndOfRIB()
		waitStatus("its route", func(n host.Neighbor) bool { return n.Routes[attrs.IPv6].Received == 1 && !n.Stale.Any() })
		return m
	}

	m := join()
	r.wantDynamicAfter(2*idleTime, "[::1]")
	m.peer.StopForRestart()
	waitStatus("stale", func(n host.Neighbor) bool { return n.Stale.Any() })
	r.wantDynamicAfter(2*idleTime, "[::1]")
	join().peer.Stop("")
	waitStatus("gone", func(n host.Neighbor) bool { return n.Routes[attrs.IPv6].Received == 0 })
	r.wantDynamicAfter(idleTime, "[]")
	join()
	r.wantDynamicAfter(0, "[::1]")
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
