package bmp

import (
	"net/netip"

	"dbgp/bgpd/internal/core/session"
)

// peers has the per-peer header of each session that is up.
//
// The header has no room for an interface, so to a station two neighbours with one
// link-local address would be one peer. The later is therefore a Local Instance Peer,
// with the lowest distinguisher that is free (RFC 7854, section 4.2).
type peers map[*session.Session]*Peer

func (all peers) add(s *session.Session) {
	peer := &Peer{Address: s.Remote.Addr().WithZone(""), ASN: s.ASN, RouterID: s.RouterID}
	for all.has(peer.Address, peer.instance) {
		peer.instance++
	}
	all[s] = peer
}

func (all peers) has(address netip.Addr, instance uint64) bool {
	for _, peer := range all {
		if peer.Address == address && peer.instance == instance {
			return true
		}
	}
	return false
}

func (all peers) up(s *session.Session) []byte {
	return all[s].AppendUp(nil, s.Since, s.Local, s.Remote.Port(), s.SentOpen, s.ReceivedOpen)
}
