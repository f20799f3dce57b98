package pathfilter

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
)

// Choice picks paths for Approve and Refuse.
type Choice struct {
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor netip.Addr   `json:"neighbor,omitzero"` // zero: any
	Path     attrs.Path   `json:"path,omitzero"`     // empty: the one path that waits
}

// ErrNoPath means that a Choice picks nothing.
var ErrNoPath = errors.New("no such path")

// A Standing is where one path stood with one group when it was picked. It names
// the path for a decision, and holds all that the decision changes.
type Standing struct {
	Group    string       `json:"group"`
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor netip.Addr   `json:"neighbor"`
	Path     attrs.Path   `json:"path"`

	State      State     `json:"state"`
	Source     Source    `json:"source,omitempty"`
	Adopted    time.Time `json:"adopted,omitzero"`
	Average    float64   `json:"average,omitempty"`
	Checked    bool      `json:"checked,omitempty"`
	Due        bool      `json:"due,omitempty"`
	NotBefore  time.Time `json:"not_before,omitzero"`
	Result     Result    `json:"result,omitzero"`
	ResultTime time.Time `json:"result_time,omitzero"`
	// Baseless are the servers for which an approval settles which prefixes are filtered.
	Baseless []netip.Addr `json:"baseless,omitempty"`
}

// Approve establishes a path on the operator's word, which also waives its
// quarantine. It returns the paths as they now stand.
func (f *Filter) Approve(c Choice) ([]PathStatus, error) { return f.decide(c, f.ApprovePicked) }

// Refuse keeps a path out, whatever verifiers and min-reachable say, until it
// is approved.
func (f *Filter) Refuse(c Choice) ([]PathStatus, error) { return f.decide(c, f.RefusePicked) }

func (f *Filter) decide(c Choice, apply func([]Standing, time.Time)) ([]PathStatus, error) {
	picked, err := f.Pick(c)
	if err != nil {
		return nil, err
	}
	apply(picked, f.env.Now())
	return f.StatusOf(picked), nil
}

// Pick finds the paths of a choice and decides nothing, so that the caller can
// store a decision before it takes effect. All have the same hops.
func (f *Filter) Pick(c Choice) (picked []Standing, err error) {
	f.advance(f.env.Now())
	for _, g := range f.groups {
		for _, e := range g.prefixes[c.Prefix] {
			if !c.picks(g, e) {
				continue
			}
			if len(picked) > 0 && !picked[0].Path.SameHops(e.path) {
				return nil, fmt.Errorf("more than one path to %s waits (%s and %s): name the path or the neighbour", c.Prefix, picked[0].Path, e.path)
			}
			picked = append(picked, g.standing(e))
		}
	}
	switch {
	case len(picked) > 0:
		return picked, nil
	case c.Path.IsEmpty():
		return nil, fmt.Errorf("%w: none to %s is waiting", ErrNoPath, c.Prefix)
	}
	return nil, fmt.Errorf("%w: the filter has not seen %s for %s", ErrNoPath, c.Path, c.Prefix)
}

func (c Choice) picks(g *group, e *entry) bool {
	if c.Neighbor.IsValid() && c.Neighbor != e.neighbor {
		return false
	}
	if !c.Path.IsEmpty() {
		return c.Path.SameHops(e.path)
	}
	return e.offered && g.filters(e.prefix) && e.state != Refused && (e.state != Established || g.Manual && e.due)
}

func (g *group) standing(e *entry) Standing {
	picked := Standing{
		Group: g.Name, Prefix: e.prefix, Neighbor: e.neighbor, Path: e.path, State: e.state, Source: e.source, Adopted: e.adopted,
		Average: e.average, Checked: e.checked, Due: e.due, NotBefore: e.notBefore, Result: e.result, ResultTime: e.resultTime,
	}
	for _, s := range g.servers {
		if s.base == 0 && s.filters(e.prefix) {
			picked.Baseless = append(picked.Baseless, s.Address)
		}
	}
	return picked
}

// ApprovePicked is Approve for paths that were picked earlier, and decided on at a time.
func (f *Filter) ApprovePicked(picked []Standing, at time.Time) {
	f.change(picked, func(g *group, e *entry, _ Standing) {
		e.result, e.resultTime = Result{Passed, "approved by the operator"}, at
		e.checked, e.due, e.check, e.notBefore = true, false, 0, time.Time{}
		f.adopt(g, e, FromOperator, at)
	})
}

// RefusePicked is Refuse for paths that were picked earlier, and decided on at a time.
func (f *Filter) RefusePicked(picked []Standing, at time.Time) {
	f.change(picked, func(g *group, e *entry, _ Standing) {
		e.result, e.resultTime = Result{Contradicted, "refused by the operator"}, at
		e.demote(Refused)
		f.raise(PathRemoved, g, e, at, e.result.Detail)
	})
}

// Revert undoes ApprovePicked or RefusePicked. A path whose approval has lapsed
// keeps what the filter has since found out, unless it goes back to being refused.
func (f *Filter) Revert(picked []Standing, at time.Time) {
	f.change(picked, func(g *group, e *entry, was Standing) {
		if e.state != Refused && e.source != FromOperator && was.State != Refused {
			return
		}
		established := e.state == Established
		e.state, e.source, e.adopted, e.average = was.State, was.Source, was.Adopted, was.Average
		e.checked, e.due, e.check, e.notBefore = was.Checked, was.Due, 0, was.NotBefore
		e.result, e.resultTime = was.Result, was.ResultTime
		g.followConfig(e)
		for _, s := range g.servers {
			relied := g.longest(s, func(e *entry) bool { return e.state == Established }) != nil
			if !relied && slices.Contains(was.Baseless, s.Address) {
				s.base = 0
			}
		}
		switch {
		case established && e.state != Established:
			f.raise(PathRemoved, g, e, at, "the operator undid its approval")
		case !established && e.state == Established:
			f.raise(PathAdopted, g, e, at, "the operator undid its refusal")
		}
	})
}

// change also brings back a path that has been forgotten since it was picked. It
// passes over one whose group has gone, or no longer has a server in the prefix.
func (f *Filter) change(picked []Standing, apply func(*group, *entry, Standing)) {
	now := f.env.Now()
	f.advance(now)
	for _, p := range picked {
		g := f.group(p.Group)
		if g == nil || !g.covers(p.Prefix) {
			continue
		}
		e := g.find(p.Prefix, p.Neighbor, p.Path)
		if e == nil {
			e = g.draft(p.Prefix, p.Neighbor, p.Path)
			e.since = now
			g.add(e)
		}
		apply(g, e, p)
	}
	f.advance(now)
}

// StatusOf describes picked paths as they now stand.
func (f *Filter) StatusOf(picked []Standing) (paths []PathStatus) {
	for _, p := range picked {
		if g := f.group(p.Group); g != nil {
			if e := g.find(p.Prefix, p.Neighbor, p.Path); e != nil {
				paths = append(paths, g.pathStatus(e))
			}
		}
	}
	return paths
}
