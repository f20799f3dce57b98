// Package protect runs the adaptive path filter of policy/pathfilter in the
// daemon: its timer, its verifiers (verifier.go), its saved history, and the
// operator's decisions (decide.go).
package protect

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/feature/protect/probe"
	"dbgp/bgpd/internal/util/task"
	"dbgp/policy"
	"dbgp/policy/pathfilter"
	"dbgp/rib"
)

var pathFilterFile = state.File{Name: "path-filter", Version: pathfilter.SavedVersion}

// savedGroup is a group's history, and the last decision that it holds.
type savedGroup struct {
	pathfilter.SavedGroup
	Followed decisions.ID `json:"followed,omitempty"`
}

// Feature is a host.Feature.
type Feature struct {
	host        host.Host
	reported    func(by, other attrs.ASN) bool
	wake, asked task.Signal
	saving      sync.Mutex // so that an older state never replaces a newer

	// The RIB's lock guards these.
	groups   []config.Protect
	filter   *pathfilter.Filter // nil without groups
	checks   []pathfilter.Check
	followed map[string]decisions.ID // by group: the last decision that it has had
	unsaved  bool                    // something has happened that should not wait for the interval
}

// New makes the feature. reported says whether traceback has heard one AS name
// the other as its neighbour.
func New(h host.Host, reported func(by, other attrs.ASN) bool) *Feature {
	return &Feature{host: h, reported: reported, wake: task.NewSignal(), asked: task.NewSignal()}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	old := f.host.Config()
	// Also without groups: they may have been removed since the crash.
	if old == nil && !f.host.Offline() && (cfg.FIB.Enabled || len(cfg.Protect) > 0) {
		if err := probe.Sweep(); err != nil {
			f.host.Log().WithError(err).Warn("cannot clear away old probe rules")
		}
	}
	var saved []savedGroup
	if len(cfg.Protect) > 0 && (old == nil || len(old.Protect) == 0) {
		var err error
		saved, _, err = state.LoadJSON[[]savedGroup](f.host.State(), pathFilterFile)
		if err != nil {
			return host.Change{}, err
		}
	}
	return host.Change{Commit: func(r *rib.RIB) { f.commit(r, cfg.Protect, saved) }}, nil
}

func (f *Feature) commit(r *rib.RIB, groups []config.Protect, saved []savedGroup) {
	if reflect.DeepEqual(groups, f.groups) {
		return
	}
	if f.filter == nil {
		env := pathfilter.Env{Now: f.host.Now, Random: rand.Float64, Event: f.raise, Wake: f.wake.Wake}
		if !f.host.Offline() {
			env.Verify = func(c pathfilter.Check) {
				f.checks = enqueue(f.checks, c)
				f.asked.Wake()
			}
		}
		f.filter = pathfilter.New(env)
		f.followed = map[string]decisions.ID{}
		for _, g := range saved {
			f.filter.Restore([]pathfilter.SavedGroup{g.SavedGroup})
			f.followed[g.Name] = g.Followed
		}
	}
	var filtered []pathfilter.Group
	for _, g := range groups {
		filtered = append(filtered, g.Group)
	}
	f.groups, f.checks = groups, nil
	f.filter.Configure(filtered)
	if len(groups) == 0 {
		f.filter = nil
	}
	f.FollowDecisions(r)
	r.RejudgeAll()
}

// Defences is part of host.Defender.
func (f *Feature) Defences() []policy.Defence {
	if f.filter == nil {
		return nil
	}
	return []policy.Defence{f.filter}
}

// Protects reports whether a prefix holds a protected server. It is called inside Do.
func (f *Feature) Protects(prefix netip.Prefix) bool {
	return f.filter != nil && f.filter.Filters(prefix)
}

func (f *Feature) raise(e pathfilter.Event) {
	f.unsaved = true
	f.wake.Wake()
	event := events.Event{Kind: events.Kind(e.Kind), Prefix: e.Prefix, Neighbor: e.Neighbor, Path: e.Path, Subject: e.Group, Detail: e.Detail}
	switch e.Kind {
	case pathfilter.PathFailed:
		event.Rank = events.Critical
	case pathfilter.ApprovalNeeded:
		event.Rank = events.Warning
	case pathfilter.FilterOpened:
		event.Rank, event.Lasting, event.Subject = events.Critical, true, fmt.Sprint(e.Group, " ", e.Family)
	case pathfilter.FilterClosed:
		event.Ends, event.Subject = events.Kind(pathfilter.FilterOpened), fmt.Sprint(e.Group, " ", e.Family)
	}
	f.host.Raise(event)
}

// Work does what is due, inside Do, and says when more will be. Offline, the
// caller must call it after each change and at that time.
func (f *Feature) Work(r *rib.RIB) (next time.Time, ok bool) {
	if f.filter == nil {
		return next, false
	}
	for _, prefix := range f.filter.Work() {
		r.Rejudge(prefix)
	}
	return f.filter.Deadline()
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	verifier := task.NewGroup(ctx)
	verifier.Start(f.verifyAll)
	timer := time.NewTimer(0)
	defer timer.Stop()
	saveAt := time.Now().Add(f.host.Config().Quarantine.SaveInterval)
	for {
		save := false
		select {
		case <-ctx.Done():
			verifier.Stop()
			f.saveOrWarn()
			return
		case <-timer.C: // the end of a warm-up or a period, or the interval
			save = true
		case <-f.wake:
		}
		f.host.Do(func(r *rib.RIB) {
			next, ok := f.Work(r)
			save = save || f.unsaved
			if save {
				saveAt = time.Now().Add(f.host.Config().Quarantine.SaveInterval)
			}
			if ok {
				timer.Reset(min(next.Sub(f.host.Now()), time.Until(saveAt)))
			}
		})
		if save {
			f.saveOrWarn()
		}
	}
}

func (f *Feature) saveOrWarn() {
	if err := f.save(); err != nil {
		f.host.Log().WithError(err).Warn("cannot save the path filter")
	}
}

func (f *Feature) save() error {
	f.saving.Lock()
	defer f.saving.Unlock()
	var saved []savedGroup
	f.host.Do(func(*rib.RIB) {
		if f.filter == nil {
			return
		}
		for _, g := range f.filter.Save() {
			saved = append(saved, savedGroup{g, f.followed[g.Name]})
		}
		f.unsaved = false
	})
	if saved == nil {
		return nil
	}
	return state.SaveJSON(f.host.State(), pathFilterFile, saved)
}
