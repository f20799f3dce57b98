package daemon

import (
	"context"
	"errors"
	"sync"

	"dbgp/bgpd/internal/util/hostnet"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// StopMode says what a stop leaves behind.
type StopMode uint8

const (
	// StopForGood sends Cease to the neighbours and removes our kernel routes.
	StopForGood StopMode = iota
	// StopForRestart leaves our routes with the neighbours and in the kernel
	// (RFC 4724). Without graceful restart in the config it is StopForGood.
	StopForRestart
)

type phase uint8

const (
	created phase = iota
	running
	stopped
)

var errStopped = errors.New("the daemon is stopping")

// administer runs a command of the operator's, unless the daemon is stopping.
func (d *Daemon) administer(command func() error) error {
	d.admin.Lock()
	defer d.admin.Unlock()
	if d.phase == stopped {
		return errStopped
	}
	return command()
}

// Run routes until Stop is called, or until ctx ends, which is StopForRestart.
// It returns once all is saved and the state directory is free. Call it once.
func (d *Daemon) Run(ctx context.Context) error {
	defer d.log.Flush()
	tuneCollector()
	if err := d.start(); err != nil {
		d.Close()
		return err
	}
	core, features := task.NewGroup(context.Background()), task.NewGroup(context.Background())
	for _, f := range d.features {
		features.Start(f.Run)
	}
	core.Start(d.work)
	features.Start(func(ctx context.Context) { feedWatchdog(ctx, d) })
	core.Start(d.trust.run)
	core.Start(d.sharing.run)
	core.Start(func(ctx context.Context) { hostnet.Watch(ctx, d.followInterfaces) })
	close(d.ready)
	d.log.WithField("asn", d.Config().ASN).WithField("router_id", d.Config().RouterID.String()).
		WithField("listen", d.listener.Addresses()).Info("started")
	notifySystemd("READY=1")

	mode := StopForRestart
	select {
	case <-ctx.Done():
	case mode = <-d.stop:
	}
	notifySystemd("STOPPING=1")
	if !d.Config().GracefulRestart.Enabled {
		mode = StopForGood
	}
	d.stopSessions(mode)
	core.Stop()
	needsMark := mode == StopForRestart && !leavesKernelRoutes(d)
	features.Cancel()
	err := errors.Join(d.trust.save(context.Background(), 0), markRestart(d, needsMark))
	features.Stop()
	d.log.WithField("forwarding_kept", mode == StopForRestart).Info("stopped")
	return errors.Join(err, d.state.Close())
}

// Stop makes Run return. It does not wait, and may be called inside Do.
func (d *Daemon) Stop(mode StopMode) {
	select {
	case d.stop <- mode:
	default:
	}
}

// Close frees a Daemon that will not be run, and leaves the kernel's routes as
// they were found.
func (d *Daemon) Close() {
	defer d.log.Flush()
	if d.offline {
		return
	}
	firstStop := d.stopSessions(StopForRestart)
	if !firstStop {
		return
	}
	features := task.NewGroup(context.Background())
	features.Cancel()
	for _, f := range d.features {
		features.Start(f.Run) // to close what prepare opened
	}
	features.Stop()
	d.state.Close()
}

// KeepsForwarding tells a feature that is being stopped to leave the kernel's routes.
func (d *Daemon) KeepsForwarding() bool { return d.stopMode == StopForRestart }

// start opens the sessions. The peers come before the listener, so that no
// neighbour is turned away as unknown, and no route moves until both are there.
func (d *Daemon) start() error {
	d.admin.Lock()
	defer d.admin.Unlock()
	if d.phase != created {
		return errors.New("the daemon has already been run")
	}
	defer close(d.opened)
	d.Do(func(*rib.RIB) {
		for _, n := range d.neighbors {
			n.peer.SetRestarting(d.restarting, d.restarting)
			n.followDecision()
		}
	})
	_ = d.followInterfaces() // before any route comes; a failure is logged, and tried again
	if err := d.openSockets(); err != nil {
		d.Do(func(*rib.RIB) { d.frozen = true })
		return err
	}
	d.Do(func(*rib.RIB) { d.convergence.begin() })
	d.phase = running
	warnAbout(d.log, d.Config())
	prepareForCrash(d)
	return nil
}

func (d *Daemon) openSockets() error {
	for _, n := range d.neighbors {
		if err := n.peer.Start(); err != nil {
			return err
		}
	}
	return d.listener.Listen(d.Config().Listen)
}

// stopSessions closes the sessions, but keeps their routes: they are what is
// saved as trust, and what the kernel goes on forwarding by. It reports whether
// the daemon had not been stopped before.
func (d *Daemon) stopSessions(mode StopMode) bool {
	d.admin.Lock()
	defer d.admin.Unlock()
	if d.phase == stopped {
		return false
	}
	d.phase, d.stopMode = stopped, mode
	d.Do(func(*rib.RIB) {
		d.frozen = true
		d.convergence.deadline.cancel()
		for _, n := range d.neighbors {
			n.cancelTimers()
		}
	})
	// First, since a neighbour that came back to a stopped peer would get a
	// NOTIFICATION, and drop the routes it is keeping for us.
	d.listener.Close()
	var peers sync.WaitGroup
	for _, n := range d.neighbors {
		peers.Go(func() {
			if mode == StopForRestart && n.config.GracefulRestart {
				n.peer.StopForRestart()
			} else {
				n.peer.Stop("")
			}
		})
	}
	peers.Wait()
	return true
}
