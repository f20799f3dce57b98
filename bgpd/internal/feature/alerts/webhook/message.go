package webhook

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/incident"
)

// maxListed is how many routes of an incident's evidence a person is shown.
const maxListed = 3

// A Message is news of an incident.
type Message struct {
	Kind     events.Kind // empty if it is only still open
	ASN      attrs.ASN
	RouterID netip.Addr
	Incident incident.Incident
	// Line is the news for a person. It may quote outside text.
	Line string
}

// A format turns a message into what one service takes.
type format interface {
	// posts is told the lowest rank at which the receiver may have heard of the incident.
	posts(m Message, lowest events.Rank) []post
}

// A post is one request.
type post struct {
	body     func() []byte // called for each attempt
	resolves bool          // it ends an alert that would otherwise stay open
}

func formatOf(hook config.Webhook) format {
	switch hook.Format {
	case config.FormatSlack:
		return slack{}
	case config.FormatDiscord:
		return discord{}
	case config.FormatPagerDuty:
		return pagerDuty{hook.RoutingKey}
	case config.FormatAlertmanager:
		return &alertmanager{incidents: map[uint64]*alertState{}}
	}
	return ownJSON{}
}

func encode[T any](document T) []byte {
	body, _ := json.Marshal(document) // no type of this package can fail
	return body
}

// postOf makes a post whose body never changes.
func postOf[T any](document T) post {
	body := encode(document)
	return post{body: func() []byte { return body }}
}

func (m *Message) allClear() bool { return m.Kind == events.IncidentClosed }

// headline holds no outside text.
func (m *Message) headline() string {
	state := m.Incident.Rank.String()
	switch {
	case m.Kind == trialKind:
		return fmt.Sprintf("[test] dbgpd on %s", m.RouterID)
	case m.allClear():
		state = "all clear"
	}
	return fmt.Sprintf("[%s] incident %d on %s", state, m.Incident.ID, m.RouterID)
}

// details are the lines that follow Line: the reasons, some routes, and where to go on.
func (m *Message) details() (lines []string) {
	inc := &m.Incident
	switch {
	case m.Kind == trialKind, m.allClear() && inc.Outcome == "":
		return nil
	case m.allClear():
		return []string{"Outcome: " + inc.Outcome}
	}
	lines = append(lines, fmt.Sprintf("Look: dbgpd show incident %d", inc.ID))
	for _, sign := range inc.Signs {
		lines = append(lines, fmt.Sprintf("%s: %s", sign, sign.Meaning()))
	}
	for _, route := range inc.Evidence[:min(len(inc.Evidence), maxListed)] {
		if route.Prefix.IsValid() && route.Neighbor.IsValid() {
			lines = append(lines, fmt.Sprintf("Route: %s from %s, path %s", route.Prefix, sourceOf(&route), route.Path))
		} else if inc.Afar() && !route.Path.IsEmpty() {
			lines = append(lines, fmt.Sprintf("Route: %s, path %s", route.Prefix, route.Path))
		}
	}
	return lines
}

func sourceOf(route *incident.Evidence) string {
	switch {
	case route.Router.IsValid():
		return fmt.Sprintf("peer %s of router %s", route.Neighbor, route.Router)
	case route.NeighborName != "":
		return fmt.Sprintf("%s (%s)", route.NeighborName, route.Neighbor)
	}
	return route.Neighbor.String()
}

// paragraph escapes lines, and joins them within a limit in bytes. One long line
// takes at most half of that, so that the others are still seen.
func paragraph(lines []string, escape func(string) string, limit int) string {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = clip(escape(line), limit/2)
	}
	return clip(strings.Join(escaped, "\n"), limit)
}
