package adjin

import (
	"hash/maphash"
	"net/netip"

	"dbgp/attrs"
	"dbgp/rib/internal/store"
)

// NextHop is where a route sends traffic, as BGP names it.
type NextHop struct {
	Address   netip.Addr
	LinkLocal netip.Addr
	// Neighbor is the address of the neighbour that announced it, which tells
	// the interface of a link-local next hop.
	Neighbor netip.Addr
	// ByPolicy says that our import policy has set it.
	ByPolicy bool
}

// Resolution is what the kernel's other routes say about a next hop.
type Resolution struct {
	Reachable bool
	// ByDefault says that only a default route leads there. That is how an exit
	// looks once it has left the IGP, so its routes rank below all others.
	ByDefault bool
	// Metric is the interior cost of RFC 4271 section 9.1.2.2.
	Metric uint32
	// Gateway stands for the way there. When it changes, the kernel is sent the
	// routes that use the next hop again.
	Gateway uint64
	// Discard says that it is routed to a black hole on purpose. It is Reachable too.
	Discard bool
}

// NextHopID is the number of an interned next hop. 0 means none.
type NextHopID uint32

type nextHop struct {
	*NextHop   // never changed, so batches may point to it
	references uint32
	hash       uint32
	neighbor   NeighborID
}

type nextHops struct {
	store.Slab[NextHopID, nextHop]
	ids         map[NextHop]NextHopID
	resolutions []Resolution // by NextHopID; every step of every decision reads them
}

// NextHop returns a next hop, which is the same pointer for as long as a route uses it.
func (t *Table) NextHop(id NextHopID) *NextHop { return t.nextHops.At(id).NextHop }

// NextHopHash returns a hash of a next hop.
func (t *Table) NextHopHash(id NextHopID) uint32 { return t.nextHops.At(id).hash }

// Resolution returns that of an attribute set's next hop. Our own routes have
// none, and count as reachable. The caller must not keep or change it.
func (t *Table) Resolution(s *Set) *Resolution { return &t.nextHops.resolutions[s.NextHop] }

// Discards reports whether the routes with an attribute set drop their traffic.
func (t *Table) Discards(s *Set) bool { return s.IsBlackhole() || t.Resolution(s).Discard }

// ResolveAgain resolves every next hop, and returns the neighbours for which
// something has changed.
func (t *Table) ResolveAgain() map[*Neighbor]bool {
	changed := map[*Neighbor]bool{}
	for _, id := range t.nextHops.ids {
		h := t.nextHops.At(id)
		now := t.resolve(*h.NextHop)
		if n := t.neighbors[h.neighbor]; now != t.nextHops.resolutions[id] && n != nil {
			changed[n] = true
		}
		t.nextHops.resolutions[id] = now
	}
	return changed
}

func (t *Table) resolve(h NextHop) Resolution {
	if t.config.Resolve == nil {
		return Resolution{Reachable: true}
	}
	return t.config.Resolve(h)
}

func (t *Table) internNextHop(n *Neighbor, a *attrs.Attributes, byPolicy bool) NextHopID {
	want, all := NextHop{Address: a.NextHop, LinkLocal: a.LinkLocal, Neighbor: n.Peer().Address, ByPolicy: byPolicy}, &t.nextHops
	id := n.lastNextHop // most neighbours only ever name one
	if id == 0 || all.At(id).references == 0 || *all.At(id).NextHop != want {
		id = all.ids[want]
	}
	if id == 0 {
		var h *nextHop
		id, h = all.Alloc()
		*h = nextHop{NextHop: new(want), hash: uint32(maphash.Comparable(t.seed, want))}
		all.ids[want] = id
		if int(id) == len(all.resolutions) {
			all.resolutions = append(all.resolutions, Resolution{})
		}
		all.resolutions[id] = t.resolve(want)
	}
	h := all.At(id)
	h.references++
	h.neighbor, n.lastNextHop = n.id, id
	return id
}

func (all *nextHops) release(id NextHopID) {
	h := all.At(id)
	h.references--
	if h.references == 0 {
		delete(all.ids, *h.NextHop)
		all.Free(id)
	}
}
