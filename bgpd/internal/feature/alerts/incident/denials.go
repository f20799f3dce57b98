package incident

import (
	"net/netip"
	"time"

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
}

// denials decides when a denied route no longer holds its incident open.
type denials struct {
	*common
	incidents *register
	// Routes that have yet to be looked at, and those to look at again.
	fresh, stillFooled []deniedRoute
}

func (ds *denials) add(d deniedRoute) {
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
		if route := routeOf(dest, d.neighbor); route != nil && route.Reason == policy.ReasonDenied {
			ds.settle(d, dest.Fooled, now)
		}
	}
}

func (ds *denials) settle(d deniedRoute, fooled bool, now time.Time) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	switch r := ds.incidents.active.get(d.key); {
	case r == nil:
	case !fooled:
		ds.incidents.release(r, d.key, now, policy.ReasonDenied.String())
	default:
		ds.incidents.raise(r, 0, d.prefix, Fooled)
		d.again = now.Add(max(ds.settings.Quiet/3, time.Second))
		ds.stillFooled = append(ds.stillFooled, d)
	}
}
