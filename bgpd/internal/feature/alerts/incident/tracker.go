package incident

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/history"
	"dbgp/bgpd/internal/feature/alerts/owners"
	"dbgp/policy"
	"dbgp/rib"
)

// Settings may change while a Tracker runs.
type Settings struct {
	// Quiet is how long an incident must have nothing active before its all-clear.
	Quiet time.Duration
	// Retention is how long a closed incident is kept.
	Retention time.Duration
	// QuarantineTime is how long a route waits. It is zero while quarantine is off,
	// and then no history is kept.
	QuarantineTime time.Duration

	Own       []netip.Prefix
	Watches   []Watch
	Customers []attrs.ASN
	Owners    *owners.Table // may be nil
}

// Hooks connect a Tracker to its owner. Each is optional, is called with the
// Tracker locked, and must neither block nor call the Tracker.
type Hooks struct {
	// Emit is given every event, with its incident's number. It must copy what it keeps.
	Emit func(*events.Event)
	// Notify reports that an incident opened, rose in rank, is about to be trusted, or closed.
	Notify func(events.Kind, Incident)
	// Protected says whether a prefix holds a protected server. It is called
	// by the RIB's owner, with the Tracker unlocked.
	Protected func(netip.Prefix) bool
	// Wake says that Deadline has come nearer.
	Wake func()
	// Converged says whether the neighbours have sent their tables since the start.
	Converged func() bool
	// Learnt says that the table has been read into the history.
	Learnt func()
}

// common is what every part of a Tracker has. Its lock guards all the parts. A
// method that reads the RIB's table takes the lock itself, and the others need it held.
type common struct {
	hooks Hooks

	mu       sync.Mutex
	settings Settings
	space    *space
	scratch  events.Event // for Emit, which would make a local one escape
}

// A Tracker keeps the incidents. It is safe for concurrent use.
type Tracker struct {
	*common
	incidents *register
	links     *learner
	grouper   grouper
	surveyor  surveyor
	takeovers takeovers
	reminders reminders
	denials   denials
	dumps     firstDumps
}

// New returns a Tracker with no incidents.
func New(settings Settings, hooks Hooks) *Tracker {
	if hooks.Emit == nil {
		hooks.Emit = func(*events.Event) {}
	}
	if hooks.Wake == nil {
		hooks.Wake = func() {}
	}
	c := &common{hooks: hooks}
	incidents, links := newRegister(c), &learner{common: c, history: history.New(), doubts: newLinkLog()}
	t := &Tracker{
		common: c, incidents: incidents, links: links,
		grouper:   grouper{common: c, incidents: incidents, links: links, marked: map[history.Link]*record{}},
		surveyor:  surveyor{common: c, incidents: incidents, links: links, disputes: newLinkLog()},
		takeovers: takeovers{common: c, incidents: incidents, links: links},
		reminders: reminders{common: c, incidents: incidents},
		denials:   denials{common: c, incidents: incidents},
	}
	t.Configure(settings)
	return t
}

// Trial returns a Tracker with no incidents that judges by this one's history and
// teaches it nothing. It shows how made-up routes would be ranked.
func (t *Tracker) Trial(hooks Hooks) *Tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	trial := New(t.settings, hooks)
	trial.takeovers.trial = true
	trial.links.history, trial.links.ready, trial.links.off = t.links.history, t.links.ready, true
	return trial
}

// Configure changes the settings.
func (t *Tracker) Configure(settings Settings) {
	space := newSpace(&settings)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.settings, t.space = settings, space
	t.links.off = settings.QuarantineTime == 0
	clear(t.links.examined[:]) // they depend on the owners
	t.hooks.Wake()
}

// Observe takes an event of the RIB. It suits rib.Config.OnEvent.
func (t *Tracker) Observe(in *rib.Event) {
	closes := in.Kind == rib.Released || in.Kind == rib.Cleared
	// Asked before the lock is taken, as the hook's owner may raise alarms under a lock of its own.
	protected := !closes && t.hooks.Protected != nil && t.hooks.Protected(in.Prefix)
	t.mu.Lock()
	defer t.mu.Unlock()
	e, class := &t.scratch, ""
	*e = events.Event{
		Time: in.Time.UTC(), Kind: events.Kind(in.Kind.String()), Prefix: in.Prefix, Neighbor: in.Neighbor.Address, Router: in.Neighbor.Router, Border: in.Border,
		Path: in.Path, DAS: in.DAS, Reason: in.Novelty.Cause.String(), TrustedPath: in.Novelty.Trusted,
	}
	if in.DAS {
		class = "das"
	}
	key := activeKey(class, e.Prefix, neighborOf(e), e.Path)
	t.incidents.active.prefetch(key)
	switch {
	case in.Kind == rib.Released:
		e.Reason = in.Grounds.String()
	case in.Kind == rib.Rejected:
		e.Reason, e.AlertOnly = in.Reason.String(), in.AlertOnly
	case in.Novelty.Cause == rib.NewSubPrefix:
		e.Cover = in.Novelty.Cover
	}

	switch {
	case closes:
		t.incidents.leave(e, key, in.Ongoing)
		t.links.learnReleased(in)
	case in.Reason == policy.ReasonDenied:
		t.deny(in, e, key)
	default:
		f := t.grouper.find(in, e)
		e.Origin, e.Link = f.alone.Origin, f.alone.Link
		if in.FirstDump {
			t.dumps.limit(&f, in, t.incidents)
		}
		if protected {
			f.cause = cmp.Or(f.alone, f.cause)
			f.rank, f.sign = events.Critical, Protected
		}
		if r := t.incidents.join(e, key, f, true); r != nil {
			t.grouper.mark(r, &f.path)
			t.grouper.countLeak(r, e, &f.path)
			t.surveyor.plan(r, e, key, &f)
		}
	}
	t.hooks.Emit(e)
}

// deny takes the event of a denied route, which stays active until denials has
// seen where the traffic goes. Our own prefix is still hijacked for everyone else, so
// its routes stay until they are withdrawn.
func (t *Tracker) deny(in *rib.Event, e *events.Event, key uint64) {
	d, r := deniedRoute{key: key, prefix: e.Prefix, neighbor: neighborOf(e)}, t.incidents.active.get(key)
	if r != nil {
		t.incidents.count(r, e)
	} else {
		r = t.denials.formerIncident(t.grouper.find(in, e).cause, e.Path, key)
		if r == nil {
			return
		}
		e.Incident, d.back = r.ID, newComeback(r, *e)
	}
	if !slices.Contains(r.Signs, OwnPrefix) {
		t.denials.add(d)
	}
}

// Raise takes an event from anywhere else. Its Rank, Lasting and Ends say what
// it does to an incident.
func (t *Tracker) Raise(alarm events.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := &t.scratch
	*e = alarm
	e.Time = e.Time.UTC()
	if e.Source != "" {
		t.raiseAfar(e)
	} else {
		t.raiseHere(e)
	}
	t.hooks.Emit(e)
}

func (t *Tracker) raiseHere(e *events.Event) {
	key := activeKey(string(cmp.Or(e.Ends, e.Kind))+" "+e.Subject, e.Prefix, neighborOf(e), e.Path)
	if e.Ends != "" {
		t.incidents.leave(e, key, false)
	} else if e.Rank != 0 {
		f := finding{cause: alarmCause(e), rank: e.Rank}
		f.cause.Own = f.cause.Type == FalseOrigin && t.space.isOwn(e.Prefix)
		followDump(&f, e, t.incidents)
		if r := t.incidents.join(e, key, f, e.Lasting); r != nil {
			t.surveyor.plan(r, e, key, &f)
		}
	}
}

// Unusual reports whether a path has a link that the history lacks, or looks
// leaked. It suits rib.Config.Unusual.
func (t *Tracker) Unusual(from *policy.Neighbor, path attrs.Path) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.links.examinePath(from, path).signs.unusual()
}
