package kernel

import (
	"hash/maphash"
	"maps"
	"net/netip"
	"slices"

	"dbgp/bgpd/internal/core/host"
	"dbgp/fib"
	"dbgp/rib"
)

// pullLimit is how many prefixes are pulled in one turn at the RIB.
const pullLimit = 2048

var gatewaySeed = maphash.MakeSeed()

// source shows Loc-RIB to the fib package. Routes are taken inside Do and
// written outside it.
type source struct {
	host    host.Router
	table   *fib.Table
	rib     *rib.RIB // used inside Do
	pending *rib.Forwarding
	// sessions has each neighbour's latest session, which its stale routes
	// outlive. It is used inside Do.
	sessions map[netip.Addr]fib.Session

	// These belong to the table's writer.
	batch    rib.ForwardingBatch
	changes  []fib.Route
	resolved map[*rib.NextHop][]fib.Hop // for one batch
	missing  []netip.Addr               // the sources that were last reported as missing
}

// gateways is called inside Do, as is every change to its answers.
func (s *source) gateways(next rib.NextHop) fib.Resolution {
	neighbor := s.host.Config().Neighbor(next.Neighbor)
	return s.table.ResolveFor(s.sessions[next.Neighbor], fib.NextHop{
		Neighbor: next.Neighbor, Address: next.Address, LinkLocal: next.LinkLocal,
		Recursive: neighbor != nil && (neighbor.Internal || neighbor.Multihop > 1),
	})
}

// SessionUp is part of host.SessionObserver.
func (f *Feature) SessionUp(n host.Neighbor) {
	s := f.source
	if s == nil {
		return
	}
	if session := s.table.NewSession(n.LocalAddress, n.Address); session != s.sessions[n.Address] {
		s.sessions[n.Address] = session
		s.rib.NextHopsChanged()
	}
}

// SessionDown is part of host.SessionObserver.
func (*Feature) SessionDown(host.Neighbor) {}

// reconfigure follows a reload, which may remove a neighbour or make it multihop.
func (f *Feature) reconfigure(r *rib.RIB) {
	if s := f.source; s != nil {
		maps.DeleteFunc(s.sessions, func(neighbor netip.Addr, _ fib.Session) bool { return f.host.Config().Neighbor(neighbor) == nil })
		settings := f.host.Config().FIB
		s.table.SetSources(settings.SourceIPv4, settings.SourceIPv6)
		r.NextHopsChanged()
	}
}

// CutOff is part of host.Forwarder.
func (f *Feature) CutOff(neighbor netip.Addr) bool {
	// A neighbour on this host is within reach, though it is no use as a next hop.
	if f.source == nil || f.source.table.IsLocal(neighbor) {
		return false
	}
	return len(f.source.gateways(rib.NextHop{Neighbor: neighbor, Address: neighbor.WithZone("")}).Hops) == 0
}

func (s *source) resolve(next rib.NextHop) rib.Resolution {
	// This comes first, or a link-local address beside the next hop would carry the traffic.
	if s.discards(next) {
		return rib.Resolution{Reachable: true, Discard: true}
	}
	found := s.gateways(next)
	var way maphash.Hash
	way.SetSeed(gatewaySeed)
	for _, hop := range found.Hops {
		maphash.WriteComparable(&way, hop)
	}
	return rib.Resolution{Reachable: len(found.Hops) > 0, ByDefault: found.ByDefault, Metric: found.Metric, Gateway: way.Sum64()}
}

// discardOnly is the block that RFC 6666 sets aside for next hops that discard.
var discardOnly = netip.MustParsePrefix("100::/64")

// discards reports whether a next hop is routed to a black hole on purpose. An
// exit that has left the IGP may fall into the blackhole route of an aggregate,
// and its routes must then yield to others.
func (s *source) discards(next rib.NextHop) bool {
	route := s.table.BlackholeFor(next.Address)
	if !route.IsValid() {
		return false
	}
	neighbor := s.host.Config().Neighbor(next.Neighbor)
	meantForIt := route.IsSingleIP() || discardOnly.Contains(next.Address)
	return next.ByPolicy || neighbor != nil && neighbor.Internal && meantForIt
}

// Pull is part of fib.Source.
func (s *source) Pull() (changes []fib.Route, more bool) {
	s.reportSources()
	select {
	case <-s.host.Converged():
	default:
		if s.host.Restarting() {
			return nil, false // the old routes forward until all neighbours are heard (RFC 4724, section 4.1)
		}
	}
	s.changes = s.changes[:0]
	clear(s.resolved)
	s.host.Do(func(*rib.RIB) {
		more = s.pending.Pull(&s.batch, pullLimit)
		for _, route := range s.batch.Routes {
			change := fib.Route{Prefix: route.Prefix}
			switch route.Action {
			case rib.Forward:
				change.Kind, change.Hops = fib.Unicast, s.hops(route.NextHops)
			case rib.Unreachable:
				change.Kind = fib.Unreachable
			case rib.Discard:
				change.Kind = fib.Blackhole
			}
			s.changes = append(s.changes, change)
		}
	})
	return s.changes, more
}

// reportSources logs each change in which preferred sources the host lacks.
func (s *source) reportSources() {
	missing := s.table.MissingSources()
	for _, addr := range missing {
		if !slices.Contains(s.missing, addr) {
			s.host.Log().WithField("address", addr.String()).Warn("the preferred source is missing from this host; routes go in without it until it comes")
		}
	}
	for _, addr := range s.missing {
		if !slices.Contains(missing, addr) {
			s.host.Log().WithField("address", addr.String()).Info("the preferred source is no longer missing")
		}
	}
	s.missing = missing
}

func (s *source) hops(nextHops []*rib.NextHop) (all []fib.Hop) {
	for _, next := range nextHops {
		hops, known := s.resolved[next]
		if !known {
			hops = s.gateways(*next).Hops
			s.resolved[next] = hops
		}
		if len(nextHops) == 1 {
			return hops
		}
		all = append(all, hops...)
	}
	// Two next hops may lie behind the same gateway, and IPv6 refuses a route that
	// names one twice, even if only one of the two is marked as on the link.
	slices.SortFunc(all, fib.Hop.Compare)
	return slices.CompactFunc(all, func(a, b fib.Hop) bool { return a.Compare(b) == 0 })
}

// Resend is part of fib.Source.
func (s *source) Resend() { s.host.Do(func(*rib.RIB) { s.pending.Resend() }) }

// Unwanted is part of fib.Source.
func (s *source) Unwanted(prefixes []netip.Prefix) []netip.Prefix {
	s.host.Do(func(*rib.RIB) { prefixes = slices.DeleteFunc(prefixes, s.pending.Holds) })
	return prefixes
}

// ChangeNextHops is part of fib.Source.
func (s *source) ChangeNextHops(change func() bool) {
	s.host.Do(func(r *rib.RIB) {
		changed := change()
		if changed {
			r.NextHopsChanged()
			s.host.CheckConvergedLocked()
		}
	})
}

// Failed is part of fib.Source.
func (s *source) Failed(err error) {
	s.host.Log().WithError(err).WithField("refused", s.table.Status().Refused).Warn("the kernel table is out of step; retrying")
}
