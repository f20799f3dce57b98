package decisions

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// A Ledger is the decisions that a router knows at one moment. It never changes.
type Ledger struct {
	records   []*Record // in order of Stamp
	byArrival []*Record
	byID      map[ID]*Record
	undoneBy  map[ID]*Record
	lastWord  map[Denial]*Record

	denied   []Denial // in force, sorted
	inForce  *DenialSet
	denying  int // records that have a denial in force
	released map[netip.Prefix][]releasedPath
}

type releasedPath struct {
	path attrs.Path
	by   *Record
}

// newLedger holds what is still needed of records, which it reorders.
func newLedger(records []*Record) *Ledger {
	slices.SortFunc(records, func(a, b *Record) int { return a.compare(&b.Decision) })
	l := &Ledger{
		records: prune(records), byID: map[ID]*Record{}, undoneBy: map[ID]*Record{},
		released: map[netip.Prefix][]releasedPath{},
	}
	l.lastWord = lastWords(l.records)
	denying := map[*Record]bool{}
	for x, r := range l.lastWord {
		if r.Kind == Deny {
			l.denied = append(l.denied, x)
			denying[r] = true
		}
	}
	slices.SortFunc(l.denied, Denial.compare)
	l.inForce, l.denying = NewDenialSet(l.denied), len(denying)
	for _, r := range l.records {
		l.byID[r.ID] = r
		if r.Undoes != 0 {
			l.undoneBy[r.Undoes] = r
		}
		for _, grant := range r.Granted {
			l.released[grant.Prefix] = append(l.released[grant.Prefix], releasedPath{grant.Path, r})
		}
	}
	l.byArrival = slices.SortedFunc(slices.Values(l.records), func(a, b *Record) int { return cmp.Compare(a.arrival, b.arrival) })
	return l
}

func (l *Ledger) with(more ...*Record) *Ledger { return newLedger(slices.Concat(l.records, more)) }

// lastWords gives the latest record to name each denial.
func lastWords(inOrder []*Record) map[Denial]*Record {
	last := map[Denial]*Record{}
	for _, r := range inOrder {
		for _, x := range r.Denials {
			last[x] = r
		}
	}
	return last
}

// prune keeps the history whole, and of older records only their last words.
func prune(inOrder []*Record) (kept []*Record) {
	last := lastWords(inOrder)
	var historyWeight, trustWeight, liftedWeight int
	for age, r := range newestFirst(inOrder) {
		historyWeight += r.weight()
		trustWeight += r.trustWeight()
		inHistory := age < maxHistory && historyWeight <= maxHistoryWeight
		if !inHistory {
			r = r.final()
			r.Denials = slices.DeleteFunc(slices.Clone(r.Denials), func(x Denial) bool { return last[x].ID != r.ID })
			r.Denials = slices.Clone(r.Denials) // to free the room of those deleted
			if r.Kind == Allow && len(r.Denials) > 0 {
				liftedWeight += r.weight()
			}
			if len(r.Denials) == 0 || r.Kind == Allow && liftedWeight > maxLiftedWeight {
				continue
			}
		} else if trustWeight > maxTrustWeight && r.trustWeight() > 0 {
			r = r.final()
		}
		kept = append(kept, r)
	}
	slices.Reverse(kept)
	return kept
}

// newestFirst yields each record with the number of later ones.
func newestFirst(inOrder []*Record) iter.Seq2[int, *Record] {
	return func(yield func(int, *Record) bool) {
		for i, r := range slices.Backward(inOrder) {
			if !yield(len(inOrder)-1-i, r) {
				return
			}
		}
	}
}

// final returns a copy without what an undo would need.
func (r *Record) final() *Record {
	c := *r
	c.Removed, c.Granted, c.Final = nil, nil, true
	return &c
}

// checkGrowth reports a limit that l passes by more than an earlier ledger did.
func (l *Ledger) checkGrowth(earlier *Ledger) error {
	switch {
	case len(l.denied) > max(MaxDenials, len(earlier.denied)):
		return fmt.Errorf("there can be at most %d denials", MaxDenials)
	case l.denying > max(maxDenying, earlier.denying):
		return fmt.Errorf("at most %d decisions can have denials in force", maxDenying)
	case l.inForce.mostForOnePrefix() > max(maxPerPrefix, earlier.inForce.mostForOnePrefix()):
		return fmt.Errorf("there can be at most %d denials for one prefix", maxPerPrefix)
	}
	return nil
}

// Records lists the decisions, the oldest first. The caller must not change them.
func (l *Ledger) Records() []*Record { return l.records }

// Record returns a decision, or nil.
func (l *Ledger) Record(id ID) *Record { return l.byID[id] }

// UndoOf returns the decision that undid another, or nil.
func (l *Ledger) UndoOf(id ID) *Record { return l.undoneBy[id] }

// Denials lists the denials in force, in order.
func (l *Ledger) Denials() []Denial { return slices.Clone(l.denied) }

// DenialsAround lists the denials in force for a prefix.
func (l *Ledger) DenialsAround(prefix netip.Prefix) []Denial { return l.inForce.Around(prefix) }

// Denies reports whether a denial is in force.
func (l *Ledger) Denies(x Denial) bool {
	last := l.lastWord[x]
	return last != nil && last.Kind == Deny
}

// A Reference names a decision, for showing beside what it did.
type Reference struct {
	Number uint32 `json:"number,omitempty"`
	Kind   Kind   `json:"kind"`
	Author
}

func (r Reference) String() string {
	text := [...]string{
		Deny: "denied", Allow: "allowed", Release: "released", Hold: "held again",
		Announce: "announced", Withdraw: "withdrawn", Approve: "approved", Refuse: "refused", Revert: "reverted",
	}[r.Kind] + " by " + r.Author.String()
	if r.Number != 0 {
		text += fmt.Sprintf(" (decision %d)", r.Number)
	}
	return text
}

// Reference names the decision.
func (d *Decision) Reference() *Reference { return &Reference{d.Number, d.Kind, d.Author} }

// About returns the decision that denies a route, or else the one that released it, or nil.
func (l *Ledger) About(prefix netip.Prefix, path attrs.Path) *Reference {
	if x, denied := l.inForce.Match(prefix, path); denied {
		return l.lastWord[x].Reference()
	}
	for _, released := range slices.Backward(l.released[prefix]) {
		if released.path.SameHops(path) && l.undoneBy[released.by.ID] == nil {
			return released.by.Reference()
		}
	}
	return nil
}

// RemovedBy lists the trust that some denials have removed since they were last
// lifted before a decision. Two routers may have made the same denial at once, so
// it may be in any of their records.
func (l *Ledger) RemovedBy(denials []Denial, before *Record) (removed []Removal) {
	open := map[Denial]bool{}
	for _, x := range denials {
		open[x] = true
	}
	for _, r := range slices.Backward(l.records) {
		if r.compare(&before.Decision) >= 0 {
			continue
		}
		if r.Kind == Allow && l.undoneBy[r.ID] == nil {
			for _, x := range r.Denials {
				delete(open, x)
			}
		}
		for _, removal := range r.Removed {
			if open[removal.By] {
				if removal.Gone > 0 { // a path that had left has aged since
					removal.Gone += max(before.Made.Sub(r.Made), 0)
				}
				removed = append(removed, removal)
			}
		}
	}
	return removed
}
