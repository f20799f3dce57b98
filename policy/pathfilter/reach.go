package pathfilter

import (
	"fmt"
	"time"

	"dbgp/attrs"
)

// Reach counts a group's servers of one address family. As in the paper, a
// server is reachable while there is a route to it, even if it is down.
type Reach struct {
	Servers    int
	Unfiltered int // have a route
	Filtered   int // have one that passes the filter, before min-reachable
}

// Reach is what the paper's Table 4 measures, at this moment.
func (f *Filter) Reach(group string, family attrs.Family) Reach {
	if g := f.group(group); g != nil {
		r, _ := g.reach(family)
		return r
	}
	return Reach{}
}

// reach also returns the servers that only the filter keeps out of reach.
func (g *group) reach(family attrs.Family) (r Reach, cutOff []*server) {
	for _, s := range g.servers {
		if s.Address.Is4() != (family == attrs.IPv4) {
			continue
		}
		r.Servers++
		if g.longest(s, func(e *entry) bool { return e.offered }) == nil {
			continue
		}
		r.Unfiltered++
		if g.longest(s, func(e *entry) bool { return e.offered && g.passes(e) }) != nil {
			r.Filtered++
		} else if g.longest(s, func(e *entry) bool { return e.offered && e.state != Refused }) != nil {
			cutOff = append(cutOff, s)
		}
	}
	return r, cutOff
}

// keepReachable applies min-reachable. The families count apart, since a
// client may have only one.
func (f *Filter) keepReachable(g *group, now time.Time) {
	for _, s := range g.servers {
		s.open = false
	}
	for family := range attrs.Family(attrs.NumFamilies) {
		r, cutOff := g.reach(family)
		open := r.Filtered < g.MinReachable && len(cutOff) > 0
		for _, s := range cutOff {
			s.open = open
		}
		if open == g.open[family] {
			continue
		}
		g.open[family] = open
		kind, effect := FilterClosed, "applies in full again"
		if open {
			kind, effect = FilterOpened, "stands aside for the others"
		}
		detail := fmt.Sprintf("%d of %d %s servers have an established path: the filter %s", r.Filtered, r.Servers, family, effect)
		f.env.Event(Event{Time: now, Kind: kind, Group: g.Name, Family: family, Detail: detail})
	}
}
