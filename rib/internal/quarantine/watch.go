package quarantine

import (
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// watchers are the defences that need all routes of a prefix at once.
type watchers struct {
	*inputs
	states *states
	all    []policy.Watcher
	shown  []policy.Candidate // reused
}

func (w *watchers) configure() {
	w.all = nil
	for _, d := range w.config.Defences {
		if watcher, ok := d.(policy.Watcher); ok {
			w.all = append(w.all, watcher)
		}
	}
}

// show shows them a decided prefix, as policy.Watcher promises, and reports
// whether one wants its routes imported again.
func (w *watchers) show(id store.PrefixID) (reimport bool) {
	state := w.states.prefix(id)
	wasWatched := state.is(watched)
	state.set(watched, w.wants(id))
	if !wasWatched && !state.is(watched) {
		return false
	}
	w.shown = w.shown[:0]
	for rid := range w.in.Routes(id) {
		w.addRoute(rid)
	}
	for _, watcher := range w.all {
		if watcher.Watch(w.prefixes.Prefix(id), w.shown) {
			reimport = true
		}
	}
	return reimport
}

func (w *watchers) addRoute(rid adjin.RouteID) {
	rt, state := w.in.Route(rid), *w.states.route(rid)
	set, from := w.in.Set(rt.Set()), w.peerOf(rt.Set())
	var buffer dasBuffer
	for _, path := range w.in.AppendDAS(buffer[:0], rt.Set()) {
		if w.takesPart(rt.Set(), path) {
			w.shown = append(w.shown, policy.Candidate{From: from, Set: set.Attributes, Path: path, DAS: true})
		}
	}
	if !set.PassedImport() {
		return
	}
	c := policy.Candidate{From: from, Set: set.Attributes, Path: set.Path(), Trusted: state.is(trusted), InUse: state.is(adopted)}
	if !rt.Accepted() {
		c.Reason = rt.Reason()
	}
	w.shown = append(w.shown, c)
}

// wants reports whether there are watchers, and a prefix has a route that a defence
// marked, DAS paths, or more than one origin.
func (w *watchers) wants(id store.PrefixID) bool {
	if len(w.all) == 0 {
		return false
	}
	var previous *adjin.Set
	for _, rt := range w.in.Routes(id) {
		set := w.in.Set(rt.Set())
		if rt.Watched() || set.HasDAS() && set.Reason == policy.Accepted {
			return true
		}
		if !set.PassedImport() {
			continue
		}
		if previous != nil && previous.OriginAS != set.OriginAS {
			return true
		}
		previous = set
	}
	return false
}
