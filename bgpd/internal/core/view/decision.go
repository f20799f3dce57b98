package view

import (
	"fmt"
	"net/netip"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/util/term"
)

// Decision is one line of "dbgpd show decisions".
type Decision struct {
	decisions.Reference
	// Summary says what was decided, in words.
	Summary  string               `json:"summary"`
	Undoes   *decisions.Reference `json:"undoes,omitempty"`
	UndoneBy *decisions.Reference `json:"undone_by,omitempty"`
	// Count is of all its denials or routes, of which the first MaxListed follow.
	Count   int                `json:"count"`
	Denials []decisions.Denial `json:"denials,omitempty"`
	Routes  []decisions.Route  `json:"routes,omitempty"`
	// Prefix is that of a decision of this router alone, and Announcement what it put in force.
	Prefix       netip.Prefix            `json:"prefix,omitzero"`
	Announcement *decisions.Announcement `json:"announcement,omitempty"`
	// Neighbors are those whose path to a protected server was approved or refused.
	Neighbors []netip.Addr `json:"neighbors,omitempty"`
}

// Decisions lists the decisions, the oldest first.
func Decisions(ledger *decisions.Ledger) (all []Decision) {
	for _, r := range ledger.Records() {
		all = append(all, NewDecision(ledger, r))
	}
	return all
}

// NewDecision describes a decision, which need not be in the ledger yet.
func NewDecision(ledger *decisions.Ledger, r *decisions.Record) Decision {
	v := Decision{
		Reference: *r.Reference(), Summary: summaryOf(r), Count: len(r.Denials) + len(r.Routes) + int(r.Unlisted),
		Denials: r.Denials[:min(len(r.Denials), MaxListed)], Routes: r.Routes[:min(len(r.Routes), MaxListed)],
	}
	if undone := ledger.Record(r.Undoes); undone != nil {
		v.Undoes, v.Summary = undone.Reference(), fmt.Sprintf("undo decision %d: %s", undone.Number, summaryOf(undone))
	}
	if undo := ledger.UndoOf(r.ID); undo != nil {
		v.UndoneBy = undo.Reference()
	}
	return v
}

func summaryOf(r *decisions.Record) string {
	others := func(count int, noun string) string {
		if count == 0 {
			return ""
		}
		return " and " + term.Count(count, "other "+noun)
	}
	switch {
	case len(r.Denials) > 0:
		return fmt.Sprintf("%s %s for %s%s", r.Kind, r.Denials[0].Subject(), r.Denials[0].Prefix, others(len(r.Denials)-1, "prefix"))
	case r.Kind == decisions.Hold:
		return "undo a release"
	case len(r.Routes) == 0:
		return "release " + term.Count(int(r.Unlisted), "route")
	}
	return "release " + r.Routes[0].String() + others(len(r.Routes)-1+int(r.Unlisted), "route")
}
