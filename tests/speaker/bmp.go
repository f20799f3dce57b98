package speaker

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// This file writes what a router sends to a BMP station (RFC 7854).

// The types and flags of a per-peer header.
const (
	VRFPeer, LocRIBPeer                  = 1, 3
	PostPolicy, TwoOctetPaths, AdjRIBOut = 0x40, 0x20, 0x10
)

// BMPPeer is a per-peer header. Its zero Type and Flags are the pre-policy view of the global instance.
type BMPPeer struct {
	Address     string // empty for the Loc-RIB
	ASN         attrs.ASN
	Type, Flags uint8
}

// BMPMessage puts a common header before the parts of a body.
func BMPMessage(kind uint8, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	return slices.Concat(binary.BigEndian.AppendUint32([]byte{3}, uint32(6+len(joined))), []byte{kind}, joined)
}

// Initiation is the first message of a router.
func Initiation(name, description string) []byte {
	return BMPMessage(4, octets(1), octets(uint16(len(description))), []byte(description), octets(2), octets(uint16(len(name))), []byte(name))
}

// With returns p with more flags.
func (p BMPPeer) With(flags uint8) BMPPeer {
	p.Flags |= flags
	return p
}

func (p BMPPeer) header() []byte {
	h := make([]byte, 42)
	h[0], h[1] = p.Type, p.Flags
	if p.Address != "" {
		address := netip.MustParseAddr(p.Address)
		copy(h[26-address.BitLen()/8:], address.AsSlice())
		h[1] |= topBit(address.Is6())
	}
	binary.BigEndian.PutUint32(h[26:], uint32(p.ASN))
	binary.BigEndian.PutUint32(h[30:], uint32(p.ASN))
	return h
}

// Up is a Peer Up with the router's OPEN, and one of the peer's with some capabilities.
func (p BMPPeer) Up(router Config, capabilities ...[]byte) []byte {
	return BMPMessage(3, p.header(), make([]byte, 20), router.Open(), Config{ASN: p.ASN, Capabilities: capabilities}.Open())
}

// Down is a Peer Down for a session that the peer has closed.
func (p BMPPeer) Down() []byte { return BMPMessage(2, p.header(), []byte{4}) }

// Monitor wraps each of a run of UPDATEs in a Route Monitoring message.
func (p BMPPeer) Monitor(updates []byte) (messages []byte) {
	for header := p.header(); len(updates) > 0; {
		size := binary.BigEndian.Uint16(updates[16:])
		messages, updates = append(messages, BMPMessage(0, header, updates[:size])...), updates[size:]
	}
	return messages
}

// Announce reports routes with this whole path.
func (p BMPPeer) Announce(path string, prefixes ...string) (messages []byte) {
	for _, text := range prefixes {
		prefix := netip.MustParsePrefix(text)
		update, err := (&attrs.Codec{FourOctet: p.Flags&TwoOctetPaths == 0}).AppendAnnounce(nil, routeTo(prefix, path), []netip.Prefix{prefix})
		if err != nil {
			panic(err)
		}
		messages = append(messages, p.Monitor(update)...)
	}
	return messages
}

// AnnouncePath reports a route with a path identifier.
func (p BMPPeer) AnnouncePath(id uint32, path, text string) []byte {
	prefix := netip.MustParsePrefix(text)
	update, err := (&attrs.Codec{FourOctet: true}).AppendAnnouncePath(nil, routeTo(prefix, path), prefix, id)
	if err != nil {
		panic(err)
	}
	return p.Monitor(update)
}

func routeTo(prefix netip.Prefix, path string) *attrs.Attributes {
	nextHops := [...]string{attrs.IPv4: "198.18.0.9", attrs.IPv6: "2001:db8::9"}
	return &attrs.Attributes{Path: Path(path), NextHop: netip.MustParseAddr(nextHops[attrs.FamilyOf(prefix)])}
}

// Withdraw reports that a route has gone.
func (p BMPPeer) Withdraw(prefix string) []byte {
	return p.Monitor(new(attrs.Codec).AppendWithdraw(nil, []netip.Prefix{netip.MustParsePrefix(prefix)}, attrs.DASPath{}))
}

// EndOfRIB ends the dump of a family.
func (p BMPPeer) EndOfRIB(f attrs.Family) []byte { return p.Monitor(attrs.AppendEndOfRIB(nil, f)) }
