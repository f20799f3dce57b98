package daemon

import (
	"net/netip"
	"slices"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/util/hostnet"
	"dbgp/policy"
	"dbgp/rib"
)

// This file finds the addresses that we offer a neighbour as next hops, and
// keeps them in step with the interfaces.

// link is our side of a session.
type link struct {
	name     string          // of the session's interface; may be empty
	nextHops policy.NextHops // where the neighbour is told to reach us
	own      []netip.Addr    // what its routes may not have as their next hop
}

// readLink asks the kernel, so it is called outside Do.
func (n *neighbor) readLink(s *session.Session) link {
	interfaces, err := hostnet.Read()
	if err != nil {
		n.log.WithError(err).Warn("cannot read the interfaces, so only the session's own address is offered as a next hop")
	}
	return findLink(interfaces, n.d.Config(), s, link{})
}

// followInterfaces gives each session the next hops that it should have now,
// and the import filters the subnets that they are to guard.
func (d *Daemon) followInterfaces() error {
	d.interfaceChanges.Add(1)
	type established struct {
		neighbor *neighbor
		session  *session.Session
		link     link
	}
	var all []established
	d.Do(func(*rib.RIB) {
		for _, n := range d.neighbors {
			if n.session != nil {
				all = append(all, established{n, n.session, n.link})
			}
		}
	})
	interfaces, err := hostnet.Read()
	if err != nil {
		d.log.WithError(err).Warn("cannot read the addresses of our interfaces; trying again")
		return err
	}
	d.Do(func(*rib.RIB) { d.followSubnets(interfaces) })
	for _, e := range all {
		e.neighbor.setLink(e.session, findLink(interfaces, d.Config(), e.session, e.link))
	}
	return nil
}

// setLink does nothing if the session has ended meanwhile.
func (n *neighbor) setLink(s *session.Session, next link) {
	n.d.Do(func(*rib.RIB) {
		if n.session != s || n.d.frozen {
			return
		}
		before := n.link
		n.link = next
		if next.nextHops != before.nextHops {
			hops := next.nextHops
			offered := slices.DeleteFunc([]netip.Addr{hops.IPv4, hops.IPv6, hops.LinkLocal}, func(a netip.Addr) bool { return !a.IsValid() })
			n.log.WithField("interface", next.name).WithField("addresses", offered).Info("our addresses on the session's interface have changed")
		}
		if next.nextHops != before.nextHops || !slices.Equal(next.own, before.own) {
			n.configure()
		}
	})
}

// findLink asks the kernel, so it is called outside Do. before is zero for a new session.
func findLink(all hostnet.Interfaces, cfg *config.Config, s *session.Session, before link) link {
	egress := all.EgressTo(s.Remote.Addr())
	c := cfg.Neighbor(s.Remote.Addr())
	oneHop := c != nil && !c.Internal && c.Multihop == 1
	device := sessionInterface(all, s.Local.Addr(), egress, oneHop)
	// While its interface is down or gone, a session keeps its next hops: those of
	// another link would be wrong, and after a flap the table need not be sent again.
	isNew := before.own == nil
	stillUp := slices.ContainsFunc(all, func(i hostnet.Interface) bool { return i.Up && i.Name == before.name })
	hasMoved := device.Has(s.Local.Addr()) && slices.Contains(egress.Links, device.Index)
	l := before
	if isNew || device.Up && (stillUp || hasMoved) {
		onLink := egress.Local || egress.OnLink && egress.Links[0] == device.Index
		l = link{name: device.Name, nextHops: chooseNextHops(all, device, s, onLink, before.nextHops)}
	}
	l.own = ownAddresses(all, l.name, s, cfg.FIB.Enabled)
	return l
}

// sessionInterface is the link of a neighbour that must be on one. For any other
// it is the interface that has our address, often a loopback; of several that
// have it, the one that leads to the neighbour. It is zero if there is none.
func sessionInterface(all hostnet.Interfaces, local netip.Addr, egress hostnet.Egress, oneHop bool) (found hostnet.Interface) {
	for _, i := range all {
		leadsThere := slices.Contains(egress.Links, i.Index)
		if leadsThere && (i.Has(local) || oneHop && egress.OnLink) {
			return i
		}
		if found.Index == 0 && i.Has(local) {
			found = i
		}
	}
	return found
}

// chooseNextHops picks one address of each kind from the session's interface.
// The session's own comes first. Next is the one that is offered already, since
// a change sends every route again, unless it is deprecated and another is not.
func chooseNextHops(all hostnet.Interfaces, device hostnet.Interface, s *session.Session, onLink bool, offered policy.NextHops) policy.NextHops {
	local := s.Local.Addr().WithZone("")
	var preferred, deprecated []netip.Addr
	for _, a := range device.Addresses {
		isOffered := a.Addr == offered.IPv4 || a.Addr == offered.IPv6 || a.Addr == offered.LinkLocal
		list := &preferred
		if a.Deprecated {
			list = &deprecated
		}
		switch {
		case a.IsLoopback() && !local.IsLoopback():
		case isOffered: // even if tentative, as it is for a moment after a flap
			*list = slices.Insert(*list, 0, a.Addr)
		case !a.Tentative:
			*list = append(*list, a.Addr)
		}
	}
	candidates := slices.Concat([]netip.Addr{local}, preferred, deprecated)
	if !all.Has(s.Local.Addr()) {
		candidates = append(candidates[1:], local)
	}

	hops := policy.NextHops{Extended: s.Codec.ExtendedNextHop}
	onLink = onLink || s.Remote.Addr().IsLinkLocalUnicast()
	for _, a := range candidates {
		slot := &hops.IPv6
		switch {
		case a.Is4() && hops.Extended:
			continue
		case a.Is4():
			slot = &hops.IPv4
		case a.IsLinkLocalUnicast() && !onLink:
			continue // RFC 2545, section 3
		case a.IsLinkLocalUnicast():
			slot = &hops.LinkLocal
		}
		if !slot.IsValid() {
			*slot = a
		}
	}
	return hops
}

// ownAddresses gives the addresses that a session's routes may not have as their
// next hop (RFC 4271, section 6.3).
func ownAddresses(all hostnet.Interfaces, device string, s *session.Session, withFIB bool) []netip.Addr {
	own := []netip.Addr{s.Local.Addr()}
	remote := s.Remote.Addr()
	// With a FIB, our other addresses do not resolve. Speakers that share a host share its addresses.
	if withFIB || remote.IsLoopback() || all.Has(remote) {
		return own
	}
	for _, i := range all {
		for _, a := range i.Addresses {
			if !a.IsLinkLocalUnicast() || i.Name == device { // a link-local address is ours only on its own link
				own = append(own, a.Addr)
			}
		}
	}
	return own
}
