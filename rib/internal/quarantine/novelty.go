package quarantine

import (
	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// novelty says what is new about a suspicious route. If neither the prefix nor a
// cover has a trusted path, it compares the route with what there is, which
// ranks the route and never trusts it: the paths that a former cover remembers,
// and a last resort that has settled.
func (v *trustView) novelty(rid adjin.RouteID) Novelty {
	set := v.in.Route(rid).Set()
	if len(v.own) > 0 || v.cover != 0 {
		return v.compare(set, v.cover)
	}
	defer func() { v.own, v.ofCover, v.firstFor = v.own[:0], v.ofCover[:0], 0 }()
	if v.formerCover != 0 {
		v.ofCover, v.firstFor = v.appendTrusted(v.ofCover, v.formerCover), 0
	}
	if v.isNewer(rid) {
		v.own, v.firstFor = append(v.own, v.in.Route(v.settled).Set()), 0
	}
	n := v.compare(set, v.formerCover)
	if len(v.own) > 0 {
		n.Trusted, n.Contested = v.in.Path(v.own[0]), true
	}
	return n
}

func (v *trustView) compare(set adjin.SetID, cover store.PrefixID) Novelty {
	n := Novelty{First: v.firstNew(set), Contested: v.cover != 0 || v.states.find(v.id, trusted) != 0}
	if cover != 0 {
		n.Cover, n.Trusted = v.prefixes.Prefix(cover), v.trustedPath(cover)
	}
	if len(v.own) > 0 {
		n.Trusted = v.trustedPath(v.id)
	}
	n.Cause = v.cause(set)
	return n
}

func (v *trustView) cause(set adjin.SetID) Cause {
	switch first := v.firstNew(set); {
	case len(v.own) == 0 && (len(v.ofCover) == 0 || first == policy.Component{}):
		return NewPrefix
	case len(v.own) == 0:
		return NewSubPrefix
	case first.Origin:
		return NewOrigin
	case first.To == v.originOf(set):
		return NewOriginLink
	}
	return NewLink
}

// trustedPath returns a prefix's reference path, or else a remembered one.
func (v *trustView) trustedPath(id store.PrefixID) attrs.Path {
	if reference := v.states.prefix(id).reference; reference != 0 {
		return v.in.Path(reference)
	}
	if newest := v.memory.newest(id); newest != 0 {
		return v.in.Path(newest)
	}
	return attrs.Path{}
}
