package quarantine

import (
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// warmUp is the time in which a router that has nothing to compare routes with
// trusts them on sight. A new border of an AS that is past its own warm-up does have
// something: the routes that the other borders mark as trusted.
type warmUp struct {
	*inputs
	ends store.Stamp // 0 until the first session
	// guided says that such a route has arrived.
	guided bool
	// announced says that a route has been sent with MarkWarmUp, and must be sent
	// again at the end.
	announced bool
}

func (w *warmUp) isOn() bool { return w.ends == 0 && w.config.WarmUp > 0 || w.clock.Now() < w.ends }

// trustsForNow reports whether a neighbour's routes owe their trust to warm-up.
func (w *warmUp) trustsForNow(n *adjin.Neighbor) bool { return w.isOn() && !w.exempt(n) }

func (w *warmUp) isGuided() bool { return w.guided && w.isOn() }

// deadline returns when the routes with MarkWarmUp must be sent again.
func (w *warmUp) deadline() store.Stamp {
	if !w.announced || w.ends == 0 {
		return store.Never
	}
	return w.ends
}

// SessionUp starts warm-up, if this is the first session.
func (q *Quarantine) SessionUp() {
	if q.warmUp.ends == 0 {
		q.warmUp.ends = q.clock.Now().Add(q.config.WarmUp)
	}
}

// reviewWarmUp takes back the trust of the routes that compete with those of
// another border, whichever came first, and gives it to those that do not.
func (t *trust) reviewWarmUp(id store.PrefixID) {
	cover := t.view.coverOf(id)
	for rid, rt := range t.in.Routes(id) {
		state := t.states.route(rid)
		if !rt.Accepted() || rt.Overruled() || isJudged(t.in.Set(rt.Set())) || t.exempt(t.in.Source(rt.Set())) {
			continue
		}
		switch competes := t.competes(id, cover, t.in.Set(rt.Set())); {
		case competes && state.is(trustedInWarmUp):
			t.revoke(id, rid)
		case !competes && !state.is(trusted):
			t.grantOnSight(id, rid)
		}
	}
}

// competes reports whether a route would take traffic from one that guides warm-up,
// or has another origin.
func (t *trust) competes(id, cover store.PrefixID, set *adjin.Set) bool {
	if rid := t.states.find(id, guidesWarmUp); rid != 0 {
		guide := t.in.Set(t.in.Route(rid).Set())
		return guide.OriginAS != set.OriginAS || t.beats(set, guide)
	}
	return cover != 0 && t.states.find(cover, guidesWarmUp) != 0
}
