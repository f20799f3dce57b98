package view

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy"
	"dbgp/rib"
)

// MaxListed is how many prefixes or routes a list in the answer to a decision has.
const MaxListed = 100

// An Exit is the neighbour that gets a prefix's packets. Our own route has neither field.
type Exit struct {
	Source
	ASN  attrs.ASN `json:"asn,omitempty"`
	None bool      `json:"none,omitempty"` // there is no route
}

func (e Exit) String() string {
	switch {
	case e.None:
		return "no route"
	case !e.Neighbor.IsValid():
		return "our own route"
	}
	return fmt.Sprintf("%s (AS%d)", e.Who(), e.ASN)
}

// A Move is the prefixes whose traffic goes from one exit to another.
type Move struct {
	From     Exit           `json:"from"`
	To       Exit           `json:"to"`
	Count    int            `json:"count"`
	Prefixes []netip.Prefix `json:"prefixes"` // the first MaxListed
}

// A Comparison finds what a decision does to traffic. Before and then After are
// called inside Do for each prefix.
type Comparison struct {
	d      *daemon.Daemon
	before map[netip.Prefix]standing
	moves  map[[2]Exit]*Move

	adopted   map[uint64][]netip.Prefix // by incident
	untrusted []netip.Prefix            // have lost their only trusted route
}

// standing is what a Comparison keeps of a prefix.
type standing struct {
	exit    Exit
	trusted bool // it has a trusted route
	unused  []incidentRoute
}

type incidentRoute struct {
	neighbor host.NeighborID
	incident uint64
	rejected bool
}

// NewComparison has seen no prefix yet.
func NewComparison(d *daemon.Daemon) *Comparison {
	return &Comparison{d: d, before: map[netip.Prefix]standing{}, moves: map[[2]Exit]*Move{}, adopted: map[uint64][]netip.Prefix{}}
}

// Before notes how a prefix stands.
func (c *Comparison) Before(prefix netip.Prefix, r *rib.RIB) {
	dest := r.Inspect(prefix)
	if dest == nil || len(dest.Routes) == 0 {
		return // a decision moves no traffic of a prefix that nobody announces
	}
	s := standing{exit: exitOf(c.d, r, dest)}
	for i := range dest.Routes {
		route := &dest.Routes[i]
		s.trusted = s.trusted || route.Trusted
		if route.Forwarded || route.Trusted {
			continue
		}
		if incident, _ := c.d.Incidents().Of(prefix, route); incident != 0 {
			s.unused = append(s.unused, incidentRoute{host.IDOf(route.From), incident, !route.Accepted})
		}
	}
	c.before[prefix] = s
}

// After compares a prefix with how it stood.
func (c *Comparison) After(prefix netip.Prefix, r *rib.RIB) {
	before, seen := c.before[prefix]
	dest := r.Inspect(prefix)
	if !seen || dest == nil {
		return
	}
	delete(c.before, prefix)
	if exit := exitOf(c.d, r, dest); exit != before.exit {
		c.addMove(prefix, before.exit, exit)
	}
	trusted := false
	for _, route := range dest.Routes {
		trusted = trusted || route.Trusted
		for _, was := range before.unused {
			trustRestored := was.rejected && route.Trusted
			if route.Forwarded && was.neighbor == host.IDOf(route.From) && !trustRestored {
				c.adopted[was.incident] = append(c.adopted[was.incident], prefix)
			}
		}
	}
	rejected := slices.ContainsFunc(dest.Routes, func(route rib.Route) bool { return route.Reason == policy.ReasonDenied })
	if before.trusted && !trusted && rejected {
		c.untrusted = append(c.untrusted, prefix)
	}
}

func (c *Comparison) addMove(prefix netip.Prefix, from, to Exit) {
	move := c.moves[[2]Exit{from, to}]
	if move == nil {
		move = &Move{From: from, To: to}
		c.moves[[2]Exit{from, to}] = move
	}
	move.Count++
	if len(move.Prefixes) < MaxListed {
		move.Prefixes = append(move.Prefixes, prefix)
	}
}

// Moves lists the moves, the largest first. A station's decisions move no traffic.
func (c *Comparison) Moves() []Move {
	moves := []Move{}
	if c.d.Config().IsStation() {
		return moves
	}
	for _, move := range c.moves {
		moves = append(moves, *move)
	}
	slices.SortFunc(moves, func(a, b Move) int { return cmp.Or(b.Count-a.Count, a.Prefixes[0].Compare(b.Prefixes[0])) })
	return moves
}

// Warnings lists the effects that an operator should think about twice.
func (c *Comparison) Warnings() (warnings []string) {
	if len(c.untrusted) > 0 {
		warnings = append(warnings, "it rejects the only trusted route for "+firstOf(c.untrusted))
	}
	const listed = 5
	for i, incident := range slices.Sorted(maps.Keys(c.adopted)) {
		if i == listed {
			return append(warnings, "it adopts routes of "+term.Count(len(c.adopted)-listed, "other open incident"))
		}
		warnings = append(warnings, fmt.Sprintf("it adopts a route of open incident %d for %s", incident, firstOf(c.adopted[incident])))
	}
	return warnings
}

func firstOf(prefixes []netip.Prefix) string {
	if len(prefixes) == 1 {
		return prefixes[0].String()
	}
	return prefixes[0].String() + " and " + term.Count(len(prefixes)-1, "other prefix")
}

// exitOf follows the prefixes around one that has no route in use.
func exitOf(d *daemon.Daemon, r *rib.RIB, dest *rib.Destination) Exit {
	from := carrierOf(dest)
	if from == nil {
		for _, outer := range r.Match(dest.Prefix.Addr()) {
			if from == nil && outer.Bits() < dest.Prefix.Bits() {
				from = carrierOf(r.Inspect(outer))
			}
		}
	}
	switch {
	case from == nil:
		return Exit{None: true}
	case from.Local:
		return Exit{}
	}
	return Exit{Source: sourceOf(d, host.IDOf(from)), ASN: from.ASN}
}

// carrierOf returns the neighbour of a prefix's route in use, or of its detour or cover, or nil.
func carrierOf(dest *rib.Destination) *policy.Neighbor {
	for _, route := range dest.Routes {
		if route.Forwarded {
			return route.From
		}
	}
	if via := cmp.Or(dest.Steered, dest.CoverRoute); via != nil {
		return via.From
	}
	return nil
}
