package host

import (
	"net/netip"
	"time"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/policy"
	"dbgp/rib"
)

// NotProtected is what a station says wherever somebody might take it for a router.
const NotProtected = "traffic is not being protected: this BMP station only watches the routers"

// A NeighborID tells neighbours apart. Two monitored routers may each have a peer at one address.
type NeighborID struct {
	Address netip.Addr
	Router  netip.Addr // valid for a peer of a monitored router
}

// IDOf returns the ID of a source of routes, which is zero for our own.
func IDOf(n *policy.Neighbor) NeighborID {
	if n.Local {
		return NeighborID{}
	}
	return NeighborID{n.Address, n.Router}
}

// IsValid reports whether id names a neighbour.
func (id NeighborID) IsValid() bool { return id.Address.IsValid() }

// String gives ADDRESS, or ADDRESS@ROUTER.
func (id NeighborID) String() string {
	if id.Router.IsValid() {
		return id.Address.String() + "@" + id.Router.String()
	}
	return id.Address.String()
}

// Station is the one feature that has neighbours of its own: the peers of monitored
// routers. It has none unless the config has [bmp-in].
type Station interface {
	// ConfigurePeersLocked is called after each commit, with the validator for import policy.
	ConfigurePeersLocked(policy.Validator)
	// PeersLocked lists the peers in order.
	PeersLocked() []NeighborID
	// PeerLocked fails with ErrNoNeighbor. id may lack the router if only one has such a peer.
	PeerLocked(id NeighborID) (Peer, error)
	// AwaitedLocked lists the routers whose tables are still to come.
	AwaitedLocked() []string

	// NameOf gives a peer's name, which includes its router's. It may be called anywhere.
	NameOf(NeighborID) string
	// Routers reports on the routers, in order of address. It takes the RIB's lock.
	Routers() []MonitoredRouter
	// Advise tells how to reject an incident's routes on a router, if any denials are given.
	Advise(router netip.Addr, incident uint64, denials []decisions.Denial) Advice
}

// Peer is a peer of a monitored router. In and Import are for use inside Do.
type Peer struct {
	Neighbor
	In     *rib.Neighbor
	Import *policy.Import
}

// MonitoredRouter is a router that may report to the station. Name and Description
// are text from outside.
type MonitoredRouter struct {
	Address     netip.Addr `json:"address"`
	Name        string     `json:"name,omitempty"`
	Description string     `json:"description,omitempty"`
	Make        string     `json:"make,omitempty"`

	// State is "down", "first-dump", "dump" or "up".
	State      string    `json:"state"`
	Connected  bool      `json:"connected"`
	Since      time.Time `json:"since"`
	StaleUntil time.Time `json:"stale_until,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
	// Hint says what to change on the router, if its messages show that something is missing.
	Hint   string `json:"hint,omitempty"`
	Peers  int    `json:"peers"` // that are up
	Routes int    `json:"routes"`

	Connections uint64 `json:"connections"`
	// These count messages: by type, the Route Monitoring for IPv4 and IPv6 unicast by
	// view, and those that were passed over by reason.
	Messages map[string]uint64 `json:"messages"`
	Unicast  map[string]uint64 `json:"unicast"`
	Skipped  map[string]uint64 `json:"skipped"`
}

// Advice is about one router that has the routes of an incident.
type Advice struct {
	Address netip.Addr `json:"address"`
	Name    string     `json:"name,omitempty"`
	Make    string     `json:"make,omitempty"`
	// Reject has the lines for its make, or for each make if there are none for its own.
	Reject []RejectLines `json:"reject,omitempty"`
}

// RejectLines is config that rejects routes on one make of router.
type RejectLines struct {
	Make  string   `json:"make"`
	Lines []string `json:"lines"`
}
