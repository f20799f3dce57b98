package rib

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// MaxPathsReceived is how many paths to one prefix are kept of a neighbour with ADD-PATH.
const MaxPathsReceived = adjin.MaxPaths

// Crowded reports whether the RIB is close to the most neighbours that it can
// hold. One that has been removed counts while a path of its is remembered.
func (r *RIB) Crowded() bool { return r.p.in.Crowded() }

// PathUpdates is Updates for a session with ADD-PATH (RFC 7911), on which every
// prefix has a path identifier. Each path counts toward the limits. Those beyond
// MaxPathsReceived are left out, and a notice counts as a plain withdrawal.
func (n *Neighbor) PathUpdates(updates []attrs.Update) error {
	n.Up()
	for i := range updates {
		u := &updates[i]
		for k, prefix := range u.Withdrawn {
			n.withdrawPath(prefix, u.WithdrawnIDs[k])
		}
		for _, reach := range u.Reach {
			for k, prefix := range reach.Prefixes {
				if err := n.announcePath(reach.Set, prefix, reach.PathIDs[k]); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// PathsLeftOut returns how many paths came for a prefix that had MaxPathsReceived already.
func (n *Neighbor) PathsLeftOut() uint64 { return n.pathsLeftOut }

func (n *Neighbor) withdrawPath(prefix netip.Prefix, pathID uint32) {
	id := n.p.Find(prefix)
	if id == 0 {
		return
	}
	if slot := n.in.SlotOf(id, pathID); slot != nil {
		n.p.withdraw(slot, prefix)
	}
}

func (n *Neighbor) announcePath(set attrs.Set, prefix netip.Prefix, pathID uint32) error {
	if !n.in.HasRoomFor(set) {
		n.tooLarge++
		n.withdrawPath(prefix, pathID)
		return nil
	}
	id := n.p.findOrAdd(prefix, store.Hint{})
	slot := n.in.SlotFor(id, pathID) // a new prefix has room in the first
	if slot == nil {
		n.pathsLeftOut++
		return nil
	}
	importer := slot.Import(set)
	defer importer.Close()
	return n.announceOne(importer, prefix, id)
}
