package bmp

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// Feature is the host.Feature that keeps a connection to each [[bmp]] station.
type Feature struct {
	host    host.Host
	changed task.Signal

	mu       sync.Mutex
	stations map[stationKey]*Station

	// Guarded by the RIB's lock.
	watching []*ribSource // the connections that are sent Adj-RIB-In
	peers    peers
	scratch  []byte
}

// stationKey is all that a connection depends on. A reload leaves it up unless this changes.
type stationKey struct {
	config.BMP
	routerID netip.Addr
	dasCode  uint8
}

// New makes the feature.
func New(h host.Host) *Feature { return &Feature{host: h, changed: task.NewSignal(), peers: peers{}} }

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	if f.host.Offline() {
		return host.Change{}, nil
	}
	hostname, _ := os.Hostname()
	return host.Change{Commit: func(*rib.RIB) {
		f.mu.Lock()
		defer f.mu.Unlock()
		stations := map[stationKey]*Station{}
		for _, c := range cfg.BMP {
			key := stationKey{c, cfg.RouterID, cfg.Quarantine.AttributeCode}
			stations[key] = f.stations[key]
			if stations[key] == nil {
				stations[key] = NewStation(Config{
					Address: c.Station, Name: cmp.Or(c.Name, hostname, cfg.RouterID.String()),
					Description: strings.TrimSpace("dbgpd " + f.host.Version()),
					Buffer:      c.BufferMiB << 20, Retry: c.Retry, StatsInterval: c.StatsInterval,
				}, func(s *Stream) Source { return f.attach(key, s) }, f.host.Log())
			}
		}
		f.stations = stations
		f.changed.Wake()
	}}, nil
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	running := map[*Station]*task.Group{}
	for ctx.Err() == nil {
		wanted := f.configured()
		for station, job := range running {
			if !slices.Contains(wanted, station) {
				job.Stop()
				delete(running, station)
			}
		}
		for _, station := range wanted {
			if running[station] == nil {
				running[station] = task.NewGroup(ctx)
				running[station].Start(station.Run)
			}
		}
		f.changed.Wait(ctx)
	}
	for _, job := range running {
		job.Stop()
	}
}

func (f *Feature) configured() []*Station {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Values(f.stations))
}

// WantsUpdates holds even with no connection: one may begin between the reading
// of an UPDATE and its turn at the RIB.
func (f *Feature) WantsUpdates() bool {
	return slices.ContainsFunc(f.host.Config().BMP, func(c config.BMP) bool { return c.AdjRIBIn })
}

func (f *Feature) push(messages []byte) {
	for _, source := range f.watching {
		source.stream.Push(messages)
	}
}

// Received is part of host.UpdateObserver.
func (f *Feature) Received(from *session.Session, updates []byte) {
	if len(f.watching) > 0 {
		peer := *f.peers[from]
		peer.TwoOctet = !from.Codec.FourOctet
		f.scratch = peer.AppendUpdates(f.scratch[:0], time.Now(), updates)
		f.push(f.scratch)
	}
}

// SessionUp is part of host.SessionObserver.
func (f *Feature) SessionUp(n host.Neighbor) {
	f.peers.add(n.Session)
	f.push(f.peers.up(n.Session))
}

// SessionDown is part of host.SessionObserver.
func (f *Feature) SessionDown(n host.Neighbor) {
	var notification []byte
	if n.LastError.Notification != nil {
		notification = n.LastError.Notification.Bytes()
	}
	f.push(f.peers[n.Session].AppendDown(nil, n.LastError.Time, n.LastError.Local, notification))
	delete(f.peers, n.Session)
	for _, source := range f.watching {
		delete(source.dumping, n.Address)
	}
}
