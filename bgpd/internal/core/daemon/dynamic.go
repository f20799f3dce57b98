package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

const (
	// maxStrangers bounds the connections that wait to become neighbours.
	maxStrangers = 256
	// A dynamic neighbour without a session gives way to a newcomer after openingTime.
	// That of a range is forgotten after idleTime, until which its last error can be seen.
	openingTime, idleTime = 3 * time.Second, time.Minute
	sweepInterval         = 10 * time.Second
)

// dynamicNeighbors makes neighbours of the addresses that connect from a range,
// or are found on an unnumbered interface. It adds them to the config in force,
// so that to all else they are neighbours like any other. It is a host.Feature.
type dynamicNeighbors struct {
	d          *Daemon
	strangers  chan session.Stranger
	changed    task.Signal // the config, or a session
	unnumbered *unnumberedLinks
	saved      savedNeighbors
	complaints rate.Sometimes
}

func newDynamicNeighbors(d *Daemon) *dynamicNeighbors {
	m := &dynamicNeighbors{
		d: d, strangers: make(chan session.Stranger, maxStrangers), changed: task.NewSignal(),
		unnumbered: newUnnumberedLinks(d), complaints: rate.Sometimes{Interval: 10 * time.Second},
	}
	d.listener.OnStranger(m.take)
	return m
}

// take is called by the listener, and so must not wait.
func (m *dynamicNeighbors) take(s session.Stranger) bool {
	if m.d.Config().DynamicEntry(s.Address) == nil {
		return false
	}
	select {
	case m.strangers <- s:
		return true
	default:
		return false
	}
}

// Prepare is part of host.Feature.
func (m *dynamicNeighbors) Prepare(cfg *config.Config) (host.Change, error) {
	listener, before := m.d.listener, rangePasswords(m.d.Config())
	abort := func() {
		if err := listener.SetRangePasswords(before); err != nil {
			m.d.log.WithError(err).Error("cannot put back the passwords of the ranges")
		}
	}
	err := errors.Join(listener.SetRangePasswords(rangePasswords(cfg)), m.unnumbered.prepare(cfg))
	if err != nil {
		abort()
		return host.Change{}, err
	}
	commit := func(*rib.RIB) {
		m.changed.Wake()
		m.unnumbered.reloaded.Wake()
	}
	return host.Change{Commit: commit, Abort: abort}, nil
}

// rangePasswords takes nil for no config.
func rangePasswords(cfg *config.Config) map[netip.Prefix]string {
	if cfg == nil {
		return nil
	}
	passwords := map[netip.Prefix]string{}
	for _, entry := range cfg.DynamicNeighbors {
		if !entry.Unnumbered && entry.Password != "" {
			passwords[entry.Range] = entry.Password
		}
	}
	return passwords
}

// SessionUp is part of host.SessionObserver.
func (m *dynamicNeighbors) SessionUp(host.Neighbor) { m.changed.Wake() }

// SessionDown is part of host.SessionObserver.
func (m *dynamicNeighbors) SessionDown(host.Neighbor) { m.changed.Wake() }

// Run is part of host.Feature.
func (m *dynamicNeighbors) Run(ctx context.Context) {
	links := task.NewGroup(ctx)
	defer links.Stop()
	links.Start(m.unnumbered.run)
	var nextSweep <-chan time.Time
	for ctx.Err() == nil {
		if nextSweep == nil && len(m.d.Config().DynamicNeighbors) > 0 {
			nextSweep = time.After(sweepInterval)
		}
		select {
		case <-ctx.Done():
		case s := <-m.strangers:
			m.admit(s.Address)
			s.Dispatch()
		case router := <-m.unnumbered.routers:
			m.admit(router)
		case <-m.changed:
			m.saved.update(m.d)
		case <-nextSweep:
			nextSweep = nil
			m.forgetIdle()
			m.saved.update(m.d)
		}
	}
	for len(m.strangers) > 0 {
		(<-m.strangers).Refuse()
	}
}

// admit makes a neighbour of an address, if its entry has room.
func (m *dynamicNeighbors) admit(address netip.Addr) {
	d := m.d
	d.admin.Lock()
	defer d.admin.Unlock()
	entry := d.Config().DynamicEntry(address)
	if d.phase != running || entry == nil || entry.Disabled || d.neighbors[address] != nil {
		return
	}
	err := m.makeRoom(entry)
	if err == nil {
		err = m.change(append(dynamicAddresses(d.Config()), address))
	}
	if err != nil {
		m.complaints.Do(func() { d.log.WithError(err).WithField("address", address.String()).Warn("refused a dynamic neighbor") })
		return
	}
	d.log.WithField("neighbor", address.String()).WithField("entry", entry.Where()).Info("found a dynamic neighbor")
}

// The methods below, but for forgetIdle, are called with admin held.

func (m *dynamicNeighbors) makeRoom(entry *config.Neighbor) error {
	var crowded bool
	m.d.Do(func(r *rib.RIB) { crowded = r.Crowded() })
	if crowded {
		return errors.New("the routing table has no room for another neighbor")
	}
	made := m.d.Config().MadeFrom(entry)
	if len(made) < entry.MaxNeighbors {
		return nil
	}
	idle := m.idle(made, openingTime)
	if len(idle) == 0 {
		return fmt.Errorf("%s already has as many neighbors as it may (%d)", entry.Where(), entry.MaxNeighbors)
	}
	return m.remove(idle[:1])
}

// idle picks the neighbours that nothing has been kept for in a while.
func (m *dynamicNeighbors) idle(addresses []netip.Addr, while time.Duration) (idle []netip.Addr) {
	m.d.Do(func(*rib.RIB) {
		for _, address := range addresses {
			n := m.d.neighbors[address]
			status := n.peer.Status()
			if !m.saved.needs(n) && !status.HeldDown && m.d.Now().Sub(status.Since) >= while {
				idle = append(idle, address)
			}
		}
	})
	return idle
}

// forgetIdle leaves an unnumbered neighbour, to which we go on connecting.
func (m *dynamicNeighbors) forgetIdle() {
	d := m.d
	d.admin.Lock()
	defer d.admin.Unlock()
	cfg := d.Config()
	ofRanges := slices.DeleteFunc(dynamicAddresses(cfg), func(a netip.Addr) bool { return cfg.Neighbor(a).Unnumbered })
	idle := m.idle(ofRanges, idleTime)
	if d.phase != running || len(idle) == 0 {
		return
	}
	if err := m.remove(idle); err != nil {
		d.log.WithError(err).Warn("cannot forget idle dynamic neighbors")
	}
}

func (m *dynamicNeighbors) remove(gone []netip.Addr) error {
	return m.change(slices.DeleteFunc(dynamicAddresses(m.d.Config()), func(a netip.Addr) bool { return slices.Contains(gone, a) }))
}

// change makes these the dynamic neighbours. Unlike a reload, it reads no file
// and touches no other neighbour.
func (m *dynamicNeighbors) change(addresses []netip.Addr) error {
	d := m.d
	old := d.Config()
	cfg := old.WithDynamic(addresses)
	var prepared []host.Change
	for f := range FeaturesOf[host.NeighborFollower](d) {
		c, err := f.PrepareNeighbors(cfg)
		if err != nil {
			abort(prepared)
			return err
		}
		prepared = append(prepared, c)
	}
	added, err := d.reloader.prepareSessions(old, cfg)
	if err != nil {
		abort(prepared)
		return err
	}
	d.reloader.stopRemoved(cfg)
	d.Do(func(r *rib.RIB) {
		d.config.Store(cfg)
		commitAll(prepared, r)
		d.reloader.replaceNeighbors(cfg, added)
		for _, n := range added {
			n.configure()
			n.followDecision()
		}
		d.reloader.guardSubnets()
		d.CheckConvergedLocked()
	})
	return nil
}

func dynamicAddresses(cfg *config.Config) (addresses []netip.Addr) {
	for i := range cfg.Neighbors {
		if n := &cfg.Neighbors[i]; n.Dynamic() {
			addresses = append(addresses, n.Address)
		}
	}
	return addresses
}

// keepDynamic gives a reloaded config the present neighbours that its dynamic
// entries cover. If there is not room for all, those with a session stay.
func keepDynamic(d *Daemon, cfg *config.Config) *config.Config {
	var up, down []netip.Addr
	d.Do(func(*rib.RIB) {
		for _, c := range d.Config().Neighbors {
			if d.neighbors[c.Address].session != nil {
				up = append(up, c.Address)
			} else if c.Dynamic() {
				down = append(down, c.Address)
			}
		}
	})
	return cfg.WithDynamic(append(up, down...))
}
