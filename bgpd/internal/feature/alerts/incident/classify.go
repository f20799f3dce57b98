package incident

import (
	"encoding/binary"
	"net/netip"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// A finding is what one event says by itself.
type finding struct {
	cause Cause
	rank  events.Rank
	sign  Sign
	// newOrigin says that the origin is neither trusted nor vouched for.
	newOrigin bool
	path      pathSigns
	// alone is the cause that it would have if its neighbour were not new.
	alone Cause
}

// classify finds the cause of an event that makes a route active in an incident.
func classify(e *rib.Event) finding {
	if e.Kind == rib.OwnPrefix {
		return falseOrigin(e.Path, events.Critical, OwnPrefix)
	}
	if e.Reason == policy.ReasonPeeringLAN {
		return falseOrigin(e.Path, events.Warning, PeeringLAN)
	}
	if e.Novelty.Cause != rib.NoCause {
		return classifyNovelty(e.Neighbor, e.Path, &e.Novelty)
	}
	// A rejected route or a DAS path comes with no novelty. It starts low, and
	// the survey raises it if it competes with a trusted route.
	f := finding{cause: Cause{Type: FalseOrigin, Origin: originOf(e.Path)}, rank: events.Info}
	aboutOrigin := f.cause.Origin != originOf(e.Novelty.Trusted)
	if e.Kind == rib.Rejected {
		f.sign = Rejected
		aboutOrigin = aboutOrigin && !e.Novelty.Trusted.IsEmpty() || e.Reason == policy.ReasonRPKIInvalid || e.Reason == policy.ReasonMOAS
	}
	f.newOrigin = aboutOrigin
	if link, ok := newLink(e.Path, e.Novelty.Trusted); ok && !aboutOrigin {
		f.cause = Cause{Type: NewLink, Link: link}
	}
	return f
}

func falseOrigin(path attrs.Path, rank events.Rank, sign Sign) finding {
	return finding{cause: Cause{Type: FalseOrigin, Origin: originOf(path)}, rank: rank, sign: sign, newOrigin: true}
}

func classifyNovelty(from *policy.Neighbor, path attrs.Path, n *rib.Novelty) finding {
	origin, owner := originOf(path), originOf(n.Trusted)
	f := finding{rank: events.Info, newOrigin: n.First.Origin}
	switch {
	case n.Cause == rib.NewPrefix:
		f.cause = Cause{Type: NewPrefix, Origin: origin}
	case n.Cause == rib.NewSubPrefix && origin != owner && path.Contains(owner):
		// Before the test for a new link, which is all that is new once a ROA vouches for the origin.
		f.cause = Cause{Type: Delegation, Origin: origin}
	case !f.newOrigin:
		f.cause = Cause{Type: NewLink, Link: [2]attrs.ASN{n.First.From.AS, n.First.To.AS}}
		// So looks a sub-prefix with a forged origin; but from a customer it is everyday traffic engineering.
		if n.Cause == rib.NewSubPrefix && f.cause.Link[1] == origin && from.Relationship != policy.Customer {
			f.rank, f.sign = events.Warning, SubPrefix
		}
	case n.Cause == rib.NewSubPrefix:
		return falseOrigin(path, events.Warning, SubPrefix)
	default:
		return falseOrigin(path, events.Warning, "")
	}
	return f
}

// find is classify with what the history and the settings add.
func (g *grouper) find(in *rib.Event, e *events.Event) finding {
	f := classify(in)
	f.path = g.links.examine(e.Prefix, in.Neighbor, e.Path, e.Time)
	g.regroup(&f, e)
	f.cause.Own = f.cause.Own || in.Kind == rib.OwnPrefix

	mayBeLowered := f.cause.Type == FalseOrigin && !f.cause.Own && in.Kind != rib.Rejected
	linksKnown := g.links.ready && !f.path.unusual()
	if mayBeLowered && linksKnown && g.settings.Owners.Same(f.cause.Origin, originOf(e.TrustedPath)) {
		f.rank, f.sign = events.Info, SameOwner
	}
	return f
}

// alarmCause is the cause of an event that a defence raised.
func alarmCause(e *events.Event) Cause {
	switch {
	case e.Origin != 0:
		return Cause{Type: FalseOrigin, Origin: e.Origin}
	case e.Link != [2]attrs.ASN{}:
		return Cause{Type: NewLink, Link: e.Link}
	case e.Subject == "" && e.Prefix.IsValid():
		return Cause{Type: Type(e.Kind), Subject: e.Prefix.String()}
	}
	return Cause{Type: Type(e.Kind), Subject: e.Subject}
}

// originOf is 0 for an empty path and for one that ends in a set.
func originOf(p attrs.Path) attrs.ASN {
	origin, _ := p.Origin()
	return origin
}

// newLink returns the link nearest the origin at which path leaves trusted.
func newLink(path, trusted attrs.Path) (link [2]attrs.ASN, ok bool) {
	var a, b [16]attrs.Hop
	hops, known := path.AppendHops(a[:0]), trusted.AppendHops(b[:0])
	for i, j := len(hops)-2, len(known)-2; i >= 0; i, j = i-1, j-1 {
		link, ok = [2]attrs.ASN{hops[i].AS, hops[i+1].AS}, true
		if j < 0 || hops[i] != known[j] {
			break
		}
	}
	return link, ok
}

// A hash is not keyed, so that it is the same after a restart. A collision can
// only make two routes count as one in an incident; it never affects routing.
type hash uint64

func (h hash) word(w uint64) hash {
	h = (h ^ hash(w)) * 0x9e3779b97f4a7c15
	return h ^ h>>29
}

func (h hash) addr(a netip.Addr) hash {
	octets := a.As16()
	return h.word(binary.BigEndian.Uint64(octets[:8])).word(binary.BigEndian.Uint64(octets[8:])).text(a.Zone())
}

func (h hash) prefix(p netip.Prefix) hash { return h.word(uint64(p.Bits())).addr(p.Addr()) }

func (h hash) text(s string) hash {
	for i := range len(s) {
		h = h.word(uint64(s[i]))
	}
	return h
}

func prefixKey(p netip.Prefix) uint32 { return uint32(hash(0).prefix(p) >> 32) }

// activeKey identifies a route or alarm, from the event that opens it to the one
// that closes it. class sets DAS
// paths and each kind of alarm apart from routes.
func activeKey(class string, prefix netip.Prefix, from host.NeighborID, path attrs.Path) uint64 {
	h, last := hash(0).text(class).prefix(prefix).addr(from.Address), attrs.ASN(0)
	if from.Router.IsValid() {
		h = h.addr(from.Router)
	}
	for asn := range path.All {
		if asn != last {
			h, last = h.word(uint64(asn)), asn
		}
	}
	return uint64(h)
}

func neighborOf(e *events.Event) host.NeighborID {
	return host.NeighborID{Address: e.Neighbor, Router: e.Router}
}
