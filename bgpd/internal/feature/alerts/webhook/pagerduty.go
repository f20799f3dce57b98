package webhook

import (
	"fmt"
	"time"

	"dbgp/bgpd/internal/core/events"
)

const (
	// PagerDuty takes about 120 events in any minute. A burst of resolves that used
	// them up would have it refuse an alarm for the rest of that minute.
	pagerDutySpacing    = time.Minute / 120
	pagerDutyMaxSummary = 1024
	// maxDescription bounds the details, for the services that take far more than a person reads.
	maxDescription = 4096
)

var pagerDutySeverities = [...]string{events.Info: "info", events.Warning: "warning", events.High: "error", events.Critical: "critical"}

// pagerDuty speaks the Events API v2. A trigger for an open alert only adds to its log
// and pages nobody, so each rank has an alert of its own, which resolves those below it.
// A reminder has its own too.
type pagerDuty struct{ routingKey string }

type pagerDutyEvent struct {
	RoutingKey string           `json:"routing_key"`
	Action     string           `json:"event_action"`
	DedupKey   string           `json:"dedup_key"`
	Payload    pagerDutyPayload `json:"payload,omitzero"`
}

type pagerDutyPayload struct {
	Summary   string            `json:"summary"`
	Source    string            `json:"source"`
	Severity  string            `json:"severity"`
	Timestamp time.Time         `json:"timestamp"`
	Group     string            `json:"group"`
	Class     string            `json:"class"`
	Details   map[string]string `json:"custom_details"`
}

func (p pagerDuty) posts(m Message, lowest events.Rank) []post {
	const reminder = "reminder"
	rank := m.Incident.Rank
	switch m.Kind {
	case events.IncidentClosed:
		// A lower alert is still open if the receiver did not hear of the rise.
		posts := append([]post{p.resolve(&m, rank.String())}, p.resolveLower(&m, lowest)...)
		if rank >= events.High {
			posts = append(posts, p.resolve(&m, reminder))
		}
		return posts
	case events.IncidentReminder:
		return []post{p.resolve(&m, reminder), p.trigger(&m, reminder)} // an earlier one may still be open
	case events.IncidentRaised:
		return append([]post{p.trigger(&m, rank.String())}, p.resolveLower(&m, lowest)...)
	case trialKind:
		return []post{p.trigger(&m, rank.String()), p.resolve(&m, rank.String())}
	}
	return []post{p.trigger(&m, rank.String())}
}

func (p pagerDuty) trigger(m *Message, alert string) post {
	inc := &m.Incident
	return postOf(pagerDutyEvent{
		RoutingKey: p.routingKey, Action: "trigger", DedupKey: dedupKey(m, alert),
		Payload: pagerDutyPayload{
			Summary: clip(m.headline()+": "+plainText(m.Line), pagerDutyMaxSummary),
			Source:  m.RouterID.String(), Severity: pagerDutySeverities[inc.Rank], Timestamp: inc.Start.Truncate(time.Second),
			Group: fmt.Sprintf("AS%d", m.ASN), Class: string(inc.Type),
			Details: map[string]string{"details": paragraph(m.details(), plainText, maxDescription)},
		},
	})
}

func (p pagerDuty) resolve(m *Message, alert string) post {
	resolve := postOf(pagerDutyEvent{RoutingKey: p.routingKey, Action: "resolve", DedupKey: dedupKey(m, alert)})
	resolve.resolves = true
	return resolve
}

func (p pagerDuty) resolveLower(m *Message, lowest events.Rank) (posts []post) {
	for lower := lowest; lower < m.Incident.Rank; lower++ {
		posts = append(posts, p.resolve(m, lower.String()))
	}
	return posts
}

// dedupKey has the incident's start, as numbers begin again when a state directory is lost.
func dedupKey(m *Message, alert string) string {
	return fmt.Sprintf("dbgpd/AS%d/%s/%d/%d/%s", m.ASN, m.RouterID, m.Incident.Start.Unix(), m.Incident.ID, alert)
}
