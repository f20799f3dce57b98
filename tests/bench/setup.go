package main

import (
	"fmt"
	"net/netip"

	"dbgp/attrs"
)

const routerAS attrs.ASN = 64500

// peer is one of the router's neighbours, by number.
type peer int

// The sources of full tables are numbered from 0.
const (
	firstSink   peer = 100
	firstMember peer = 1000 // of an exchange
)

// exchangeLAN is the router's address among the members.
var exchangeLAN = netip.MustParsePrefix("198.19.0.1/22")

func (p peer) isSink() bool   { return p >= firstSink && !p.isMember() }
func (p peer) isMember() bool { return p >= firstMember }

func (p peer) asn() attrs.ASN {
	if p.isMember() {
		return 30_000 + attrs.ASN(p)
	}
	return 65000 + attrs.ASN(p)
}

func (p peer) address(family attrs.Family) netip.Addr { return p.interfaceAddress(family).Addr() }

func (p peer) interfaceAddress(family attrs.Family) netip.Prefix {
	switch n := 10 + p - firstMember; {
	case p.isMember():
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 19, byte(n / 250), byte(1 + n%250)}), exchangeLAN.Bits())
	case family == attrs.IPv6:
		return netip.MustParsePrefix(fmt.Sprintf("2001:db8:1::%x/64", 10+int(p)))
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, 1, byte(10 + p)}), 24)
}

// policies leaves out that a member is sent the router's own prefixes.
func (p peer) policies() (in, out string) {
	if p.isSink() {
		return "none", "all"
	}
	return "all", "none"
}

// border says which of an AS's two routers a setup is for. Each has every other source and sink.
type border int

const (
	alone border = iota
	east
	west
)

// ibgpNetwork is the number of the link between the borders.
const ibgpNetwork = 2

// otherAddress is the other border's, on that link.
func (b border) otherAddress() string {
	return fmt.Sprintf("198.18.%d.%d", ibgpNetwork, east+west-b)
}

func (b border) routerID() string { return fmt.Sprintf("198.18.1.%d", max(b, 1)) }

// setup is what a daemon is configured for. All else is left at its defaults.
type setup struct {
	family         attrs.Family
	sources, sinks int
	kernel         bool
	cache          string // JSON for an RPKI cache to serve: reject what is invalid

	// These are for dbgpd and BIRD.
	leaker  bool           // the last source is a peer
	members int            // peers at an exchange
	own     []netip.Prefix // what the router originates, which is all that members are sent
	border  border

	// These are for dbgpd alone.
	quarantine string // lines for [quarantine]
	exempt     int    // how many of the sources are trusted on sight
	state      string // a state directory to start with a copy of
}

// peers has the sinks first, so that they are up before any route comes.
func (s setup) peers() (all []peer) {
	add := func(first peer, n int) {
		for i := range peer(n) {
			if s.border == alone || s.border == east+border(i%2) {
				all = append(all, first+i)
			}
		}
	}
	add(firstSink, s.sinks)
	add(0, s.sources)
	add(firstMember, s.members)
	return all
}

// hasPeers reports whether neighbours have relationships. A peer's routes are then preferred.
func (s setup) hasPeers() bool { return s.leaker || s.members > 0 }

func (s setup) relationship(p peer) string {
	switch {
	case p.isSink():
		return "customer"
	case p.isMember(), s.leaker && int(p) == s.sources-1:
		return "peer"
	}
	return "provider"
}
