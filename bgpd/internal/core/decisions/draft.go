package decisions

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// These make the decisions of this router's own operator. None changes the ledger.

// Draft starts a decision that overrules all those in the ledger.
func (l *Ledger) Draft(kind Kind, by Author) *Record {
	made := by.Time
	by.User, by.Time = cleanUser(by.User), by.Time.UTC().Truncate(time.Millisecond)
	d := Decision{ID: newID(), Stamp: milliseconds(by.Time), Number: l.nextNumber(), Kind: kind, Author: by}
	if len(l.records) > 0 {
		d.Stamp = max(d.Stamp, l.records[len(l.records)-1].Stamp+1)
	}
	return &Record{Decision: d, Made: made}
}

func milliseconds(t time.Time) uint64 { return uint64(max(t.UnixMilli(), 0)) }

// nextNumber follows the highest, or if a neighbour has used up the numbers, is the lowest that is free.
func (l *Ledger) nextNumber() uint32 {
	used, highest := map[uint32]bool{0: true}, uint32(0)
	for _, r := range l.records {
		used[r.Number], highest = true, max(highest, r.Number)
	}
	next := highest + 1
	for used[next] {
		next++
	}
	return next
}

// DraftDenials drafts a Deny or an Allow. It leaves out the denials that it would
// not change, so that its undo does not touch them, and may thus have none.
func (l *Ledger) DraftDenials(kind Kind, by Author, denials []Denial) (*Record, error) {
	for _, x := range denials {
		if err := x.check(); err != nil {
			return nil, err
		}
	}
	r := l.Draft(kind, by)
	r.Denials = slices.DeleteFunc(sorted(denials), func(x Denial) bool { return l.Denies(x) == (kind == Deny) })
	if kind == Allow && len(denials) > 0 && len(r.Denials) == 0 {
		return nil, fmt.Errorf("%s is not denied for %s", denials[0].Subject(), denials[0].Prefix)
	}
	return r, nil
}

// ErrNoDecision means that the decision to undo is not in the ledger.
var ErrNoDecision = errors.New("no such decision")

// DraftUndo drafts the undo of a numbered decision, or for 0 of the last that has
// not been undone. router, if valid, keeps to the decisions made there.
func (l *Ledger) DraftUndo(number uint32, router netip.Addr, by Author) (*Record, error) {
	target, err := l.find(number, router)
	switch {
	case err != nil:
		return nil, err
	case l.undoneBy[target.ID] != nil:
		return nil, fmt.Errorf("decision %d was already undone by %s", target.Number, l.undoneBy[target.ID].Author)
	case target.Undoes != 0:
		return nil, fmt.Errorf("decision %d is itself an undo: repeat the original command instead", target.Number)
	case target.Final || target.Unlisted > MaxRoutes:
		return nil, fmt.Errorf("decision %d is too old or too large to be undone: use deny or allow instead", target.Number)
	}
	undo := l.Draft([...]Kind{Deny: Allow, Allow: Deny, Release: Hold}[target.Kind], by)
	undo.Undoes = target.ID
	for _, x := range target.Denials {
		// A later undo may have put the target's word back in force.
		if last := l.lastWord[x]; last == target || last.Kind == target.Kind && last.Undoes != 0 {
			undo.Denials = append(undo.Denials, x)
		}
	}
	if len(target.Denials) > 0 && len(undo.Denials) == 0 {
		return nil, fmt.Errorf("decision %d has been overruled by a later one: %s", target.Number, l.lastWord[target.Denials[0]].Reference())
	}
	return undo, nil
}

func (l *Ledger) find(number uint32, router netip.Addr) (*Record, error) {
	var found []*Record // the latest of each router
	var routers []string
	for _, r := range slices.Backward(l.records) {
		switch {
		case r.Number == 0 || router.IsValid() && r.Router != router:
		case number == 0 && r.Undoes == 0 && l.undoneBy[r.ID] == nil:
			return r, nil
		case number == r.Number && len(found) < 8 && !slices.Contains(routers, r.Router.String()):
			found, routers = append(found, r), append(routers, r.Router.String())
		}
	}
	switch len(found) {
	case 0:
		return nil, fmt.Errorf("nothing to undo: %w", ErrNoDecision)
	case 1:
		return found[0], nil
	}
	return nil, fmt.Errorf("routers %s each made a decision %d: choose one with --router", strings.Join(routers, " and "), number)
}

// List gives a release its routes, each once. Those that do not fit are only counted.
func (r *Record) List(routes []Route) {
	seen, weight := map[Route]bool{}, headerWeight
	for _, route := range routes {
		switch {
		case seen[route]:
		case !Listable(route.Path) || weight+PathWeight(route.Path) > maxDecisionWeight:
			r.Unlisted++
		default:
			r.Routes = append(r.Routes, route)
			weight += PathWeight(route.Path)
		}
		seen[route] = true
	}
}
