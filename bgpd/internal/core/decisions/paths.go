package decisions

import (
	"errors"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/policy/pathfilter"
)

// maxRefusedPaths is how many refusals can be in force.
const maxRefusedPaths = 10_000

// A PathDecision approves or refuses a path to a protected server. An undo
// repeats its target but for the ID.
type PathDecision struct {
	// ID lets the path filter's history name the last decision that it holds.
	ID   ID   `json:"id"`
	Kind Kind `json:"kind"` // Approve or Refuse
	// Picked has the path once for each group and neighbour, as it stood before.
	Picked []pathfilter.Standing `json:"picked"`
	// Granted is the trust that an approval gave by waiving quarantine.
	Granted []Grant `json:"granted,omitempty"`
}

// NewPathDecision drafts an Approve or a Refuse of at least one path.
func NewPathDecision(kind Kind, picked []pathfilter.Standing, granted []Grant) LocalDecision {
	return LocalDecision{Prefix: picked[0].Prefix, Protect: &PathDecision{newID(), kind, picked, granted}}
}

// Path is the AS path that was decided on.
func (d *PathDecision) Path() attrs.Path { return d.Picked[0].Path }

// Neighbors lists those that it was decided for.
func (d *PathDecision) Neighbors() (neighbors []netip.Addr) {
	for _, p := range d.Picked {
		neighbors = append(neighbors, p.Neighbor)
	}
	slices.SortFunc(neighbors, netip.Addr.Compare)
	return slices.Compact(neighbors)
}

func (d *PathDecision) check() error {
	if d.Kind != Approve && d.Kind != Refuse || len(d.Picked) == 0 {
		return errors.New("it neither approves nor refuses a path")
	}
	return nil
}

func (d *PathDecision) overlaps(other *PathDecision) bool {
	return d.Path().SameHops(other.Path()) && slices.ContainsFunc(d.Neighbors(), func(n netip.Addr) bool {
		return slices.Contains(other.Neighbors(), n)
	})
}

// refusedPaths gives the paths on which the last word is a refusal, with that decision.
func refusedPaths(log []LocalDecision) map[decidedPath]LocalDecision {
	undone := map[uint32]bool{}
	for _, d := range log {
		undone[d.Undoes] = true
	}
	refused := map[decidedPath]LocalDecision{}
	for _, d := range log {
		if d.Protect == nil || d.Undoes != 0 || undone[d.Number] {
			continue
		}
		for _, p := range d.Protect.Picked {
			path := decidedPath{p.Group, p.Prefix, p.Neighbor, p.Path}
			if d.Protect.Kind == Refuse {
				refused[path] = d
			} else {
				delete(refused, path)
			}
		}
	}
	return refused
}

type decidedPath struct {
	group    string
	prefix   netip.Prefix
	neighbor netip.Addr
	path     attrs.Path
}
