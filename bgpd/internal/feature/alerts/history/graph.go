package history

import (
	"cmp"
	"slices"

	"dbgp/attrs"
)

// graph holds the links. Each is listed at both of its ASes.
type graph struct {
	nodes map[attrs.ASN]*node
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

// node returns an AS's node, which has no edges if the AS is unknown.
func (g *graph) node(as attrs.ASN) node {
	if n := g.nodes[as]; n != nil {
		return *n
	}
	return node{}
}

func (n node) search(as attrs.ASN) (int, bool) {
	return slices.BinarySearchFunc(n.edges, as, func(e edge, as attrs.ASN) int { return cmp.Compare(e.as, as) })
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
	e := g.node(l[1]).edgeTo(l[0])
	return e.in, e.out
}

// note records a sighting if there is room, and reports whether the link is new.
func (g *graph) note(l Link, on day) (added bool) {
	last, reverse := g.edgeOf(l)
	if last >= on || l[0] == l[1] || last == 0 && !g.hasRoom(l, reverse != 0) {
		return false
	}
	g.edgeAt(l[1], l[0]).in = on
	e := g.edgeAt(l[0], l[1])
	added, e.out = e.out == 0, on // a file that was saved during learning may have one side only
	if added {
		g.nodes[l[0]].downstreams++
		g.links++
	}
	return added
}

func (g *graph) hasRoom(l Link, hasEdge bool) bool {
	return g.links < maxLinks && (hasEdge || max(len(g.node(l[0]).edges), len(g.node(l[1]).edges)) < maxDegree)
}

// edgeAt returns an edge, after adding it if need be.
func (g *graph) edgeAt(from, to attrs.ASN) *edge {
	n := g.nodes[from]
	if n == nil {
		n = new(node)
		g.nodes[from] = n
	}
	i, found := n.search(to)
	if !found {
		n.edges = insert(n.edges, i, edge{as: to})
	}
	return &n.edges[i]
}

// expire forgets the sightings of one AS's edges from before a day.
func (g *graph) expire(as attrs.ASN, n *node, oldest day) {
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
