package quarantine

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/trie"
	"dbgp/policy"
	"dbgp/rib/internal/store"
)

// Own is a prefix that we originate.
type Own struct {
	Prefix netip.Prefix
	// Origins may announce the prefix or a part of it, besides our own AS.
	Origins []attrs.ASN
	// Set is the route's attributes. If zero, it has none but its origin, IGP.
	Set attrs.Set
	// When says when the route is announced. The space is ours all the time.
	When Condition
	// Suppress keeps the routes inside the prefix from eBGP neighbours.
	Suppress bool
}

// Condition says when one of our prefixes is announced.
type Condition uint8

const (
	// Always is without a condition.
	Always Condition = iota
	// WhenOriginated is between the RIB's Originate and its Retract.
	WhenOriginated
	// WhenMoreSpecific is while Loc-RIB has a route inside the prefix.
	WhenMoreSpecific
)

// ownSpace knows our prefixes, and who else may announce them.
type ownSpace struct {
	*inputs
	table *trie.Table[*Own]
}

func (o *ownSpace) configure() {
	o.table = new(trie.Table[*Own])
	for i := range o.config.Own {
		o.table.Insert(o.config.Own[i].Prefix, &o.config.Own[i])
	}
}

// contains reports whether a prefix is one of ours, or lies inside one.
func (o *ownSpace) contains(id store.PrefixID) bool {
	return len(o.config.Own) > 0 && o.closest(o.prefixes.Prefix(id)) != nil
}

func (o *ownSpace) closest(p netip.Prefix) *Own {
	own, _ := o.table.LookupPrefix(p)
	return own
}

// foreignOrigin reports whether a path into our own space has an origin that
// we have not listed, that no defence vouches for, and that is not a
// customer's for a more-specific that we accept from it.
func (o *ownSpace) foreignOrigin(id store.PrefixID, from *policy.Neighbor, path attrs.Path) bool {
	p, origin := o.prefixes.Prefix(id), o.in.OriginOf(path)
	own := o.closest(p)
	switch {
	case own == nil || origin == o.config.ASN || slices.Contains(own.Origins, origin):
		return false
	case origin == 0:
		return true // an AS_SET
	case p != own.Prefix && o.customerAnnounces(id, origin):
		return false
	}
	shown := policy.Route{Prefix: p, From: from, Attributes: &attrs.Attributes{Path: path}}
	return !o.anyVouches(shown, policy.Component{Origin: true, To: attrs.Hop{AS: origin}})
}

func (o *ownSpace) customerAnnounces(id store.PrefixID, origin attrs.ASN) bool {
	for _, rt := range o.in.Routes(id) {
		if rt.Accepted() && o.in.Set(rt.Set()).OriginAS == origin && o.peerOf(rt.Set()).Relationship == policy.Customer {
			return true
		}
	}
	return false
}
