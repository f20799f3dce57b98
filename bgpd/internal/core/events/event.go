// Package events defines what the daemon reports, and keeps the latest of it in
// a ring that any number of readers follow at their own pace. A reader that
// falls behind is told how much it missed; the writer never waits for it.
package events

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
)

// Kind names what happened. A defence declares its own kinds beside its wiring.
type Kind string

// The kinds that the RIB, the sessions and the incident tracker raise.
const (
	Suspicious   Kind = "suspicious"
	Quarantined  Kind = "quarantined"
	LastResort   Kind = "last-resort"
	DASReceived  Kind = "das-received"
	Rejected     Kind = "rejected"
	OwnPrefix    Kind = "own-prefix"
	MOASConflict Kind = "moas-conflict"
	Released     Kind = "released"
	Cleared      Kind = "cleared"

	// TakesTraffic: a trusted route over an implausible link first displaces a route without it.
	TakesTraffic Kind = "takes-traffic"

	SessionUp   Kind = "session-up"
	SessionDown Kind = "session-down"

	IncidentOpened Kind = "incident-opened"
	IncidentRaised Kind = "incident-raised"
	IncidentClosed Kind = "incident-closed"
	// IncidentReminder: a route of an urgent incident will soon be trusted.
	IncidentReminder Kind = "incident-reminder"

	// Missed stands for the events that left the ring before a reader came to them.
	Missed Kind = "missed"
)

// An Event is one line of "dbgpd events".
type Event struct {
	Time     time.Time    `json:"time"`
	Kind     Kind         `json:"kind"`
	Prefix   netip.Prefix `json:"prefix,omitzero"`
	Neighbor netip.Addr   `json:"neighbor,omitzero"`
	// Router is the monitored router whose peer Neighbor is, on a BMP station.
	Router netip.Addr `json:"router,omitzero"`
	// NeighborName is filled in when the event is read.
	NeighborName string     `json:"neighbor_name,omitempty"`
	Path         attrs.Path `json:"path,omitzero"`
	Reason       string     `json:"reason,omitempty"`
	Incident     uint64     `json:"incident,omitempty"`
	// Border is the BGP Identifier of the router at which a path that came by iBGP
	// entered the AS. That router judges it.
	Border netip.Addr `json:"border,omitzero"`

	// Origin is the AS accused of a false origin, and Link the new link nearest
	// the origin. Events that name the same one are one incident.
	Origin attrs.ASN    `json:"origin,omitempty"`
	Link   [2]attrs.ASN `json:"link,omitzero"`
	// TrustedPath is the path that Path competes with. It is that of Cover, if set.
	TrustedPath attrs.Path   `json:"trusted_path,omitzero"`
	Cover       netip.Prefix `json:"cover,omitzero"`

	// Rank makes a defence's alarm open or join an incident: that of Origin or
	// Link, or else that of its Kind and Subject, or Prefix if it has no Subject.
	Rank    Rank   `json:"rank,omitzero"`
	Subject string `json:"subject,omitempty"` // such as the name of a group of servers
	Detail  string `json:"detail,omitempty"`  // a sentence for people
	// Lasting keeps the incident open until an event Ends this one's Kind, with
	// the same Prefix, Neighbor, Path and Subject. Other alarms just go quiet.
	Lasting bool `json:"-"`
	Ends    Kind `json:"ends,omitempty"`

	// Source names the service by which an alarm was seen from afar, and VantagePoints
	// counts the routers there that see it. Such an alarm has incidents of its own
	// Kind. It lasts until an event Ends it, whose Reason is the outcome.
	Source        string `json:"source,omitempty"`
	VantagePoints int    `json:"vantage_points,omitempty"`

	DAS           bool   `json:"das,omitempty"`           // Path came in DAS_PATH
	AlertOnly     bool   `json:"alert_only,omitempty"`    // the rejected route is used all the same
	Authenticated *bool  `json:"authenticated,omitempty"` // of a traceback alarm
	Missed        uint64 `json:"missed,omitempty"`
}

// Rank says how urgent an incident is. The zero Rank is none.
type Rank uint8

// The ranks, lowest first.
const (
	Info     Rank = iota + 1 // a new link, or a change that the old origin takes part in
	Warning                  // a false origin or a sub-prefix
	High                     // what has every sign of a hijack or a leak
	Critical                 // our own prefixes, protected servers and watched space
)

// RankNames holds the names of the ranks from Info up.
var RankNames = []string{"info", "warning", "high", "critical"}

func (r Rank) String() string {
	if r < Info || r > Critical {
		return "none"
	}
	return RankNames[r-Info]
}

// ParseRank reads a rank's name in any case.
func ParseRank(s string) (Rank, error) {
	i := slices.Index(RankNames, strings.ToLower(strings.TrimSpace(s)))
	if i < 0 {
		return 0, fmt.Errorf("%q is not a rank: use %s", s, strings.Join(RankNames, ", "))
	}
	return Info + Rank(i), nil
}

// MarshalText writes the rank's name.
func (r Rank) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads the rank's name.
func (r *Rank) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRank(string(text))
	return err
}
