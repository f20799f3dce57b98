// Package history remembers, for weeks, what the router's trusted paths have shown
// of the graph of ASes: which links exist, in which direction routes cross them,
// and in which parts of the address space each AS has been on a path.
//
// Whoever can get a route trusted can teach it, so it only ranks incidents. It
// never releases a route.
package history

import (
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"dbgp/attrs"
)

const (
	// Retention is how long something is remembered after it was last seen.
	Retention = 60 * 24 * time.Hour

	// Beyond these limits nothing new is learnt until something expires.
	maxLinks     = 1 << 20
	maxPresences = 1 << 21
	maxNeighbors = 1 << 16
	// These bound the time that one insertion takes.
	maxDegree = 1 << 16
	maxBucket = 8 * maxPresences / numBuckets

	// smallDegree is the most links that a small AS has. Two ASes that are next to
	// the same large one have nothing in common.
	smallDegree = 20
	// maxCompared bounds the links that one search for a common neighbour reads.
	maxCompared = 256
)

// A Link leads from an AS to the next one toward the origin.
type Link [2]attrs.ASN

// Reverse is the same link in the other direction.
func (l Link) Reverse() Link { return Link{l[1], l[0]} }

// A day counts from 1970. 0 means never.
type day uint16

func dayOf(t time.Time) day { return day(max(t.Unix()/(24*60*60), 1)) }

// A History is safe for concurrent use.
type History struct {
	mu        sync.Mutex
	graph     graph
	presences presences
	neighbors map[attrs.ASN]day // the first AS of a path
	changes   atomic.Uint64

	// Prefixes that are learnt in a row mostly have the same paths.
	recent     [32]learntPath
	nextRecent int
}

type learntPath struct {
	hash uint64
	on   day
}

// New returns an empty History.
func New() *History {
	return &History{graph: graph{nodes: map[attrs.ASN]node{}}, neighbors: map[attrs.ASN]day{}}
}

// Learn takes in a trusted path without its prepends. A zero stands for an AS_SET.
func (h *History) Learn(prefix netip.Prefix, path []attrs.ASN, now time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	block, learnt := blockOf(prefix), learntPath{on: dayOf(now)}
	h.presences.prefetch(path, block)
	for _, as := range path {
		learnt.hash = (learnt.hash ^ learnt.hash>>32 ^ uint64(as) + 1) * 0x9e3779b97f4a7c15
		if as != 0 {
			h.presences.note(presenceOf(as, block), learnt.on)
		}
	}
	if !slices.Contains(h.recent[:], learnt) {
		h.recent[h.nextRecent], h.nextRecent = learnt, (h.nextRecent+1)%len(h.recent)
		h.learnLinks(path, learnt.on)
	}
}

func (h *History) learnLinks(path []attrs.ASN, today day) {
	for i, as := range path {
		switch {
		case as == 0:
		case i == 0:
			if last, known := h.neighbors[as]; last < today && (known || len(h.neighbors) < maxNeighbors) {
				h.neighbors[as] = today
				h.changes.Add(1)
			}
		case path[i-1] != 0:
			if added := h.graph.note(Link{path[i-1], as}, today); added {
				h.changes.Add(1)
			}
		}
	}
}

// Changes grows whenever an answer about links may have changed.
func (h *History) Changes() uint64 { return h.changes.Load() }

// Len counts the links.
func (h *History) Len() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.graph.links
}

// Has reports whether a link has been seen in this direction.
func (h *History) Has(l Link) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	last, _ := h.graph.edgeOf(l)
	return last != 0
}

// Lacking is Has for each link of a path of up to 64 ASes. Bit i is set if the link into
// path[i] has not been seen.
func (h *History) Lacking(path []attrs.ASN) uint64 {
	if len(path) < 2 {
		return 0
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.graph.lacking(path)
}

// Degree counts the ASes that one has been seen next to.
func (h *History) Degree(as attrs.ASN) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.graph.nodes[as].edges)
}

// Downstreams counts the ASes whose routes one has been seen to pass on.
func (h *History) Downstreams(as attrs.ASN) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.graph.nodes[as].downstreams
}

// Linked reports whether two ASes have been seen next to each other, in any order.
func (h *History) Linked(a, b attrs.ASN) bool { return h.Has(Link{a, b}) || h.Has(Link{b, a}) }

// SeenNearby reports whether an AS has been on the path of any prefix near this one.
func (h *History) SeenNearby(as attrs.ASN, prefix netip.Prefix) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, found := h.presences.search(presenceOf(as, blockOf(prefix)))
	return found
}

// ShareSmallNeighbor reports whether two ASes have been seen next to the same small
// one. Our own neighbours do not count, as every path begins with one.
func (h *History) ShareSmallNeighbor(a, b attrs.ASN) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	fewer, more := h.graph.nodes[a], h.graph.nodes[b]
	if len(fewer.edges) > len(more.edges) {
		fewer, more = more, fewer
	}
	return slices.ContainsFunc(fewer.edges[:min(len(fewer.edges), maxCompared)], func(e edge) bool {
		_, shared := more.search(e.as)
		return shared && h.neighbors[e.as] == 0 && len(h.graph.nodes[e.as].edges) <= smallDegree
	})
}

// WasNeighbor reports whether a path has begun with an AS on the day of since or later.
func (h *History) WasNeighbor(as attrs.ASN, since time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.neighbors[as] >= dayOf(since)
}

// Expire forgets what has not been seen for Retention.
func (h *History) Expire(now time.Time) {
	oldest := dayOf(now.Add(-Retention))
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.neighbors, func(_ attrs.ASN, last day) bool { return last < oldest })
	turn := turns{lock: &h.mu}
	for i := range h.presences.buckets {
		h.presences.expire(i, oldest)
		turn.took(len(h.presences.buckets[i]))
	}
	for as, n := range h.graph.nodes {
		h.graph.expire(as, n, oldest)
		turn.took(len(n.edges))
	}
	h.changes.Add(1)
}

// turns lets go of the lock now and then during a long job, because the RIB's
// owner may be waiting.
type turns struct {
	lock  *sync.Mutex
	steps int
}

func (t *turns) took(steps int) {
	t.steps += 1 + steps
	if t.steps >= 8192 {
		t.steps = 0
		t.lock.Unlock()
		runtime.Gosched()
		t.lock.Lock()
	}
}
