package bmpin

import (
	"net/netip"
	"time"

	"dbgp/attrs"
)

const (
	// settleTime after the last End-of-RIB, a dump is over. Some routers take one peer
	// or one family after another.
	settleTime = time.Second
	// A dump that lacks an End-of-RIB is over after quietTime without routes, or
	// longestDump after its first.
	quietTime, longestDump = time.Minute, 15 * time.Minute
)

// dump is the sending of whole tables that begins each connection (RFC 7854 section 3.3).
type dump struct {
	underWay bool
	first    bool // the router has never finished one
	late     bool // another router had finished one when it began

	firstRoute, lastHeard time.Time
	complete              time.Time // since when every peer has had its End-of-RIB, or zero
}

func (d *dump) noteRoutes(now time.Time) {
	if d.firstRoute.IsZero() {
		d.firstRoute = now
	}
}

func (r *router) beginDump() {
	r.dump = dump{underWay: true, first: !r.entry().Dumped}
	for _, other := range r.f.routers {
		r.dump.late = r.dump.late || other != r && other.hasSentTables()
	}
}

// hasSentTables does not wait for settleTime.
func (r *router) hasSentTables() bool {
	return r.entry().Dumped || !r.dump.firstRoute.IsZero() && r.hasAllEndsOfRIB()
}

// hasAllEndsOfRIB does not wait for a Loc-RIB that is not in use, nor for the peers while it is.
func (r *router) hasAllEndsOfRIB() (some bool) {
	locRIB := r.peers[netip.Addr{}]
	byLocRIB := locRIB != nil && locRIB.hasView()
	for _, p := range r.peers {
		if p.state != peerUp || !p.hasView() && (byLocRIB || p == locRIB) {
			continue
		}
		if !p.hasEnded() {
			return false
		}
		some = true
	}
	return some
}

// awaitFreshRoutes starts the stale time. A router that comes and goes does not prolong it.
func (r *router) awaitFreshRoutes() {
	if r.staleUntil.IsZero() {
		r.staleUntil = r.f.host.Now().Add(r.f.host.Config().BMPIn.StaleTime)
	}
}

func (r *router) tick(now time.Time) {
	if !r.staleUntil.IsZero() && !now.Before(r.staleUntil) {
		r.dropStale("the router did not report on it within stale-time")
	}
	if d := &r.dump; d.underWay {
		r.followDump(d, now)
	}
}

func (r *router) followDump(d *dump, now time.Time) {
	if !r.hasAllEndsOfRIB() {
		d.complete = time.Time{}
	} else if d.complete.IsZero() {
		d.complete = now
	}
	ended := !d.complete.IsZero() && now.Sub(d.complete) >= settleTime
	if ended {
		r.dropStale("the router's new dump lacks it")
	}
	switch {
	case d.firstRoute.IsZero():
		d.underWay = !ended || d.first // a router that has no routes yet has its first dump before it
	case ended || now.Sub(d.lastHeard) >= quietTime || now.Sub(d.firstRoute) >= longestDump:
		r.endDump()
	}
}

func (r *router) endDump() {
	r.dump.underWay, r.f.anyDump = false, true
	for _, p := range r.peers {
		p.setFirstDump(false)
	}
	r.f.directory.set(r.address, entry{r.entry().Sender, true})
	r.log.WithField("first", r.dump.first).Info("a router has sent its tables")
	r.f.host.CheckConvergedLocked()
}

// dropStale takes why a peer is down, for those that have not come back.
func (r *router) dropStale(why string) {
	r.staleUntil = time.Time{}
	for _, p := range r.peers {
		if p.state == peerStale {
			p.down(allFamilies, why)
		}
		for f := range attrs.Family(attrs.NumFamilies) {
			p.dropStale(f)
		}
	}
}
