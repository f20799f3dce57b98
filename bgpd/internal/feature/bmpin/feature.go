// Package bmpin makes the daemon a BMP station (RFC 7854). Each eBGP peer of each
// monitored router becomes a neighbour of the RIB, so quarantine, the defences and
// incidents judge its routes as they would a router's own. Nothing is ever sent.
//
// Each connection has a goroutine, which decodes with package stream and brings batches to
// the RIB (connection.go). There a router picks one view of each peer's routes (router.go,
// peer.go), and follows its dumps and its stale routes (dump.go). The RIB's lock guards all
// routers and peers, and no route is kept outside the RIB. Package reject writes the config
// lines that an incident offers.
package bmpin

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/hostnet"
	"dbgp/bgpd/internal/util/task"
	"dbgp/policy"
	"dbgp/rib"
)

// tickInterval is how often the routers' deadlines are looked at.
const tickInterval = 250 * time.Millisecond

// Feature is a host.Feature, and the daemon's host.Station.
type Feature struct {
	host      host.Router
	listener  atomic.Pointer[net.Listener] // nil unless this is a station
	relisten  task.Signal
	directory directory
	refused   atomic.Uint64 // connections

	// Guarded by the RIB's lock.
	routers   map[netip.Addr]*router
	validator policy.Validator
	anyDump   bool // some router has finished a dump of routes since the start
}

var _ host.Station = (*Feature)(nil)

// New makes the feature.
func New(h host.Router) *Feature {
	return &Feature{host: h, relisten: task.NewSignal(), directory: directory{changed: task.NewSignal()}, routers: map[netip.Addr]*router{}}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (change host.Change, err error) {
	old := f.host.Config()
	if !cfg.IsStation() || f.host.Offline() {
		return change, nil
	}
	if old == nil {
		if err := f.directory.load(f.host.State()); err != nil {
			return change, err
		}
	}
	var listener net.Listener
	if old == nil || old.BMPIn.Listen != cfg.BMPIn.Listen {
		listener, err = hostnet.ListenOnAny(cfg.BMPIn.Listen, f.host.Log())
		if err != nil {
			return change, fmt.Errorf("bmp-in.listen: %w", err)
		}
		change.Abort = func() { listener.Close() }
	}
	change.Commit = func(*rib.RIB) {
		if listener != nil {
			f.replaceListener(listener)
		}
		f.followRouters(&cfg.BMPIn)
	}
	return change, nil
}

// replaceListener leaves the connections that the old one accepted open.
func (f *Feature) replaceListener(listener net.Listener) {
	if old := f.listener.Swap(&listener); old != nil {
		go (*old).Close() // not under the RIB's lock
	}
	f.relisten.Wake()
}

// followRouters drops the routers that are no longer admitted, and lists those that are
// expected, so that one that never connects is seen to be missing.
func (f *Feature) followRouters(cfg *config.BMPIn) {
	for address, r := range f.routers {
		if !cfg.Admits(address) {
			f.remove(r)
		}
	}
	for _, p := range cfg.Routers {
		if p.IsSingleIP() && !p.Addr().IsLinkLocalUnicast() {
			f.router(p.Addr())
		}
	}
	for address := range f.directory.all() {
		if !cfg.Admits(address) || f.router(address) == nil {
			f.directory.forget(address)
		}
	}
}

// router finds or adds a router. At the limit, one that has no connection and no
// peers makes room. It returns nil if none does.
func (f *Feature) router(address netip.Addr) *router {
	if r := f.routers[address]; r != nil {
		return r
	}
	for _, r := range f.routers {
		if len(f.routers) >= config.MaxRouters && r.connection == nil && len(r.callers)+len(r.peers) == 0 {
			f.remove(r)
		}
	}
	if len(f.routers) >= config.MaxRouters {
		return nil
	}
	f.routers[address] = newRouter(f, address)
	return f.routers[address]
}

func (f *Feature) remove(r *router) {
	r.close()
	delete(f.routers, r.address)
	f.directory.forget(r.address)
}

// enforceMaxRoutes gives up the largest peer, so that one router cannot crowd out the others.
func (f *Feature) enforceMaxRoutes(table *rib.RIB) {
	limit := f.host.Config().BMPIn.MaxRoutes
	if table.Stats().Routes <= limit {
		return
	}
	var largest *peer
	total := 0 // without the routes that the RIB has yet to remove
	for _, r := range f.routers {
		for _, p := range r.peers {
			if p.views() == "" {
				continue
			}
			total += p.routes()
			if largest == nil || p.routes() > largest.routes() {
				largest = p
			}
		}
	}
	if total > limit {
		largest.exceed(fmt.Errorf("the most routes of a station that has more than max-routes (%d)", limit))
	}
}

func (f *Feature) sortedRouters() []*router {
	return slices.SortedFunc(maps.Values(f.routers), func(a, b *router) int { return a.address.Compare(b.address) })
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	if f.listener.Load() == nil {
		return // a reload cannot make a station of a router
	}
	f.host.Log().Warn(host.NotProtected)
	group := task.NewGroup(ctx)
	group.Start(f.keepTime)
	group.Start(func(context.Context) {
		for f.directory.changed.Wait(ctx) {
			f.saveDirectory()
			task.Sleep(ctx, time.Second) // a router decides how often its name changes
		}
	})
	var accepting *net.Listener
	for f.relisten.Wait(ctx) {
		if listener := f.listener.Load(); listener != accepting {
			accepting = listener
			f.host.Log().WithField("address", (*listener).Addr().String()).Info("listening for BMP")
			group.Start(func(ctx context.Context) { f.accept(ctx, *listener, group) })
		}
	}
	(*f.listener.Load()).Close()
	group.Stop()
	if accepting != nil {
		f.saveDirectory()
	}
}

func (f *Feature) saveDirectory() {
	if err := f.directory.save(f.host.State()); err != nil {
		f.host.Log().WithError(err).Error("the list of monitored routers is not being saved")
	}
}

func (f *Feature) keepTime(ctx context.Context) {
	for task.Sleep(ctx, tickInterval) {
		f.host.Do(func(*rib.RIB) {
			now := f.host.Now()
			for _, r := range f.routers {
				r.tick(now)
			}
		})
	}
}

// ConfigurePeersLocked is part of host.Station.
func (f *Feature) ConfigurePeersLocked(validator policy.Validator) {
	f.validator = validator
	for _, r := range f.routers {
		for _, p := range r.peers {
			p.configure()
		}
	}
}

// AwaitedLocked is part of host.Station. Not every router of the config need exist, so
// it is enough that one has sent its tables and no other is sending.
func (f *Feature) AwaitedLocked() (routers []string) {
	for address, r := range f.routers {
		if r.connection != nil && r.dump.underWay {
			routers = append(routers, address.String())
		}
	}
	if len(routers) == 0 && !f.anyDump && f.listener.Load() != nil {
		return []string{"any monitored router"}
	}
	return routers
}
