package rislive

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

const (
	// stepInterval lets the first report of an alarm count more than one vantage point.
	stepInterval = time.Second
	// expectSlice is how many prefixes are looked up in one turn at the RIB.
	expectSlice = 32
)

// A monitor is the feature while it is on. Only one goroutine uses it.
type monitor struct {
	host   host.Host
	home   *home
	scope  *scope
	seen   *sightings
	alarms *alarms

	found ofWatchedASes
	// scopeStale says that the config, or found, has changed.
	scopeStale bool
}

func newMonitor(h host.Host, sources Sources, started time.Time) *monitor {
	us := &home{Sources: sources, started: started, prefixes: map[netip.Prefix]time.Time{}, neighbors: map[attrs.ASN]time.Time{}}
	return &monitor{
		host: h, home: us, seen: newSightings(),
		alarms: &alarms{home: us, raise: h.Raise, raised: map[netip.Prefix]map[cause]alarm{}, firstSeen: map[netip.Prefix]attrs.ASN{}},
	}
}

// run returns when ctx ends, or a reload turns the feature off.
func (m *monitor) run(ctx context.Context, from saved, reloaded task.Signal, publish func(*Status)) {
	feed, saver := newFeed(m.host), saver{host: m.host}
	defer feed.stop()
	found, reader := make(chan ofWatchedASes), task.NewGroup(ctx)
	defer func() { reader.Stop() }()
	configure := func(cfg *config.Config) {
		m.configure(cfg)
		reader.Stop()
		reader = task.NewGroup(ctx)
		reader.Start(func(ctx context.Context) { followWatchedASes(ctx, m.host, cfg.Watches, found) })
	}
	step := func() {
		now := m.host.Now()
		m.step(now)
		if feed.follow(ctx, &m.home.cfg.RISLive, m.scope) {
			m.seen.noteGap(now)
		}
		publish(m.status(feed, feed.checkHealth(m.scope.leftOut, m.seen.dropped)))
		saver.saveIfDue(m)
	}

	cfg := m.host.Config()
	if !cfg.RISLive.Enabled {
		return
	}
	configure(cfg)
	m.restore(from, m.host.Now())
	step()
	ticker := time.NewTicker(stepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			m.seen.noteGap(m.host.Now())
			saver.save(m)
			return
		case message := <-feed.messages:
			m.seen.take(&message, m.scope, m.host.Now())
		case next := <-found:
			m.noteFound(next)
		case <-ticker.C:
			step()
		case <-reloaded:
			cfg := m.host.Config()
			if !cfg.RISLive.Enabled {
				m.alarms.endAll()
				feed.report("")
				saver.remove()
				return
			}
			configure(cfg)
			step()
		}
	}
}

func (m *monitor) configure(cfg *config.Config) {
	m.home.configure(cfg)
	m.scopeStale = true
	maps.DeleteFunc(m.found, func(name string, _ []netip.Prefix) bool {
		return !slices.ContainsFunc(cfg.Watches, func(w config.Watch) bool { return w.Name == name && len(w.ASNs) > 0 })
	})
}

func (m *monitor) noteFound(next ofWatchedASes) {
	for name, before := range m.found {
		if m.home.loading && len(next[name]) < len(before) {
			next[name] = before // the last run knew the whole table
		}
	}
	m.scopeStale, m.found = m.scopeStale || !next.equal(m.found), next
}

// step judges the prefixes that are due.
func (m *monitor) step(now time.Time) {
	m.refresh(now)
	var due []netip.Prefix
	for prefix, e := range m.seen.entries {
		if !e.due.After(now) {
			due = append(due, prefix)
		}
	}
	slices.SortFunc(due, netip.Prefix.Compare) // so that a block shows its origin before its parts do
	for prefixes := range slices.Chunk(due, expectSlice) {
		expected := make([]expectation, len(prefixes))
		m.host.Do(func(table *rib.RIB) {
			for i, prefix := range prefixes {
				expected[i] = m.home.expect(table, m.scope, prefix)
			}
		})
		for i, prefix := range prefixes {
			m.alarms.review(&expected[i], m.seen.entries[prefix], now)
			m.seen.tidy(prefix)
		}
	}
}

// refresh brings home and the scope up to date.
func (m *monitor) refresh(now time.Time) {
	wasLoading, neighbors := m.home.loading, len(m.home.neighbors)
	changed := m.home.refresh(m.host, now) || m.scopeStale
	if changed {
		m.scope, m.scopeStale = newScope(m.home.cfg, slices.Collect(maps.Keys(m.home.ours)), m.found), false
		maps.DeleteFunc(m.alarms.firstSeen, func(prefix netip.Prefix, _ attrs.ASN) bool { return !m.scope.has(prefix) })
	}
	if changed || m.home.loading != wasLoading || len(m.home.neighbors) != neighbors {
		m.seen.allDue()
	}
}
