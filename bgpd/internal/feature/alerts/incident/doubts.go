package incident

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/history"
	"dbgp/rib"
)

// A false path can mature as a backup, a less-specific or a DAS path, and take the
// traffic later as a trusted route, which raises no event. So an implausible link
// stays in doubt until it first takes traffic, and that is reported.

// maxTakeovers may wait to be looked at.
const maxTakeovers = 4096

// A takeover says that a prefix's route in Loc-RIB has come to cross a doubted link.
type takeover struct {
	prefix netip.Prefix
	link   history.Link
}

// takeovers follows the RIB's changes for routes over doubted links.
type takeovers struct {
	*common
	incidents *register
	links     *learner
	queue     []takeover
	trial     bool // the RIB's changes go to another Tracker; see Trial
}

// followRouteChanges asks the RIB for its changes only while a link is in doubt.
func (t *takeovers) followRouteChanges(table *rib.RIB) {
	switch {
	case t.trial:
	case len(t.links.doubts.since) > 0:
		table.OnRouteChange(t.routeChanged)
	default:
		table.OnRouteChange(nil)
	}
}

func (t *takeovers) routeChanged(prefix netip.Prefix, path attrs.Path) {
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	t.mu.Lock()
	defer t.mu.Unlock()
	if link, doubted := t.links.doubtedLink(hops); doubted && len(t.queue) < maxTakeovers {
		t.queue = append(t.queue, takeover{prefix, link})
		t.hooks.Wake()
	}
}

// checkNext reports a trusted route over a doubted link, if it has taken the
// traffic of a route without that link. One that is not trusted yet has its own events.
func (t *takeovers) checkNext(table *rib.RIB, now time.Time) {
	next, ok := pop(&t.mu, &t.queue)
	if !ok {
		return
	}
	dest := table.Inspect(next.prefix)
	if dest == nil {
		return
	}
	i := slices.IndexFunc(dest.Routes, func(r rib.Route) bool { return r.Forwarded && r.Trusted && hasLink(r.Set.Path(), next.link) })
	if i < 0 {
		return
	}
	route := &dest.Routes[i]
	rivals := rivalsOf(table, next.prefix, func(path attrs.Path) bool { return !hasLink(path, next.link) })
	if len(rivals.paths) == 0 {
		return
	}
	f := finding{cause: Cause{Type: NewLink, Link: next.link}, rank: events.Warning, sign: TakesTraffic}
	protected := t.hooks.Protected != nil && t.hooks.Protected(next.prefix)

	t.mu.Lock()
	defer t.mu.Unlock()
	e := &t.scratch
	*e = events.Event{
		Time: now, Kind: events.TakesTraffic, Prefix: next.prefix, Neighbor: route.From.Address, Router: route.From.Router, Path: route.Set.Path(),
		Link: next.link, TrustedPath: rivals.paths[0], Cover: rivals.cover,
	}
	r := t.incidents.join(e, activeKey(string(e.Kind), e.Prefix, neighborOf(e), e.Path), f, false)
	if r == nil {
		return // there was no room, so the link stays in doubt
	}
	delete(t.links.doubts.since, next.link)
	t.links.learnPath(e.Prefix, e.Path, now)
	t.incidents.raise(r, f.rank, e.Prefix, UnseenLink, Implausible)
	if protected {
		t.incidents.raise(r, events.Critical, e.Prefix, Protected)
	}
	if name := t.space.watchOf(e.Prefix, rivals.paths, nil); name != "" {
		r.noteWatch(name)
		t.incidents.raise(r, events.Critical, e.Prefix, Watched)
	}
	t.hooks.Emit(e)
}
