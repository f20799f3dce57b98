// Package stream reads what one router sends to a BMP station (RFC 7854, 8671, 9069
// and 9736), and gives it out as batches of decoded messages.
//
// It keeps what it takes to decode: who the sender is, and what each peer's OPENs agreed
// on. It undoes the senders' quirks, and counts and skips all but the IPv4 and IPv6 unicast
// routes of the global instance. Only a fault in the framing ends a stream. Which view of a
// peer's routes to use is for the caller to decide.
package stream

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
)

// Kind is the type of a message, as on the wire.
type Kind uint8

// The kinds of RFC 7854, and one for all others.
const (
	RouteMonitoring Kind = iota
	Statistics
	PeerDown
	PeerUp
	Initiation
	Termination
	RouteMirroring
	UnknownKind
	NumKinds
)

func (k Kind) String() string {
	return [...]string{"route-monitoring", "statistics", "peer-down", "peer-up", "initiation", "termination", "route-mirroring", "unknown"}[k]
}

// View is the table that a route is reported from. Of those from LocRIB on, each
// shows more of what peers send than the one before.
type View uint8

// The views.
const (
	NoView View = iota
	AdjRIBOut
	LocRIB
	PostPolicy
	PrePolicy
	NumViews
)

func (v View) String() string {
	return [...]string{"", "adj-rib-out", "loc-rib", "post-policy", "pre-policy"}[v]
}

// Skip is a reason to pass over a message.
type Skip uint8

// The reasons. Reader never counts OtherView, which is for its caller.
const (
	OtherFamily Skip = iota
	Outbound
	VRF
	Internal
	Malformed
	TooManyPeers
	OtherView
	NumSkips
)

func (s Skip) String() string {
	return [...]string{"other-family", "adj-rib-out", "vrf", "ibgp-or-local", "malformed", "too-many-peers", "other-view"}[s]
}

// Counts are of messages.
type Counts struct {
	Kinds [NumKinds]uint64
	// Unicast is the Route Monitoring for IPv4 and IPv6 unicast, of any instance, used or not.
	Unicast [NumViews]uint64
	Skipped [NumSkips]uint64
}

// Add adds other to c.
func (c *Counts) Add(other *Counts) {
	add := func(sums, more []uint64) {
		for i := range sums {
			sums[i] += more[i]
		}
	}
	add(c.Kinds[:], other.Kinds[:])
	add(c.Unicast[:], other.Unicast[:])
	add(c.Skipped[:], other.Skipped[:])
}

// A Peer is an eBGP peer of the router, or stands for its Loc-RIB. It never changes.
type Peer struct {
	// Address is not valid for the Loc-RIB. Several peers may share a link-local
	// one, so that has the peer's AS as its zone.
	Address  netip.Addr
	ASN      attrs.ASN
	RouterID netip.Addr
	LocalASN attrs.ASN // the router's, as this peer knows it

	// The rest is from the Peer Up, if there was one.
	Local        netip.AddrPort
	RemotePort   uint16
	Relationship policy.Relationship // by the roles of RFC 9234
	Description  string
	AddPath      session.Families
}

// IsLocRIB reports whether p stands for the router's Loc-RIB.
func (p *Peer) IsLocRIB() bool { return !p.Address.IsValid() }

// A Message is an Initiation, a Peer Up, a Peer Down or one UPDATE of a Route Monitoring.
type Message struct {
	Kind   Kind
	Sender *Sender // of an Initiation
	Peer   *Peer   // of the others

	// Families are those that a Peer Down ends: all, unless it is for one table of the Loc-RIB.
	Families session.Families
	Reason   string // of a Peer Down

	// Update has routes of one Family only. It has path identifiers if they were on the wire.
	View   View
	Family attrs.Family
	Update attrs.Update
}

const (
	// A batch ends at either size, so that the RIB is never locked for long.
	batchMessages, batchPrefixes = 256, 1024
	// maxReused is the most prefixes of an UPDATE whose memory is kept for the next batch.
	maxReused = 128
)

// A Batch is the messages of one read.
type Batch struct {
	Messages []Message
	Counts   Counts
	// Fault says what was wrong with the last message that was malformed, or is nil.
	Fault error

	prefixes int
}

func (b *Batch) full() bool { return len(b.Messages) >= batchMessages || b.prefixes >= batchPrefixes }

func (b *Batch) reset() {
	for i := range b.Messages {
		if u := &b.Messages[i].Update; u.NumPrefixes() > maxReused {
			*u = attrs.Update{}
		}
	}
	*b = Batch{Messages: b.Messages[:0]}
}

// add appends a message whose Update has the memory of the one that was there.
func (b *Batch) add(kind Kind, peer *Peer) *Message {
	n := len(b.Messages)
	if n == cap(b.Messages) {
		b.Messages = append(b.Messages, Message{})
	}
	b.Messages = b.Messages[:n+1]
	m := &b.Messages[n]
	m.Kind, m.Peer = kind, peer
	return m
}

func (b *Batch) dropLast() {
	b.Messages[len(b.Messages)-1].Update = attrs.Update{}
	b.Messages = b.Messages[:len(b.Messages)-1]
}

func (b *Batch) skip(why Skip) { b.Counts.Skipped[why]++ }

func (b *Batch) malformed(fault error) {
	b.skip(Malformed)
	b.Fault = fault
}
