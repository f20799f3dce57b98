// Package traceback runs the ICMP traceback roles of package itrace beside the
// RIB, which tells the generator where each sampled packet is going.
package traceback

import (
	"context"
	"net/netip"
	"sync/atomic"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/traceback/itrace"
	"dbgp/rib"
)

// Feature is a host.Feature.
type Feature struct {
	service *itrace.Service
	host    host.Host
	// ases is made when a sample needs it, and cleared when it may be out of date, both inside Do.
	ases atomic.Pointer[map[netip.Addr]attrs.ASN]
}

// New makes the feature.
func New(h host.Host) *Feature {
	f := &Feature{host: h}
	f.service = itrace.New(itrace.Hooks{Log: h.Log(), Raise: h.Raise, Routes: f.routes, Neighbors: f.neighbors})
	return f
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	if f.host.Offline() {
		return host.Change{}, nil
	}
	commit, abort, err := f.service.Prepare(&cfg.Traceback)
	return host.Change{Abort: abort, Commit: func(*rib.RIB) {
		f.ases.Store(nil)
		commit()
	}}, err
}

// PrepareNeighbors is part of host.NeighborFollower.
func (f *Feature) PrepareNeighbors(*config.Config) (host.Change, error) {
	return host.Change{Commit: func(*rib.RIB) { f.ases.Store(nil) }}, nil
}

// SessionUp is part of host.SessionObserver. The neighbour may have stated another AS.
func (f *Feature) SessionUp(host.Neighbor) { f.ases.Store(nil) }

// SessionDown is part of host.SessionObserver. Packets may still come, as in a graceful restart.
func (*Feature) SessionDown(host.Neighbor) {}

// neighbors asks the daemon, since the config need not name a neighbour's address or its AS.
func (f *Feature) neighbors() map[netip.Addr]attrs.ASN {
	if known := f.ases.Load(); known != nil {
		return *known
	}
	ases := map[netip.Addr]attrs.ASN{}
	f.host.Do(func(*rib.RIB) {
		for _, n := range f.host.NeighborsLocked() {
			ases[n.Address] = n.Config.ASN
		}
		f.ases.Store(&ases)
	})
	return ases
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	<-ctx.Done()
	f.service.Close()
}

// routes gives the routes that really carry the traffic to an address, which are
// not BGP's best while those are in quarantine.
func (f *Feature) routes(address netip.Addr) (routes []itrace.Route) {
	f.host.Do(func(r *rib.RIB) {
		for _, prefix := range r.Match(address) {
			if prefix.Bits() == 0 { // its path ends at a provider, which would look like a false origin
				return
			}
			destination := r.Inspect(prefix)
			for _, route := range destination.Routes {
				if route.Forwarded || route.Multipath {
					routes = append(routes, itrace.Route{Neighbor: route.From.Address, Path: route.Set.Path()})
				}
			}
			if via := destination.Steered; len(routes) == 0 && via != nil {
				routes = []itrace.Route{{Neighbor: via.From.Address, Path: via.Path}}
			}
			if len(routes) > 0 {
				return
			}
		}
	})
	return routes
}

// Reported says whether an AS has lately named the other as its neighbour.
func (f *Feature) Reported(by, other attrs.ASN) bool { return f.service.Reported(by, other) }
