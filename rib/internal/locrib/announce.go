package locrib

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/trie"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// This file has the two ways in which eBGP neighbours are sent something other
// than Loc-RIB: an announcement in place of a route, and nothing in place of a
// suppressed more-specific.

// An Announcement is a route of ours that is sent but never selected. Unless it
// names its neighbours it goes to all outside our AS, with two exceptions: those
// that its traffic passes after us, unless they are upstream, since they would send
// the traffic back; and customers, if it asks for a black hole.
type Announcement struct {
	id  store.PrefixID
	set adjin.SetID
	to  []netip.Addr
}

// Announce adds or replaces a prefix's announcement.
func (t *Table) Announce(id store.PrefixID, set adjin.SetID, to []netip.Addr) {
	t.Unannounce(id)
	a := &Announcement{id: id, to: to}
	t.in.Assign(&a.set, set)
	t.announced.Insert(t.prefixes.Prefix(id), a)
	t.markForFeeds(id)
}

// Unannounce removes a prefix's announcement, if it has one.
func (t *Table) Unannounce(id store.PrefixID) {
	if a := t.announcement(id); a != nil {
		t.in.Assign(&a.set, 0)
		t.announced.Delete(t.prefixes.Prefix(id))
		t.markForFeeds(id)
	}
}

// Announces reports whether a prefix has an announcement, and so must be kept.
func (t *Table) Announces(id store.PrefixID) bool { return t.announcement(id) != nil }

func (t *Table) announcement(id store.PrefixID) *Announcement {
	if t.announced.Size() == 0 {
		return nil
	}
	a, _ := t.announced.Get(t.prefixes.Prefix(id))
	return a
}

// markAnnouncedInside follows a change of route, which may lead their traffic to another neighbour.
func (t *Table) markAnnouncedInside(id store.PrefixID) {
	for _, a := range t.announced.Subnets(t.prefixes.Prefix(id)) {
		t.markForFeeds(a.id)
	}
}

func (t *Table) markForFeeds(id store.PrefixID) {
	for _, f := range t.feeds {
		if f.families[t.prefixes.Family(id)] {
			f.mark(id)
		}
	}
}

// carries reports whether the longest match for a prefix leads through a neighbour.
// The path counts too, since the route may have come over another session or router.
func (t *Table) carries(n *adjin.Neighbor, p netip.Prefix) bool {
	var buffer [8]store.PrefixID
	for _, id := range t.prefixes.AppendContaining(buffer[:0], p) {
		if route := t.Route(id); route != 0 {
			return t.in.Source(route).Speaker() == n || t.in.Path(route).Contains(n.Peer().ASN)
		}
	}
	return false
}

// announcement returns the announcement of a prefix that is meant for the feed's
// neighbour, or 0, and what export policy makes of it.
func (x *exporter) announcement(id store.PrefixID, p netip.Prefix) (adjin.SetID, policy.Decision) {
	f := x.feed
	a := f.table.announcement(id)
	if a == nil || !f.isExternal() {
		return 0, policy.Decision{}
	}
	x.in.Set(a.set).Attributes.Unpack(&x.attributes)
	to := f.config.To.Peer()
	meant := slices.Contains(a.to, to.Address)
	if len(a.to) == 0 {
		wouldReturn := !to.Relationship.Upstream() && f.table.carries(f.config.To, p)
		cannotHelp := to.Relationship == policy.Customer && x.attributes.Communities.Contains(attrs.Blackhole)
		meant = !wouldReturn && !cannotHelp
	}
	switch {
	case !meant:
		return 0, policy.Decision{}
	case f.config.Export == nil:
		return a.set, policy.Decision{}
	}
	// These are the operator's word to the neighbour, not to us.
	x.attributes.Communities = x.attributes.Communities.Without(func(c attrs.Community) bool {
		return c == attrs.NoExport || c == attrs.NoAdvertise
	})
	f.config.Export.Match(x.in.Local.Peer(), &x.attributes, &x.match)
	return a.set, x.match.Decide(p)
}

// Suppress keeps all that lies inside some prefixes from eBGP neighbours. The
// routers of our AS need the more-specifics to deliver the traffic.
func (t *Table) Suppress(aggregates []netip.Prefix) {
	if slices.Equal(aggregates, t.suppressing) {
		return
	}
	for _, p := range slices.Concat(aggregates, t.suppressing) {
		t.prefixes.VisitWithin(p, t.markForFeeds)
	}
	t.suppressing, t.suppressed = aggregates, new(trie.Table[struct{}])
	for _, p := range aggregates {
		t.suppressed.Insert(p, struct{}{})
	}
}

func (f *Feed) suppresses(p netip.Prefix) bool {
	t := f.table
	if len(t.suppressing) == 0 || p.Bits() == 0 || !f.isExternal() {
		return false
	}
	_, inside := t.suppressed.LookupPrefix(netip.PrefixFrom(p.Addr(), p.Bits()-1).Masked())
	return inside
}

func (f *Feed) isExternal() bool { return f.config.To != nil && !f.config.To.Peer().Internal }

// PreviewAnnouncement says whether p has an Announcement that is meant for the
// feed's neighbour, and what export policy makes of it.
func (f *Feed) PreviewAnnouncement(p netip.Prefix) (_ policy.Decision, meant bool) {
	t := f.table
	id := t.pipeline.Find(p)
	if id == 0 {
		return policy.Decision{}, false
	}
	x := t.exporter.start(f, &t.exporter.preview)
	defer x.finish()
	set, decision := x.announcement(id, p)
	return decision, set != 0
}
