package store

import (
	"net/netip"

	"dbgp/attrs"
)

// PrefixID is the number of a prefix in Prefixes. 0 means none. The number of a
// prefix that has been removed is used again.
type PrefixID uint32

// Prefixes numbers the prefixes of a table, and keeps them in order.
type Prefixes struct {
	rows      Slab[PrefixID, row]
	reserved  uintptr // of row.fields
	index     index
	byFamily  [attrs.NumFamilies]Bitmap
	unindexed Bitmap

	defaults [attrs.NumFamilies]PrefixID
	shortest [attrs.NumFamilies]int
	searches [1024]outerSearch
}

// outerSearch caches a result of AppendOuter, which one route's arrival needs
// several times.
type outerSearch struct {
	around  key
	changes uint64 // of the index, when it was last right
	ids     []PrefixID
}

// NewPrefixes returns an empty table. AppendOuter ignores the prefixes that are
// shorter than shortest, but for the default routes.
func NewPrefixes(shortest func(attrs.Family) int) *Prefixes {
	t := &Prefixes{index: index{long: map[PrefixID]netip.Prefix{}}}
	for f := range t.shortest {
		t.shortest[f] = shortest(attrs.Family(f))
	}
	return t
}

// Len returns the number of prefixes.
func (t *Prefixes) Len() int { return t.rows.Len() }

// Last returns the highest ID that has ever been in use.
func (t *Prefixes) Last() PrefixID { return t.rows.Last() }

// InUse reports whether an ID from 1 to Last names a prefix.
func (t *Prefixes) InUse(id PrefixID) bool { return t.rows.At(id).key != noKey }

// Prefix returns the prefix that has an ID.
func (t *Prefixes) Prefix(id PrefixID) netip.Prefix { return t.index.prefix(t.rows.At(id).key, id) }

// Family is quicker than asking Prefix.
func (t *Prefixes) Family(id PrefixID) attrs.Family { return t.rows.At(id).key.family() }

// IsHost reports whether a prefix is a single address.
func (t *Prefixes) IsHost(id PrefixID) bool {
	return t.rows.At(id).key.bits() >= 32 && t.Prefix(id).IsSingleIP()
}

// IsDefault reports whether a prefix is 0.0.0.0/0 or ::/0.
func (t *Prefixes) IsDefault(id PrefixID) bool {
	return id == t.defaults[attrs.IPv4] || id == t.defaults[attrs.IPv6]
}

// Default returns the default route's prefix if that lies around another, or 0.
func (t *Prefixes) Default(around PrefixID) PrefixID {
	if all := t.defaults[t.Family(around)]; all != around {
		return all
	}
	return 0
}

// Region returns that of a prefix.
func (t *Prefixes) Region(id PrefixID) Region { return t.rows.At(id).key.region() }

// OfFamily returns the set of a family's prefixes, which the caller must not change.
func (t *Prefixes) OfFamily(f attrs.Family) *Bitmap { return &t.byFamily[f] }

// AddAllTo adds every prefix to a set.
func (t *Prefixes) AddAllTo(set *Bitmap) {
	for f := range t.byFamily {
		set.AddAll(&t.byFamily[f])
	}
}

// Find returns p's ID, or 0.
func (t *Prefixes) Find(p netip.Prefix) PrefixID {
	_, id := t.index.seek(p)
	return id
}

// FindOrAdd returns p's ID, and whether p had to be added.
func (t *Prefixes) FindOrAdd(p netip.Prefix, hint Hint) (id PrefixID, added bool) {
	var at position
	k := keyOf(p)
	switch {
	case k.isLong():
		at, id = t.index.seekLong(p)
	case hint.id != 0 && t.rows.At(hint.id).key == k:
		id = hint.id
	default:
		at, id = t.index.seekNear(k, hint.at)
	}
	if id != 0 {
		return id, false
	}
	id = t.addRow(p, k)
	t.enter(at, k, id)
	return id, true
}

func (t *Prefixes) addRow(p netip.Prefix, k key) PrefixID {
	id, r := t.rows.Alloc()
	r.key = k
	t.byFamily[k.family()].Add(id)
	if k.isLong() {
		t.index.long[id] = p
	}
	return id
}

// enter puts a row where it can be found.
func (t *Prefixes) enter(at position, k key, id PrefixID) {
	t.index.insert(at, k, id)
	if k.bits() == 0 {
		t.defaults[k.family()] = id
	}
}

// Remove takes a prefix out.
func (t *Prefixes) Remove(id PrefixID) {
	at, _ := t.index.seek(t.Prefix(id))
	t.index.delete(at)
	if t.IsDefault(id) {
		t.defaults[t.Family(id)] = 0
	}
	t.freeRow(id)
}

func (t *Prefixes) freeRow(id PrefixID) {
	t.byFamily[t.Family(id)].Remove(id)
	if t.rows.At(id).key.isLong() {
		delete(t.index.long, id)
	}
	t.rows.Free(id)
	t.rows.At(id).key = noKey
}

// AppendOuter appends the prefixes that strictly contain a prefix, the closest
// first, down to the shortest length given to NewPrefixes, and then the default route.
func (t *Prefixes) AppendOuter(ids []PrefixID, id PrefixID) []PrefixID {
	k := t.rows.At(id).key
	switch s := t.searchFor(k); {
	case k.isLong():
		p := t.Prefix(id)
		at, _ := t.index.seekLong(p)
		ids = t.index.appendOuter(ids, p, at, t.shortest[k.family()])
	case s.around == k && !t.index.outerMayDiffer(k, s.changes):
		s.changes, ids = t.index.changes, append(ids, s.ids...)
	default:
		at, _ := t.index.seekKey(k)
		ids = append(ids, t.searchOuter(k, at)...)
	}
	if all := t.Default(id); all != 0 {
		ids = append(ids, all)
	}
	return ids
}

func (t *Prefixes) searchFor(k key) *outerSearch {
	return &t.searches[uint64(k)*0x9e3779b97f4a7c15>>54]
}

// searchOuter caches what lies around k, which is not long. at is where it is or would go.
func (t *Prefixes) searchOuter(k key, at position) []PrefixID {
	s := t.searchFor(k)
	s.around, s.changes = k, t.index.changes
	s.ids = t.index.appendShorter(s.ids[:0], k, at, k.bits()-1, t.shortest[k.family()])
	return s.ids
}

// AppendContaining appends p, if it is there, and every prefix that contains it,
// the longest first.
func (t *Prefixes) AppendContaining(ids []PrefixID, p netip.Prefix) []PrefixID {
	at, id := t.index.seek(p)
	if id != 0 {
		ids = append(ids, id)
	}
	return t.index.appendOuter(ids, p, at, 0)
}

// AddInside adds to a set those members of among that lie strictly inside a
// prefix. It looks at up to limit prefixes, and reports whether there were more.
func (t *Prefixes) AddInside(outer PrefixID, among, to *Bitmap, limit int) (more bool) {
	if k := t.rows.At(outer).key; k.bits() == t.index.longest[k.family()] && !k.isLong() {
		return false // as for most of a real table
	}
	t.index.scanWithin(t.Prefix(outer), func(id PrefixID) bool {
		if id == outer {
			return true
		}
		limit--
		if limit >= 0 && among.Has(id) {
			to.Add(id)
		}
		return limit >= 0
	})
	return limit < 0
}

// VisitWithin visits p, if it is there, and every prefix inside it. visit must
// not add or remove a prefix.
func (t *Prefixes) VisitWithin(p netip.Prefix, visit func(PrefixID)) {
	t.index.scanWithin(p, func(id PrefixID) bool {
		visit(id)
		return true
	})
}

// AppendWithin appends the first of those, until there are limit.
func (t *Prefixes) AppendWithin(ids []PrefixID, p netip.Prefix, limit int) []PrefixID {
	t.index.scanWithin(p, func(id PrefixID) bool {
		ids = append(ids, id)
		return len(ids) < limit
	})
	return ids
}

// After returns the first prefix that follows last inside outer and is wanted,
// or 0. Either prefix may be invalid, for the start and for everything.
func (t *Prefixes) After(last, outer netip.Prefix, wanted func(PrefixID) bool) (netip.Prefix, PrefixID) {
	return t.index.after(last, outer, wanted)
}
