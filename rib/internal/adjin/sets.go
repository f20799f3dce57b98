package adjin

import (
	"math"

	"dbgp/attrs"
	"dbgp/internal/hashtable"
	"dbgp/policy"
	"dbgp/rib/internal/store"
)

// SetID is the number of an attribute set. 0 means none. Whoever keeps one
// counts it with [Table.Assign].
type SetID uint32

// Set is one neighbour's attribute set after import policy. It is shared by all
// routes that have it, and never changes. What the decision process needs is
// kept unpacked.
type Set struct {
	Attributes attrs.Set
	references uint32
	pathOnly   SetID // see Table.PathOnly; 0 until that is asked for
	LocalPref  uint32
	MED        uint32
	NextHop    NextHopID
	OriginAS   attrs.ASN // 0 if the path ends in an AS_SET
	Neighbor   NeighborID
	PathLen    uint16
	flags      setFlags
	Reason     policy.Reason // of import policy
	mark       packedMark
}

type setFlags uint16

const (
	setEdited setFlags = 1 << iota // attributeSets.received has it as it came
	setLooped                      // import policy would accept it otherwise
	setNotice                      // no route: its path is its first DAS path
	setHasDAS
	setReflected
	setPathOnly
	setHasRequest
	setBlackhole // of host routes that ask for one
	setUnhashed  // see RestoredPaths
)

// The top bits of the flags hold the ORIGIN, which keeps a Set within 48 bytes.
const originShift = 14

// Origin returns the ORIGIN.
func (s *Set) Origin() attrs.Origin { return attrs.Origin(s.flags >> originShift) }

// Path returns the AS_PATH.
func (s *Set) Path() attrs.Path { return s.Attributes.Path() }

// PassedImport reports whether it is a route that import policy accepts. The
// operator or a defence may still reject it for a prefix. A detour is no route.
func (s *Set) PassedImport() bool {
	return s.Reason == policy.Accepted && s.flags&(setLooped|setNotice) == 0 && !s.Mark().IsDetour()
}

// IsNotice reports whether it belongs to a notice.
func (s *Set) IsNotice() bool { return s.flags&setNotice != 0 }

// IsBlackhole reports whether it belongs to host routes that ask us to discard
// their traffic. Such a set has no NextHop.
func (s *Set) IsBlackhole() bool { return s.flags&setBlackhole != 0 }

// HasDAS reports whether it carries DAS paths.
func (s *Set) HasDAS() bool { return s.flags&setHasDAS != 0 }

// Reflected reports whether it has an ORIGINATOR_ID or a CLUSTER_LIST.
func (s *Set) Reflected() bool { return s.flags&setReflected != 0 }

// PathLen returns a path's length as a Set holds it.
func PathLen(p attrs.Path) uint16 { return uint16(min(p.Len(), math.MaxUint16)) }

type attributeSets struct {
	store.Slab[SetID, Set]
	byHash   hashtable.Table[SetID]
	received store.Column[SetID, attrs.Set]
}

// Set returns an attribute set.
func (t *Table) Set(id SetID) *Set { return t.sets.At(id) }

// Path returns the AS_PATH of an attribute set.
func (t *Table) Path(id SetID) attrs.Path { return t.sets.At(id).Path() }

// Source returns the neighbour that an attribute set came from.
func (t *Table) Source(id SetID) *Neighbor { return t.neighbors[t.sets.At(id).Neighbor] }

// NumSets returns how many attribute sets are stored.
func (t *Table) NumSets() int { return t.sets.Len() }

// Received returns an attribute set as it was before import policy.
func (t *Table) Received(id SetID) attrs.Set {
	if s := t.sets.At(id); s.flags&setEdited == 0 {
		return s.Attributes
	}
	return t.sets.received.Get(id)
}

// AppendDAS appends the DAS paths of an attribute set, which may be 0.
func (t *Table) AppendDAS(paths []attrs.Path, id SetID) []attrs.Path {
	if id == 0 || !t.sets.At(id).HasDAS() {
		return paths
	}
	return t.sets.At(id).Attributes.DAS().AppendPaths(paths)
}

// Assign points a counted reference at id, which may be 0.
func (t *Table) Assign(reference *SetID, id SetID) {
	old := *reference
	if old == id {
		return
	}
	*reference = id
	if id != 0 {
		t.sets.At(id).references++
	}
	if old != 0 {
		t.Release(old)
	}
}

// Release gives up a reference.
func (t *Table) Release(id SetID) {
	s := t.sets.At(id)
	s.references--
	if s.references > 0 {
		return
	}
	if s.flags&setUnhashed == 0 {
		t.sets.byHash.Remove(t.hashOf(t.Received(id), s.Neighbor), id)
	}
	n := t.neighbors[s.Neighbor]
	n.bytes -= t.chargeFor(id)
	t.Assign(&s.pathOnly, 0)
	if s.flags&setEdited != 0 {
		*t.sets.received.At(id) = attrs.Set{}
	}
	if s.NextHop != 0 {
		t.nextHops.release(s.NextHop)
	}
	n.sets--
	n.freeIfUnused()
	t.sets.Free(id)
}

// PathOnly returns a set of the same neighbour that has id's AS_PATH and nothing
// else. It is what to keep of a route that has left. It is good for as long as id is.
func (t *Table) PathOnly(id SetID) SetID {
	s := t.sets.At(id)
	if s.flags&setPathOnly != 0 {
		return id
	}
	if s.pathOnly == 0 {
		s.pathOnly = t.internPath(s.Path(), s.Neighbor)
	}
	return s.pathOnly
}

func (t *Table) internPath(path attrs.Path, from NeighborID) SetID {
	a := attrs.Attributes{Path: path}
	packed := a.Pack()
	return t.intern(Set{Attributes: packed, Neighbor: from, flags: setPathOnly}, packed, &a, false)
}

// chargeFor returns what a set counts toward its neighbour's MaxAttributeBytes.
// The paths that we choose to keep are not the neighbour's doing.
func (t *Table) chargeFor(id SetID) int {
	s := t.sets.At(id)
	if s.flags&setPathOnly != 0 {
		return 0
	}
	return max(s.Attributes.Size(), t.Received(id).Size())
}

func (t *Table) hashOf(received attrs.Set, n NeighborID) uint64 {
	const spread = 0x9e3779b97f4a7c15 // or one set from many neighbours would fill a run of slots
	return received.Hash(t.seed) + uint64(n)*spread
}

// intern returns a reference to the set that equals want, whose attributes are
// a. Only want's Attributes, Neighbor, LocalPref, Reason, flags and mark are read.
// ourNextHop says that import policy has set the next hop.
func (t *Table) intern(want Set, received attrs.Set, a *attrs.Attributes, ourNextHop bool) SetID {
	want.flags |= setFlags(a.Origin) << originShift
	if want.Attributes != received {
		want.flags |= setEdited
	}
	if !a.DAS.IsEmpty() {
		want.flags |= setHasDAS
	}
	if a.OriginatorID.IsValid() || a.ClusterList.Len() > 0 {
		want.flags |= setReflected
	}
	hash := t.hashOf(received, want.Neighbor)
	for id := range t.sets.byHash.Find(hash) {
		s := t.sets.At(id)
		if s.Neighbor == want.Neighbor && s.LocalPref == want.LocalPref && s.Reason == want.Reason &&
			s.flags == want.flags && s.mark == want.mark && s.Attributes == want.Attributes && t.Received(id) == received {
			s.references++
			return id
		}
	}

	id := t.addSet(&want, received, a, ourNextHop)
	t.sets.byHash.Add(hash, id)
	return id
}

// addSet is intern for a set that is not there.
func (t *Table) addSet(want *Set, received attrs.Set, a *attrs.Attributes, ourNextHop bool) SetID {
	id, s := t.sets.Alloc()
	*s = *want
	s.references, s.MED, s.PathLen, s.OriginAS = 1, a.MED.Value, PathLen(a.Path), t.OriginOf(a.Path)
	n := t.neighbors[want.Neighbor]
	n.sets++
	if (a.NextHop.IsValid() || a.LinkLocal.IsValid()) && !s.IsBlackhole() {
		s.NextHop = t.internNextHop(n, a, ourNextHop)
	}
	if s.flags&setEdited != 0 {
		*t.sets.received.At(id) = received
	}
	n.bytes += t.chargeFor(id)
	return id
}
