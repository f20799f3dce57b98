package session

import (
	"net/netip"

	"dbgp/attrs"
)

// An Offer is what one side of somebody else's session said in its OPEN.
type Offer struct {
	ASN      attrs.ASN
	RouterID netip.Addr
	Families Families
	Role     Role

	SendsPaths, ReceivesPaths Families // ADD-PATH
}

// ReadOffer reads a whole OPEN. The Offer is zero if that is malformed.
func ReadOffer(message []byte) Offer {
	const fixedSize = headerSize + 10
	if len(message) < fixedSize {
		return Offer{}
	}
	o, why := parseOpen(message)
	if why != nil {
		return Offer{}
	}
	return Offer{o.asn, o.routerID, o.families, o.role, o.sendsPaths, o.receivesPaths}
}
