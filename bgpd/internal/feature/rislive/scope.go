package rislive

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/rislive/stream"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

const (
	// maxBlocks is how many prefixes are subscribed to.
	maxBlocks = 4096
	// The table is read for the prefixes of watched ASes at an interval that doubles between these.
	shortestReadInterval = 5 * time.Second
	longestReadInterval  = 15 * time.Minute
)

var sharedAddressSpace = netip.MustParsePrefix("100.64.0.0/10") // RFC 6598

// followable leaves out a default route, which would bring the whole stream, and
// private space, which anybody may leak.
func followable(p netip.Prefix) bool {
	return p.Bits() >= rib.ShortestCover(attrs.FamilyOf(p)) && !p.Addr().IsPrivate() && !sharedAddressSpace.Contains(p.Addr())
}

// propagates reports whether a prefix is short enough for most of the Internet to accept.
func propagates(p netip.Prefix) bool {
	return p.Bits() <= 24 || p.Addr().Is6() && p.Bits() <= 48
}

// A block is a prefix that is followed, with all that lies inside it.
type block struct {
	prefix netip.Prefix
	watch  *config.Watch // nil if it is ours
}

// A scope is the address space that is followed. It is not changed once made.
type scope struct {
	own, watched  bart.Table[block]
	subscriptions []stream.Subscription
	leftOut       int // for want of room
}

// ofWatchedASes has, for each watch by name, the outermost prefixes that its ASes originate.
type ofWatchedASes map[string][]netip.Prefix

// newScope gives the room to our own prefixes first, and to those of watched ASes last.
func newScope(cfg *config.Config, announced []netip.Prefix, found ofWatchedASes) *scope {
	s := new(scope)
	var subscribed bart.Lite
	add := func(to *bart.Table[block], b block, lessSpecific bool) {
		if !followable(b.prefix) {
			return
		}
		if lessSpecific || !subscribed.LookupPrefix(b.prefix) {
			if len(s.subscriptions) == maxBlocks {
				s.leftOut++
				return
			}
			subscribed.Insert(b.prefix)
			s.subscriptions = append(s.subscriptions, stream.Subscription{Prefix: b.prefix, LessSpecific: lessSpecific})
		}
		to.Insert(b.prefix, b)
	}
	for _, prefix := range slices.SortedFunc(slices.Values(announced), netip.Prefix.Compare) { // outer ones first
		add(&s.own, block{prefix: prefix}, false)
	}
	for i := range cfg.Watches {
		for _, prefix := range cfg.Watches[i].Prefixes {
			if _, twice := s.watched.Get(prefix); !twice && !s.isOwn(prefix) {
				// It may be a single address, whose route is a shorter prefix.
				add(&s.watched, block{prefix, &cfg.Watches[i]}, true)
			}
		}
	}
	for i := range cfg.Watches {
		for _, prefix := range found[cfg.Watches[i].Name] {
			if _, twice := s.watched.Get(prefix); !twice {
				add(&s.watched, block{prefix, &cfg.Watches[i]}, false)
			}
		}
	}
	return s
}

func (s *scope) isOwn(p netip.Prefix) bool {
	_, own := s.own.LookupPrefix(p)
	return own
}

// has reports whether a route for a prefix can take traffic of the scope.
func (s *scope) has(p netip.Prefix) bool {
	return s.isOwn(p) || followable(p) && s.watched.OverlapsPrefix(p)
}

// followWatchedASes reads the table again and again, and sends what it finds.
func followWatchedASes(ctx context.Context, h host.Host, watches []config.Watch, found chan<- ofWatchedASes) {
	names := map[attrs.ASN]string{}
	for _, watch := range slices.Backward(watches) { // so that the first wins
		for _, as := range watch.ASNs {
			names[as] = watch.Name
		}
	}
	for wait := shortestReadInterval; len(names) > 0; wait = min(2*wait, longestReadInterval) {
		prefixes, last, count := ofWatchedASes{}, map[string]netip.Prefix{}, 0
		err := host.Walk(h, new(rib.Cursor), func(dest *rib.Destination) {
			for path := range trustedPaths(dest) {
				name := names[originOf(path)]
				// One more than there is room for is enough to have that reported.
				if name != "" && followable(dest.Prefix) && !last[name].Overlaps(dest.Prefix) && count <= maxBlocks {
					prefixes[name], last[name] = append(prefixes[name], dest.Prefix), dest.Prefix
					count++
				}
			}
		}, ctx.Err)
		if err != nil {
			return
		}
		select {
		case found <- prefixes:
		case <-ctx.Done():
		}
		if !task.Sleep(ctx, wait) {
			return
		}
	}
}

func (a ofWatchedASes) equal(b ofWatchedASes) bool { return maps.EqualFunc(a, b, slices.Equal) }
