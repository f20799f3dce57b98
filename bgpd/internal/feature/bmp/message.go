package bmp

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	wire "github.com/osrg/gobgp/v3/pkg/packet/bmp"

	"dbgp/attrs"
)

// What RFC 9069 adds to the numbers that GoBGP names.
const (
	tableNameTLV   = 3
	locRIBPeerDown = 6
)

// Peer is the per-peer header (RFC 7854, section 4.2), less the time.
type Peer struct {
	Address  netip.Addr // not valid for the Loc-RIB
	ASN      attrs.ASN
	RouterID netip.Addr
	TwoOctet bool // AS_PATH in the UPDATEs has 2-octet numbers

	instance uint64 // the distinguisher of a Loc-RIB, or if not zero of a Local Instance Peer
}

// LocRIB is the peer that stands for a router's Loc-RIB (RFC 9069).
func LocRIB(asn attrs.ASN, routerID netip.Addr) Peer { return Peer{ASN: asn, RouterID: routerID} }

// DASInstance is a further Loc-RIB instance, whose routes are the nth DAS path
// of each prefix, counted from 1.
func (p Peer) DASInstance(n int) Peer {
	p.instance = uint64(n)
	return p
}

func (p Peer) tableName() []byte {
	if p.instance == 0 {
		return []byte("global")
	}
	return fmt.Appendf(nil, "das-path-%d", p.instance)
}

// begin appends the common header. finish fills in its length.
func begin(dst []byte, kind uint8) []byte { return append(dst, wire.BMP_VERSION, 0, 0, 0, 0, kind) }

func finish(dst []byte, start int) []byte {
	binary.BigEndian.PutUint32(dst[start+1:], uint32(len(dst)-start))
	return dst
}

// begin appends the common and per-peer headers. A zero time means unknown.
func (p Peer) begin(dst []byte, kind uint8, at time.Time) []byte {
	peerType, flags := wire.BMP_PEER_TYPE_GLOBAL, uint8(0)
	if !p.Address.IsValid() {
		peerType = wire.BMP_PEER_TYPE_LOCAL_RIB
	} else if p.instance != 0 {
		peerType = wire.BMP_PEER_TYPE_LOCAL
	}
	if p.Address.Is6() {
		flags |= wire.BMP_PEER_FLAG_IPV6
	}
	if p.TwoOctet {
		flags |= wire.BMP_PEER_FLAG_TWO_AS
	}
	dst = append(begin(dst, kind), peerType, flags)
	dst = binary.BigEndian.AppendUint64(dst, p.instance)
	dst = appendAddress(dst, p.Address)
	dst = binary.BigEndian.AppendUint32(dst, uint32(p.ASN))
	id := p.RouterID.As4()
	dst = append(dst, id[:]...)
	if at.IsZero() {
		return binary.BigEndian.AppendUint64(dst, 0)
	}
	dst = binary.BigEndian.AppendUint32(dst, uint32(at.Unix()))
	return binary.BigEndian.AppendUint32(dst, uint32(at.Nanosecond()/1000))
}

// appendAddress appends 16 octets; an IPv4 address takes the last four.
func appendAddress(dst []byte, a netip.Addr) []byte {
	b := a.As16()
	if a.Is4() {
		b[10], b[11] = 0, 0
	}
	return append(dst, b[:]...)
}

func appendTLV(dst []byte, kind uint16, value []byte) []byte {
	dst = binary.BigEndian.AppendUint16(dst, kind)
	return append(binary.BigEndian.AppendUint16(dst, uint16(len(value))), value...)
}

// AppendUpdates wraps each of a run of whole UPDATEs in a Route Monitoring message.
func (p Peer) AppendUpdates(dst []byte, at time.Time, updates []byte) []byte {
	for len(updates) > 0 {
		start, size := len(dst), binary.BigEndian.Uint16(updates[16:])
		dst = finish(append(p.begin(dst, wire.BMP_MSG_ROUTE_MONITORING, at), updates[:size]...), start)
		updates = updates[size:]
	}
	return dst
}

// AppendUp appends a Peer Up with the two OPENs.
func (p Peer) AppendUp(dst []byte, at time.Time, local netip.AddrPort, remotePort uint16, sent, received []byte) []byte {
	start := len(dst)
	dst = appendAddress(p.begin(dst, wire.BMP_MSG_PEER_UP_NOTIFICATION, at), local.Addr())
	dst = binary.BigEndian.AppendUint16(dst, local.Port())
	dst = binary.BigEndian.AppendUint16(dst, remotePort)
	dst = append(append(dst, sent...), received...)
	if !p.Address.IsValid() {
		dst = appendTLV(dst, tableNameTLV, p.tableName())
	}
	return finish(dst, start)
}

// AppendLocRIBUp appends the Peer Up of a LocRIB peer, whose OPEN is made up to
// say how its routes are encoded (RFC 9069, section 5.2).
func (p Peer) AppendLocRIBUp(dst []byte, at time.Time) []byte {
	capabilities := bgp.NewOptionParameterCapability([]bgp.ParameterCapabilityInterface{
		bgp.NewCapMultiProtocol(bgp.RF_IPv4_UC),
		bgp.NewCapMultiProtocol(bgp.RF_IPv6_UC),
		bgp.NewCapFourOctetASNumber(uint32(p.ASN)),
		bgp.NewCapExtendedNexthop([]*bgp.CapExtendedNexthopTuple{bgp.NewCapExtendedNexthopTuple(bgp.RF_IPv4_UC, bgp.AFI_IP6)}),
	})
	asn := uint16(p.ASN)
	if attrs.ASN(asn) != p.ASN {
		asn = bgp.AS_TRANS
	}
	open, _ := bgp.NewBGPOpenMessage(asn, 0, p.RouterID.String(), []bgp.OptionParameterInterface{capabilities}).Serialize() // its size is fixed
	return p.AppendUp(dst, at, netip.AddrPort{}, 0, open, open)
}

// AppendDown appends a Peer Down. notification is the whole message that ended
// the session, if one did; local says that we ended it.
func (p Peer) AppendDown(dst []byte, at time.Time, local bool, notification []byte) []byte {
	start := len(dst)
	dst = p.begin(dst, wire.BMP_MSG_PEER_DOWN_NOTIFICATION, at)
	switch {
	case !p.Address.IsValid():
		dst = appendTLV(append(dst, locRIBPeerDown), tableNameTLV, p.tableName())
	case local && notification != nil:
		dst = append(append(dst, wire.BMP_PEER_DOWN_REASON_LOCAL_BGP_NOTIFICATION), notification...)
	case local:
		dst = append(dst, wire.BMP_PEER_DOWN_REASON_LOCAL_NO_NOTIFICATION, 0, 0) // no FSM event is named
	case notification != nil:
		dst = append(append(dst, wire.BMP_PEER_DOWN_REASON_REMOTE_BGP_NOTIFICATION), notification...)
	default:
		dst = append(dst, wire.BMP_PEER_DOWN_REASON_REMOTE_NO_NOTIFICATION)
	}
	return finish(dst, start)
}

// Stats is what a Stats Report says of a peer.
type Stats struct {
	Received, Selected [attrs.NumFamilies]int // routes in Adj-RIB-In and in Loc-RIB
	TreatedAsWithdraw  uint64                 // UPDATEs (RFC 7606)
}

// AppendStats appends a Stats Report. That of the Loc-RIB has Selected only.
func (p Peer) AppendStats(dst []byte, at time.Time, s Stats) []byte {
	tlvs, count := appendGauges(nil, wire.BMP_STAT_TYPE_LOC_RIB, wire.BMP_STAT_TYPE_PER_AFI_SAFI_LOC_RIB, s.Selected), 1+attrs.NumFamilies
	if p.Address.IsValid() {
		tlvs = appendGauges(tlvs, wire.BMP_STAT_TYPE_ADJ_RIB_IN, wire.BMP_STAT_TYPE_PER_AFI_SAFI_ADJ_RIB_IN, s.Received)
		tlvs = appendTLV(tlvs, wire.BMP_STAT_TYPE_WITHDRAW_UPDATE, binary.BigEndian.AppendUint32(nil, uint32(s.TreatedAsWithdraw)))
		count = 2*count + 1
	}
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(p.begin(dst, wire.BMP_MSG_STATISTICS_REPORT, at), uint32(count))
	return finish(append(dst, tlvs...), start)
}

// appendGauges appends a gauge for each family, and one for their sum.
func appendGauges(dst []byte, total, perFamily uint16, routes [attrs.NumFamilies]int) []byte {
	sum := 0
	for f, n := range routes {
		value := append(binary.BigEndian.AppendUint16(nil, attrs.Family(f).AFI()), bgp.SAFI_UNICAST)
		dst = appendTLV(dst, perFamily, binary.BigEndian.AppendUint64(value, uint64(n)))
		sum += n
	}
	return appendTLV(dst, total, binary.BigEndian.AppendUint64(nil, uint64(sum)))
}

func initiation(name, description string) []byte {
	b := appendTLV(begin(nil, wire.BMP_MSG_INITIATION), wire.BMP_INIT_TLV_TYPE_SYS_DESCR, []byte(description))
	return finish(appendTLV(b, wire.BMP_INIT_TLV_TYPE_SYS_NAME, []byte(name)), 0)
}

func termination() []byte {
	reason := []byte{0, wire.BMP_TERM_REASON_ADMIN}
	return finish(appendTLV(begin(nil, wire.BMP_MSG_TERMINATION), wire.BMP_TERM_TLV_TYPE_REASON, reason), 0)
}
