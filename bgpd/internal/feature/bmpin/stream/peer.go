package stream

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
)

const (
	peerHeaderSize = 42
	identitySize   = 34 // all but the time

	globalPeer, locRIBPeer = 0, 3

	flagIPv6, flagPostPolicy, flagTwoOctet, flagAdjRIBOut = 0x80, 0x40, 0x20, 0x10

	stringTLV, tableNameTLV, adminLabelTLV = 0, 3, 4

	// maxTables bounds the names of a Loc-RIB's tables that are kept.
	maxTables = 64
)

var allFamilies = session.Families{attrs.IPv4: true, attrs.IPv6: true}

// peerHeader is the per-peer header (RFC 7854 section 4.2).
type peerHeader []byte

func (h peerHeader) isLocRIB() bool { return h[0] == locRIBPeer }

// has is false for the Loc-RIB, whose flags mean something else (RFC 9069 section 4.2).
func (h peerHeader) has(flag byte) bool { return h[1]&flag != 0 && !h.isLocRIB() }

func (h peerHeader) isGlobal() bool {
	return (h[0] == globalPeer || h.isLocRIB()) && be.Uint64(h[2:]) == 0
}

func (h peerHeader) asn() attrs.ASN { return attrs.ASN(be.Uint32(h[26:])) }

func (h peerHeader) view() View {
	switch {
	case h.isLocRIB():
		return LocRIB
	case h.has(flagAdjRIBOut):
		return AdjRIBOut
	case h.has(flagPostPolicy):
		return PostPolicy
	}
	return PrePolicy
}

// addressIn reads 16 octets as an address of the peer's family.
func (h peerHeader) addressIn(field []byte) netip.Addr {
	if h.has(flagIPv6) {
		return netip.AddrFrom16([16]byte(field)).Unmap()
	}
	return netip.AddrFrom4([4]byte(field[12:]))
}

// address is Peer.Address.
func (h peerHeader) address() netip.Addr {
	if h.isLocRIB() {
		return netip.Addr{}
	}
	address := h.addressIn(h[10:])
	if address.IsLinkLocalUnicast() {
		return address.WithZone(fmt.Sprintf("AS%d", h.asn()))
	}
	return address
}

// isExternal is false for an iBGP peer, and for the router itself as the source of its own routes.
func (p *Peer) isExternal() bool {
	return p.IsLocRIB() || p.ASN != p.LocalASN && p.ASN != 0 && !p.Address.IsUnspecified()
}

// newPeer is all that is known of a peer without a Peer Up.
func (r *Reader) newPeer(h peerHeader) *Peer {
	if h.isLocRIB() {
		r.asn = cmp.Or(h.asn(), r.asn)
	}
	return &Peer{Address: h.address(), ASN: h.asn(), RouterID: netip.AddrFrom4([4]byte(h[30:])), LocalASN: r.asn}
}

// keep reports whether there is room for a peer.
func (r *Reader) keep(p *Peer) bool {
	if len(r.peers) >= MaxPeers && r.peers[p.Address] == nil {
		return false
	}
	r.peers[p.Address], r.lastPeer = p, nil
	return true
}

// peerOf returns the peer of a Route Monitoring message, or nil if there is no room for it.
func (r *Reader) peerOf(h peerHeader) *Peer {
	if r.lastPeer != nil && r.lastIdentity == [identitySize]byte(h) {
		return r.lastPeer
	}
	p := r.peers[h.address()]
	if p == nil {
		p = r.newPeer(h)
		if !r.keep(p) {
			return nil
		}
	}
	r.lastPeer, r.lastIdentity = p, [identitySize]byte(h)
	return p
}

// cutMessage splits off a BGP message. It is nil if b does not begin with a whole one.
func cutMessage(b []byte) (message, rest []byte) {
	if len(b) < attrs.HeaderSize {
		return nil, nil
	}
	size := int(be.Uint16(b[16:]))
	if size < attrs.HeaderSize || size > len(b) {
		return nil, nil
	}
	return b[:size], b[size:]
}

// peerUp makes do without what is missing or malformed: FRR sends an empty OPEN when it has lost the real one.
func (r *Reader) peerUp(b *Batch, h peerHeader, body []byte) {
	const transportSize = 20
	p := r.newPeer(h)
	if len(body) >= transportSize {
		p.Local, p.RemotePort = netip.AddrPortFrom(h.addressIn(body), be.Uint16(body[16:])), be.Uint16(body[18:])
	}
	sentOpen, rest := cutMessage(body[min(len(body), transportSize):])
	receivedOpen, information := cutMessage(rest)
	sent, received := session.ReadOffer(sentOpen), session.ReadOffer(receivedOpen)
	if p.IsLocRIB() {
		r.addTable(p, sent, information)
	} else {
		p.agree(sent, received, information)
		r.asn = p.LocalASN
	}
	if !r.keep(p) {
		b.skip(TooManyPeers)
	} else if p.isExternal() {
		b.add(PeerUp, p)
	}
}

// relationships gives what a peer is to the router, from the role that the router or else the peer states.
var relationships = [...]struct{ byOwnRole, byPeersRole policy.Relationship }{
	session.RoleProvider:          {policy.Customer, policy.Provider},
	session.RoleCustomer:          {policy.Provider, policy.Customer},
	session.RolePeer:              {policy.Peer, policy.Peer},
	session.RoleRouteServer:       {byPeersRole: policy.RouteServer},
	session.RoleRouteServerClient: {byOwnRole: policy.RouteServer},
}

func (p *Peer) agree(sent, received session.Offer, information []byte) {
	p.LocalASN = cmp.Or(sent.ASN, p.LocalASN)
	if p.ASN == 0 || p.ASN == attrs.ASTrans {
		p.ASN = cmp.Or(received.ASN, p.ASN)
	}
	for f := range p.AddPath {
		p.AddPath[f] = sent.ReceivesPaths[f] && received.SendsPaths[f]
	}
	if max(sent.Role, received.Role) <= session.RolePeer {
		p.Relationship = cmp.Or(relationships[sent.Role].byOwnRole, relationships[received.Role].byPeersRole)
	}
	var labels []string
	for kind, value := range tlvs(information) {
		if kind == stringTLV || kind == adminLabelTLV {
			labels = append(labels, text(value))
		}
	}
	p.Description = text([]byte(strings.Join(labels, ", ")))
}

// addTable is for a Peer Up of the Loc-RIB, which may come once for each family. Any
// mention of ADD-PATH counts (RFC 9069 sections 5.2 and 6.1.1).
func (r *Reader) addTable(p *Peer, open session.Offer, information []byte) {
	if earlier := r.peers[p.Address]; earlier != nil {
		p.AddPath = earlier.AddPath
	}
	for f, named := range open.Families {
		p.AddPath[f] = open.SendsPaths[f] || open.ReceivesPaths[f] || p.AddPath[f] && !named
	}
	if name := tableName(information); name != "" && name != "global" && len(r.tables) < maxTables {
		r.tables[name] = open.Families
	}
}

// tableName also takes a plain string, in which Junos sends it.
func tableName(information []byte) string {
	for kind, value := range tlvs(information) {
		if kind == tableNameTLV || kind == stringTLV {
			return text(value)
		}
	}
	return ""
}

func (r *Reader) peerDown(b *Batch, h peerHeader, body []byte) {
	families := allFamilies
	if h.isLocRIB() && len(body) > 0 {
		if ofTable, known := r.tables[tableName(body[1:])]; known {
			families = ofTable
		}
	}
	// A peer that is not known here may have routes from an earlier connection.
	p := cmp.Or(r.peers[h.address()], r.newPeer(h))
	if families == allFamilies {
		delete(r.peers, p.Address)
		r.lastPeer = nil
	}
	m := b.add(PeerDown, p)
	m.Families, m.Reason = families, downReason(body)
}

func downReason(body []byte) string {
	reasons := [...]string{
		1: "the router sent a NOTIFICATION", 2: "the router closed the session", 3: "the peer sent a NOTIFICATION",
		4: "the peer closed the session", 5: "the router no longer reports on it", 6: "the router closed the session",
	}
	if len(body) == 0 || body[0] == 0 || int(body[0]) >= len(reasons) {
		return "the router gave no reason"
	}
	if notification, _ := cutMessage(body[1:]); len(notification) >= attrs.HeaderSize+2 && (body[0] == 1 || body[0] == 3) {
		return fmt.Sprintf("%s (code %d, subcode %d)", reasons[body[0]], notification[attrs.HeaderSize], notification[attrs.HeaderSize+1])
	}
	return reasons[body[0]]
}
