package session

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
)

const (
	batchSize = 256 // UPDATEs
	// batchPrefixes ends a batch early, so that the RIB is never locked for long.
	batchPrefixes = 1024
	// maxCapacity bounds the prefix slices that a batch keeps for reuse. Each of
	// its UPDATEs keeps the capacity of the largest that it has held, so a
	// neighbour could otherwise make all of them huge.
	maxCapacity = 32 << 10
)

// batch is decoded UPDATEs on their way to the Handler.
type batch struct {
	updates  []attrs.Update
	size     int
	prefixes int
	capacity int
}

func (b *batch) full() bool { return b.size == batchSize || b.prefixes >= batchPrefixes }

// decode adds an UPDATE, and reports whether it was treated as withdrawn (RFC 7606).
func (b *batch) decode(codec *attrs.Codec, families Families, body []byte) (withdrawn bool, err error) {
	if b.size == len(b.updates) {
		b.updates = append(b.updates, attrs.Update{})
	}
	u := &b.updates[b.size]
	before := capacityOf(u)
	err = codec.Decode(body, u)
	b.capacity += capacityOf(u) - before
	if err == nil && restrict(u, families) {
		b.size++
		b.prefixes += u.NumPrefixes()
	}
	return u.TreatedAsWithdraw(), err
}

func (b *batch) reset() {
	b.size, b.prefixes = 0, 0
	if b.capacity > maxCapacity {
		clear(b.updates)
		b.capacity = 0
	}
}

func capacityOf(u *attrs.Update) int {
	capacity := cap(u.Withdrawn)
	for _, r := range u.Reach[:cap(u.Reach)] {
		capacity += cap(r.Prefixes)
	}
	return capacity
}

// restrict takes out of u the families that were not negotiated, and reports
// whether u is still to be delivered.
func restrict(u *attrs.Update, families Families) bool {
	if u.EndOfRIB {
		return families[u.Family]
	}
	foreign := func(p netip.Prefix) bool { return !families[attrs.FamilyOf(p)] }
	keepWithdrawnIDs(u, foreign)
	u.Withdrawn = slices.DeleteFunc(u.Withdrawn, foreign)
	u.Reach = slices.DeleteFunc(u.Reach, func(r attrs.Reach) bool {
		return len(r.Prefixes) == 0 || foreign(r.Prefixes[0])
	})
	return true
}
