package webhook

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"sync"
	"time"

	"dbgp/bgpd/internal/core/events"
)

const (
	// Alertmanager stores nothing on disk and expects to hear each alert again and
	// again, also for some minutes after it is resolved.
	repeatInterval = time.Minute
	repeatResolved = 5 * time.Minute
	// alertLifetime is how long an alert fires without word from us. It outlasts a restart of the router.
	alertLifetime = time.Hour
	// trialLifetime outlasts Alertmanager's usual wait before it notifies anyone.
	trialLifetime = 2 * time.Minute
	batchSize     = 64 // incidents in one post
)

var alertSeverities = [...]string{events.Info: "info", events.Warning: "warning", events.High: "critical", events.Critical: "critical"}

// alertmanager speaks the API v2. It keeps the state of each incident, and a post
// carries the state at the time of the attempt, so a late one revives no alert.
//
// Labels identify an alert and only a new alert notifies. So each rank has its own,
// which resolves the one before, and so has a reminder.
type alertmanager struct {
	mu        sync.Mutex
	incidents map[uint64]*alertState
}

type alert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

// An alertState holds the alerts of one incident.
type alertState struct {
	rank   events.Rank
	closed bool
	alerts map[alertKey]alert
}

type alertKey struct {
	name string
	rank events.Rank
}

func (a *alertmanager) posts(m Message, _ events.Rank) []post {
	states := []*alertState{a.note(m)}
	return []post{{body: a.body(states), resolves: m.allClear()}}
}

// note brings an incident's alerts up to date.
func (a *alertmanager) note(m Message) *alertState {
	a.mu.Lock()
	defer a.mu.Unlock()
	inc, now := &m.Incident, time.Now().UTC()
	state := a.incidents[inc.ID]
	if state == nil {
		state = &alertState{alerts: map[alertKey]alert{}}
		a.incidents[inc.ID] = state
	}
	if outdated := state.closed || inc.Rank < state.rank; outdated {
		return state
	}
	if m.allClear() || inc.Rank > state.rank {
		state.resolve(now)
	}
	state.rank, state.closed = inc.Rank, m.allClear()
	switch m.Kind {
	case events.IncidentClosed:
		state.set("DbgpIncident", &m, now)
	case events.IncidentReminder:
		state.set("DbgpIncidentMaturing", &m, inc.Matures)
	case trialKind:
		state.set("DbgpTest", &m, now.Add(trialLifetime))
	default:
		state.set("DbgpIncident", &m, now.Add(alertLifetime))
	}
	return state
}

func (s *alertState) set(name string, m *Message, end time.Time) {
	inc := &m.Incident
	s.alerts[alertKey{name, inc.Rank}] = alert{
		Labels: map[string]string{
			"alertname": name, "router": m.RouterID.String(), "asn": fmt.Sprintf("%d", m.ASN), "incident": fmt.Sprint(inc.ID),
			"cause": string(inc.Type), "rank": inc.Rank.String(), "severity": alertSeverities[inc.Rank],
		},
		Annotations: map[string]string{
			"summary":     clip(m.headline()+": "+plainText(m.Line), pagerDutyMaxSummary), // it is often passed on to a pager
			"description": paragraph(m.details(), plainText, maxDescription),
		},
		StartsAt: inc.Start,
	}.endingAt(end)
}

func (a alert) endingAt(end time.Time) alert {
	a.EndsAt = end
	if end.Before(a.StartsAt) { // the clock was set back, and Alertmanager would refuse the alert
		a.StartsAt = end
	}
	return a
}

func (s *alertState) resolve(now time.Time) {
	for key, alert := range s.alerts {
		if alert.EndsAt.After(now) {
			s.alerts[key] = alert.endingAt(now)
		}
	}
}

func (a *alertmanager) body(states []*alertState) func() []byte {
	return func() []byte {
		a.mu.Lock()
		defer a.mu.Unlock()
		var alerts []alert
		for _, state := range states {
			alerts = slices.AppendSeq(alerts, maps.Values(state.alerts))
		}
		return encode(alerts)
	}
}

// batches forgets the incidents whose alerts are long over, and returns bodies for the others, the highest rank first.
func (a *alertmanager) batches() (bodies []func() []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.incidents, func(_ uint64, state *alertState) bool { return state.longOver() })
	states := slices.SortedFunc(maps.Values(a.incidents), func(x, y *alertState) int { return cmp.Compare(y.rank, x.rank) })
	for batch := range slices.Chunk(states, batchSize) {
		bodies = append(bodies, a.body(batch))
	}
	return bodies
}

func (s *alertState) longOver() bool {
	for _, alert := range s.alerts {
		if time.Since(alert.EndsAt) < repeatResolved {
			return false
		}
	}
	return true
}

// alertmanagerURL completes a URL that names only the server.
func alertmanagerURL(configured string) string {
	u, err := url.Parse(configured)
	if err != nil || u.Path != "" && u.Path != "/" {
		return configured
	}
	u.Path = "/api/v2/alerts"
	return u.String()
}
