package rib

import (
	"time"

	"dbgp/attrs"
)

// Counts are one neighbour's routes in one family.
type Counts struct {
	Received    int
	Accepted    int
	Suspicious  int
	Quarantined int
	Adopted     int
	Notices     int // not among Received
	// Unmarked counts the accepted routes that came from another AS by iBGP, with no
	// verdict of their border. Outside mode Enforce that is all of them.
	Unmarked int
}

// Counts returns the neighbour's figures for one family.
func (n *Neighbor) Counts(f attrs.Family) (c Counts) {
	for slot := range n.in.Slots {
		in, q := slot.Counts(f), n.p.quarantine.Counts(slot, f)
		c.Received += in.Received
		c.Accepted += in.Accepted
		c.Notices += in.Notices
		c.Unmarked += in.Unmarked
		c.Suspicious += in.Accepted - q.Trusted
		c.Quarantined += q.Quarantined
		c.Adopted += q.Adopted
	}
	return c
}

// Stats are the figures of a whole RIB. They cost nothing to read.
type Stats struct {
	// Prefixes counts those with a usable route.
	Prefixes [attrs.NumFamilies]int
	// Own counts those whose adopted route is one that we originate.
	Own [attrs.NumFamilies]int
	// Held counts the prefixes that are off their BGP-best route, and Holds
	// the same by what is new about that route.
	Held  int
	Holds [NumCauses]int
	// Steered and LastResorts may be among Held.
	Steered, LastResorts int
	// Unoffered counts the prefixes that are steered here, or should be, but that
	// the other routers of the AS are not told of because there are too many.
	Unoffered int
	// Destinations, Routes, AttributeSets and Remembered count what is stored.
	Destinations, Routes, AttributeSets, Remembered int
	// Pending prefixes are waiting for Work.
	Pending int
	// WarmingUp says that routes are trusted on sight. WarmUpLeft stands still
	// until the first session comes up.
	WarmingUp  bool
	WarmUpLeft time.Duration
	// Changes grows whenever there is something new to Save.
	Changes uint64
}

// Stats returns the RIB's figures.
func (r *RIB) Stats() Stats {
	p, q := &r.p, r.p.quarantine.Stats()
	var own [attrs.NumFamilies]int
	for f := range own {
		own[f] = p.quarantine.Counts(p.in.Local, attrs.Family(f)).Adopted
	}
	return Stats{
		Prefixes: q.Prefixes, Own: own, Held: q.Held, Holds: q.Holds, Steered: q.Steered, LastResorts: q.LastResorts, Unoffered: q.Unoffered,
		Destinations: p.prefixes.Len(), Routes: p.in.Len(), AttributeSets: p.in.NumSets(), Remembered: q.Remembered,
		Pending: p.backlog.len(), WarmingUp: q.WarmingUp, WarmUpLeft: q.WarmUpLeft, Changes: q.Changes,
	}
}
