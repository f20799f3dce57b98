package daemon

import (
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// Station is the feature that watches other routers. It may be called inside Do.
func (d *Daemon) Station() host.Station { return d.station }

// NameOf is part of host.Host.
func (d *Daemon) NameOf(id host.NeighborID) string {
	if id.Router.IsValid() {
		return d.station.NameOf(id)
	}
	if cfg := d.Config(); cfg != nil {
		return cfg.NameOf(id.Address)
	}
	return ""
}

// importOf returns the import rules of a source of routes, or nil. It is called inside Do.
func (d *Daemon) importOf(from *policy.Neighbor) *policy.Import {
	if n := d.neighbors[from.Address]; n != nil {
		return n.rules
	}
	peer, _ := d.station.PeerLocked(host.IDOf(from)) // it is zero for our own routes
	return peer.Import
}

func (d *Daemon) isMonitored(id host.NeighborID) bool {
	return id.Router.IsValid() || d.Config().IsStation()
}

func (d *Daemon) withPeer(id host.NeighborID, fn func(host.Peer)) (err error) {
	d.Do(func(*rib.RIB) {
		var p host.Peer
		p, err = d.station.PeerLocked(id)
		if err == nil {
			fn(p)
		}
	})
	return err
}
