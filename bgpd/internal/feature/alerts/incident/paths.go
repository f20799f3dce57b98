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

// examined is what the history says about a path, whatever the prefix.
type examined struct {
	path    attrs.Path
	from    *policy.Neighbor
	changes uint64 // of the history

	first history.Link // begins with the neighbour's AS
	signs pathSigns    // without implausible and newNeighbor
	// unexplained are the unseen links that no size or common neighbour explains. They
	// cost the most, so they are worked out when first needed, which sets explained.
	unexplained []history.Link
	explained   bool
}

// examine holds a path against the history. It finds nothing until the table has
// been read once.
func (l *learner) examine(prefix netip.Prefix, from *policy.Neighbor, path attrs.Path, now time.Time) pathSigns {
	x := l.examinePath(from, path)
	p := x.signs
	p.newNeighbor = x.first[0] != 0 && !l.history.WasNeighbor(x.first[0], now.Add(-neighborMemory))
	if !x.explained {
		x.unexplained, x.explained = slices.DeleteFunc(append(x.unexplained[:0], p.unseen...), l.plausible), true
	}
	for _, link := range x.unexplained {
		// Nothing is known yet of a new neighbour's links, and a provider of ours is a likely one for anybody.
		ofNeighbor := link == x.first && (p.newNeighbor || !givesNoTransit(from))
		if !ofNeighbor && !l.history.SeenNearby(link[0], prefix) {
			p.implausible = link
			break
		}
	}
	return p
}

// examinePath returns a result that is good until the next call.
func (l *learner) examinePath(from *policy.Neighbor, path attrs.Path) *examined {
	if !l.ready || path.IsEmpty() {
		l.examined[0] = examined{}
		return &l.examined[0]
	}
	changes := l.history.Changes()
	for i := range l.examined {
		if x := &l.examined[i]; x.from == from && x.changes == changes && x.path == path {
			return x
		}
	}
	x := &l.examined[l.nextExamined]
	l.nextExamined = (l.nextExamined + 1) % len(l.examined)
	*x = examined{path: path, from: from, changes: changes, unexplained: x.unexplained}
	var buffer [16]attrs.ASN
	hops := appendHops(buffer[:0], path)
	copy(x.first[:], hops)
	lacking := l.history.Lacking(hops)
	for i := len(hops) - 1; i > 0; i-- {
		link, ok := linkInto(hops, i)
		if !ok || lacking>>i&1 == 0 {
			continue
		}
		if l.isValley(from, hops, i-1) {
			x.signs.valley = link // the one nearest to us counts: beyond it, the route may climb on
		}
		if !l.history.Has(link.Reverse()) {
			x.signs.unseen = append(x.signs.unseen, link)
		}
	}
	return x
}

// plausible reports whether anything speaks for a link that the history lacks. Most
// true ones are a backup provider that comes into use: it has more customers than the
// AS behind it has links, or the two share a local provider. It may also serve
// addresses nearby already, which examine looks at.
func (l *learner) plausible(link history.Link) bool {
	h := l.history
	return h.Downstreams(link[0]) > h.Degree(link[1]) || h.ShareSmallNeighbor(link[0], link[1])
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
