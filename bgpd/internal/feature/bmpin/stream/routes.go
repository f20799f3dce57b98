package stream

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
)

const (
	typeUpdate                             = 2
	codeASPath, codeMPReach, codeMPUnreach = 2, 14, 15
	flagExtendedLength                     = 0x10
)

var errNoUpdate = errors.New("a Route Monitoring message holds no whole UPDATE")

// routeMonitoring takes every UPDATE of a message, though there should be just one.
func (r *Reader) routeMonitoring(b *Batch, h peerHeader, body []byte) {
	message, rest := cutMessage(body)
	if message == nil || message[attrs.HeaderSize-1] != typeUpdate {
		b.malformed(errNoUpdate)
		return
	}
	for ; message != nil && message[attrs.HeaderSize-1] == typeUpdate; message, rest = cutMessage(rest) {
		r.update(b, h, message[attrs.HeaderSize:])
	}
}

func (r *Reader) update(b *Batch, h peerHeader, body []byte) {
	if !isUnicast(body) {
		b.skip(OtherFamily)
		return
	}
	view := h.view()
	b.Counts.Unicast[view]++
	if view == AdjRIBOut {
		b.skip(Outbound)
		return
	}
	if !h.isGlobal() {
		b.skip(VRF)
		return
	}
	switch p := r.peerOf(h); {
	case p == nil:
		b.skip(TooManyPeers)
	case !p.isExternal():
		b.skip(Internal)
	default:
		r.addRoutes(b, p, h, body)
	}
}

// isUnicast reports whether an UPDATE is about IPv4 or IPv6 unicast, or is too damaged to tell.
func isUnicast(body []byte) bool {
	if len(body) < 4 || be.Uint16(body) != 0 || 4+int(be.Uint16(body[2:])) != len(body) {
		return true // it has classic routes
	}
	foreign := false
	for list := body[4:]; len(list) >= 4; {
		start, size := 3, int(list[2])
		if list[0]&flagExtendedLength != 0 {
			start, size = 4, int(be.Uint16(list[2:]))
		}
		if start+size > len(list) {
			break
		}
		if (list[1] == codeMPReach || list[1] == codeMPUnreach) && size >= 3 {
			if _, unicast := attrs.FamilyOfAFI(be.Uint16(list[start:]), list[start+2]); unicast {
				return true
			}
			foreign = true
		}
		list = list[start+size:]
	}
	return !foreign
}

func (r *Reader) addRoutes(b *Batch, p *Peer, h peerHeader, body []byte) {
	m := b.add(RouteMonitoring, p)
	m.View = h.view()
	u := &m.Update
	// A pre-policy LOCAL_PREF would be the peer's, which the router ignores.
	codec := attrs.Codec{Recorded: true, FourOctet: !h.has(flagTwoOctet), External: m.View == PrePolicy, DASCode: r.dasCode}
	if r.sender.Make != FRR {
		codec.AddPathFor = p.AddPath
	}
	if err := r.decodeUpdate(codec, body, u); err != nil {
		b.dropLast()
		b.malformed(fmt.Errorf("%s view of AS%d: %w", m.View, p.ASN, err))
		return
	}
	if u.NumPrefixes() == 0 && !u.EndOfRIB {
		b.dropLast()
		return
	}
	for i := 0; r.sender.prependsOwnAS && i < len(u.Reach); i++ {
		u.Reach[i].Set = withoutOwnAS(u.Reach[i].Set, p)
	}
	if m.View == LocRIB {
		withdrawLocal(u)
	}
	b.prefixes += u.NumPrefixes()
	b.splitByFamily()
}

// decodeUpdate tries the encoding that the router has declared, and then those that it may
// have used instead. Routers re-encode stored routes without their path identifiers, leave out
// the Peer Up that would tell of them, and send 2-octet paths without the flag.
func (r *Reader) decodeUpdate(codec attrs.Codec, body []byte, u *attrs.Update) error {
	err := codec.Decode(body, u)
	if err != nil || r.looksMisread(u) {
		other := codec
		other.AddPathFor = allFamilies
		if codec.AddPathFor != (session.Families{}) && (err != nil || HasPathIDs(u)) {
			other.AddPathFor = session.Families{}
		}
		var second attrs.Update
		if other.Decode(body, &second) == nil && !r.looksMisread(&second) {
			codec, *u, err = other, second, nil
		}
	}
	if err == nil && hasBadPath(u) {
		codec.FourOctet = !codec.FourOctet
		var second attrs.Update
		if codec.Decode(body, &second) == nil && !hasBadPath(&second) {
			*u = second
		}
	}
	return err
}

func hasBadPath(u *attrs.Update) bool {
	return slices.ContainsFunc(u.Faults, func(f attrs.Fault) bool { return f.Code == codeASPath && f.Action == attrs.TreatAsWithdraw })
}

// HasPathIDs reports whether the routes of an UPDATE came with path identifiers.
func HasPathIDs(u *attrs.Update) bool {
	return len(u.WithdrawnIDs) > 0 || len(u.Reach) > 0 && len(u.Reach[0].PathIDs) > 0
}

// looksMisread reports whether prefixes have been taken for path identifiers, or the other way
// round. The leading zeros of an identifier read as default routes, of which no list has two.
// A prefix reads as a huge identifier, which is proof only where the sender is known to omit them.
func (r *Reader) looksMisread(u *attrs.Update) bool {
	misread := func(prefixes []netip.Prefix, ids []uint32) bool {
		if len(ids) > 0 {
			return r.sender.Make == GoBGP && ids[0] >= 1<<24
		}
		return len(prefixes) > 2 && prefixes[0].Bits() == 0 && prefixes[1] == prefixes[0]
	}
	return misread(u.Withdrawn, u.WithdrawnIDs) || len(u.Reach) > 0 && misread(u.Reach[0].Prefixes, u.Reach[0].PathIDs)
}

// withoutOwnAS undoes what FRR does by encoding a route as if to send it to its peer. With
// local-as it puts up to three numbers in front: that one, its real one, and that one again.
func withoutOwnAS(set attrs.Set, p *Peer) attrs.Set {
	const mostAdded = 3
	if first, _ := set.Path().First(); first != p.LocalASN {
		return set
	}
	added, i := 1, 0
	for asn := range set.Path().All {
		if asn == p.ASN && i > 0 {
			added = i
		}
		if asn == p.ASN || i == mostAdded {
			break
		}
		i++
	}
	var a attrs.Attributes
	set.Unpack(&a)
	a.Path = a.Path.Skip(added)
	return a.Pack()
}

// withdrawLocal turns the routes that begin in the router's own AS into withdrawals,
// since each replaces any that came from outside.
func withdrawLocal(u *attrs.Update) {
	if len(u.Reach) == 0 || !u.Reach[0].Set.Path().IsEmpty() {
		return
	}
	for _, reach := range u.Reach {
		u.Withdrawn, u.WithdrawnIDs = append(u.Withdrawn, reach.Prefixes...), append(u.WithdrawnIDs, reach.PathIDs...)
	}
	u.Reach = u.Reach[:0]
}

// splitByFamily sets the last message's Family, and makes two of it if it has both.
func (b *Batch) splitByFamily() {
	m := &b.Messages[len(b.Messages)-1]
	var has session.Families
	for _, prefix := range m.Update.Withdrawn {
		has[attrs.FamilyOf(prefix)] = true
	}
	for _, reach := range m.Update.Reach {
		has[attrs.FamilyOf(reach.Prefixes[0])] = true
	}
	switch {
	case m.Update.EndOfRIB:
		m.Family = m.Update.Family
	case has == allFamilies:
		whole := *m
		m.Family, m.Update = attrs.IPv4, partOf(&whole.Update, attrs.IPv4)
		m = b.add(RouteMonitoring, whole.Peer)
		m.View, m.Family, m.Update = whole.View, attrs.IPv6, partOf(&whole.Update, attrs.IPv6)
	case has[attrs.IPv6]:
		m.Family = attrs.IPv6
	default:
		m.Family = attrs.IPv4
	}
}

func partOf(u *attrs.Update, f attrs.Family) attrs.Update {
	part := attrs.Update{Notice: u.Notice}
	for i, prefix := range u.Withdrawn {
		if attrs.FamilyOf(prefix) != f {
			continue
		}
		part.Withdrawn = append(part.Withdrawn, prefix)
		if len(u.WithdrawnIDs) > 0 {
			part.WithdrawnIDs = append(part.WithdrawnIDs, u.WithdrawnIDs[i])
		}
	}
	for _, reach := range u.Reach {
		if attrs.FamilyOf(reach.Prefixes[0]) == f {
			part.Reach = append(part.Reach, reach)
		}
	}
	return part
}
