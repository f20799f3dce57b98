package daemon

import (
	"testing"
	"time"

	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
)

// restartable makes a neighbour ask us to keep its routes for wait, and say
// whether its forwarding state has survived.
func restartable(wait time.Duration, forwarding bool) func(*session.Config, *session.Peer) {
	return func(c *session.Config, p *session.Peer) {
		c.GracefulRestart, c.RestartTime = session.RestartOn, wait
		p.SetRestarting(forwarding, forwarding)
	}
}

// restartScene has neighbour 1 in the middle of a restart, with two stale routes.
func restartScene(t *testing.T, wait time.Duration, more ...string) (r *testRouter, listener *remote) {
	t.Helper()
	r = startRouter(t, append(more, neighborTOML(1), neighborTOML(2))...)
	m, listener := r.connect(1, restartable(wait, false)), r.connect(2)
	m.announce(truePath, victim, bystander)
	listener.waitRoutes(2)
	m.peer.StopForRestart()
	waitFor(t, "the session is closed", true, func() bool { return r.neighbor(1).Session == nil })
	return r, listener
}

func TestHelperKeepsRoutesUntilEndOfRIB(t *testing.T) {
	t.Parallel()
	r, listener := restartScene(t, time.Hour)
	before := read(listener, &listener.updates)
	m := r.connect(1, restartable(time.Hour, true))
	m.announce(truePath, victim)
	waitFor(t, "stale", false, func() bool { return r.route(victim, 1).Stale })
	if route := r.route(bystander, 1); !route.Stale || !route.Forwarded {
		t.Fatalf("before End-of-RIB: %+v", route)
	}
	m.sendEndOfRIB()
	listener.waitPath(bystander, "")
	if got := read(listener, &listener.updates) - before; got != 1 {
		t.Errorf("the listener got %d UPDATEs, want only the withdrawal", got)
	}
}

func TestStaleRoutesGo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		wait   time.Duration
		config string
		then   func(*testRouter)
	}{
		"never returns":   {time.Second, "", func(*testRouter) {}},
		"lost forwarding": {time.Hour, "", func(r *testRouter) { r.connect(1, restartable(time.Hour, false)) }},
		"no End-of-RIB":   {time.Hour, `graceful-restart.stale-time = "1s"`, func(r *testRouter) { r.connect(1, restartable(time.Hour, true)) }},
		"restarts again":  {time.Hour, "", func(r *testRouter) { r.connect(1, restartable(time.Hour, true)).peer.StopForRestart() }},
		"disabled":        {time.Hour, "", func(r *testRouter) { noError(r.t, r.Disable(addressOf(1), "")) }},
		"reset":           {time.Hour, "", func(r *testRouter) { noError(r.t, r.Reset(addressOf(1), "")) }},
		"BFD down":        {time.Hour, "", func(r *testRouter) { noError(r.t, r.withNeighbor(addressOf(1), (*neighbor).bfdDown)) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, listener := restartScene(t, c.wait, c.config)
			c.then(r)
			listener.waitRoutes(0)
		})
	}
}

func TestPathThatComesBackIsAwaitedAgain(t *testing.T) {
	t.Parallel()
	r := startRouter(t, neighborTOML(1))
	m := r.connect(1)
	r.PathDown(addressOf(1), host.PathFailure{})
	r.PathUp(addressOf(1))
	m.waitClosed()
	noError(t, r.withNeighbor(addressOf(1), func(n *neighbor) {
		if n.pathDead {
			t.Error("a graceful restart would not wait for the neighbour")
		}
	}))
}

func TestBFDFailureDuringANeighboursRestart(t *testing.T) {
	t.Parallel()
	const before, after = -time.Hour, time.Hour // the restart
	for name, c := range map[string]struct {
		upSince, lastHeard            time.Duration
		independent, endOfRIB, stands bool
	}{
		"starts over":                   {before, before, false, false, true},
		"starts over after End-of-RIB":  {before, before, false, true, true},
		"starts over while still heard": {before, after, false, false, true},
		"has the C bit":                 {before, before, true, false, false},
		"had come up again":             {after, after, false, false, false},
		"had outlived the restart":      {before, after, false, true, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, _ := restartScene(t, time.Hour)
			m := r.connect(1, restartable(time.Hour, true))
			if c.endOfRIB {
				m.announce(truePath, victim)
				m.sendEndOfRIB()
				waitFor(t, "stale", false, func() bool { return r.neighbor(1).Stale.Any() })
			}
			now := time.Now()
			r.PathDown(addressOf(1), host.PathFailure{
				Independent: c.independent, UpSince: now.Add(c.upSince), LastHeard: now.Add(c.lastHeard),
			})
			if stands := r.neighbor(1).Session != nil; stands != c.stands {
				t.Errorf("the session stands: %v", stands)
			}
			r.waitRoute(victim, 1, c.stands)
		})
	}
}

func TestRestartDefersUntilTheTablesAreBack(t *testing.T) {
	t.Parallel()
	r, _, _, listener := hijackScene(t, "graceful-restart.enabled = true")
	if r.Restarting() {
		t.Fatal("a first start counts as a restart")
	}
	r.crash()
	if why := listener.waitClosed(); why.Notification != nil || !why.Stale.Any() {
		t.Fatalf("the neighbour will not keep our routes: %+v", why)
	}

	honest, listener := r.connect(1), r.connect(3)
	if offer := listener.session.Restart; !offer.Restarting || !offer.Forwarding.Any() {
		t.Errorf("our capability: %+v", offer)
	}
	listener.sendEndOfRIB()
	honest.announce(truePath, victim)
	r.waitRoute(victim, 1, true)
	// This one keeps nothing for us, but would send traffic for what the kernel lacks. It sends no End-of-RIB.
	legacy := r.connect(2, func(c *session.Config, _ *session.Peer) { c.GracefulRestart = session.RestartOff })
	for n, m := range map[int]*remote{2: legacy, 3: listener} {
		if got := read(m, &m.updates) + read(m, &m.endOfRIB); got != 0 || !r.neighbor(n).Deferred {
			t.Fatalf("neighbour %d is not deferred, and was sent %d messages", n, got)
		}
	}
	honest.sendEndOfRIB()
	legacy.waitPath(victim, "64500 "+truePath)
	waitFor(t, "End-of-RIB", 1, func() int { return read(listener, &listener.endOfRIB) })
	if listener.route(victim).Path.IsEmpty() {
		t.Error("End-of-RIB came before the route")
	}

	r.halt(StopForGood)
	if n := listener.waitClosed().Notification; n == nil || n.Code != 6 {
		t.Errorf("a stop for good sent %v", n)
	}
	if r.boot(); r.Restarting() {
		t.Error("the start after a stop for good counts as a restart")
	}
}

func TestDeferralEndsWithoutAMissingNeighbour(t *testing.T) {
	t.Parallel()
	r := startRouter(t, "[graceful-restart]\nenabled = true\ndeferral-time = \"1s\"", "[[announce]]\nprefix = \"203.0.113.0/24\"", neighborTOML(1), neighborTOML(2))
	if r.crash(); !r.Restarting() {
		t.Fatal("not a restart")
	}
	r.connect(1).waitPath(victim, "64500")
}

// Without the R bit a neighbour that restarts too would wait for our End-of-RIB,
// and without the F bit it would drop the routes that it keeps for us.
func TestNeighbourAddedDuringARestartIsToldOfIt(t *testing.T) {
	t.Parallel()
	const graceful = "[graceful-restart]\nenabled = true\ndeferral-time = \"1h\""
	r := startRouter(t, graceful, neighborTOML(1))
	r.crash()
	_, err := r.reconfigure(graceful, neighborTOML(1), neighborTOML(2))
	noError(t, err)
	added := r.connect(2)
	if offer := read(added, &added.session).Restart; !offer.Restarting || !offer.Forwarding.Any() {
		t.Errorf("our capability during the restart: %+v", offer)
	}

	added.sendEndOfRIB()
	r.connect(1).sendEndOfRIB()
	r.waitConverged()
	_, err = r.reconfigure(graceful, neighborTOML(1), neighborTOML(2), neighborTOML(3))
	noError(t, err)
	if late := r.connect(3); read(late, &late.session).Restart.Restarting {
		t.Error("the R bit is still set after convergence")
	}
}

func TestNeighbourThatFlapsIsNotAwaitedAgain(t *testing.T) {
	t.Parallel()
	r := startRouter(t, `graceful-restart.deferral-time = "1h"`, neighborTOML(1), neighborTOML(2))
	flapping := r.connect(1, restartable(time.Hour, false))
	flapping.sendEndOfRIB()
	waitFor(t, "its table is still to come", false, func() bool { return r.neighbor(1).Loading.Any() })
	flapping.peer.StopForRestart()
	waitFor(t, "the session is closed", true, func() bool { return r.neighbor(1).Session == nil })
	r.connect(2).sendEndOfRIB()
	r.waitConverged()
}
