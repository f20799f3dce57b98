// Package incident groups events by their cause and ranks them, so that a
// person sees the few that matter among thousands of harmless holds.
//
// Observe and Raise put each event into an incident at once, and Work does the rest
// later. The [Tracker] only passes them to its parts, which each own their state and
// use only those above them:
//
//   - register (register.go, report.go): the incidents, their reports and the one all-clear
//   - learner (learn.go, paths.go): the history of links, and what it says of a path
//   - grouper (classify.go, group.go): the cause of an event
//   - surveyor (survey.go, assess.go): the rank that a route earns against the table
//   - takeovers (doubts.go): doubted links that come to take traffic
//   - reminders (reminders.go): urgent routes that are about to be trusted
//   - denials (denials.go): denied routes that still fool a neighbour
//
// The package has no sockets and no clock, so a replay drives it as the daemon does.
package incident

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts/history"
)

// Type is the sort of cause. An alarm that accuses no AS has its kind as its Type.
type Type string

// The types of cause that the RIB's events have.
const (
	FalseOrigin Type = "false-origin"
	NewLink     Type = "new-link"
	// Delegation is a more-specific that is reached through its cover's origin.
	Delegation Type = "delegation"
	// NewPrefix is space that nobody was announcing.
	NewPrefix Type = "new-prefix"
	// NewNeighbor is the ordinary routes of an AS that has just become a neighbour.
	NewNeighbor Type = "new-neighbor"
)

// Cause is what the events of an incident have in common.
type Cause struct {
	Type       Type         `json:"cause"`
	Origin     attrs.ASN    `json:"origin,omitempty"`
	Link       [2]attrs.ASN `json:"link,omitzero"`
	Subject    string       `json:"subject,omitempty"`
	NeighborAS attrs.ASN    `json:"neighbor_as,omitempty"`
	// Own sets a false origin in our own space apart from what the same AS does to others.
	Own bool `json:"own,omitempty"`
	// Source is as in events.Event.
	Source string `json:"source,omitempty"`
}

// State is where an incident is in its life.
type State string

// An incident is Quiet when nothing holds it open but a flap would still join it.
const (
	Open   State = "open"
	Quiet  State = "quiet"
	Closed State = "closed"
)

// An Incident is all that one cause did.
type Incident struct {
	ID    uint64      `json:"id"`
	Rank  events.Rank `json:"rank"`
	State State       `json:"state"`
	Cause
	Summary string `json:"summary"`
	// Signs are the reasons for the rank.
	Signs []Sign    `json:"signs,omitempty"`
	Start time.Time `json:"start"`
	Last  time.Time `json:"last"`         // of its latest event
	End   time.Time `json:"end,omitzero"` // of the all-clear
	// Matures is set in a reminder: it is when a route will be trusted unless someone acts.
	Matures time.Time `json:"matures,omitzero"`
	// Outcome is how the last route left: cleared, denied, or why it was released.
	Outcome string `json:"outcome,omitempty"`

	Events uint64 `json:"events"`
	Active int    `json:"active"` // routes and alarms that hold it open
	// Prefix is the one that earned the rank. Prefixes counts up to MaxPrefixes.
	Prefix    netip.Prefix `json:"prefix,omitzero"`
	Prefixes  int          `json:"prefixes"`
	Neighbors []netip.Addr `json:"neighbors,omitempty"`
	// Routers is the monitored routers that have its routes, on a BMP station.
	Routers  []netip.Addr `json:"routers,omitempty"`
	Evidence []Evidence   `json:"evidence,omitempty"`
	// VantagePoints is the most that have seen one of its prefixes at once, if it has a Source.
	VantagePoints int `json:"vantage_points,omitempty"`
	// Watches names the watches whose space it touches.
	Watches []string `json:"watches,omitempty"`
	// Names has the owners of the ASes in the evidence, as far as they are known.
	Names map[attrs.ASN]string `json:"names,omitempty"`
}

// Evidence is one route or alarm of an incident, over all its flaps.
type Evidence struct {
	Kind         events.Kind  `json:"kind"` // of the latest event that opened it
	Prefix       netip.Prefix `json:"prefix,omitzero"`
	Neighbor     netip.Addr   `json:"neighbor,omitzero"`
	Router       netip.Addr   `json:"router,omitzero"`         // as in events.Event
	NeighborName string       `json:"neighbor_name,omitempty"` // filled in for output, and not saved
	Border       netip.Addr   `json:"border,omitzero"`         // as in events.Event
	Path         attrs.Path   `json:"path,omitzero"`
	TrustedPath  attrs.Path   `json:"trusted_path,omitzero"`
	Cover        netip.Prefix `json:"cover,omitzero"`
	Reason       string       `json:"reason,omitempty"`
	Detail       string       `json:"detail,omitempty"`
	First        time.Time    `json:"first"`
	Last         time.Time    `json:"last"`
	Count        uint64       `json:"count"` // how often it came
	Active       bool         `json:"active"`
	// VantagePoints is how many see it, or saw it last.
	VantagePoints int `json:"vantage_points,omitempty"`
	// Outcome is how it ended. It is empty while it is active, and if its end is not followed.
	Outcome string `json:"outcome,omitempty"`
	// Key tells the same route or alarm again, also after a restart.
	Key uint64 `json:"key,string"`
}

// From returns the neighbour that the route is from.
func (ev *Evidence) From() host.NeighborID {
	return host.NeighborID{Address: ev.Neighbor, Router: ev.Router}
}

// Limits of one incident.
const (
	MaxPrefixes     = 1000
	maxWatches      = 8
	maxNeighbors    = 32
	maxEvidence     = 16
	maxInfoEvidence = 4
)

// record is an Incident with what the tracker needs to keep it up.
type record struct {
	Incident
	Reported   events.Rank `json:"told,omitzero"`         // the rank last reported
	PrefixKeys []uint32    `json:"prefix_keys,omitempty"` // sorted hashes, for counting

	// RemindedOf is the time up to which maturing routes have had their reminder.
	RemindedOf time.Time `json:"reminded_of,omitzero"`

	clearAt    time.Time            // when it closes if it stays quiet
	booked     [numChecks]time.Time // its earliest timer of each kind, if it has one
	unreported bool                 // it is in register.unreported

	inShare bool      // it counts against the victimShare of victim
	victim  attrs.ASN // the trusted origin of its first prefix

	surveying, surveyed int            // its surveys that are waiting, and done
	victims             []attrs.ASN    // the unrelated origins that it competes with
	lastVictim          attrs.ASN      // of the last survey that was planned to count one
	candidates          []suspect      // routes that are High if they are still there at lastsAt
	disputes            []history.Link // of those routes
	lastsAt             time.Time
	marks               []history.Link // its keys in grouper.marked
	leaked              []leakedPrefix
}

func newEvidence(e *events.Event, key uint64) Evidence {
	return Evidence{
		Key: key, Kind: e.Kind, Prefix: e.Prefix, Neighbor: e.Neighbor, Router: e.Router, Border: e.Border, Path: e.Path.Clone(),
		TrustedPath: e.TrustedPath.Clone(), Cover: e.Cover, Reason: e.Reason, First: e.Time, Last: e.Time,
	}
}

// note adds an opening event to the record.
func (r *record) note(e *events.Event, key uint64, fresh, active, decisive bool) {
	if e.Prefix.IsValid() && r.Prefixes < MaxPrefixes {
		if i, found := slices.BinarySearch(r.PrefixKeys, prefixKey(e.Prefix)); !found {
			r.PrefixKeys = slices.Insert(r.PrefixKeys, i, prefixKey(e.Prefix))
			r.Prefixes++
		}
	}
	if e.Neighbor.IsValid() && len(r.Neighbors) < maxNeighbors && !slices.Contains(r.Neighbors, e.Neighbor) {
		r.Neighbors = append(r.Neighbors, e.Neighbor)
	}
	if e.Router.IsValid() && len(r.Routers) < maxNeighbors && !slices.Contains(r.Routers, e.Router) {
		r.Routers = append(r.Routers, e.Router)
	}
	ev := r.evidence(key)
	if ev == nil && (decisive || r.hasRoom()) {
		ev, fresh = r.addEvidence(newEvidence(e, key)), true
	}
	if ev == nil {
		return
	}
	ev.Kind, ev.Reason, ev.Detail, ev.Last = e.Kind, e.Reason, e.Detail, e.Time
	ev.Active, ev.Outcome, ev.VantagePoints = active, "", e.VantagePoints
	if fresh {
		ev.Count++
	}
}

func (r *record) hasRoom() bool {
	if r.Rank == events.Info && r.Type != FalseOrigin {
		return len(r.Evidence) < maxInfoEvidence
	}
	return len(r.Evidence) < maxEvidence
}

// addEvidence replaces the last piece if there is no room, as it must for one that raises the rank.
func (r *record) addEvidence(ev Evidence) *Evidence {
	if !r.hasRoom() {
		r.Evidence = r.Evidence[:len(r.Evidence)-1]
	}
	r.Evidence = append(r.Evidence, ev)
	return &r.Evidence[len(r.Evidence)-1]
}

func (r *record) evidence(key uint64) *Evidence {
	for i := range r.Evidence {
		if r.Evidence[i].Key == key {
			return &r.Evidence[i]
		}
	}
	return nil
}

func (r *record) noteWatch(name string) {
	if len(r.Watches) < maxWatches && !slices.Contains(r.Watches, name) {
		r.Watches = append(r.Watches, name)
	}
}
