package protect

import (
	"errors"
	"slices"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/policy/pathfilter"
	"dbgp/rib"
)

// A decision is stored first, and then becomes part of its path's history, where an
// approval may lapse. So each group takes each decision once. One whose history is
// behind after a crash, or is lost, catches up from the store.

var _ host.PathFilter = (*Feature)(nil)

// DecidedPath is a path as a decision left it.
type DecidedPath struct {
	pathfilter.PathStatus
	Decision uint32 `json:"decision"`
}

// decide approves or refuses a path.
func (f *Feature) decide(user string, kind decisions.Kind, c pathfilter.Choice) (paths []DecidedPath, err error) {
	d, err := f.host.DecideLocally(user, func() (d decisions.LocalDecision, err error) {
		f.host.Do(func(r *rib.RIB) { d, err = f.draft(r, kind, c) })
		return d, err
	})
	if err != nil {
		return nil, err
	}
	f.host.Do(func(*rib.RIB) {
		if f.filter == nil {
			return // a reload has just removed it
		}
		for _, p := range f.filter.StatusOf(d.Protect.Picked) {
			paths = append(paths, DecidedPath{p, d.Number})
		}
	})
	return paths, nil
}

func (f *Feature) draft(r *rib.RIB, kind decisions.Kind, c pathfilter.Choice) (d decisions.LocalDecision, err error) {
	if f.filter == nil {
		return d, errors.New("the config has no [[protect]] group")
	}
	picked, err := f.filter.Pick(c)
	if err != nil {
		return d, err
	}
	var granted []decisions.Grant
	if kind == decisions.Approve {
		granted = effect.GrantsOfApproval(r, c.Prefix, picked[0].Path)
	}
	return decisions.NewPathDecision(kind, picked, granted), nil
}

// FollowDecisions is part of host.PathFilter.
func (f *Feature) FollowDecisions(r *rib.RIB) {
	all := slices.DeleteFunc(slices.Clone(f.host.LocalDecisions().All()), func(d decisions.LocalDecision) bool { return d.Protect == nil })
	followed := map[string]decisions.ID{}
	for _, g := range f.groups {
		last := slices.IndexFunc(all, func(d decisions.LocalDecision) bool { return d.Protect.ID == f.followed[g.Name] })
		followed[g.Name] = f.followed[g.Name]
		for _, d := range all[last+1:] {
			picked := slices.DeleteFunc(slices.Clone(d.Protect.Picked), func(p pathfilter.Standing) bool { return p.Group != g.Name })
			if len(picked) > 0 {
				apply(f.filter, d, picked)
				followed[g.Name], f.unsaved = d.Protect.ID, true
				f.wake.Wake()
			}
		}
	}
	f.followed = followed
	f.Work(r)
}

// TryDecision is part of host.PathFilter.
func (f *Feature) TryDecision(d decisions.LocalDecision) []policy.Defence {
	if f.filter == nil {
		return nil
	}
	trial := f.filter.Trial()
	apply(trial, d, d.Protect.Picked)
	return []policy.Defence{trial}
}

func apply(filter *pathfilter.Filter, d decisions.LocalDecision, picked []pathfilter.Standing) {
	switch d.Reference().Kind {
	case decisions.Approve:
		filter.ApprovePicked(picked, d.Time)
	case decisions.Refuse:
		filter.RefusePicked(picked, d.Time)
	default:
		filter.Revert(picked, d.Time)
	}
}
