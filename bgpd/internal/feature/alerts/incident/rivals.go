package incident

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// walkLimit bounds the prefixes that one look at a block may cost.
const walkLimit = 4096

// rivals are the trusted paths that a route would displace.
type rivals struct {
	paths []attrs.Path // those that are present come first
	// cover is the prefix that they belong to, if that is not the route's own.
	cover netip.Prefix
	// present says that not all of them are merely remembered.
	present bool
}

// rivalsOf returns the trusted paths of a prefix that pass a test, or else those of
// its closest cover that has some. Remembered paths count as if they still stood:
// they are all that is left when every neighbour believes a false route.
func rivalsOf(table *rib.RIB, prefix netip.Prefix, counts func(attrs.Path) bool) (r rivals) {
	shortest := min(prefix.Bits(), rib.ShortestCover(attrs.FamilyOf(prefix)))
	for bits := prefix.Bits(); bits >= shortest && len(r.paths) == 0; bits-- {
		dest := table.Inspect(netip.PrefixFrom(prefix.Addr(), bits).Masked())
		if dest == nil {
			continue
		}
		for _, route := range dest.Routes {
			if path := route.Set.Path(); route.Trusted && !path.IsEmpty() && counts(path) {
				r.paths, r.present = append(r.paths, path), true
			}
		}
		for _, remembered := range dest.Remembered {
			if !remembered.Path.IsEmpty() && counts(remembered.Path) {
				r.paths = append(r.paths, remembered.Path)
			}
		}
		if len(r.paths) > 0 && bits < prefix.Bits() {
			r.cover = dest.Prefix
		}
	}
	return r
}

// prefers reports whether BGP would give a path the prefix's traffic, were it not
// held or rejected. Such a path is what the RIB offers in DAS_PATH.
func prefers(dest *rib.Destination, ev *Evidence) bool {
	for i, route := range dest.Routes {
		if host.IDOf(route.From) == ev.From() && !route.Notice && route.Set.Path().SameHops(ev.Path) {
			usable := route.Accepted && route.Reachable
			return usable && (i == 0 || route.Quarantined) || !route.Accepted && slices.ContainsFunc(dest.DAS, ev.Path.SameHops)
		}
	}
	return false
}

// servedByLonger reports whether all traffic for inner follows a route that is more
// specific than outer.
func servedByLonger(table *rib.RIB, inner, outer netip.Prefix) bool {
	return slices.ContainsFunc(table.Match(inner.Addr()), func(p netip.Prefix) bool {
		if p.Bits() <= outer.Bits() || p.Bits() > inner.Bits() {
			return false
		}
		dest := table.Inspect(p)
		return dest != nil && slices.ContainsFunc(dest.Routes, func(r rib.Route) bool { return r.Forwarded })
	})
}

// related reports whether either origin is on the other's path, or the new
// origin's upstream is on the trusted path. Our own neighbour is on so many
// paths that it shows nothing.
func related(path, trusted attrs.Path) bool {
	if path.Contains(originOf(trusted)) || trusted.Contains(originOf(path)) {
		return true
	}
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	if len(hops) < 3 {
		return false
	}
	upstream := hops[len(hops)-2]
	neighbor, _ := trusted.First()
	return upstream != neighbor && trusted.Contains(upstream)
}

// anyTrusted reports whether match holds for a trusted path of a prefix inside
// block, other than except.
func anyTrusted(table *rib.RIB, block, except netip.Prefix, match func(attrs.Path) bool) bool {
	return table.AnyTrusted(block, walkLimit, func(p netip.Prefix, path attrs.Path) bool { return match(path) && p != except })
}
