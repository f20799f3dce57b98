package control

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/view"
)

// An Outcome is what a decision did on this router, or in a dry run would do.
type Outcome struct {
	// Decision is nil if there was nothing to change.
	Decision *view.Decision `json:"decision,omitempty"`
	DryRun   bool           `json:"dry_run,omitempty"`
	Moves    []view.Move    `json:"moves"`
	// Warnings are the effects about which a person at a terminal is asked first.
	Warnings []string `json:"warnings,omitempty"`
	// SharedWith counts the iBGP neighbours that are told at once.
	SharedWith int `json:"shared_with"`
	// NotProtected is set on a BMP station, where a decision changes no router and moves nothing.
	NotProtected string `json:"not_protected,omitempty"`
}

// A draft makes a decision from the ledger, or none if there is nothing to change.
type draft func(*decisions.Ledger, decisions.Author) (*decisions.Record, *effect.Effect, error)

func (a *server) decide(caller string, dryRun bool, draft draft) (Outcome, error) {
	d := a.daemon
	out := Outcome{DryRun: dryRun, Moves: []view.Move{}, SharedWith: a.sharingNeighbors(), NotProtected: view.NotProtected(d)}
	err := d.Operator().Decide(func(ledger *decisions.Ledger, commit daemon.Commit) error {
		record, e, err := draft(ledger, decisions.Author{User: caller, Router: d.Config().RouterID, Time: d.Now()})
		if err != nil || record == nil {
			return err
		}
		record.Number = d.LocalDecisions().NextNumber(ledger)
		prefixes, traffic := e.Reach(), view.NewComparison(d)
		if dryRun {
			e.Try(ledger, prefixes, traffic.Before, traffic.After)
		} else {
			effect.InTurns(d, prefixes, traffic.Before)
			if err := commit(record, e); err != nil {
				return err
			}
			effect.InTurns(d, prefixes, traffic.After)
		}
		out.Decision, out.Warnings = new(view.NewDecision(ledger, record)), traffic.Warnings()
		out.Moves = traffic.Moves()
		return nil
	})
	return out, err
}

func (a *server) sharingNeighbors() (count int) {
	for _, n := range a.daemon.Inspector().Neighbors() {
		if n.Session != nil && n.Session.OneAS {
			count++
		}
	}
	return count
}

func (a *server) denials() []decisions.Denial { return a.daemon.Decisions().Denials() }

func (a *server) decisions() []view.Decision {
	d := a.daemon
	return view.WithLocal(view.Decisions(d.Decisions()), d.LocalDecisions().All(), d.Now())
}

// Release names suspicious routes: those of an incident, or of a prefix, a
// neighbour or both.
type Release struct {
	Prefix   netip.Prefix `json:"prefix,omitzero"`
	Neighbor netip.Addr   `json:"neighbor,omitzero"`
	Router   netip.Addr   `json:"router,omitzero"` // the monitored router whose peer Neighbor is
	Incident uint64       `json:"incident,omitempty"`
	// All includes, among a whole neighbour's routes, those of incidents from warning up.
	All    bool `json:"all,omitempty"`
	DryRun bool `json:"dry_run,omitempty"`
}

// Released says what a Release did. Its lists have the first view.MaxListed items.
type Released struct {
	Released int `json:"released"` // routes, here and elsewhere
	// Elsewhere is the routes that only other routers of the AS have.
	Elsewhere    []decisions.Route      `json:"elsewhere,omitempty"`
	LeftOut      []effect.IncidentRoute `json:"left_out,omitempty"`
	LeftOutCount int                    `json:"left_out_count,omitempty"`
	Outcome
}

func (a *server) release(caller string, in Release) (out Released, err error) {
	s, err := a.selectionOf(in)
	if err != nil {
		return out, err
	}
	out.Released, out.LeftOutCount = len(s.Here)+len(s.Elsewhere), len(s.LeftOut)
	// A border whose notices do not reach us may hold a route that we know nothing of.
	mayBeElsewhere := in.Prefix.IsValid() && !in.Neighbor.IsValid() && a.sharingNeighbors() > 0
	switch {
	case out.Released > 0 || out.LeftOutCount > 0:
	case mayBeElsewhere:
		s.Elsewhere = []decisions.Route{{Prefix: in.Prefix.Masked(), AnyPath: true}}
	default:
		return out, api.NotFound("nothing to release: no such route is waiting")
	}
	out.Elsewhere, out.LeftOut = s.Elsewhere[:min(len(s.Elsewhere), view.MaxListed)], s.LeftOut[:min(len(s.LeftOut), view.MaxListed)]
	out.Outcome, err = a.decide(caller, in.DryRun, func(l *decisions.Ledger, by decisions.Author) (*decisions.Record, *effect.Effect, error) {
		if len(s.Here)+len(s.Elsewhere) == 0 {
			return nil, nil, nil
		}
		record := l.Draft(decisions.Release, by)
		return record, effect.OfRelease(a.daemon, record, s), nil
	})
	if len(s.Elsewhere) > 0 {
		out.Warnings = append(out.Warnings, "other routers will trust the routes that they hold, which may be part of an open incident there")
	}
	if out.Released > decisions.MaxRoutes {
		out.Warnings = append(out.Warnings, fmt.Sprintf("a release of more than %d routes is not shared with other routers, and cannot be undone", decisions.MaxRoutes))
	}
	return out, err
}

func (a *server) selectionOf(in Release) (effect.Selection, error) {
	d := a.daemon
	if (in.Incident != 0) == (in.Prefix.IsValid() || in.Neighbor.IsValid()) {
		return effect.Selection{}, api.BadRequest("name an incident, or choose the routes by a prefix, a neighbor or both")
	}
	var from host.NeighborID
	if in.Neighbor.IsValid() {
		n, err := d.Inspector().Find(host.NeighborID{Address: in.Neighbor, Router: in.Router})
		if err != nil {
			return effect.Selection{}, err
		}
		from = n.ID()
	}
	switch {
	case in.Incident != 0:
		return effect.SelectIncident(d, d.Incidents(), in.Incident)
	case in.Prefix.IsValid():
		return effect.SelectPrefix(d, in.Prefix, from), nil
	}
	return effect.SelectNeighbor(d, d.Incidents(), from, in.All), nil
}

// Undo names the decision to take back. With no Number it is the last that has not
// been undone. Router chooses among those that were made at once.
type Undo struct {
	Number uint32     `json:"number,omitempty"`
	Router netip.Addr `json:"router,omitzero"`
	DryRun bool       `json:"dry_run,omitempty"`
}

func (a *server) undo(caller string, in Undo) (Outcome, error) {
	local, err := a.daemon.LocalDecisions().ToUndo(a.daemon.Decisions(), in.Number, in.Router)
	if err != nil {
		return Outcome{}, err
	}
	if local != 0 {
		return a.undoLocal(caller, local, in.DryRun)
	}
	out, err := a.decide(caller, in.DryRun, func(l *decisions.Ledger, by decisions.Author) (*decisions.Record, *effect.Effect, error) {
		record, err := l.DraftUndo(in.Number, in.Router, by)
		if err != nil {
			return nil, nil, err
		}
		return record, effect.OfDraft(a.daemon, l, record), nil
	})
	if errors.Is(err, decisions.ErrNoDecision) {
		err = api.NotFound("%v", err)
	}
	return out, err
}

// undoLocal is undo for a decision of this router alone.
func (a *server) undoLocal(caller string, number uint32, dryRun bool) (Outcome, error) {
	d, store := a.daemon, a.daemon.LocalDecisions()
	history := store.All() // storing the undo may push its target out
	undo, err := store.Undoing(number)
	if err != nil {
		return Outcome{}, err
	}
	undo.Author = decisions.Author{User: caller, Router: d.Config().RouterID, Time: d.Now().UTC()}
	var prefixes []netip.Prefix // an announcement moves none of our traffic
	traffic := view.NewComparison(d)
	if undo.Protect != nil {
		e := effect.OfPathDecision(d, daemon.FeatureOf[host.PathFilter](d), undo)
		prefixes = e.Reach()
		if dryRun {
			e.Try(d.Decisions(), prefixes, traffic.Before, traffic.After)
		}
	}
	if !dryRun {
		effect.InTurns(d, prefixes, traffic.Before)
		undo, err = d.Operator().DecideLocally(caller, func() (decisions.LocalDecision, error) { return store.Undoing(number) })
		if err != nil {
			return Outcome{}, err
		}
		effect.InTurns(d, prefixes, traffic.After)
	}
	decision := view.NewLocalDecision(history, undo, d.Now())
	return Outcome{Decision: &decision, DryRun: dryRun, Moves: traffic.Moves(), Warnings: traffic.Warnings(), NotProtected: view.NotProtected(d)}, nil
}

// Deny asks for a Denial, or for that of an incident's cause on all its
// prefixes, to be put in force. Lift undoes one, or with no prefix all those of
// the origin or link.
type Deny struct {
	decisions.Denial
	Incident uint64 `json:"incident,omitempty"`
	Lift     bool   `json:"lift,omitempty"`
	DryRun   bool   `json:"dry_run,omitempty"`
}

// Denied says what a Deny did.
type Denied struct {
	decisions.Denial      // with the first of the prefixes
	Prefixes         int  `json:"prefixes"`
	Lifted           bool `json:"lifted"`
	Outcome
}

func (a *server) deny(caller string, in Deny) (Denied, error) {
	denials, err := a.denialsOf(in)
	if err != nil {
		return Denied{}, err
	}
	kind := decisions.Deny
	if in.Lift {
		kind = decisions.Allow
	}
	outcome, err := a.decide(caller, in.DryRun, func(l *decisions.Ledger, by decisions.Author) (*decisions.Record, *effect.Effect, error) {
		record, err := l.DraftDenials(kind, by, denials)
		if err != nil || len(record.Denials) == 0 {
			return nil, nil, err
		}
		return record, effect.OfDraft(a.daemon, l, record), nil
	})
	return Denied{denials[0], len(denials), in.Lift, outcome}, err
}

// denialsOf lists the denials that a request names. Without an error there is at least one.
func (a *server) denialsOf(in Deny) ([]decisions.Denial, error) {
	switch {
	case in.Incident != 0 && (in.Denial != decisions.Denial{} || in.Lift):
		return nil, api.BadRequest("give an incident alone, with no prefix, origin or link; to lift its denials, name the origin or link")
	case in.Incident != 0:
		return a.daemon.Incidents().DenialsOf(in.Incident)
	case (in.Origin != 0) == in.IsLink():
		return nil, api.BadRequest("name an origin or a link")
	case !in.Lift || in.Prefix.IsValid():
		return []decisions.Denial{in.Denial}, nil
	}
	denials := slices.DeleteFunc(a.denials(), func(x decisions.Denial) bool { return x.Origin != in.Origin || x.Link != in.Link })
	if len(denials) == 0 {
		return nil, api.NotFound("nothing to allow: that origin or link is not denied for any prefix")
	}
	return denials, nil
}
