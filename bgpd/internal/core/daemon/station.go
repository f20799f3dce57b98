package daemon

import (
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// Station is the feature that watches other routers. It may be called inside Do.
func (d *Daemon) Station() host.Station { return d.station }

// NameOf is part of host.Host. It may be called inside Do.
func (x *Inspector) NameOf(id host.NeighborID) string {
	if id.Router.IsValid() {
		return x.d.station.NameOf(id)
	}
	if cfg := x.d.Config(); cfg != nil {
		return cfg.NameOf(id.Address)
	}
	return ""
}

// importOf returns the import rules of a source of routes, or nil. It is called inside Do.
func (x *Inspector) importOf(from *policy.Neighbor) *policy.Import {
	if n := x.d.neighbors[from.Address]; n != nil {
		return n.rules
	}
	peer, _ := x.d.station.PeerLocked(host.IDOf(from)) // it is zero for our own routes
	return peer.Import
}

func (x *Inspector) isMonitored(id host.NeighborID) bool {
	return id.Router.IsValid() || x.d.Config().IsStation()
}

func (x *Inspector) withPeer(id host.NeighborID, fn func(host.Peer)) (err error) {
	x.d.Do(func(*rib.RIB) {
		var p host.Peer
		p, err = x.d.station.PeerLocked(id)
		if err == nil {
			fn(p)
		}
	})
	return err
}
