package daemon

import (
	"time"
)

// convergence is the wait for the neighbours' first tables, which follows every
// start. Its methods are called inside Do, except for reached.
type convergence struct {
	d         *Daemon
	waiting   bool // for End-of-RIB
	selecting bool // for the RIB to finish the work that they caused
	deadline  alarm
	done      chan struct{}
}

// Restarting reports whether this start is a graceful restart. It may be called inside Do.
func (d *Daemon) Restarting() bool { return d.restarting }

// Converged is closed once every neighbour has sent its table, or the wait for
// them has run out, and routes have been selected.
func (d *Daemon) Converged() <-chan struct{} { return d.convergence.done }

func (c *convergence) reached() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// CheckConvergedLocked is part of host.Router.
func (d *Daemon) CheckConvergedLocked() {
	if d.convergence.waiting && !d.frozen && len(d.convergence.awaited()) == 0 {
		d.convergence.endWaiting()
	}
}

func (c *convergence) begin() {
	d := c.d
	if d.restarting {
		d.log.Info("graceful restart: keeping the old routes until the neighbors have sent their tables")
	}
	// With saved trust, a hijack must not win merely by arriving before the true route.
	d.rib.SetConverging(d.trust.restored)
	c.waiting = true
	c.deadline.set(d, d.Config().GracefulRestart.DeferralTime, func() {
		d.log.WithField("missing", c.awaited()).Info("no longer waiting for the neighbors' first tables")
		c.endWaiting()
	})
	d.CheckConvergedLocked()
}

// awaited lists the neighbours whose first table is still to come. One whose
// session ends after that is not awaited again, or flaps could put convergence off.
func (c *convergence) awaited() (addresses []string) {
	for address, n := range c.d.neighbors {
		if !n.disabled && !n.loaded && !n.unreachable() {
			addresses = append(addresses, address.String())
		}
	}
	return append(addresses, c.d.station.AwaitedLocked()...)
}

func (c *convergence) endWaiting() {
	d := c.d
	c.waiting, c.selecting = false, true
	c.deadline.cancel()
	d.rib.SetConverging(false)
	if d.trust.extendsMemory {
		d.trust.extendsMemory = false
		d.configureRIB(d.Config())
	}
	d.worker.wake()
}

// ribIdle is called whenever the RIB has no work left.
func (c *convergence) ribIdle() {
	d := c.d
	if c.selecting {
		c.selecting = false
		close(c.done)
		for _, n := range d.neighbors {
			n.peer.SetRestarting(false, d.restarting)
			n.openFeed()
		}
		d.log.WithField("after", time.Since(d.started).Round(time.Millisecond).String()).Info("converged")
		d.trust.saveSoon()
	}
}
