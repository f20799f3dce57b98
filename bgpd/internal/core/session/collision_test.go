package session

import (
	"net/netip"
	"sync"
	"testing"
	"time"

	"dbgp/attrs"
)

func TestCollision(t *testing.T) {
	for name, c := range map[string]struct {
		id           string
		asn          attrs.ASN
		oursSurvives bool
	}{
		"lower id":           {"192.0.2.4", 64501, true},
		"higher id":          {"192.0.2.6", 64499, false},
		"same id, lower AS":  {"192.0.2.5", 64499, true},
		"same id, higher AS": {"192.0.2.5", 64501, false},
	} {
		for order, oursFirst := range map[string]bool{"ours first": true, "theirs first": false} {
			t.Run(name+", "+order, func(t *testing.T) {
				t.Parallel()
				config, o := ourConfig(), theirOpen()
				config.ASN, o.asn, o.routerID = c.asn, c.asn, netip.MustParseAddr(c.id)
				accept := listenFor(t, &config)
				r := newRig(t, config)
				byUs := map[bool]*remote{true: accept(), false: r.dial()}
				byUs[true].expect(typeOpen)
				byUs[false].expect(typeOpen)
				byUs[oursFirst].send(o.message())
				byUs[oursFirst].expect(typeKeepalive)
				byUs[!oursFirst].send(o.message())

				byUs[!c.oursSurvives].expectNotification(ceaseCollision)
				winner := byUs[c.oursSurvives]
				winner.send(keepalive)
				if s := receive(t, r.up); s.Remote != endpoint(winner.LocalAddr()) {
					t.Errorf("the session is with %s", s.Remote)
				}
			})
		}
	}
}

// A neighbour that has our KEEPALIVE before our second OPEN is Established, and
// closes the connection that would win by the identifiers.
func TestCollisionThatTheNeighborHasResolved(t *testing.T) {
	config, o := ourConfig(), theirOpen()
	o.routerID = netip.MustParseAddr("192.0.2.6")
	accept := listenFor(t, &config)
	r := newRig(t, config)
	ours, theirs := accept(), r.dial()
	ours.expect(typeOpen)
	theirs.expect(typeOpen)
	ours.send(o.message())
	ours.expect(typeKeepalive)
	theirs.send(o.message(), notify(ceaseCollision).Bytes())
	theirs.Close()
	eventually(t, "a connection is closed", func() bool {
		r.Peer.mu.Lock()
		defer r.Peer.mu.Unlock()
		return len(r.connections()) < 2
	})
	ours.send(keepalive)
	if s := receive(t, r.up); s.Remote != endpoint(ours.LocalAddr()) {
		t.Errorf("the session is with %s", s.Remote)
	}
}

func TestEstablishedIsNotDisplaced(t *testing.T) {
	r := newRig(t, ourConfig())
	first, s := r.connect(theirOpen())
	second := r.dial()
	second.send(theirOpen().message(), keepalive)
	second.expect(typeOpen)
	second.expectNotification(ceaseCollision)
	first.send(announce(t, 0, somePrefixes(1)...))
	r.waitAnnounced(somePrefixes(1)...)
	if status := r.Status(); status.Session != s || status.LastError.Reason != "" {
		t.Errorf("the status is %+v", status)
	}
}

func TestTwoPeersConnectingAtOnceAgree(t *testing.T) {
	var pairs sync.WaitGroup
	for range 20 {
		ours, theirs := ourConfig(), theirConfig()
		a, b := newRig(t, ours), newRig(t, theirs)
		ours.Passive, ours.Port, theirs.Passive, theirs.Port = false, b.port(), false, a.port()
		pairs.Go(func() { _ = a.Configure(ours) })
		must(t, b.Configure(theirs))
		pairs.Wait()
		only := func(r *rig) *Session {
			r.Peer.mu.Lock()
			defer r.Peer.mu.Unlock()
			if len(r.connections()) != 1 || r.established == nil {
				return nil
			}
			return r.established.session
		}
		eventually(t, "both have the same one connection", func() bool {
			x, y := only(a), only(b)
			return x != nil && y != nil && x.Local == y.Remote && x.Remote == y.Local
		})
	}
}

func restartConfig() (Config, *open) {
	config, o := ourConfig(), theirOpen()
	config.GracefulRestart, config.RestartTime = RestartOn, time.Minute
	o.restart = Restart{Capable: true, Time: 7 * time.Second, Families: Families{attrs.IPv6: true}}
	return config, o
}

func TestRestartingNeighborReplacesItsSession(t *testing.T) {
	config, o := restartConfig()
	r := newRig(t, config)
	old, s := r.connect(o)

	// A connection that the neighbour gives up does not count.
	stray := r.dial()
	stray.send(o.message())
	stray.expect(typeOpen)
	stray.expect(typeKeepalive)
	stray.send(notify(ceaseCollision).Bytes())
	if stray.next() != nil || r.Status().Session != s {
		t.Fatal("the session did not outlast a collision")
	}

	o.restart.Restarting, o.restart.Forwarding = true, o.restart.Families
	_, s = r.connect(o)
	if why := receive(t, r.down); why.Stale != o.restart.Families || why.RestartTime != 7*time.Second || s.Restart != o.restart {
		t.Errorf("closed with %+v, then agreed on %+v", why, s.Restart)
	}
	if message := old.next(); message != nil {
		t.Errorf("the old connection got % x", message)
	}
}

func TestOnlyASilentEndKeepsRoutes(t *testing.T) {
	config, o := restartConfig()
	for name, c := range map[string]struct {
		end   func(*rig, *remote)
		stale bool
	}{
		"closed":       {func(_ *rig, c *remote) { c.Close() }, true},
		"NOTIFICATION": {func(_ *rig, c *remote) { c.send(notify(ceaseReset).Bytes()) }, false},
		"BFD":          {func(r *rig, c *remote) { r.BFDDown(); c.expectNotification(ceaseBFD) }, false},
		"link":         {func(r *rig, _ *remote) { r.LinkDown("no carrier") }, false},
	} {
		r := newRig(t, config)
		remote, _ := r.connect(o)
		c.end(r, remote)
		if why := receive(t, r.down); why.Stale.Any() != c.stale {
			t.Errorf("%s: %+v", name, why)
		}
	}
}

func TestOurRestartBits(t *testing.T) {
	config, o := restartConfig()
	r := newRig(t, config, func(r *rig) { r.SetRestarting(true, false) })
	c, s := r.connect(o)
	if sent, _ := parseOpen(s.SentOpen); sent.restart != (Restart{Capable: true, Restarting: true, Time: time.Minute, Families: both}) {
		t.Errorf("after a cold start we said %+v", sent.restart)
	}
	r.SetRestarting(false, false)
	c.Close()
	c, s = r.connect(o)
	if sent, _ := parseOpen(s.SentOpen); sent.restart.Restarting || sent.restart.Forwarding != both {
		t.Errorf("after a lost connection we said %+v", sent.restart)
	}
	r.StopForRestart()
	if message := c.next(); message != nil {
		t.Errorf("a stop for a restart sent % x", message)
	}
}

// The old connection's end is still unread, behind an UPDATE that the Handler
// is busy with.
func TestNeighborMayReturnBeforeItsEndIsRead(t *testing.T) {
	busy, release := make(chan bool), make(chan bool)
	config, o := restartConfig()
	o.restart = Restart{}
	r := newRig(t, config, func(r *rig) { r.onUpdates = func([]attrs.Update) { busy <- true; <-release } })
	old, _ := r.connect(o)
	old.send(announce(t, 0, somePrefixes(1)...))
	receive(t, busy)
	old.send(notify(ceaseReset).Bytes())
	old.Close()
	func() {
		defer close(release)
		r.dial().handshake(o)
	}()
	receive(t, r.up)
	if why := receive(t, r.down); !why.Notification.is(ceaseReset) {
		t.Errorf("the old session closed with %+v", why)
	}
}
