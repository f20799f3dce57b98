package rislive

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
	"dbgp/rib"
)

const (
	// lingerTime is how long a prefix or a neighbour that we have given up may still be
	// seen, as the Internet tries one path after another.
	lingerTime = time.Hour
	// loadTime is the longest after a start that neighbours are waited for.
	loadTime = 5 * time.Minute
	// maxInside bounds the watched prefixes that are tried for one route around them.
	maxInside = 256
)

// home is what this router knows of its own AS, and so what it expects others to see.
type home struct {
	Sources
	started time.Time
	cfg     *config.Config
	listed  *bart.Table[[]attrs.ASN] // the origins that the config gives a prefix

	// ours has our prefixes, each with whether it should be seen whatever the RIB says.
	ours map[netip.Prefix]bool
	// These say when each was last ours.
	prefixes  map[netip.Prefix]time.Time
	neighbors map[attrs.ASN]time.Time
	customers map[attrs.ASN]bool
	localASNs map[attrs.ASN]bool // which a station has from its routers, and not from the config

	// loading says that routes may still be missing after a start.
	loading bool
	// learnsOwn says that neighbours may tell us of further routes in our own space, and
	// learnsNeighbors that the config does not name every neighbouring AS.
	learnsOwn, learnsNeighbors bool
}

func (h *home) configure(cfg *config.Config) {
	h.cfg, h.listed = cfg, new(bart.Table[[]attrs.ASN])
	for prefix, origins := range cfg.MOAS.Origins {
		h.listed.Insert(prefix, origins)
	}
}

// refresh looks at the daemon again, and reports whether our prefixes have changed.
func (h *home) refresh(daemon host.Host, now time.Time) (changed bool) {
	var originated iter.Seq[netip.Prefix]
	daemon.Do(func(*rib.RIB) { originated = h.Originated() })
	h.noteNeighbors(daemon.Neighbors(), now)

	ours := map[netip.Prefix]bool{}
	for prefix := range originated {
		if propagates(prefix) { // the others are links and loopbacks
			ours[prefix] = false
		}
	}
	for _, a := range h.cfg.Announce {
		ours[a.Prefix] = a.When == config.WhenAlways
	}
	for prefix := range daemon.LocalDecisions().Announced(now) {
		ours[prefix] = true
	}
	for prefix := range ours {
		h.prefixes[prefix] = now
	}
	maps.DeleteFunc(h.prefixes, func(_ netip.Prefix, last time.Time) bool { return now.Sub(last) > lingerTime })
	changed, h.ours = !maps.Equal(ours, h.ours), ours
	return changed
}

func (h *home) noteNeighbors(neighbors []host.Neighbor, now time.Time) {
	mayBeMore := len(h.cfg.Neighbors) == 0 || len(h.cfg.DynamicNeighbors) > 0 // as in a station
	h.loading, h.learnsOwn, h.learnsNeighbors = len(neighbors) == 0, false, mayBeMore
	h.customers, h.localASNs = map[attrs.ASN]bool{}, map[attrs.ASN]bool{}
	for _, n := range neighbors {
		as := n.Config.ASN
		if n.Session != nil {
			as = n.Session.ASN
		}
		if n.Config.LocalASN != 0 {
			h.localASNs[n.Config.LocalASN] = true
		}
		isCustomer := n.Config.Relationship == policy.Customer
		if as != 0 && !n.Config.Internal {
			h.neighbors[as], h.customers[as] = now, h.customers[as] || isCustomer
		}
		h.loading = h.loading || !n.Disabled && (n.State != session.Established || n.Loading != session.Families{})
		h.learnsOwn = h.learnsOwn || n.Config.Internal || isCustomer
		h.learnsNeighbors = h.learnsNeighbors || n.Config.Internal || n.Config.ASN == 0 || n.Config.Relationship == policy.RouteServer
	}
	h.loading = h.loading && now.Sub(h.started) < loadTime
	for _, as := range h.cfg.RISLive.Neighbors {
		h.neighbors[as] = now
	}
	maps.DeleteFunc(h.neighbors, func(_ attrs.ASN, last time.Time) bool { return now.Sub(last) > lingerTime })
}

func (h *home) isUs(as attrs.ASN) bool {
	return as == h.cfg.ASN || h.localASNs[as] || slices.Contains(h.cfg.LocalASNs, as)
}

func (h *home) isNeighbor(as attrs.ASN, now time.Time) bool {
	_, known := h.neighbors[as]
	return known || h.WasNeighbor(as, now)
}

// An expectation says which routes for one prefix are in order.
type expectation struct {
	prefix netip.Prefix
	// block is ours or watched, and is around the prefix or inside it. It is zero if the prefix
	// is of no concern.
	block block
	// origins may announce the prefix, besides us if it is ours.
	origins []attrs.ASN
	// known says that the prefix is meant to be there, and visible that it should be now.
	known, visible bool
	// trusted is a path of the prefix, or else of cover. Both may be zero.
	trusted attrs.Path
	cover   netip.Prefix
	// guessed says that the origin is only the first that the stream showed.
	guessed bool
	// provisional says that routes which are still to come may change it.
	provisional bool
}

func (e *expectation) own() bool { return e.block.watch == nil }

// expect is called inside Do.
func (h *home) expect(table *rib.RIB, s *scope, prefix netip.Prefix) expectation {
	if b, ok := s.own.LookupPrefix(prefix); ok {
		return h.expectOwn(table, b, prefix)
	}
	if b, ok := s.watched.LookupPrefix(prefix); ok {
		return h.expectWatched(table, b, prefix)
	}
	tried := 0
	for _, b := range s.watched.Subnets(prefix) {
		tried++
		if route, _ := closestTrusted(table, b.prefix); tried > maxInside || route.Bits() <= prefix.Bits() {
			return h.expectWatched(table, b, prefix) // no longer route keeps the traffic from it
		}
	}
	return expectation{prefix: prefix}
}

// vouchedFor lists the origins that the config or a ROA gives a prefix.
func (h *home) vouchedFor(prefix netip.Prefix) []attrs.ASN {
	listed, _ := h.listed.LookupPrefix(prefix)
	return slices.Concat(listed, h.ValidOrigins(prefix))
}

func (h *home) expectOwn(table *rib.RIB, b block, prefix netip.Prefix) expectation {
	e := expectation{prefix: prefix, block: b, origins: h.vouchedFor(prefix), visible: h.ours[prefix]}
	_, e.known = h.prefixes[prefix]
	e.provisional = h.loading && h.learnsOwn && prefix != b.prefix
	_, listed := h.listed.Get(prefix)
	// A customer may have a part of our space, and another of our routers may announce one.
	accept := func(path attrs.Path) {
		e.known = true
		if !listed && !path.IsEmpty() {
			e.origins = append(e.origins, originOf(path))
		}
	}
	if dest := table.Inspect(prefix); dest != nil {
		for _, route := range dest.Routes {
			from := route.From
			e.visible = e.visible || from.Local && prefix == b.prefix
			if from.Local || route.Accepted && (from.Relationship == policy.Customer || from.Internal && route.Trusted) {
				accept(route.Set.Path())
			}
		}
		for _, remembered := range dest.Remembered {
			if first, _ := remembered.Path.First(); remembered.Path.IsEmpty() || h.customers[first] {
				accept(remembered.Path)
			}
		}
	}
	e.visible = e.visible && !slices.ContainsFunc(h.cfg.Announce, func(a config.Announce) bool {
		return a.Suppress && a.Prefix.Bits() < prefix.Bits() && a.Prefix.Overlaps(prefix)
	})
	return e
}

func (h *home) expectWatched(table *rib.RIB, b block, prefix netip.Prefix) expectation {
	e := expectation{prefix: prefix, block: b, origins: h.vouchedFor(prefix)}
	inside := prefix.Bits() > b.prefix.Bits()
	if inside {
		e.origins = append(e.origins, h.ValidOrigins(b.prefix)...) // though it is longer than the ROA allows
	}
	route, paths := closestTrusted(table, prefix)
	e.provisional = h.loading && route != prefix && (len(paths) > 0 || len(e.origins) == 0)
	for _, path := range paths {
		e.trusted, e.origins = path.Clone(), append(e.origins, originOf(path))
		if path.IsEmpty() {
			e.origins[len(e.origins)-1] = h.cfg.ASN
		}
	}
	if len(e.origins) > 0 { // a watch's ASes need not be those of its prefixes
		e.origins = append(e.origins, b.watch.ASNs...)
	}
	switch {
	case route == prefix:
		e.known, e.visible = true, !inside
	case route.IsValid():
		e.cover = route
	default:
		e.known, e.visible = !inside, prefix == b.prefix
	}
	return e
}

// closestTrusted returns the prefix, or else the longest around it, that has trusted paths.
func closestTrusted(table *rib.RIB, prefix netip.Prefix) (netip.Prefix, []attrs.Path) {
	for bits := prefix.Bits(); bits >= rib.ShortestCover(attrs.FamilyOf(prefix)); bits-- {
		if dest := table.Inspect(netip.PrefixFrom(prefix.Addr(), bits).Masked()); dest != nil {
			if paths := slices.Collect(trustedPaths(dest)); len(paths) > 0 {
				return dest.Prefix, paths
			}
		}
	}
	return netip.Prefix{}, nil
}

// trustedPaths yields those that are remembered too: a hijack may have displaced them all.
func trustedPaths(dest *rib.Destination) iter.Seq[attrs.Path] {
	return func(yield func(attrs.Path) bool) {
		for i := range dest.Routes {
			if route := &dest.Routes[i]; route.Trusted && !yield(route.Set.Path()) {
				return
			}
		}
		for _, remembered := range dest.Remembered {
			if !yield(remembered.Path) {
				return
			}
		}
	}
}
