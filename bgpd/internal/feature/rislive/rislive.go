// Package rislive watches our own and the watched prefixes through the vantage points of
// RIPE's RIS Live, and raises alarms. It reads the RIB and never changes it.
//
// Package stream brings the messages. One goroutine, the monitor's (monitor.go), owns all
// else. It keeps what is said of the prefixes in scope (scope.go) as sightings
// (sightings.go). Each second it holds those that changed against what this router expects
// (home.go, judge.go), and raises or ends alarms (alarms.go). Only the sightings that
// are part of an alarm, or may become so, are kept and saved (save.go).
package rislive

import (
	"context"
	"iter"
	"net/netip"
	"sync/atomic"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// Sources are what other features know. Each is called inside Do.
type Sources struct {
	// ValidOrigins gives the origins that ROAs allow.
	ValidOrigins func(netip.Prefix) []attrs.ASN
	// WasNeighbor says whether a trusted path has lately begun with an AS.
	WasNeighbor func(attrs.ASN, time.Time) bool
	// Originated lists the prefixes that we announce because the kernel routes them.
	// What it returns may be read outside Do.
	Originated func() iter.Seq[netip.Prefix]
}

// Feature is a host.Feature.
type Feature struct {
	host     host.Host
	sources  Sources
	reloaded task.Signal
	saved    saved                  // from the last run, until Run takes it
	status   atomic.Pointer[Status] // nil while it is off
}

// New makes the feature.
func New(h host.Host, sources Sources) *Feature {
	return &Feature{host: h, sources: sources, reloaded: task.NewSignal()}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (_ host.Change, err error) {
	if f.host.Config() == nil && cfg.RISLive.Enabled {
		f.saved, _, err = state.LoadJSON[saved](f.host.State(), file)
	}
	return host.Change{Commit: func(*rib.RIB) { f.reloaded.Wake() }}, err
}

// PrepareNeighbors is part of host.NeighborFollower. The monitor asks for the neighbours itself.
func (f *Feature) PrepareNeighbors(*config.Config) (host.Change, error) { return host.Change{}, nil }

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	started := f.host.Now()
	for f.reloaded.Wait(ctx) {
		if f.host.Config().RISLive.Enabled {
			m := newMonitor(f.host, f.sources, started)
			from := f.saved
			f.saved = saved{}
			m.run(ctx, from, f.reloaded, f.status.Store)
			f.status.Store(nil)
		}
	}
}
