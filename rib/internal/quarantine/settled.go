package quarantine

import (
	"cmp"

	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// SettlingTimes make one T_q. The settling time is 15 minutes by default.
const SettlingTimes = 96

// lastResorts knows how long each prefix's last resort has been in use. One that
// has settled keeps its place against newer routes, so that a router which has
// lost all trust is not open to every hijack for a day.
type lastResorts struct {
	*inputs
	states *states
	// since is 0 if that is since the route arrived, as it is for a whole table without trust.
	since store.Column[store.PrefixID, store.Stamp]
}

// settled returns the prefix's last resort if it is still usable and has been in
// use for the settling time, or 0.
func (l *lastResorts) settled(id store.PrefixID) adjin.RouteID {
	if !l.states.prefix(id).step.isLastResort() {
		return 0
	}
	rid := l.states.find(id, adopted)
	if rid == 0 || l.inUseSince(id, rid).Add(l.config.Time/SettlingTimes) > l.clock.Now() {
		return 0
	}
	if !l.in.Usable(l.in.Route(rid)) || l.states.route(rid).is(trusted) {
		return 0
	}
	return rid
}

func (l *lastResorts) inUseSince(id store.PrefixID, rid adjin.RouteID) store.Stamp {
	return cmp.Or(l.since.Get(id), l.in.Route(rid).Since())
}

// adopt notes the last resort that selection has chosen. One that a settled
// route has let pass takes over its standing.
func (l *lastResorts) adopt(rid adjin.RouteID, v *trustView) {
	if stays := l.states.route(rid).is(adopted) && l.states.prefix(v.id).step.isLastResort(); stays {
		return
	}
	since := l.clock.Now()
	if v.settled != 0 && !v.isNewer(rid) {
		since = l.inUseSince(v.id, v.settled)
	}
	if since != l.inUseSince(v.id, rid) {
		*l.since.At(v.id) = since
	}
}

// isNewer is Candidate.Newer.
func (v *trustView) isNewer(rid adjin.RouteID) bool {
	if v.settled == 0 {
		return false
	}
	rt, settled := v.in.Route(rid), v.in.Route(v.settled)
	return rt.Since() > settled.Since() && !v.staysOnPath(rt.Set(), settled.Set())
}
