package policy

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// Relationship is what a neighbour is to us.
type Relationship uint8

// The relationships. RouteServer means that we are its client.
const (
	NoRelationship Relationship = iota
	Provider
	Peer
	Customer
	RouteServer
)

func (r Relationship) String() string {
	switch r {
	case Provider:
		return "provider"
	case Peer:
		return "peer"
	case Customer:
		return "customer"
	case RouteServer:
		return "route-server"
	}
	return "none"
}

// DefaultLocalPref is the degree of preference of a route that nothing else ranks.
const DefaultLocalPref = 100

// LocalPref is the preference of routes from such a neighbour: customer over
// peer over provider.
func (r Relationship) LocalPref() uint32 {
	switch r {
	case Customer:
		return 300
	case Peer, RouteServer:
		return 200
	}
	return DefaultLocalPref
}

// Upstream reports whether routes from such a neighbour may go to customers only.
func (r Relationship) Upstream() bool {
	return r == Provider || r == Peer || r == RouteServer
}

// Neighbor is where a route comes from or goes to. It must not change once shared.
type Neighbor struct {
	Address         netip.Addr
	ASN             attrs.ASN
	RouterID        netip.Addr
	Relationship    Relationship
	Internal        bool // iBGP
	ReflectorClient bool
	Local           bool // the source of our own routes

	LocalASN    attrs.ASN // the AS that it knows us as, if that is not the router's
	AllowOwnASN uint8     // how many times our AS may be in its paths
	ASOverride  bool      // it is sent our AS in place of its own

	// Router is set for a peer of a monitored router, and is that router's address.
	// The LOCAL_PREF of such a peer's route is the router's own, and so is kept.
	Router netip.Addr
}

// Router is what the filters know of this speaker.
type Router struct {
	ASN       attrs.ASN
	LocalASNs []attrs.ASN // the LocalASN of every neighbour that has one
	RouterID  netip.Addr
	ClusterID netip.Addr     // RouterID if unset
	Own       []netip.Prefix // our address space
	Presets   Presets
}

// withDefaults fills in what was left unset.
func (r Router) withDefaults() Router {
	if !r.ClusterID.IsValid() {
		r.ClusterID = r.RouterID
	}
	r.Presets = r.Presets.WithDefaults(r.ASN)
	return r
}

// sameIdentity compares all but Own, which few filters depend on.
func (r *Router) sameIdentity(o *Router) bool {
	return r.ASN == o.ASN && slices.Equal(r.LocalASNs, o.LocalASNs) &&
		r.RouterID == o.RouterID && r.ClusterID == o.ClusterID && r.Presets == o.Presets
}

func (r *Router) ownSpace() *PrefixList {
	ranges := make([]PrefixRange, 0, len(r.Own))
	for _, p := range r.Own {
		ranges = append(ranges, orLonger(p))
	}
	return NewPrefixList(ranges)
}
