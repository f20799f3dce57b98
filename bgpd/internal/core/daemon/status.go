package daemon

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// Status is the daemon at one moment.
type Status struct {
	Version    string
	Started    time.Time
	Restarting bool // a graceful restart is under way
	Converged  bool
	RIB        rib.Stats
	Reloads    Reloads
	Trust      Saves

	DroppedLogLines uint64 // because the log was not being read, or could not be written
}

// Tables is a neighbour's part of the RIB, for use inside Do.
type Tables struct {
	In     *rib.Neighbor
	Import *policy.Import
	Out    *rib.Feed      // nil while nothing is being sent
	Export *policy.Export // likewise
}

// Status reports on the daemon as a whole.
func (d *Daemon) Status() Status {
	s := Status{
		Version: d.options.Version, Started: d.started, Converged: d.convergence.reached(),
		Reloads: *d.reloader.record.Load(), Trust: d.trust.saves(), DroppedLogLines: d.log.queue.dropped.Load(),
	}
	s.Restarting = d.restarting && !s.Converged
	d.Do(func(r *rib.RIB) { s.RIB = r.Stats() })
	return s
}

// ListenAddrs gives the addresses listened on, with the ports that the kernel chose.
func (d *Daemon) ListenAddrs() []netip.AddrPort {
	if d.listener == nil {
		return nil
	}
	return d.listener.Addresses()
}

// Neighbors reports on every neighbour, in order of router and address.
func (d *Daemon) Neighbors() (all []host.Neighbor) {
	var ids []host.NeighborID
	d.Do(func(*rib.RIB) {
		ids = d.station.PeersLocked()
		for _, address := range slices.SortedFunc(maps.Keys(d.neighbors), netip.Addr.Compare) {
			ids = append(ids, host.NeighborID{Address: address})
		}
	})
	for _, id := range ids { // a turn each: there may be hundreds
		if n, err := d.Find(id); err == nil {
			all = append(all, n)
		}
	}
	return all
}

// NeighborsLocked is part of host.Host.
func (d *Daemon) NeighborsLocked() (all []host.Neighbor) {
	for _, n := range d.neighbors {
		all = append(all, n.observed())
	}
	return all
}

// Neighbor is part of host.Host.
func (d *Daemon) Neighbor(address netip.Addr) (host.Neighbor, error) {
	return d.Find(host.NeighborID{Address: address})
}

// Find reports on one neighbour, which on a station is a peer of a monitored router.
func (d *Daemon) Find(id host.NeighborID) (status host.Neighbor, err error) {
	if d.isMonitored(id) {
		err = d.withPeer(id, func(p host.Peer) { status = p.Neighbor })
	} else {
		err = d.withNeighbor(id.Address, func(n *neighbor) { status = n.status() })
	}
	return status, err
}

// WithNeighbor is Do for one neighbour's tables.
func (d *Daemon) WithNeighbor(id host.NeighborID, fn func(*rib.RIB, Tables)) error {
	if d.isMonitored(id) {
		return d.withPeer(id, func(p host.Peer) { fn(d.rib, Tables{In: p.In, Import: p.Import}) })
	}
	return d.withNeighbor(id.Address, func(n *neighbor) {
		t := Tables{In: n.in, Import: n.rules}
		if n.out != nil {
			t.Out, t.Export = n.out.feed, n.out.export
		}
		fn(d.rib, t)
	})
}

func (d *Daemon) withNeighbor(address netip.Addr, fn func(*neighbor)) (err error) {
	d.Do(func(*rib.RIB) {
		var n *neighbor
		n, err = d.find(address)
		if err == nil {
			fn(n)
		}
	})
	return err
}

// find needs the RIB's lock or admin. A link-local address may lack its zone
// if only one neighbour has it.
func (d *Daemon) find(address netip.Addr) (*neighbor, error) {
	found := d.neighbors[address.Unmap()]
	if found != nil {
		return found, nil
	}
	for other, n := range d.neighbors {
		if other.WithZone("") != address {
			continue
		}
		if found != nil {
			return nil, fmt.Errorf("%s is a neighbor on several interfaces: write it as %s", address, other)
		}
		found = n
	}
	if found == nil {
		return nil, fmt.Errorf("%w: %s", host.ErrNoNeighbor, address)
	}
	return found, nil
}

// status is called inside Do.
func (n *neighbor) status() host.Neighbor {
	s := host.Neighbor{
		Address: n.config.Address, Config: n.settings(), Status: n.peer.Status(),
		RouterID: n.routerID, LocalAddress: n.local, Interface: n.link.name, Stale: n.stale,
		TreatedAsWithdraw: n.treatedAsWithdraw.Load(), Discarded: n.discarded.Load(), Unsent: n.unsent.Load(),
	}
	if n.session != nil {
		s.Loading, s.Deferred = n.loading, n.deferred()
	}
	for f := range attrs.Family(attrs.NumFamilies) {
		s.Routes[f] = n.in.Counts(f)
		if n.out != nil {
			s.Advertised[f], s.Pending = n.out.advertised(f), n.out.feed.Owed()
		}
	}
	return s
}

// observed is status as a feature sees it: with the session that the
// RIB knows, which the Peer may have left behind already.
func (n *neighbor) observed() host.Neighbor {
	s := n.status()
	s.Session, s.LastError = n.session, n.closure
	return s
}
