package bmp

import (
	"net/netip"
	"testing"
	"time"

	wire "github.com/osrg/gobgp/v3/pkg/packet/bmp"

	"dbgp/bgpd/internal/core/session"
)

func TestNeighborsWithOneLinkLocalAddressAreToldApart(t *testing.T) {
	all := peers{}
	add := func(remote string, peerType uint8, distinguisher uint64) *session.Session {
		t.Helper()
		s := &session.Session{Remote: netip.MustParseAddrPort(remote), ASN: 64501, RouterID: netip.MustParseAddr("192.0.2.2")}
		all.add(s)
		m, err := wire.ParseBMPMessage(all[s].AppendDown(nil, time.Time{}, false, nil))
		if err != nil {
			t.Fatal(err)
		}
		if h := m.PeerHeader; h.PeerType != peerType || h.PeerDistinguisher != distinguisher {
			t.Errorf("%s: %+v", remote, h)
		}
		return s
	}
	first := add("[fe80::1%a]:179", wire.BMP_PEER_TYPE_GLOBAL, 0)
	add("[fe80::2%b]:179", wire.BMP_PEER_TYPE_GLOBAL, 0)
	add("[fe80::1%c]:179", wire.BMP_PEER_TYPE_LOCAL, 1)
	delete(all, first)
	add("[fe80::1%d]:179", wire.BMP_PEER_TYPE_GLOBAL, 0)
	add("[fe80::1%a]:179", wire.BMP_PEER_TYPE_LOCAL, 2)
}
