// Package alerts tells the operator what is happening. Every event passes through
// the incident tracker (package incident) into the ring that "dbgpd events" reads.
// When an incident opens, rises in rank or closes, the log and the webhooks hear of it.
package alerts

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts/incident"
	"dbgp/bgpd/internal/feature/alerts/owners"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

const (
	eventRingSize = 8192
	// Incidents are saved soon after one of warning rank or above is reported,
	// and otherwise at this interval while they change.
	saveInterval = 5 * time.Minute
)

// A report says that an incident opened, rose in rank, is about to be trusted, or closed.
type report struct {
	kind     events.Kind
	incident incident.Incident
}

// line is what the report says to a person.
func (r *report) line() string {
	if r.kind == events.IncidentReminder {
		return r.incident.Reminder()
	}
	return r.incident.Summary
}

// Feature is a host.Feature, and the daemon's host.Incidents.
type Feature struct {
	*incident.Tracker
	host     host.Host
	ring     *events.Ring // stays empty offline
	webhooks *webhooks
	tap      incident.Hooks
	settings incident.Settings // used inside Do

	wake, changed, urgent, learnt task.Signal
	reports                       []report // from one call of Work, so only Run's goroutine has them
}

var _ host.Incidents = (*Feature)(nil)

// New makes the feature. protected says whether a prefix holds a protected
// server, and is called inside Do.
func New(h host.Router, protected func(netip.Prefix) bool) *Feature {
	f := &Feature{
		host: h, ring: events.NewRing(eventRingSize), webhooks: newWebhooks(h),
		wake: task.NewSignal(), changed: task.NewSignal(), urgent: task.NewSignal(), learnt: task.NewSignal(),
	}
	f.Tracker = incident.New(incident.Settings{}, incident.Hooks{
		Emit: f.emit, Notify: f.notify, Wake: f.wake.Wake, Protected: protected, Learnt: f.learnt.Wake,
		Converged: func() bool {
			select {
			case <-h.Converged():
				return true
			default:
				return h.Offline()
			}
		},
	})
	return f
}

// Tap passes every event to emit, and every change of an incident to notify, as
// incident.Hooks describes. Call it before any event can happen. Offline, the
// caller must also run the tracker's Work inside Do.
func (f *Feature) Tap(emit func(*events.Event), notify func(events.Kind, incident.Incident)) {
	f.tap = incident.Hooks{Emit: emit, Notify: notify}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	settings, err := settingsOf(cfg)
	if err != nil {
		return host.Change{}, err
	}
	if f.host.Config() == nil {
		f.Configure(settings) // Load needs them
		if err := f.Load(f.host.State(), f.host.Now()); err != nil {
			return host.Change{}, err
		}
		if err := f.LoadHistory(f.host.State(), f.host.Now()); err != nil {
			return host.Change{}, err
		}
	}
	return host.Change{Commit: func(*rib.RIB) {
		f.settings = settings
		f.followCustomers()
		if !f.host.Offline() {
			f.webhooks.configure(cfg, f.Tracker)
		}
	}}, nil
}

func settingsOf(cfg *config.Config) (s incident.Settings, err error) {
	s = incident.Settings{Quiet: cfg.Incidents.QuietTime, Retention: cfg.Incidents.Retention}
	if cfg.Quarantine.Mode != config.ModeOff {
		s.QuarantineTime = cfg.Quarantine.Time
	}
	for _, own := range cfg.Announce {
		s.Own = append(s.Own, own.Prefix)
	}
	for _, watch := range cfg.Watches {
		s.Watches = append(s.Watches, incident.Watch(watch))
	}
	if path := cfg.Incidents.ASOrganizations; path != "" {
		s.Owners, err = owners.Load(path)
		if err != nil {
			return s, fmt.Errorf("incidents.as-organizations: %w", err)
		}
	}
	return s, nil
}

// ConfigureRIB is part of host.RIBConfigurer.
func (f *Feature) ConfigureRIB(c *rib.Config) { c.Unusual = f.Unusual }

func (f *Feature) emit(e *events.Event) {
	if f.tap.Emit != nil {
		f.tap.Emit(e)
	}
	if f.host.Offline() {
		return
	}
	f.ring.Add(e)
	if e.Incident != 0 {
		f.changed.Wake()
	}
}

func (f *Feature) notify(kind events.Kind, inc incident.Incident) {
	if f.tap.Notify != nil {
		f.tap.Notify(kind, inc)
	}
	if !f.host.Offline() {
		f.reports = append(f.reports, report{kind, withNames(f.host, inc)})
	}
}

// Wake makes Run look at the clock again, as it must if the clock has jumped.
func (f *Feature) Wake() { f.wake.Wake() }

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	saver := task.NewGroup(ctx)
	saver.Start(f.keepSaved)
	saver.Start(func(ctx context.Context) {
		for f.learnt.Wait(ctx) {
			f.saveHistory()
		}
	})
	for ctx.Err() == nil {
		var due <-chan time.Time
		if at, ok := f.Deadline(); ok {
			due = time.After(at.Sub(f.host.Now()))
		}
		select {
		case <-ctx.Done():
		case <-f.wake:
		case <-due:
			f.work()
		}
	}
	f.webhooks.senders.Stop()
	saver.Stop()
	if f.Stats().Changes > 0 {
		f.save(true)
	}
	f.saveHistory()
}

// work takes one turn at the RIB, and then leaves it alone for as long again.
func (f *Feature) work() {
	var took time.Duration
	f.host.Do(func(r *rib.RIB) {
		start := time.Now()
		f.Work(r, f.host.Now())
		took = time.Since(start)
	})
	for _, r := range f.reports {
		f.log(r)
		f.webhooks.send(r)
		if r.incident.Rank >= events.Warning {
			f.urgent.Wake()
		}
	}
	f.reports = nil
	time.Sleep(took)
}

func (f *Feature) log(r report) {
	level := logrus.WarnLevel
	if r.incident.Rank == events.Info {
		level = logrus.DebugLevel
	} else if r.kind == events.IncidentClosed {
		level = logrus.InfoLevel
	}
	if log := f.host.Log(); log.IsLevelEnabled(level) {
		log.WithField("incident", r.incident.ID).WithField("summary", r.line()).
			Logf(level, "%s %s", r.incident.Rank, strings.ReplaceAll(string(r.kind), "-", " "))
	}
}

// keepSaved saves the first change at once, which reserves the incident numbers.
func (f *Feature) keepSaved(ctx context.Context) {
	for f.changed.Wait(ctx) {
		start := time.Now()
		f.save(false)
		task.Sleep(ctx, 50*time.Since(start)) // so that a storm spends at most 2% of its time here
		select {
		case <-ctx.Done():
		case <-f.urgent:
		case <-time.After(saveInterval):
		}
	}
}

func (f *Feature) save(final bool) {
	if err := f.Save(f.host.State(), f.host.Now(), final); err != nil {
		f.host.Log().WithError(err).Error("incidents are not being saved")
	}
}

func (f *Feature) saveHistory() {
	if err := f.SaveHistory(f.host.State(), f.host.Now()); err != nil {
		f.host.Log().WithError(err).Error("the history of links is not being saved")
	}
}
