package bmp

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/rib"
)

// pullLimit is how many prefixes of Loc-RIB are taken in one turn at the RIB.
const pullLimit = 1024

// ribSource is what one BMP connection has yet to be sent. Loc-RIB is a feed like a
// neighbour's. Adj-RIB-In is one walk of the table, for the sessions that were
// up at the start, beside every UPDATE from then on. The walk may show a route
// before the queued UPDATE that brought it; the last message about it is still right.
type ribSource struct {
	f      *Feature
	stream *Stream
	codec  attrs.Codec
	locRIB Peer
	feed   *rib.Feed  // nil unless Loc-RIB is monitored
	das    *DASRoutes // nil unless asked for

	cursor  rib.Cursor
	dumping map[netip.Addr]*session.Session // whose tables the walk is for; guarded by the RIB's lock
	walked  []walkedRoute
	batch   rib.Batch
	updates []byte
}

type walkedRoute struct {
	from   *session.Session
	peer   *Peer
	set    attrs.Set
	since  time.Time
	notice bool
	prefix netip.Prefix
	pathID uint32
}

func (f *Feature) attach(key stationKey, stream *Stream) *ribSource {
	s := &ribSource{
		f: f, stream: stream, dumping: map[netip.Addr]*session.Session{},
		codec:  attrs.Codec{FourOctet: true, Recorded: true, DASCode: key.dasCode},
		locRIB: LocRIB(f.host.Config().ASN, key.routerID),
	}
	f.host.Do(func(r *rib.RIB) {
		if key.LocRIB {
			stream.Push(s.locRIB.AppendLocRIBUp(nil, time.Now()))
			s.feed = r.NewFeed(rib.FeedConfig{Families: []attrs.Family{attrs.IPv4, attrs.IPv6}, DAS: true, Notices: true, Wake: stream.Wake})
		}
		if key.DASRoutes {
			s.das = NewDASRoutes(s.locRIB)
			stream.Push(s.das.AppendUp(nil, time.Now()))
		}
		if !key.AdjRIBIn {
			return
		}
		f.watching = append(f.watching, s)
		for _, n := range f.host.NeighborsLocked() {
			if n.Session != nil {
				stream.Push(f.peers.up(n.Session))
				s.dumping[n.Address] = n.Session
			}
		}
	})
	return s
}

// Pull is part of Source.
func (s *ribSource) Pull(dst []byte) ([]byte, bool) {
	dst, walking := s.pullAdjRIBIn(dst)
	if s.feed == nil {
		return dst, walking
	}
	var more bool
	s.f.host.Do(func(*rib.RIB) { more = s.feed.Pull(&s.batch, pullLimit) })
	s.updates = s.batch.AppendUpdates(s.updates[:0], &s.codec, func(dst []byte, a *attrs.Attributes, prefixes []netip.Prefix) []byte {
		return AppendAnnounce(dst, s.codec, a, prefixes)
	})
	for _, f := range s.batch.EndOfRIB {
		s.updates = attrs.AppendEndOfRIB(s.updates, f)
	}
	dst = s.locRIB.AppendUpdates(dst, time.Time{}, s.updates) // the RIB does not record when it selected
	if s.das != nil {
		dst = s.das.Append(dst, &s.batch)
	}
	return dst, walking || more
}

func (s *ribSource) pullAdjRIBIn(dst []byte) (_ []byte, more bool) {
	var endOfRIB []byte
	s.walked = s.walked[:0]
	s.f.host.Do(func(r *rib.RIB) {
		if len(s.dumping) == 0 {
			return
		}
		more = r.Walk(&s.cursor, host.WalkSlice, s.collect)
		if more {
			return
		}
		for _, n := range s.f.host.NeighborsLocked() {
			from := s.dumping[n.Address]
			for f := range attrs.Family(attrs.NumFamilies) {
				// While a neighbour is loading, its own End-of-RIB is still to come.
				if from != nil && from.Families[f] && !n.Loading[f] {
					endOfRIB = s.f.peers[from].AppendUpdates(endOfRIB, time.Now(), attrs.AppendEndOfRIB(nil, f))
				}
			}
		}
		clear(s.dumping)
	})
	return append(s.appendWalked(dst), endOfRIB...), more
}

// collect leaves out stale routes, which are of an earlier session.
func (s *ribSource) collect(dest *rib.Destination) bool {
	for _, route := range dest.Routes {
		if from := s.dumping[route.From.Address]; from != nil && !route.Stale {
			s.walked = append(s.walked, walkedRoute{from, s.f.peers[from], route.Received, route.Since, route.Notice, dest.Prefix, route.PathID})
		}
	}
	return true
}

// appendWalked packs each neighbour's runs of like routes into one UPDATE.
func (s *ribSource) appendWalked(dst []byte) []byte {
	slices.SortStableFunc(s.walked, func(a, b walkedRoute) int { return a.from.Remote.Compare(b.from.Remote) })
	var a attrs.Attributes
	var run []netip.Prefix
	for i, route := range s.walked {
		run = append(run, route.prefix)
		if i+1 < len(s.walked) && route.like(s.walked[i+1]) {
			continue
		}
		route.set.Unpack(&a)
		switch {
		case route.from.AddPath()[attrs.FamilyOf(route.prefix)]:
			s.updates = appendPaths(s.updates[:0], s.codec, &a, run, route.pathID)
		case route.notice:
			s.updates = s.codec.AppendWithdraw(s.updates[:0], run, a.DAS)
		default:
			s.updates = AppendAnnounce(s.updates[:0], s.codec, &a, run)
		}
		dst, run = route.peer.AppendUpdates(dst, route.since, s.updates), run[:0]
	}
	return dst
}

// appendPaths is for a session with ADD-PATH, from whose OPENs the station expects identifiers.
func appendPaths(dst []byte, codec attrs.Codec, a *attrs.Attributes, prefixes []netip.Prefix, id uint32) []byte {
	codec.MaxSize = attrs.MaxExtendedSize
	for _, prefix := range prefixes {
		dst, _ = codec.AppendAnnouncePath(dst, a, prefix, id) // what fits no message is left out
	}
	return dst
}

func (a walkedRoute) like(b walkedRoute) bool {
	sameFamily := attrs.FamilyOf(a.prefix) == attrs.FamilyOf(b.prefix)
	a.prefix = b.prefix
	return sameFamily && a == b
}

// Report is part of Source.
func (s *ribSource) Report() {
	s.f.host.Do(func(r *rib.RIB) {
		var reports []byte
		now, watching := time.Now(), slices.Contains(s.f.watching, s)
		all := Stats{Selected: r.Stats().Own}
		for _, n := range s.f.host.NeighborsLocked() {
			stats := Stats{TreatedAsWithdraw: n.TreatedAsWithdraw}
			for f := range attrs.Family(attrs.NumFamilies) {
				counts := n.Routes[f]
				stats.Received[f], stats.Selected[f] = counts.Received, counts.Adopted
				all.Selected[f] += counts.Adopted
			}
			if watching && n.Session != nil {
				reports = s.f.peers[n.Session].AppendStats(reports, now, stats)
			}
		}
		if s.feed != nil {
			reports = s.locRIB.AppendStats(reports, now, all)
		}
		s.stream.Push(reports)
	})
}

// Close is part of Source.
func (s *ribSource) Close() {
	s.f.host.Do(func(*rib.RIB) {
		s.f.watching = slices.DeleteFunc(s.f.watching, func(other *ribSource) bool { return other == s })
		if s.das != nil {
			s.stream.Push(s.das.AppendDown(nil, time.Now()))
		}
		if s.feed != nil {
			s.feed.Close()
			s.stream.Push(s.locRIB.AppendDown(nil, time.Now(), true, nil))
		}
	})
}
