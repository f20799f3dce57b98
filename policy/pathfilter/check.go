package pathfilter

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
)

// Check asks a verifier about one path, which the neighbour offers just now.
type Check struct {
	Group              string
	Prefix             netip.Prefix
	Neighbor           netip.Addr
	NextHop, LinkLocal netip.Addr
	Path               attrs.Path
	Again              bool         // the path is established: this is a re-verification
	Servers            []netip.Addr // those that the path leads to
	References         []netip.Addr // servers that the main table reaches without it
	Juniors            []netip.Addr // servers whose path in use was established after this one
	Origins            []attrs.ASN  // of the established paths to Servers
	id                 uint64
}

// Outcome is a verifier's finding.
type Outcome string

// The outcomes.
const (
	Passed       Outcome = "passed"
	Silent       Outcome = "silent"       // fails, and is tried again after T_r
	Contradicted Outcome = "contradicted" // fails, and is tried again after T
	Undecided    Outcome = "undecided"    // changes nothing, and is tried again soon
	// Lagging is Undecided because the server claims another version of its
	// data. An impostor can claim that too, so it may not last.
	Lagging Outcome = "lagging"
)

const maxLag = 24 * time.Hour

// Result is the answer to a Check.
type Result struct {
	Outcome Outcome `json:"outcome,omitempty"`
	Detail  string  `json:"detail,omitempty"`
}

// retry is the wait after a check that settled nothing.
func (g *group) retry() time.Duration { return max(time.Second, min(g.AdoptAfter, time.Minute)) }

// startChecks starts the checks that are due, and notes when the others will be.
func (f *Filter) startChecks(g *group, now time.Time) {
	for e := range g.entries {
		if !e.offered || e.check != 0 || e.state == Refused || e.state == Established && !e.due || !g.filters(e.prefix) {
			continue
		}
		at := now
		if !e.due && e.used < g.AdoptAfter {
			at = now.Add(g.AdoptAfter - e.used)
		}
		if e.notBefore.After(at) {
			at = e.notBefore
		}
		if at.After(now) {
			f.dueAt(at)
			continue
		}
		f.lastCheck++
		e.check = f.lastCheck
		switch asn, reserved := g.reserved(e.path); {
		case reserved && e.state != Established:
			f.conclude(g, e, Result{Contradicted, fmt.Sprintf("AS%d is a reserved AS number", asn)}, now)
		case g.Manual:
			e.result, e.resultTime = Result{Undecided, "awaits the operator's approval"}, now
			f.raise(ApprovalNeeded, g, e, now, e.result.Detail)
		case f.env.Verify == nil:
			f.conclude(g, e, Result{Outcome: Passed}, now)
		default:
			f.env.Verify(g.describe(e))
		}
	}
}

func (g *group) describe(e *entry) Check {
	c := Check{Group: g.Name, Prefix: e.prefix, Neighbor: e.neighbor, Path: e.path, Again: e.state == Established, id: e.check}
	if !e.set.IsZero() {
		var a attrs.Attributes
		e.set.Unpack(&a)
		c.NextHop, c.LinkLocal = a.NextHop, a.LinkLocal
	}
	var same []netip.Addr
	for _, s := range g.servers {
		used := g.longest(s, func(e *entry) bool { return e.inUse })
		if c.Again && used != nil && used.adopted.After(e.adopted) {
			c.Juniors = append(c.Juniors, s.Address)
		}
		if !e.prefix.Contains(s.Address) {
			if used == nil || used.state != OnTrial && g.passes(used) {
				c.References = append(c.References, s.Address)
			}
			continue
		}
		c.Servers = append(c.Servers, s.Address)
		if used != nil && used.state == Established && used.neighbor != e.neighbor {
			same = append(same, s.Address)
		}
	}
	if len(c.References) == 0 { // a lone server can still be compared with itself
		c.References = same
	}
	for other := range g.entries {
		origin, ok := other.path.Origin()
		if ok && other.state == Established && slices.ContainsFunc(c.Servers, other.prefix.Contains) && !slices.Contains(c.Origins, origin) {
			c.Origins = append(c.Origins, origin)
		}
	}
	return c
}

func (f *Filter) pending(c Check) (*group, *entry) {
	for _, g := range f.groups {
		if e := g.find(c.Prefix, c.Neighbor, c.Path); e != nil && e.check == c.id && c.id != 0 {
			return g, e
		}
	}
	return nil, nil
}

// Wants reports whether the result of c still matters. It does not once the
// path has been withdrawn, even if it has come back.
func (f *Filter) Wants(c Check) bool {
	_, e := f.pending(c)
	return e != nil
}

// Resolve takes the result of a check.
func (f *Filter) Resolve(c Check, r Result) {
	now := f.env.Now()
	f.advance(now)
	if g, e := f.pending(c); e != nil {
		f.conclude(g, e, r, now)
		f.advance(now)
	}
}

func (f *Filter) conclude(g *group, e *entry, r Result, now time.Time) {
	if r.Outcome == Lagging && e.laggingSince.IsZero() {
		e.laggingSince = now
	} else if r.Outcome == Lagging && now.Sub(e.laggingSince) >= maxLag {
		r = Result{Contradicted, r.Detail + ", as it has for a day"}
	}
	e.check, e.result, e.resultTime = 0, r, now
	switch r.Outcome {
	case Passed:
		e.due, e.laggingSince = false, time.Time{}
		if e.state != Established {
			e.checked = true
			f.adopt(g, e, FromVerifier, now)
		}
		return
	case Silent:
		e.notBefore = now.Add(max(g.AdoptAfter, g.retry()))
	case Contradicted:
		e.notBefore, e.laggingSince = now.Add(g.Period), time.Time{}
	default:
		e.due, e.notBefore = true, now.Add(g.retry())
		return
	}
	f.dueAt(e.notBefore)
	if e.state != Failed {
		f.raise(PathFailed, g, e, now, r.Detail)
	}
	e.demote(Failed)
}

func (f *Filter) adopt(g *group, e *entry, source Source, now time.Time) {
	if e.state != Established {
		e.adopted = now
	}
	e.establish(source)
	for _, s := range g.servers {
		if s.base == 0 && s.filters(e.prefix) {
			s.base = e.prefix.Bits()
		}
	}
	f.raise(PathAdopted, g, e, now, e.result.Detail)
}
