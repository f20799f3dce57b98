// Package rpki runs origin validation and ASPA in the daemon. It keeps the data
// of policy/rpki current, and has import policy run again on the routes that a
// change affects.
package rpki

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/task"
	"dbgp/policy"
	"dbgp/policy/rpki"
	"dbgp/rib"
)

// Feature is a host.Feature.
type Feature struct {
	host        host.Host
	store       *rpki.Store
	data        func() *rpki.Data // the store's, or offline the file's
	started     atomic.Bool       // the first config is in force
	reloaded    task.Signal
	keyWatchers []task.Signal

	reporting sync.Mutex      // orders the events about sources
	troubled  map[string]bool // the sources that hold an incident open

	// The RIB's lock guards these.
	config    config.RPKI
	origin    rpki.OriginDefence
	aspa      rpki.ASPADefence
	validator *rpki.Validator
}

// New makes the feature.
func New(h host.Host) *Feature {
	f := &Feature{host: h, reloaded: task.NewSignal(), troubled: map[string]bool{}}
	f.store = rpki.NewStore(f.dataChanged, f.sourceChanged)
	f.data = f.store.Data
	return f
}

// Store holds the data of all sources.
func (f *Feature) Store() *rpki.Store { return f.store }

// Origins lists the ASes that ROAs allow to announce a prefix.
func (f *Feature) Origins(p netip.Prefix) []attrs.ASN { return f.data().Origins(p) }

// WatchRouterKeys returns a signal that wakes when the router keys, or the
// sources that may bring them, have changed. Call it before Prepare.
func (f *Feature) WatchRouterKeys() task.Signal {
	changed := task.NewSignal()
	f.keyWatchers = append(f.keyWatchers, changed)
	return changed
}

func (f *Feature) wakeKeyWatchers() {
	for _, watcher := range f.keyWatchers {
		watcher.Wake()
	}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	next, old, offline := cfg.RPKI, f.host.Config(), f.host.Offline()
	change := host.Change{Commit: func(r *rib.RIB) { f.commit(r, cfg) }}
	fileChanged := old != nil && old.RPKI.File.Path != next.File.Path
	switch {
	case next.File.Path != "" && offline:
		data, err := f.readOffline(next.File)
		if err != nil {
			return host.Change{}, fmt.Errorf("rpki.file: %w", err)
		}
		f.data = func() *rpki.Data { return data }
	case next.File.Path != "" && fileChanged:
		// A reload must not trade good data for a file that the store cannot read.
		if _, _, err := next.File.Read(f.host.Now()); err != nil {
			return host.Change{}, fmt.Errorf("rpki.file: %s: %w", next.File.Path, err)
		}
	case old == nil && !offline:
		// The file is read now, so that no route gets in ahead of it.
		f.store.Configure(next.File, next.Caches)
		change.Abort = f.store.Close
	}
	return change, nil
}

func (f *Feature) commit(r *rib.RIB, cfg *config.Config) {
	next := cfg.RPKI
	if next.Action != f.config.Action || next.ASPAAction != f.config.ASPAAction {
		r.RejudgeAll()
	}
	if f.validator == nil {
		f.origin.Data, f.aspa.Data = f.data, f.data
		f.validator = &rpki.Validator{Data: f.data, ASN: cfg.ASN}
	}
	f.config = next
	f.origin.AlertOnly = next.Action == config.ActionAlert
	f.aspa.AlertOnly = next.ASPAAction == config.ActionAlert
	f.started.Store(true)
	f.reloaded.Wake()
}

// readOffline ignores the age of the file, and takes a pipe too.
func (f *Feature) readOffline(file rpki.File) (*rpki.Data, error) {
	in, err := os.Open(file.Path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	data, info, err := rpki.ReadJSON(in, f.host.Now(), file.Expiry)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Path, err)
	}
	if info.Dropped+info.Stale > 0 {
		f.host.Log().Warnf("%s has expired entries: %d are left out and %d are used", file.Path, info.Dropped, info.Stale)
	}
	return data, nil
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	defer f.store.Close()
	defer f.started.Store(false) // dropping the data on the way out must not affect routes
	for f.reloaded.Wait(ctx) {
		c := f.host.Config().RPKI
		f.store.Configure(c.File, c.Caches)
		f.reviewSources()
	}
}

// Defences is part of host.Defender.
func (f *Feature) Defences() (list []policy.Defence) {
	if f.config.HasSources() && f.config.Action != config.ActionOff {
		list = append(list, &f.origin)
	}
	if f.config.HasSources() && f.config.ASPAAction != config.ActionOff {
		list = append(list, &f.aspa)
	}
	return list
}

// Validator is part of host.ValidatorProvider.
func (f *Feature) Validator() policy.Validator {
	if !f.config.HasSources() {
		return nil
	}
	return f.validator
}

func (f *Feature) dataChanged(c rpki.Change) {
	if !f.started.Load() {
		return
	}
	if c.RouterKeys {
		f.wakeKeyWatchers()
	}
	aspasChanged := c.ASPAs && f.host.Config().RPKI.ASPAAction != config.ActionOff
	if c.ManyVRPs || aspasChanged {
		f.host.Do((*rib.RIB).RejudgeAll)
		return
	}
	for prefixes := range slices.Chunk(c.Prefixes, host.WalkSlice) {
		f.host.Do(func(r *rib.RIB) {
			for _, p := range prefixes {
				r.Rejudge(p)
			}
		})
	}
}
