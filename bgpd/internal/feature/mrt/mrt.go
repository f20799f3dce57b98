// Package mrt writes MRT table dumps, and a log of the UPDATEs that are received.
package mrt

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/attrs/mrt"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/mrt/archive"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// Feature is a host.Feature.
type Feature struct {
	host    host.Host
	changed task.Signal
	dumping sync.Mutex

	// Guarded by the RIB's lock.
	config  config.MRT
	log     *archive.Log // nil unless updates are logged
	scratch []byte
}

// New makes the feature.
func New(h host.Host) *Feature { return &Feature{host: h, changed: task.NewSignal()} }

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	c := cfg.MRT
	if old := f.host.Config(); f.host.Offline() || old != nil && old.MRT == c {
		return host.Change{}, nil
	}
	if c.Updates || c.TableInterval > 0 {
		if err := os.MkdirAll(c.Dir, 0o750); err != nil {
			return host.Change{}, fmt.Errorf("mrt.dir: %w", err)
		}
	}
	return host.Change{Commit: func(*rib.RIB) {
		f.config, f.log = c, nil
		if c.Updates {
			f.log = archive.NewLog(archive.LogConfig{Dir: c.Dir, Rotate: c.Rotate, Keep: int64(c.KeepUpdatesMiB) << 20}, f.host.Log())
		}
		f.changed.Wake()
	}}, nil
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	for ctx.Err() == nil {
		jobs := task.NewGroup(ctx)
		f.host.Do(func(*rib.RIB) {
			select {
			case <-f.changed: // the jobs below already follow that change
			default:
			}
			if f.log != nil {
				jobs.Start(f.log.Run)
			}
			if interval := f.config.TableInterval; interval > 0 {
				jobs.Start(func(ctx context.Context) { f.dumpEvery(ctx, interval) })
			}
		})
		f.changed.Wait(ctx)
		jobs.Stop()
	}
}

// WantsUpdates is part of host.UpdateObserver.
func (f *Feature) WantsUpdates() bool { return f.log != nil }

func (f *Feature) describe(s *session.Session) mrt.Session {
	return mrt.Session{
		Peer:    mrt.Peer{Address: s.Remote.Addr(), AS: s.ASN},
		LocalAS: s.LocalASN, LocalAddress: s.Local.Addr(), TwoOctet: !s.Codec.FourOctet,
	}
}

// Received is part of host.UpdateObserver.
func (f *Feature) Received(from *session.Session, updates []byte) {
	if f.log == nil {
		return
	}
	now, s := time.Now(), f.describe(from)
	for f.scratch = f.scratch[:0]; len(updates) > 0; {
		size := binary.BigEndian.Uint16(updates[16:])
		s.AddPath = hasPathIDs(from, updates[:size])
		f.scratch, updates = mrt.AppendMessage(f.scratch, now, s, updates[:size]), updates[size:]
	}
	f.log.Push(f.scratch)
}

// SessionUp is part of host.SessionObserver.
func (f *Feature) SessionUp(n host.Neighbor) { f.stateChange(n, mrt.OpenConfirm, mrt.Established) }

// SessionDown is part of host.SessionObserver.
func (f *Feature) SessionDown(n host.Neighbor) { f.stateChange(n, mrt.Established, mrt.Idle) }

func (f *Feature) stateChange(n host.Neighbor, from, to mrt.State) {
	if f.log != nil {
		f.log.Push(mrt.AppendStateChange(nil, time.Now(), f.describe(n.Session), from, to))
	}
}

func (f *Feature) dumpEvery(ctx context.Context, interval time.Duration) {
	for task.Sleep(ctx, interval) {
		if _, err := f.dumpTable(ctx); err != nil && ctx.Err() == nil {
			f.host.Log().WithError(err).Error("no MRT table dump")
		}
	}
}

// dumpTable writes our own routes and every Adj-RIB-In, as received, to a new file in mrt.dir.
func (f *Feature) dumpTable(ctx context.Context) (dump TableDump, err error) {
	f.dumping.Lock()
	defer f.dumping.Unlock()
	cfg := f.host.Config()
	dump.File, err = archive.WriteTable(cfg.MRT.Dir, cfg.MRT.KeepTables, func(w io.Writer) error {
		return f.writeTable(ctx, w, &dump)
	})
	if err != nil {
		return dump, fmt.Errorf("table dump in %s: %w", cfg.MRT.Dir, err)
	}
	f.host.Log().WithField("file", dump.File).WithField("routes", dump.Routes).Info("dumped the table")
	return dump, nil
}

// tableOfPeers gives a dump's header, and each neighbour's place in it. We come first.
func (f *Feature) tableOfPeers() (mrt.Table, map[host.NeighborID]int) {
	cfg := f.host.Config()
	table := mrt.Table{Time: time.Now(), Collector: cfg.RouterID, Peers: []mrt.Peer{{}}, DASCode: cfg.Quarantine.AttributeCode}
	places := map[host.NeighborID]int{{}: 0}
	for _, n := range f.host.Neighbors() {
		places[n.ID()] = len(table.Peers)
		table.Peers = append(table.Peers, mrt.Peer{Address: n.Address, AS: n.Config.ASN, ID: n.RouterID})
	}
	return table, places
}

func (f *Feature) writeTable(ctx context.Context, w io.Writer, dump *TableDump) error {
	table, places := f.tableOfPeers()
	writer, err := mrt.NewTableWriter(w, table)
	if err != nil {
		return err
	}
	type entry struct {
		prefix netip.Prefix
		routes []mrt.Route
	}
	var entries []entry
	var routes []mrt.Route
	collect := func(dest *rib.Destination) {
		start := len(routes)
		for _, route := range dest.Routes {
			if place, listed := places[host.IDOf(route.From)]; listed && !route.Notice {
				routes = append(routes, mrt.Route{Peer: place, Originated: route.Since, Set: route.Received, PathID: route.PathID})
			}
		}
		if len(routes) > start {
			entries = append(entries, entry{dest.Prefix, routes[start:]})
		}
	}
	return host.Walk(f.host, new(rib.Cursor), collect, func() error {
		for _, e := range entries {
			// One route that the format cannot hold must not cost the whole dump.
			switch err := writer.WritePrefix(e.prefix, e.routes); {
			case err == nil:
				dump.Prefixes, dump.Routes = dump.Prefixes+1, dump.Routes+len(e.routes)
			case errors.Is(err, attrs.ErrTooLarge):
				f.host.Log().WithError(err).Warn("left a prefix out of the table dump")
			default:
				return err
			}
		}
		entries, routes = entries[:0], routes[:0]
		return ctx.Err()
	})
}
