package decisions

import (
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"

	"dbgp/bgpd/internal/core/state"
)

// localHistory is how many local decisions are kept beside those in force.
const localHistory = 1000

var (
	localFile = state.File{Name: "local-decisions", Version: 1}
	// announcementsFile is the former name of localFile.
	announcementsFile = state.File{Name: "announcements", Version: 1}
)

// A LocalDecision announces or withdraws a prefix, or approves or refuses a path to
// it. It concerns this router alone, so it is never in the Ledger, but it is
// numbered along with those that are.
type LocalDecision struct {
	Number uint32 `json:"number"`
	Undoes uint32 `json:"undoes,omitempty"` // a Number
	Author
	Prefix netip.Prefix `json:"prefix"`
	// Before is the announcement that an undo brings back. After is nil for a withdrawal.
	Before *Announcement `json:"before,omitempty"`
	After  *Announcement `json:"after,omitempty"`
	// Protect is set, in place of those, in a decision on a path.
	Protect *PathDecision `json:"protect,omitempty"`
}

func (d *LocalDecision) check() (err error) {
	switch {
	case d.Protect != nil:
		err = d.Protect.check()
	case d.After != nil:
		_, err = d.After.Attributes()
	}
	return err
}

// overlaps reports whether two decisions are about the same thing.
func (d *LocalDecision) overlaps(other *LocalDecision) bool {
	if d.Prefix != other.Prefix || (d.Protect == nil) != (other.Protect == nil) {
		return false
	}
	return d.Protect == nil || d.Protect.overlaps(other.Protect)
}

// Reference names the decision.
func (d *LocalDecision) Reference() *Reference {
	kind := Announce
	switch {
	case d.Protect != nil && d.Undoes != 0:
		kind = Revert
	case d.Protect != nil:
		kind = d.Protect.Kind
	case d.After == nil:
		kind = Withdraw
	}
	return &Reference{d.Number, kind, d.Author}
}

// Local keeps the LocalDecisions. Any goroutine may read it, and one at a time may
// call Record. A nil Local knows of no decision.
type Local struct {
	dir *state.Dir
	log atomic.Pointer[[]LocalDecision] // the oldest first; replaced, never edited
}

// OpenLocal reads those that are saved in dir.
func OpenLocal(dir *state.Dir) (*Local, error) {
	log, found, err := state.LoadJSON[[]LocalDecision](dir, localFile)
	if err == nil && !found {
		log, _, err = state.LoadJSON[[]LocalDecision](dir, announcementsFile)
	}
	if err != nil {
		return nil, err
	}
	log = slices.DeleteFunc(log, func(d LocalDecision) bool { return d.check() != nil })
	s := &Local{dir: dir}
	s.log.Store(&log)
	return s, nil
}

// All lists the decisions, the oldest first. The caller must not change them.
func (s *Local) All() []LocalDecision {
	if s == nil {
		return nil
	}
	return *s.log.Load()
}

func (s *Local) lastNumber() uint32 {
	all := s.All()
	if len(all) == 0 {
		return 0
	}
	return all[len(all)-1].Number
}

// NextNumber is that of the next decision of either sort.
func (s *Local) NextNumber(l *Ledger) uint32 { return max(l.nextNumber(), s.lastNumber()+1) }

// ToUndo takes the arguments of Ledger.DraftUndo. It returns the number of the
// decision that they name if that is one of these, or 0 if it is the ledger's affair.
func (s *Local) ToUndo(l *Ledger, number uint32, router netip.Addr) (uint32, error) {
	shared, _ := l.find(number, router) // its error is DraftUndo's to give
	undone := map[uint32]bool{}
	for _, d := range slices.Backward(s.All()) {
		undone[d.Undoes] = true
		switch {
		case router.IsValid() && router != d.Router:
		case number == d.Number && shared != nil:
			return 0, fmt.Errorf("routers %s and %s each made a decision %d: choose one with --router", d.Router, shared.Router, number)
		case number == d.Number:
			return number, nil
		case number == 0 && d.Undoes == 0 && !undone[d.Number] && (shared == nil || shared.Made.Before(d.Time)):
			return d.Number, nil
		}
	}
	return 0, nil
}

// Undoing returns the decision that reverses the one with a number, but for its
// own Number and Author.
func (s *Local) Undoing(number uint32) (undo LocalDecision, err error) {
	all := s.All()
	i := slices.IndexFunc(all, func(d LocalDecision) bool { return d.Number == number })
	if i < 0 {
		return undo, fmt.Errorf("there is no decision %d", number)
	}
	target := all[i]
	if target.Undoes != 0 {
		return undo, fmt.Errorf("decision %d is itself an undo: repeat the original command instead", number)
	}
	// Later decisions are no obstacle once they have been undone.
	undone := map[uint32]bool{}
	for _, later := range slices.Backward(all[i+1:]) {
		switch {
		case !later.overlaps(&target) || undone[later.Number]:
		case later.Undoes == number:
			return undo, fmt.Errorf("decision %d was already undone by decision %d", number, later.Number)
		case later.Undoes > number:
			undone[later.Undoes] = true
		default:
			return undo, fmt.Errorf("decision %d has since changed %s: undo that first", later.Number, target.Prefix)
		}
	}
	undo = LocalDecision{Prefix: target.Prefix, After: target.Before}
	if p := target.Protect; p != nil {
		undo = NewPathDecision(p.Kind, p.Picked, p.Granted)
	}
	undo.Undoes = number
	return undo, nil
}

// Record fills in a decision's Before, and stores it. One that cannot be stored changes nothing.
func (s *Local) Record(d LocalDecision) error {
	if err := d.check(); err != nil {
		return err
	}
	d.User = cleanUser(d.User)
	if d.Protect == nil {
		d.Before = s.Announced(d.Time)[d.Prefix].After
	}
	kept, err := pruneLocal(append(slices.Clone(s.All()), d))
	if err != nil {
		return err
	}
	if err := state.SaveJSON(s.dir, localFile, kept); err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	_ = s.dir.Remove(announcementsFile) // if it stays, OpenLocal ignores it
	s.log.Store(&kept)
	return nil
}

// pruneLocal keeps the history and what is in force, or says which limit that passes.
func pruneLocal(all []LocalDecision) (kept []LocalDecision, err error) {
	announced, refused := announcedAt(all, all[len(all)-1].Time), refusedPaths(all)
	switch {
	case len(announced) > MaxAnnouncements:
		return nil, fmt.Errorf("there can be at most %d announcements", MaxAnnouncements)
	case len(refused) > maxRefusedPaths:
		return nil, fmt.Errorf("at most %d paths can be refused", maxRefusedPaths)
	}
	// An approval is not among these: it lives on in the path's history, and may lapse there.
	inForce := map[uint32]bool{}
	for _, d := range announced {
		inForce[d.Number] = true
	}
	for _, d := range refused {
		inForce[d.Number] = true
	}
	for i, d := range all {
		if len(all)-i <= localHistory || inForce[d.Number] {
			kept = append(kept, d)
		}
	}
	return kept, nil
}
