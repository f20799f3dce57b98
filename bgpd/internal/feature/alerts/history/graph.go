package history

import (
	"slices"

	"dbgp/attrs"
	"dbgp/internal/prefetch"
)

// graph holds the links. Each is listed at both of its ASes.
type graph struct {
	nodes map[attrs.ASN]node // an unknown AS has no edges
	links int
}

type node struct {
	edges       []edge // sorted by AS
	downstreams int    // edges whose out is set
}

// An edge has the days on which routes last crossed a link in each direction, or 0.
type edge struct {
	as      attrs.ASN
	out, in day // out leads to as
}

func (n node) search(as attrs.ASN) (i int, found bool) {
	if len(n.edges) == 0 {
		return 0, false
	}
	// Each step adds 0 or half. A branch there could not be predicted.
	isBelow := func(i int) int { return int((uint64(n.edges[i].as) - uint64(as)) >> 63) }
	for size := len(n.edges); size > 1; size -= size / 2 {
		i += size / 2 & -isBelow(i+size/2)
	}
	i += isBelow(i)
	return i, i < len(n.edges) && n.edges[i].as == as
}

// edgeTo returns the zero edge if there is none.
func (n node) edgeTo(as attrs.ASN) edge {
	if i, found := n.search(as); found {
		return n.edges[i]
	}
	return edge{}
}

// edgeOf looks at the link's second AS, which mostly has the fewer edges.
func (g *graph) edgeOf(l Link) (out, in day) {
	e := g.nodes[l[1]].edgeTo(l[0])
	return e.in, e.out
}

// lacking has bit i set if the link into path[i] has not been seen in that direction.
// It takes all links through each step together, so that their cache misses overlap.
func (g *graph) lacking(path []attrs.ASN) (links uint64) {
	const mostPrefetched = 128 // edges of one AS
	var buffer [16]node
	nodes := buffer[:0]
	for _, as := range path[1:] {
		nodes = append(nodes, g.nodes[as])
	}
	for _, n := range nodes {
		if len(n.edges) <= mostPrefetched {
			prefetch.All(n.edges)
		}
	}
	for i, n := range nodes {
		if n.edgeTo(path[i]).in == 0 {
			links |= 2 << i
		}
	}
	return links
}

// note records a sighting if there is room, and reports whether the link is new.
func (g *graph) note(l Link, on day) (added bool) {
	last, reverse := g.edgeOf(l)
	if last >= on || l[0] == l[1] || last == 0 && !g.hasRoom(l, reverse != 0) {
		return false
	}
	g.change(l[1], l[0], func(e *edge) { e.in = on })
	return g.change(l[0], l[1], func(e *edge) { e.out = on })
}

func (g *graph) hasRoom(l Link, hasEdge bool) bool {
	return g.links < maxLinks && (hasEdge || max(len(g.nodes[l[0]].edges), len(g.nodes[l[1]].edges)) < maxDegree)
}

// change edits an edge, after adding it if need be, and reports whether that has set its out.
// A file that was saved during learning may have one side of a link only.
func (g *graph) change(from, to attrs.ASN, edit func(*edge)) (added bool) {
	n := g.nodes[from]
	i, found := n.search(to)
	if !found {
		n.edges = insert(n.edges, i, edge{as: to})
	}
	e := n.edges[i]
	edit(&n.edges[i])
	added = e.out == 0 && n.edges[i].out != 0
	if added {
		n.downstreams++
		g.links++
	}
	g.nodes[from] = n
	return added
}

// expire forgets the sightings of one AS's edges from before a day.
func (g *graph) expire(as attrs.ASN, n node, oldest day) {
	kept := n.edges[:0]
	for _, e := range n.edges {
		if e.out != 0 && e.out < oldest {
			e.out = 0
			n.downstreams--
			g.links--
		}
		if e.in < oldest {
			e.in = 0
		}
		if e.out != 0 || e.in != 0 {
			kept = append(kept, e)
		}
	}
	n.edges = kept
	if len(kept) == 0 {
		delete(g.nodes, as)
	} else {
		g.nodes[as] = n
	}
}

// insert is slices.Insert that grows a list by a quarter. Doubling would leave a
// third of the history's memory unused.
func insert[T any](list []T, i int, value T) []T {
	if len(list) == cap(list) {
		list = append(slices.Grow([]T(nil), len(list)+len(list)/4+2), list...)
	}
	return slices.Insert(list, i, value)
}
