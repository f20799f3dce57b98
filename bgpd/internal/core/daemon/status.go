package daemon

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// Inspector reports on the daemon and its neighbours, and changes nothing. Only the
// methods that say so may be called inside Do.
type Inspector struct{ d *Daemon }

// Inspector is the part that reports.
func (d *Daemon) Inspector() *Inspector { return &d.inspector }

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
func (x *Inspector) Status() Status {
	s := Status{
		Version: x.d.options.Version, Started: x.d.started, Converged: x.d.convergence.reached(),
		Reloads: *x.d.reloader.record.Load(), Trust: x.d.trust.saves(), DroppedLogLines: x.d.log.queue.dropped.Load(),
	}
	s.Restarting = x.d.restarting && !s.Converged
	x.d.Do(func(r *rib.RIB) { s.RIB = r.Stats() })
	return s
}

// ListenAddrs gives the addresses listened on, with the ports that the kernel chose.
func (x *Inspector) ListenAddrs() []netip.AddrPort {
	if x.d.listener == nil {
		return nil
	}
	return x.d.listener.Addresses()
}

// Neighbors reports on every neighbour, in order of router and address.
func (x *Inspector) Neighbors() (all []host.Neighbor) {
	var ids []host.NeighborID
	x.d.Do(func(*rib.RIB) {
		ids = x.d.station.PeersLocked()
		for _, address := range slices.SortedFunc(maps.Keys(x.d.neighbors), netip.Addr.Compare) {
			ids = append(ids, host.NeighborID{Address: address})
		}
	})
	for _, id := range ids { // a turn each: there may be hundreds
		if n, err := x.Find(id); err == nil {
			all = append(all, n)
		}
	}
	return all
}

// NeighborsLocked is part of host.Host. It is called inside Do.
func (x *Inspector) NeighborsLocked() (all []host.Neighbor) {
	for _, n := range x.d.neighbors {
		all = append(all, n.observed())
	}
	return all
}

// Neighbor is part of host.Host.
func (x *Inspector) Neighbor(address netip.Addr) (host.Neighbor, error) {
	return x.Find(host.NeighborID{Address: address})
}

// Find reports on one neighbour, which on a station is a peer of a monitored router.
func (x *Inspector) Find(id host.NeighborID) (status host.Neighbor, err error) {
	if x.isMonitored(id) {
		err = x.withPeer(id, func(p host.Peer) { status = p.Neighbor })
	} else {
		err = x.d.withNeighbor(id.Address, func(n *neighbor) { status = n.status() })
	}
	return status, err
}

// WithNeighbor is Do for one neighbour's tables.
func (x *Inspector) WithNeighbor(id host.NeighborID, fn func(*rib.RIB, Tables)) error {
	if x.isMonitored(id) {
		return x.withPeer(id, func(p host.Peer) { fn(x.d.rib, Tables{In: p.In, Import: p.Import}) })
	}
	return x.d.withNeighbor(id.Address, func(n *neighbor) {
		t := Tables{In: n.in, Import: n.rules}
		if n.out != nil {
			t.Out, t.Export = n.out.feed, n.out.export
		}
		fn(x.d.rib, t)
	})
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
