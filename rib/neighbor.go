package rib

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Neighbor is one source of routes: its share of Adj-RIB-In.
type Neighbor struct {
	p  *pipeline
	in *adjin.Neighbor

	tooLarge, pathsLeftOut uint64
	lastWasFast            bool // its last route took a fast path
	outdated               bool // some of its routes may still have the verdict of its former import policy
}

// AddNeighbor makes room for a neighbour's routes. A RIB holds 65,534
// neighbours, and panics beyond that.
func (r *RIB) AddNeighbor(config NeighborConfig) *Neighbor {
	return &Neighbor{p: &r.p, in: r.p.in.AddNeighbor(config)}
}

// Configure changes a neighbour's settings, and imports its routes again unless
// only the limits differ.
func (n *Neighbor) Configure(config NeighborConfig) {
	old := *n.in.Config()
	for slot := range n.in.Slots {
		slot.Configure(config)
	}
	samePeer := *old.Neighbor == *config.Neighbor
	if samePeer && old.Import.Equal(config.Import) && old.Trusted == config.Trusted {
		return
	}
	n.outdated = false
	for slot := range n.in.Slots {
		n.p.backlog.addAllReimport(slot.Prefixes())
		n.outdated = n.outdated || slot.Prefixes().Len() > 0
		if !samePeer {
			n.p.loc.SourceChanged(slot)
		}
	}
}

// Up notes that the session is established. The first to be starts warm-up.
func (n *Neighbor) Up() { n.p.quarantine.SessionUp() }

// Down withdraws all of the neighbour's routes.
func (n *Neighbor) Down() {
	for slot := range n.in.Slots {
		slot.WithdrawAll()
		n.p.Revisit(slot.Withdrawn())
	}
}

// Remove is Down for good. The Neighbor must not be used again.
func (n *Neighbor) Remove() {
	n.Down()
	for slot := range n.in.Slots {
		slot.Remove()
	}
}

// MarkStale keeps a family's routes in use until they are announced again or
// DropStale is called (RFC 4724 section 4.2).
func (n *Neighbor) MarkStale(f attrs.Family) {
	for slot := range n.in.Slots {
		slot.MarkStale(f)
	}
}

// DropStale withdraws a family's routes that are still stale.
func (n *Neighbor) DropStale(f attrs.Family) {
	for slot := range n.in.Slots {
		slot.WithdrawStale(f)
		n.p.Revisit(slot.Withdrawn())
	}
}

// Update is Updates for one.
func (n *Neighbor) Update(u *attrs.Update) error { return n.Updates([]attrs.Update{*u}) }

// Updates applies UPDATEs in order; a batch is quicker than each alone. At a
// prefix that passes a limit it stops, leaves that prefix out, and returns a
// *LimitError.
func (n *Neighbor) Updates(updates []attrs.Update) error {
	n.Up()
	n.in.ForgetPathIDs()
	ahead := &n.p.ahead
	ahead.Reset()
	for i := range updates {
		if err := n.withdraw(&updates[i]); err != nil {
			return err
		}
		for j, reach := range updates[i].Reach {
			if !n.in.HasRoomFor(reach.Set) {
				n.tooLarge += uint64(len(reach.Prefixes))
				n.withdrawAll(reach.Prefixes)
				ahead.Reset()
				continue
			}
			err := n.announce(n.in.Import(reach.Set), reach.Prefixes, func(k int) store.Hint {
				if ahead.UsedUp() {
					n.p.lookAhead(n.in, n.p.quarantine.NeedFor(n.in, n.lastWasFast), updates[i:], j, k)
				}
				return ahead.Next()
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// withdraw applies the withdrawals of an UPDATE. With DAS paths, or with a request
// from our own AS, they are notices.
func (n *Neighbor) withdraw(u *attrs.Update) error {
	var request attrs.ExtendedCommunities
	if n.in.Peer().Internal && !u.NoticeExtended.IsEmpty() {
		request = u.NoticeExtended.Without(func(c attrs.ExtendedCommunity) bool { return !policy.IsRequest(c) })
	}
	if !u.Notice.IsEmpty() || !request.IsEmpty() {
		return n.announce(n.in.ImportNotice(u.Notice, request), u.Withdrawn, func(int) store.Hint { return store.Hint{} })
	}
	n.withdrawAll(u.Withdrawn)
	return nil
}

func (n *Neighbor) withdrawAll(prefixes []netip.Prefix) {
	for _, prefix := range prefixes {
		n.p.withdraw(n.in, prefix)
	}
}

// TooLarge returns how many routes have counted as withdrawn for want of room
// under MaxAttributeBytes.
func (n *Neighbor) TooLarge() uint64 { return n.tooLarge }

// announce takes in routes that share attributes, and closes the importer. hint
// is asked about each prefix in turn.
func (n *Neighbor) announce(importer *adjin.Importer, prefixes []netip.Prefix, hint func(int) store.Hint) error {
	defer importer.Close()
	for i, prefix := range prefixes {
		if err := n.announceOne(importer, prefix, n.p.findOrAdd(prefix, hint(i))); err != nil {
			return err
		}
	}
	return nil
}

// announceOne takes in a route, unless that passes a limit.
func (n *Neighbor) announceOne(importer *adjin.Importer, prefix netip.Prefix, id store.PrefixID) error {
	n.lastWasFast = n.p.announce(importer, prefix, id)
	if err := n.checkLimits(attrs.FamilyOf(prefix)); err != nil {
		n.p.withdraw(importer.From(), prefix)
		return err
	}
	return nil
}

// CheckLimits returns a *LimitError if the neighbour is beyond a limit. Updates
// checks each prefix that it takes. This is for what else can pass a limit: a
// lower one, or a policy or defence that accepts more. Call it once Work is done.
func (n *Neighbor) CheckLimits() error {
	for family := range attrs.Family(attrs.NumFamilies) {
		if err := n.checkLimits(family); err != nil {
			return err
		}
	}
	return nil
}

// checkLimits does not blame the neighbour for routes of an earlier session
// that Work has yet to remove.
func (n *Neighbor) checkLimits(f attrs.Family) *LimitError {
	for {
		n.outdated = n.outdated && n.p.backlog.reimport.Len() > 0
		err := n.in.OverLimit(f, n.outdated)
		if err == nil || n.in.NextWithdrawn() == 0 {
			return err
		}
		n.p.refresh(n.in.NextWithdrawn())
	}
}
