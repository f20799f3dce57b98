// Package originate announces the routes of ours that depend on the kernel: each
// [[announce]] with when = "routed", and what [[redistribute]] lets through.
//
// Whenever the kernel's other routes change it works out the whole list again,
// outside the RIB's lock, and gives the RIB the difference. The first list is in
// place before any session starts, so a graceful restart withdraws nothing.
package originate

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/util/task"
	"dbgp/fib"
	"dbgp/rib"
)

// shortestPause is the least time between two looks at the kernel's routes.
const shortestPause = 50 * time.Millisecond

// Feature is a host.Feature.
type Feature struct {
	host     host.Host
	ourTable func() *fib.Table
	table    atomic.Pointer[fib.Table] // nil until a config needs it
	reloaded task.Signal

	current atomic.Pointer[list] // what the RIB has; stored inside Do
}

// New makes the feature. table gives the kernel's table, or nil if the daemon writes to none.
func New(h host.Host, table func() *fib.Table) *Feature {
	f := &Feature{host: h, ourTable: table, reloaded: task.NewSignal()}
	f.current.Store(new(list))
	return f
}

func needsKernel(cfg *config.Config) bool {
	return len(cfg.Redistribute) > 0 || slices.ContainsFunc(cfg.Announce, func(a config.Announce) bool { return a.When == config.WhenRouted })
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (change host.Change, err error) {
	if !needsKernel(cfg) || f.host.Offline() {
		return host.Change{Commit: func(r *rib.RIB) { f.apply(r, new(list)) }}, nil
	}
	table := f.table.Load()
	if table == nil {
		table = f.ourTable()
	}
	if table == nil {
		table, err = fib.OpenReadOnly(fib.Config{Table: cfg.FIB.Table, Protocol: cfg.FIB.Protocol, Metric: cfg.FIB.Metric})
		if err != nil {
			return change, fmt.Errorf("read the kernel's routes: %w", err)
		}
		change.Abort = table.Close
	}
	next := listFor(cfg, table, f.current.Load())
	change.Commit = func(r *rib.RIB) {
		f.table.Store(table)
		f.apply(r, next)
		f.reloaded.Wake() // the kernel may have changed since
	}
	return change, nil
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	if f.table.Load() == nil && !f.reloaded.Wait(ctx) {
		return
	}
	table := f.table.Load()
	if table != f.ourTable() {
		defer table.Close()
		watching := task.NewGroup(ctx)
		defer watching.Stop()
		watching.Start(func(ctx context.Context) {
			table.Watch(ctx, func(err error) { f.host.Log().WithError(err).Warn("cannot follow the kernel's routes; retrying") })
		})
	}
	for {
		started := time.Now()
		f.refresh(table)
		// Beside a large table of another daemon's, this keeps to a tenth of a core.
		task.Sleep(ctx, max(shortestPause, 9*time.Since(started)))
		select {
		case <-ctx.Done():
			return
		case <-f.reloaded:
		case <-table.OthersChanged():
		}
	}
}

func (f *Feature) refresh(table *fib.Table) {
	cfg := f.host.Config()
	if !needsKernel(cfg) {
		return
	}
	next := listFor(cfg, table, f.current.Load())
	f.host.Do(func(r *rib.RIB) {
		if f.host.Config() == cfg {
			f.apply(r, next)
		}
	})
}

// Prefixes lists those that the feature announces now.
func (f *Feature) Prefixes() iter.Seq[netip.Prefix] { return maps.Keys(f.current.Load().routes) }

// apply is called inside Do.
func (f *Feature) apply(r *rib.RIB, next *list) {
	current := f.current.Swap(next)
	for prefix, route := range next.routes {
		if old, ok := current.routes[prefix]; !ok || old != route {
			r.Originate(prefix, route)
		}
	}
	for prefix := range current.routes {
		if _, ok := next.routes[prefix]; !ok {
			r.Retract(prefix)
		}
	}
	f.report(current, next)
}

func (f *Feature) report(old, next *list) {
	log := f.host.Log()
	for _, prefix := range next.unrouted {
		if !slices.Contains(old.unrouted, prefix) {
			log.WithField("prefix", prefix.String()).Warn("not announced: the host has no address or route inside the prefix")
		}
	}
	for _, prefix := range old.unrouted {
		if next.has(prefix) {
			log.WithField("prefix", prefix.String()).Info("announced: the host has an address or route inside the prefix")
		}
	}
	if next.leftOut > 0 && old.leftOut == 0 {
		log.WithField("limit", maxRedistributed).Warn("too many routes to redistribute; further ones are left out")
	}
}

func (l *list) has(prefix netip.Prefix) bool {
	_, ok := l.routes[prefix]
	return ok
}

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	if !needsKernel(f.host.Config()) {
		return
	}
	current := f.current.Load()
	metrics.Sample(p.Metric("unrouted_prefixes", "Our prefixes that are withdrawn because nothing inside them is routed."), len(current.unrouted))
	metrics.Sample(p.Metric("redistributed_routes", "Kernel routes that we announce."), current.redistributed)
	metrics.Sample(p.Metric("redistribution_left_out_routes", "Kernel routes beyond the limit of redistribution."), current.leftOut)
}
