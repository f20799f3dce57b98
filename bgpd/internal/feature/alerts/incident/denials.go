package incident

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// A deniedRoute keeps its incident open for as long as its prefix's traffic goes to
// a neighbour that believes a false route.
type deniedRoute struct {
	key      uint64
	prefix   netip.Prefix
	neighbor host.NeighborID
	again    time.Time // when to look again
	back     *comeback // nil if the route is active
}

// A comeback is a denied route that has returned after a flap or a restart. It joins
// its incident again only if it fools the neighbour.
type comeback struct {
	record *record
	event  events.Event
}

func newComeback(r *record, e events.Event) *comeback {
	e.Path, e.TrustedPath = e.Path.Clone(), e.TrustedPath.Clone()
	return &comeback{r, e}
}

var outcomeDenied = policy.ReasonDenied.String()

// denials decides when a denied route no longer holds its incident open.
type denials struct {
	*common
	incidents *register
	// Routes that have yet to be looked at, and those to look at again.
	fresh, stillFooled []deniedRoute
}

// formerIncident finds the open incident that a denied route may have been part of, or nil.
// Its event lacks the cover, so cause is a guess, and the origin and each link are tried too.
func (ds *denials) formerIncident(cause Cause, path attrs.Path, key uint64) *record {
	var hopBuffer [16]attrs.Hop
	var causeBuffer [16]Cause
	hops, causes := path.AppendHops(hopBuffer[:0]), append(causeBuffer[:0], cause, Cause{Type: FalseOrigin, Origin: originOf(path)})
	for i := len(hops) - 1; i > 0; i-- {
		causes = append(causes, Cause{Type: NewLink, Link: [2]attrs.ASN{hops[i-1].AS, hops[i].AS}})
	}
	for _, c := range causes {
		if r := ds.incidents.open[c]; r != nil && (r.evidence(key) != nil || slices.Contains(r.Signs, Fooled)) {
			return r
		}
	}
	return nil
}

// A comeback is not looked at while maxComebacks denied routes wait. One of them that fools the
// neighbour is enough to open the incident again.
const maxComebacks = 16384

func (ds *denials) add(d deniedRoute) {
	if d.back != nil && len(ds.fresh)+len(ds.stillFooled) >= maxComebacks {
		return
	}
	ds.fresh = append(ds.fresh, d)
	ds.hooks.Wake()
}

// next takes a route that was just denied, or else one that is due for another look.
func (ds *denials) next(now time.Time) (deniedRoute, bool) {
	if d, ok := pop(&ds.mu, &ds.fresh); ok {
		return d, true
	}
	ds.mu.Lock()
	due := len(ds.stillFooled) > 0 && !ds.stillFooled[0].again.After(now)
	ds.mu.Unlock()
	if !due {
		return deniedRoute{}, false
	}
	return pop(&ds.mu, &ds.stillFooled)
}

func (ds *denials) check(table *rib.RIB, now time.Time) {
	for range workSlice {
		d, ok := ds.next(now)
		if !ok {
			return
		}
		dest := table.Inspect(d.prefix)
		isDenied := func(r rib.Route) bool { return host.IDOf(r.From) == d.neighbor && r.Reason == policy.ReasonDenied }
		if dest != nil && slices.ContainsFunc(dest.Routes, isDenied) {
			// A station cannot know where a router's traffic goes.
			ds.settle(d, dest.Fooled && !d.neighbor.Router.IsValid(), now)
		}
	}
}

func (ds *denials) settle(d deniedRoute, fooled bool, now time.Time) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if d.back != nil && !ds.rejoin(d, fooled, now) {
		return
	}
	d.back = nil
	switch r := ds.incidents.active.get(d.key); {
	case r == nil:
	case !fooled:
		ds.incidents.release(r, d.key, now, outcomeDenied)
	default:
		ds.incidents.raise(r, 0, d.prefix, Fooled)
		d.again = now.Add(max(ds.settings.Quiet/3, time.Second))
		ds.stillFooled = append(ds.stillFooled, d)
	}
}

// rejoin makes a route that has come back active if it must be, and reports whether it did.
func (ds *denials) rejoin(d deniedRoute, fooled bool, now time.Time) bool {
	r, ev := d.back.record, d.back.record.evidence(d.key)
	wasOver := ev != nil && ev.Outcome == outcomeDenied || ev == nil && r.Outcome == outcomeDenied
	switch {
	case r.State == Closed || ds.incidents.active.get(d.key) != nil:
	case fooled && wasOver && ds.hooks.Converged != nil && !ds.hooks.Converged():
		d.again = now.Add(time.Second) // the way around may be in a table that is still to come
		ds.stillFooled = append(ds.stillFooled, d)
	case fooled:
		d.back.event.Time = now
		return ds.incidents.join(&d.back.event, d.key, finding{cause: r.Cause}, true) != nil
	case ev != nil && ev.Outcome == "": // a crash came between the denial and the next save
		ev.Outcome, r.Outcome = outcomeDenied, outcomeDenied
		ds.incidents.stats.Changes++
	}
	return false
}
