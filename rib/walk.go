package rib

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// Match returns the prefixes with a route or notice that contain an address,
// the longest first.
func (r *RIB) Match(addr netip.Addr) (prefixes []netip.Prefix) {
	host := netip.PrefixFrom(addr, addr.BitLen())
	if !host.IsValid() {
		return nil
	}
	for _, id := range r.p.prefixes.AppendContaining(nil, host) {
		if r.p.prefixes.InUse(id) && r.p.catchUp(id) && r.p.in.HasRoutes(id) {
			prefixes = append(prefixes, r.p.prefixes.Prefix(id))
		}
	}
	return prefixes
}

// Cursor is a place in a Walk, and what the walk covers.
type Cursor struct {
	// Within, if valid, keeps to that prefix and those inside it.
	Within netip.Prefix
	// Waiting keeps to prefixes with a route that is suspicious, or that a defence
	// or the operator rejected.
	Waiting bool
	// From, if set, keeps to prefixes with a route or notice of that neighbour.
	From *Neighbor
	// After, if valid, is the last prefix passed. Walk moves it.
	After netip.Prefix

	destination Destination
}

// Walk looks at up to limit prefixes in order, IPv4 first, and reports whether
// more may be left. The RIB may change between calls. visit gets those that
// have a route or notice, and may return false to stop after one. The
// Destination and its slices are reused.
func (r *RIB) Walk(c *Cursor, limit int, visit func(*Destination) bool) (more bool) {
	// Passing over a prefix takes a bit test, so many count as one.
	const passedPerStep = 256
	for ; limit > 0; limit-- {
		passed := 0
		prefix, id := r.p.prefixes.After(c.After, c.Within, func(id store.PrefixID) bool {
			passed++
			return passed == passedPerStep || c.wants(&r.p, id)
		})
		if id == 0 {
			return false
		}
		c.After = prefix
		if !r.p.catchUp(id) || !r.p.in.HasRoutes(id) || !c.wants(&r.p, id) {
			continue
		}
		r.inspector.describe(&c.destination, id)
		if !visit(&c.destination) {
			break
		}
	}
	return true
}

func (c *Cursor) wants(p *pipeline, id store.PrefixID) bool {
	return (!c.Waiting || p.quarantine.InDoubt().Has(id)) && (c.From == nil || c.From.in.Announces(id))
}

// AnyTrusted reports whether match holds for the path of a trusted route of within, or
// of a prefix inside it. It looks at up to limit prefixes, and is much quicker than Walk.
func (r *RIB) AnyTrusted(within netip.Prefix, limit int, match func(netip.Prefix, attrs.Path) bool) bool {
	p := &r.p
	for ids := range slices.Chunk(p.prefixes.AppendWithin(nil, within, limit), quarantine.NeedEveryPath.Window()) {
		p.prefixes.Prefetch(ids)
		p.quarantine.Prefetch(ids, quarantine.NeedEveryPath)
		for _, id := range ids {
			if !p.prefixes.InUse(id) || !p.refreshIfBehind(id) {
				continue
			}
			for rid, rt := range p.in.Routes(id) {
				if p.quarantine.Trusts(rid) && match(p.prefixes.Prefix(id), p.in.Path(rt.Set())) {
					return true
				}
			}
		}
	}
	return false
}
