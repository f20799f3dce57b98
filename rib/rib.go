package rib

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/locrib"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// RIB is the routing table of one router.
type RIB struct {
	config    Config
	p         pipeline
	inspector inspector
}

// New returns an empty RIB whose clock reads now.
func New(config Config, now time.Time) *RIB {
	r := new(RIB)
	p := &r.p
	p.clock, p.prefixes = store.NewClock(now), store.NewPrefixes(ShortestCover)
	p.in = adjin.New(config.forAdjIn(), p.prefixes, p.clock)
	p.quarantine = quarantine.New(p.in, p.prefixes, p.clock, p.catchUpOuter)
	p.loc = locrib.New(p.in, p.quarantine, p.prefixes, p)
	p.own = ownRoutes{p: p, originated: map[netip.Prefix]Origination{}}
	p.blackholes.p, p.blackholes.quotas = p, map[*adjin.Neighbor]*blackholeQuota{}
	p.in.JudgeBlackhole = p.blackholes.judge
	r.inspector.p = p
	r.Configure(config)
	return r
}

// Configure changes the settings of a RIB in use. Routes are looked at again
// only as far as the change calls for. Defences are compared with ==.
func (r *RIB) Configure(config Config) {
	old := r.config
	config.Own = slices.Clone(config.Own)
	r.config = config
	r.p.in.Configure(config.forAdjIn())
	r.p.quarantine.Configure(config.forQuarantine())
	r.p.loc.SetMode(config.Mode)
	r.p.own.configure(config.Own)
	r.p.blackholes.configure(config.MayDiscard)
	switch {
	case old.Mode != config.Mode || old.ASN != config.ASN || old.MaxPaths != config.MaxPaths || !slices.Equal(old.Defences, config.Defences):
		r.RejudgeAll()
	case old.Time != config.Time || old.SubPrefixTime != config.SubPrefixTime || old.Remember != config.Remember || old.Links != config.Links:
		r.p.quarantine.AddTimed(&r.p.backlog.decide)
	}
}

// SetTime moves the clock, which never goes back. Given times that carry a
// monotonic reading, it does not follow steps in the wall clock. What falls
// due is done by Work.
func (r *RIB) SetTime(now time.Time) { r.p.clock.Set(now) }

// SetConverging tells the RIB that it has restarted and its neighbours have
// not all sent their tables. Meanwhile a prefix with remembered trust, or inside
// one, adopts no route from a new origin: the true one may be on its way.
func (r *RIB) SetConverging(converging bool) {
	r.p.quarantine.SetConverging(converging, &r.p.backlog.decide)
}

// OnRouteChange has fn called whenever Loc-RIB gets another route for a prefix,
// until it is given nil. fn must be quick and must not use the RIB. The path is
// valid during the call only.
func (r *RIB) OnRouteChange(fn func(netip.Prefix, attrs.Path)) { r.p.onRouteChange = fn }

// Work catches up on about budget prefixes, a few microseconds each, and
// reports whether more are left.
func (r *RIB) Work(budget int) (more bool) {
	r.p.work(budget)
	return r.p.deadline() <= r.p.clock.Now()
}

// Deadline returns when Work should next be called, if ever. With work
// outstanding it is no later than the clock.
func (r *RIB) Deadline() (time.Time, bool) {
	when := r.p.deadline()
	if when == store.Never {
		return time.Time{}, false
	}
	return r.p.clock.Time(when), true
}

// Rejudge has import policy and the defences run again on the routes for p, and
// for all prefixes inside it.
func (r *RIB) Rejudge(p netip.Prefix) { r.p.Rejudge(p) }

// RejudgeAll is Rejudge for the whole table.
func (r *RIB) RejudgeAll() {
	for f := range attrs.Family(attrs.NumFamilies) {
		r.p.backlog.addAllReimport(r.p.prefixes.OfFamily(f))
	}
}

// NextHopsChanged resolves every next hop again, and looks again at the routes
// of the neighbours for which something changed.
func (r *RIB) NextHopsChanged() {
	changed := r.p.in.ResolveAgain()
	for n := range changed {
		r.p.Revisit(n.Prefixes())
		r.p.loc.NextHopsChanged(n)
	}
	if len(changed) > 0 {
		r.p.Revisit(r.p.quarantine.InDoubt()) // a cover may have come or gone
	}
}

// NewForwarding starts the RIB's one reader for the kernel, for which all of
// Loc-RIB is pending. wake, if not nil, is called when there is something to pull,
// and not again until a Pull has left nothing. It must not block.
func (r *RIB) NewForwarding(wake func()) *Forwarding { return r.p.loc.NewForwarding(wake) }
