package moas

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
)

// Neighbours choose how many prefixes have several origins, so all state is bounded.
const (
	maxConflicts = 20_000
	// Once half of the room for conflicts is used, the prefixes of one trusted origin
	// get no more than this, so that an AS cannot fill it with prefixes of its own.
	conflictShare = 16

	maxListed  = 20_000
	maxVouched = 50_000
	maxClaims  = 8  // kept for one prefix; all are compared
	maxList    = 64 // origins kept of one list; a longer one vouches for none
)

// State says where a Case stands.
type State string

// The states. Open and Settled are conflicts.
const (
	Agreed  State = "agreed"  // several origins, one list
	Listed  State = "listed"  // several origins, all trusted or proved, and no list
	Open    State = "open"    // the true origins are not known
	Settled State = "settled" // the true origins are known
)

// IsConflict reports whether the state has raised the alarm.
func (s State) IsConflict() bool { return s == Open || s == Settled }

// Source says what named the true origins.
type Source string

// The sources, in the order they are asked.
const (
	FromConfig Source = "config"
	FromRPKI   Source = "rpki"
	FromDNS    Source = "dns"
)

// Claim is an origin with the list it came with. Neighbor and Path are those of
// one route that makes the claim.
type Claim struct {
	Origin   attrs.ASN   // 0 for an AS_SET
	List     []attrs.ASN // nil if it carried none
	Neighbor netip.Addr
	Path     attrs.Path
	DAS      bool // seen only as a DAS path, which has no list of its own
	Trusted  bool // a trusted route has this origin
	InUse    bool
	Router   netip.Addr // the monitored router whose peer Neighbor is
}

func (c Claim) same(other Claim) bool {
	return c.Origin == other.Origin && slices.Equal(c.List, other.List)
}

func (c Claim) offOwnList() bool { return excludes(c.List, c.Origin) }

// implied is the claim's list: a route with none implies its origin.
func (c Claim) implied() []attrs.ASN {
	if c.List == nil {
		return []attrs.ASN{c.Origin}
	}
	return c.List
}

func (c Claim) String() string {
	origin := fmt.Sprintf("AS%d", c.Origin)
	if c.Origin == 0 {
		origin = "an AS_SET"
	}
	switch {
	case c.DAS:
		return origin + " in a DAS path"
	case c.List == nil:
		return origin + " with no list"
	}
	return origin + " with list " + formatList(c.List)
}

// Case is a prefix with several origins, or a conflict.
type Case struct {
	Prefix   netip.Prefix
	State    State
	Since    time.Time
	Claims   []Claim     // in a conflict, the most suspect first
	Truth    []attrs.ASN // set when settled
	Source   Source
	DNSError string // why the last question got no answer
}

// Disproves reports whether the origin is known to be false.
func (c Case) Disproves(origin attrs.ASN) bool { return excludes(c.Truth, origin) }

// Summary describes the case in one line.
func (c Case) Summary() string {
	claims := make([]string, len(c.Claims))
	for i, claim := range c.Claims {
		claims[i] = claim.String()
	}
	text := strings.Join(claims, ", ")
	if c.State == Settled {
		text += fmt.Sprintf("; %s names %s", c.Source, formatList(c.Truth))
	}
	return text
}

// EventKind names an Event.
type EventKind string

// Every run of Conflict and Resolved events for a prefix ends with one Cleared.
const (
	Conflict EventKind = "moas-conflict" // a conflict began, or a new claim joined it
	Resolved EventKind = "moas-resolved" // the true origins became known, or changed
	Cleared  EventKind = "moas-cleared"
)

// Event reports a change in a conflict. Its Case has at least one claim.
type Event struct {
	Time time.Time
	Kind EventKind
	Case Case
}

// Stats counts cases.
type Stats struct {
	Conflicts int    // open or settled
	Settled   int    // of those
	Listed    int    // listed or agreed
	Untracked uint64 // times that a conflict found no room
}

// Stats returns the current counts.
func (d *Defence) Stats() Stats {
	s := d.stats
	s.Settled, s.Listed = len(d.truth), len(d.cases)-s.Conflicts
	return s
}

// Cases returns all cases, in no order. Their slices are never changed.
func (d *Defence) Cases() []Case {
	cases := make([]Case, 0, len(d.cases))
	for _, r := range d.cases {
		cases = append(cases, r.Case)
	}
	return cases
}

// record is a Case, with what DNS has said about it.
type record struct {
	Case
	answer   []attrs.ASN
	answered time.Time
	askAgain time.Time
	asked    bool
	holder   attrs.ASN // whose share a conflict counts against
}

// keep copies as much of the claims as a case may hold.
func keep(claims []Claim) []Claim {
	kept := slices.Clone(claims[:min(len(claims), maxClaims)])
	for i := range kept {
		if len(kept[i].List) > maxList {
			kept[i].List = slices.Clone(kept[i].List[:maxList])
		}
	}
	return kept
}
