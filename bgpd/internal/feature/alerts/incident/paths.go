package incident

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/feature/alerts/history"
	"dbgp/policy"
)

const (
	// maxHops of a path are read, from its origin on. Quarantine compares no more.
	maxHops = 64
	// farSmaller is the ratio of degrees from which one AS is not taken for the provider of another.
	farSmaller = 4
	// A neighbour is new if no trusted path has begun with it for this long. It
	// spans two readings of the table.
	neighborMemory = 2 * relearnInterval
)

// pathSigns is what the history says about a path. A zero link stands for none.
type pathSigns struct {
	// unseen has the links that the history lacks in both directions, nearest the origin first.
	unseen []history.Link
	// implausible is the first of them that nothing explains.
	implausible history.Link
	// valley leads from an AS that seems to leak to the one that it has the route from.
	valley history.Link
	// newNeighbor says that the path's first AS has only just become a neighbour.
	newNeighbor bool
}

func (p *pathSigns) hasValley() bool      { return p.valley != history.Link{} }
func (p *pathSigns) hasImplausible() bool { return p.implausible != history.Link{} }
func (p *pathSigns) unusual() bool        { return len(p.unseen) > 0 || p.hasValley() }

// appendHops appends a path without its prepends, with a zero for each AS_SET.
func appendHops(hops []attrs.ASN, path attrs.Path) []attrs.ASN {
	for hop := range path.Hops {
		hops = append(hops, hop.AS)
	}
	return hops[max(0, len(hops)-maxHops):]
}

// linkInto returns the link into hops[i], unless an AS_SET is part of it.
func linkInto(hops []attrs.ASN, i int) (_ history.Link, ok bool) {
	return history.Link{hops[i-1], hops[i]}, hops[i-1] != 0 && hops[i] != 0
}

// examine holds a path against the history. It finds nothing until the table has
// been read once. Without a prefix, it finds only what unusual needs.
func (l *learner) examine(prefix netip.Prefix, from *policy.Neighbor, path attrs.Path, now time.Time) (p pathSigns) {
	if !l.ready || path.IsEmpty() {
		return p
	}
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	p.newNeighbor = prefix.IsValid() && hops[0] != 0 && !l.history.WasNeighbor(hops[0], now.Add(-neighborMemory))
	for i := len(hops) - 1; i > 0; i-- {
		link, ok := linkInto(hops, i)
		if !ok || l.history.Has(link) {
			continue
		}
		if l.isValley(from, hops, i-1) {
			p.valley = link // the one nearest to us counts: beyond it, the route may climb on
		}
		if l.history.Has(link.Reverse()) {
			continue
		}
		p.unseen = append(p.unseen, link)
		// Nothing is known yet of a new neighbour's links, and a provider of ours is a likely one for anybody.
		explained := i == 1 && (p.newNeighbor || !givesNoTransit(from))
		if prefix.IsValid() && !p.hasImplausible() && !explained && !l.plausible(link, prefix) {
			p.implausible = link
		}
	}
	return p
}

// plausible reports whether anything speaks for a link that the history lacks. Most
// true ones are a backup provider that comes into use: it has more customers than the
// AS behind it has links, or already serves addresses nearby, or the two share a local provider.
func (l *learner) plausible(link history.Link, prefix netip.Prefix) bool {
	h := l.history
	return h.Downstreams(link[0]) > h.Degree(link[1]) || h.SeenNearby(link[0], prefix) || h.ShareSmallNeighbor(link[0], link[1])
}

// isValley reports whether hops[i] seems to be a customer of the ASes on both sides.
// The caller has found that it never passed on a route from the next one before.
func (l *learner) isValley(from *policy.Neighbor, hops []attrs.ASN, i int) bool {
	middle, source := hops[i], hops[i+1]
	if l.settings.Owners.Same(middle, source) && l.history.Has(history.Link{source, middle}) {
		return false
	}
	size, isStub := l.history.Degree(middle), l.history.Downstreams(middle) == 0
	smallerThan := func(as attrs.ASN) bool {
		return isStub && l.history.Downstreams(as) > 0 || max(size, 1)*farSmaller <= l.history.Degree(as)
	}
	belowSource := l.history.Has(history.Link{source, middle}) || smallerThan(source)
	if i == 0 { // the AS on the other side is ours
		return belowSource && givesNoTransit(from)
	}
	belowReceiver := l.history.Has(history.Link{hops[i-1], middle}) || smallerThan(hops[i-1])
	return belowSource && belowReceiver
}

// givesNoTransit reports whether a neighbour should send us only its own routes and its customers'.
func givesNoTransit(n *policy.Neighbor) bool {
	return n.Relationship != policy.Provider && n.Relationship != policy.NoRelationship
}

// hasLink reports whether a path crosses a link.
func hasLink(path attrs.Path, link history.Link) bool {
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	i := slices.Index(hops, link[0])
	return i >= 0 && i+1 < len(hops) && hops[i+1] == link[1]
}

// LinkToDeny returns the link by which a path of a new-link incident is denied. In
// a leak that differs from path to path: it is the one out of the leaker.
func (inc *Incident) LinkToDeny(path attrs.Path) [2]attrs.ASN {
	hops := appendHops(nil, path)
	if i := slices.Index(hops, inc.Link[0]); i >= 0 && i+1 < len(hops) && hops[i+1] != 0 {
		return [2]attrs.ASN{hops[i], hops[i+1]}
	}
	return inc.Link
}
