package adjin

import (
	"fmt"
	"math"
	"slices"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/store"
)

// NeighborID is the number of a neighbour. It is used again once the neighbour
// has been removed and no attribute set of its is left.
type NeighborID uint16

// NeighborConfig says how a neighbour's routes are taken in.
type NeighborConfig struct {
	Neighbor *policy.Neighbor
	// Import may be nil, to accept all that does not hold our AS.
	Import *policy.Import
	// Trusted exempts its routes from quarantine.
	Trusted bool
	// FirstDump says that it is the peer of a monitored router that is sending its
	// tables for the first time. A route that competes with none is then trusted on
	// sight. Late keeps warm-up from trusting the others.
	FirstDump, Late bool
	// MaxReceived limits its routes and notices, and MaxAccepted the routes
	// that are accepted, in each family. Stale routes do not count. Zero is no limit.
	MaxReceived, MaxAccepted int
	// MaxAttributeBytes limits the distinct attribute sets of its routes, since one
	// may be as large as a message. Once half of it is used, a route with over 512
	// bytes of attributes counts as withdrawn. Zero is no limit.
	MaxAttributeBytes int
}

// Neighbor is one source of routes.
type Neighbor struct {
	table  *Table
	id     NeighborID
	config NeighborConfig
	slots

	prefixes  store.Bitmap // those with a route or notice from it
	stale     store.Bitmap // of those, the ones kept through its graceful restart
	withdrawn store.Bitmap // of those, the ones that have yet to be removed

	counts, staleCounts [attrs.NumFamilies]Counts
	sets, bytes         int // its attribute sets, and their size
	lastNextHop         NextHopID
	removed             bool
}

// Counts are one neighbour's routes in one family.
type Counts struct {
	Received, Accepted int
	Notices            int // not among Received
	Unmarked           int // among Accepted
}

func (c *Counts) add(flags routeFlags, n int) {
	if flags&notice != 0 {
		c.Notices += n
	} else {
		c.Received += n
	}
	if flags&accepted != 0 {
		c.Accepted += n
	}
	if flags&unmarked != 0 {
		c.Unmarked += n
	}
}

func (c *Counts) replace(before, after routeFlags) {
	c.add(before, -1)
	c.add(after, 1)
}

// AddNeighbor makes room for a neighbour's routes. It panics beyond 65,536.
func (t *Table) AddNeighbor(config NeighborConfig) *Neighbor {
	i := slices.Index(t.neighbors, nil)
	if i < 0 {
		i = len(t.neighbors)
		if i > math.MaxUint16 {
			panic("rib: too many neighbours")
		}
		t.neighbors = append(t.neighbors, nil)
	}
	t.neighbors[i] = &Neighbor{table: t, id: NeighborID(i), config: config}
	return t.neighbors[i]
}

// Neighbor returns the neighbour that has an ID.
func (t *Table) Neighbor(id NeighborID) *Neighbor { return t.neighbors[id] }

// ID returns the neighbour's number.
func (n *Neighbor) ID() NeighborID { return n.id }

// Config returns the neighbour's settings, which the caller must not change.
func (n *Neighbor) Config() *NeighborConfig { return &n.config }

// Peer returns who the neighbour is.
func (n *Neighbor) Peer() *policy.Neighbor { return n.config.Neighbor }

// Configure changes the settings. The caller has the routes imported again.
func (n *Neighbor) Configure(config NeighborConfig) { n.config = config }

// Prefixes returns those with a route or notice from the neighbour. The caller
// must not change the set.
func (n *Neighbor) Prefixes() *store.Bitmap { return &n.prefixes }

// Counts returns the neighbour's figures for one family.
func (n *Neighbor) Counts(f attrs.Family) Counts { return n.counts[f] }

// Withdrawn returns the prefixes whose routes WithdrawAll and WithdrawStale have
// marked, and that the caller has yet to remove.
func (n *Neighbor) Withdrawn() *store.Bitmap { return &n.withdrawn }

// WithdrawAll marks all routes as withdrawn.
func (n *Neighbor) WithdrawAll() { n.withdrawn.AddAll(&n.prefixes) }

// WithdrawStale marks a family's stale routes as withdrawn.
func (n *Neighbor) WithdrawStale(f attrs.Family) {
	n.withdrawn.AddCommon(&n.stale, n.table.prefixes.OfFamily(f))
}

// MarkStale marks a family's routes as kept through a graceful restart.
func (n *Neighbor) MarkStale(f attrs.Family) {
	n.stale.AddCommon(&n.prefixes, n.table.prefixes.OfFamily(f))
	n.staleCounts[f] = n.counts[f]
}

// IsStale reports whether the neighbour's route for a prefix is stale.
func (n *Neighbor) IsStale(id store.PrefixID) bool { return n.stale.Has(id) }

// UnmarkStale notes that a route has been announced again.
func (n *Neighbor) UnmarkStale(id store.PrefixID, rid RouteID) {
	if n.stale.Has(id) {
		n.stale.Remove(id)
		n.staleCounts[n.table.prefixes.Family(id)].add(n.table.Route(rid).flags, -1)
	}
}

// Remove frees the neighbour once nothing refers to its attribute sets.
func (n *Neighbor) Remove() {
	n.removed = true
	n.freeIfUnused()
}

func (n *Neighbor) freeIfUnused() {
	if n.removed && n.sets == 0 && n.table.neighbors[n.id] == n {
		n.table.neighbors[n.id] = nil
	}
}

// LimitError says that a neighbour has passed a limit.
type LimitError struct {
	Family   attrs.Family
	Limit    int
	Accepted bool // the limit is MaxAccepted, not MaxReceived
	Bytes    bool // the limit is MaxAttributeBytes
}

func (e *LimitError) Error() string {
	if e.Bytes {
		return fmt.Sprintf("more than %d bytes of attributes", e.Limit)
	}
	kind := "received"
	if e.Accepted {
		kind = "accepted"
	}
	return fmt.Sprintf("more than %d %s %s prefixes", e.Limit, kind, e.Family)
}

// ordinarySetSize is more than nearly every route on the Internet has.
const ordinarySetSize = 512

// HasRoomFor reports whether a route with these attributes is to be stored. Any
// AS can send large attributes through the neighbour. Keeping half of the limit
// for ordinary routes makes that AS pay with its own routes, and not the
// neighbour with its session.
func (n *Neighbor) HasRoomFor(set attrs.Set) bool {
	if n.next != nil && set.Size() > ordinarySetSize {
		sum := n.together()
		return sum.HasRoomFor(set)
	}
	limit := n.config.MaxAttributeBytes
	return set.Size() <= ordinarySetSize || limit == 0 || n.bytes+set.Size() <= limit/2
}

// OverLimit returns the limit that the neighbour has passed, or nil. It leaves
// out stale routes, or a neighbour that comes back from a restart with other
// prefixes would be charged for both tables. While verdicts are outdated, it
// leaves out MaxAccepted too.
func (n *Neighbor) OverLimit(f attrs.Family, outdated bool) *LimitError {
	if n.next != nil {
		sum := n.together()
		return sum.OverLimit(f, outdated)
	}
	all, stale := &n.counts[f], &n.staleCounts[f]
	if limit := n.config.MaxReceived; limit > 0 && all.Received+all.Notices-stale.Received-stale.Notices > limit {
		return &LimitError{Family: f, Limit: limit}
	}
	if limit := n.config.MaxAccepted; limit > 0 && all.Accepted-stale.Accepted > limit && !outdated {
		return &LimitError{Family: f, Limit: limit, Accepted: true}
	}
	if limit := n.config.MaxAttributeBytes; limit > 0 && n.bytes > limit {
		return &LimitError{Family: f, Limit: limit, Bytes: true}
	}
	return nil
}
