package daemon

import (
	"io"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/core/state"
)

// This file holds both roles of graceful restart (RFC 4724).

// quietTime is the silence that stands for End-of-RIB, from a neighbour that
// has not promised to send one.
const quietTime = 2 * time.Second

// restartFile exists while neighbours may be keeping our routes.
var restartFile = state.File{Name: "restart", Version: 1}

// detectRestart decides whether forwarding has gone on since the last run. With
// a FIB the kernel knows. Without one, or with no route in it, there was no
// forwarding state to lose.
func detectRestart(d *Daemon) (restarting bool, err error) {
	switch {
	case !d.Config().GracefulRestart.Enabled:
	case d.forwarder.ForwardingKept():
		restarting = true
	default:
		restarting, err = d.state.Load(restartFile, func(io.Reader, int) error { return nil })
	}
	return restarting, err
}

// prepareForCrash marks the next start as a restart. It only warns of a failure,
// since a router with a full disk must still route.
func prepareForCrash(d *Daemon) {
	if err := markRestart(d, !d.Config().FIB.Enabled); err != nil {
		d.log.WithError(err).Warn("cannot write to the state directory, so the next restart may not be graceful")
	}
}

// leavesKernelRoutes reports whether the next start can tell from the kernel that it is a restart.
func leavesKernelRoutes(d *Daemon) bool {
	status, _ := d.forwarder.KernelStatus()
	return status.Installed > 0 || d.forwarder.ForwardingKept() && !d.convergence.reached()
}

func markRestart(d *Daemon, expected bool) error {
	if !expected || !d.Config().GracefulRestart.Enabled {
		return d.state.Remove(restartFile)
	}
	return d.state.Save(restartFile, func(io.Writer) error { return nil })
}

// PathUp is part of host.Router. A graceful restart waits for the neighbour again.
func (d *Daemon) PathUp(address netip.Addr) {
	_ = d.withNeighbor(address, func(n *neighbor) { n.pathDead = false }) // it may have been removed
}

// PathDown is part of host.Router.
func (d *Daemon) PathDown(address netip.Addr, failure host.PathFailure) (excused bool) {
	_ = d.withNeighbor(address, func(n *neighbor) { // one that has been removed has no session
		if n.restartExplains(failure) {
			excused = !n.restartBegan.IsZero()
		} else {
			n.bfdDown()
		}
	})
	return excused
}

// The methods below are called inside Do.

// unreachable reports whether a graceful restart should stop waiting for the
// neighbour: the routes that are kept through it drop packets meanwhile. After
// any other start, its link may only be slow to come up.
func (n *neighbor) unreachable() bool {
	return n.d.restarting && (n.pathDead || n.d.forwarder.CutOff(n.config.Address))
}

// restartExplains reports whether a failure of BFD is to be expected, because the
// neighbour's BFD has restarted with its BGP (RFC 5882, section 4.3.2).
//
// We may notice that only when BGP is back, or even when its table is. But a BFD
// session that has come up since, or has outlived the restart, is to be believed.
func (n *neighbor) restartExplains(failure host.PathFailure) bool {
	switch {
	case failure.Independent:
		return false
	case n.session == nil:
		return true
	case !failure.UpSince.Before(n.restartBegan):
		return false
	}
	return n.stale.Any() || failure.LastHeard.Before(n.session.Since)
}

// bfdDown keeps no routes as stale, since there is no way to forward by them.
func (n *neighbor) bfdDown() {
	n.peer.BFDDown()
	n.abandon("BFD is down")
	n.pathDead = true
	n.d.CheckConvergedLocked()
}

// deferred reports whether neighbours are to hear nothing yet (section 4.1). One
// that is keeping our old routes would drop those that we have not learned again,
// and any other would send us traffic for routes that are not yet in the kernel.
func (n *neighbor) deferred() bool { return n.d.restarting && !n.d.convergence.reached() }

// awaitTable starts the wait for a new session's routes (section 4.1).
func (n *neighbor) awaitTable() {
	restart := n.session.Restart
	n.loading, n.pathDead = n.session.Families, false
	if !restart.Capable || restart.Restarting && n.d.restarting {
		n.awaitQuiet()
	}
}

func (n *neighbor) awaitQuiet() {
	heard := n.batches
	n.quiet.set(n.d, quietTime, func() {
		if n.batches != heard && n.loading.Any() {
			n.awaitQuiet()
			return
		}
		n.loading, n.loaded = session.Families{}, true
		n.d.CheckConvergedLocked()
	})
}

func (n *neighbor) endOfRIB(f attrs.Family) {
	n.loading[f] = false
	n.loaded = n.loaded || !n.loading.Any()
	n.dropStale(f)
	n.d.CheckConvergedLocked()
}

// keepStale keeps the routes of a neighbour that may be restarting (section 4.2).
func (n *neighbor) keepStale(families session.Families, wait time.Duration) {
	for f := range attrs.Family(attrs.NumFamilies) {
		n.dropStale(f) // what is left from the restart before
		n.in.MarkStale(f)
		n.stale[f] = true
		if !families[f] {
			n.dropStale(f)
		}
	}
	n.staleTimer.set(n.d, wait, func() { n.dropAllStale("it did not return within its restart time") })
}

// resumeStale is called when the neighbour is back.
func (n *neighbor) resumeStale() {
	for f := range attrs.Family(attrs.NumFamilies) {
		if !n.session.Restart.Forwarding[f] {
			n.dropStale(f)
		}
	}
	if n.stale.Any() {
		n.staleTimer.set(n.d, n.d.Config().GracefulRestart.StaleTime, func() { n.dropAllStale("it sent no End-of-RIB") })
	}
}

func (n *neighbor) dropStale(f attrs.Family) {
	if n.stale[f] {
		n.stale[f] = false
		n.in.DropStale(f)
	}
	if !n.stale.Any() {
		n.staleTimer.cancel()
	}
}

// abandon follows a call that made the Peer end its session. Routes stop in
// both directions now: until Closed they could meet a config that was not meant
// for them, and a connection that had just failed by itself would keep them as stale.
func (n *neighbor) abandon(reason string) {
	n.dropAllStale(reason)
	n.abandoned = n.session != nil
	if n.abandoned && !n.d.frozen {
		n.closeFeed()
		n.in.Down()
	}
}

func (n *neighbor) dropAllStale(reason string) {
	if !n.stale.Any() || n.d.frozen {
		return
	}
	for f := range attrs.Family(attrs.NumFamilies) {
		n.dropStale(f)
	}
	if n.session == nil {
		n.in.Down()
	}
	n.log.WithField("reason", reason).Warn("dropped the neighbor's stale routes")
}
