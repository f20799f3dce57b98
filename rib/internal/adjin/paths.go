package adjin

import (
	"math"

	"dbgp/attrs"
	"dbgp/rib/internal/store"
)

const (
	// MaxPaths is how many paths to one prefix are kept of a neighbour with ADD-PATH.
	MaxPaths = 64
	// crowdedAt leaves some of the neighbours' numbers for those that the operator adds.
	crowdedAt = math.MaxUint16 - 4096
)

// slots is a Neighbor's part in ADD-PATH (RFC 7911). A Neighbor holds one route
// for each prefix, so a speaker that sends several paths is a chain of Neighbors
// with the same config, each a slot for one path. Quarantine and selection then
// treat its paths as they treat the routes of different neighbours.
type slots struct {
	first, next *Neighbor // first is nil in the first
	pathIDs     store.Column[store.PrefixID, uint32]
}

// Crowded reports whether few of the neighbours' numbers are left.
func (t *Table) Crowded() bool {
	if len(t.neighbors) < crowdedAt {
		return false
	}
	inUse := 0
	for _, n := range t.neighbors {
		if n != nil {
			inUse++
		}
	}
	return inUse >= crowdedAt
}

// Speaker returns the first slot, which stands for them all wherever it matters
// who sent a route.
func (n *Neighbor) Speaker() *Neighbor {
	if n.first != nil {
		return n.first
	}
	return n
}

// Slots yields n and the other slots of its speaker.
func (n *Neighbor) Slots(yield func(*Neighbor) bool) {
	n = n.Speaker()
	for n != nil && yield(n) {
		n = n.next
	}
}

// PathID returns the path identifier of the slot's route for a prefix.
func (n *Neighbor) PathID(id store.PrefixID) uint32 { return n.pathIDs.Get(id) }

// ForgetPathIDs is for a session without ADD-PATH, whose routes go in the first slot.
func (n *Neighbor) ForgetPathIDs() { n.pathIDs = store.Column[store.PrefixID, uint32]{} }

// SlotOf returns the slot that holds a path, or nil.
func (n *Neighbor) SlotOf(id store.PrefixID, pathID uint32) *Neighbor {
	for slot := range n.Slots {
		if slot.prefixes.Has(id) && slot.PathID(id) == pathID {
			return slot
		}
	}
	return nil
}

// SlotFor returns the slot in which to store a path, or nil if there is no room.
// It is called on the first slot.
func (n *Neighbor) SlotFor(id store.PrefixID, pathID uint32) *Neighbor {
	slot := n.SlotOf(id, pathID)
	if slot == nil {
		slot = n.freeSlot(id)
	}
	if slot != nil && slot.PathID(id) != pathID {
		*slot.pathIDs.At(id) = pathID
	}
	return slot
}

// freeSlot gives up a stale path only if it must, since identifiers may change in a
// restart, and the new path need not be the stale one's successor.
func (n *Neighbor) freeSlot(id store.PrefixID) *Neighbor {
	var last, stale *Neighbor
	count := 0
	for slot := range n.Slots {
		if !slot.prefixes.Has(id) {
			return slot
		}
		if slot.IsStale(id) {
			stale = slot
		}
		last = slot
		count++
	}
	if count == MaxPaths || n.table.Crowded() {
		return stale
	}
	last.next = n.table.AddNeighbor(n.config)
	last.next.first = n
	return last.next
}

// together returns a Neighbor that has the config and the figures of all slots, for the limits.
func (n *Neighbor) together() (sum Neighbor) {
	sum.config = n.config
	for slot := range n.Slots {
		sum.bytes += slot.bytes
		for f := range attrs.NumFamilies {
			sum.counts[f].addAll(slot.counts[f])
			sum.staleCounts[f].addAll(slot.staleCounts[f])
		}
	}
	return sum
}

func (c *Counts) addAll(other Counts) {
	c.Received += other.Received
	c.Accepted += other.Accepted
	c.Notices += other.Notices
}

// NextWithdrawn returns a prefix that is among Withdrawn in any slot, or 0.
func (n *Neighbor) NextWithdrawn() store.PrefixID {
	for slot := range n.Slots {
		if slot.withdrawn.Len() > 0 {
			return slot.withdrawn.Next(0)
		}
	}
	return 0
}

// Announces reports whether any slot has a route or notice for a prefix.
func (n *Neighbor) Announces(id store.PrefixID) bool {
	for slot := range n.Slots {
		if slot.prefixes.Has(id) {
			return true
		}
	}
	return false
}
