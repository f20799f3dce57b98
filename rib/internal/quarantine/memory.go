package quarantine

import (
	"iter"

	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// memory keeps the trusted paths that have left, so that a flap starts no new wait.
type memory struct {
	*inputs
	states  *states
	links   *links
	revisit *store.Bitmap

	first store.Column[store.PrefixID, adjin.FormerID] // the newest
	memoryLimit
}

func (m *memory) expiry(r *adjin.Former) store.Stamp { return r.Left().Add(m.config.Remember) }

// has reports whether a prefix has remembered paths, expired or not.
func (m *memory) has(id store.PrefixID) bool { return m.first.Get(id) != 0 }

// all yields a prefix's remembered paths, expired or not.
func (m *memory) all(id store.PrefixID) iter.Seq[*adjin.Former] {
	return func(yield func(*adjin.Former) bool) {
		for f := m.first.Get(id); f != 0 && yield(m.in.Former(f)); f = *m.in.Former(f).Next() {
		}
	}
}

// of yields those that have not expired.
func (m *memory) of(id store.PrefixID) iter.Seq[*adjin.Former] {
	return func(yield func(*adjin.Former) bool) {
		for r := range m.all(id) {
			if m.expiry(r) <= m.clock.Now() || !yield(r) {
				return
			}
		}
	}
}

// newest returns the path that left last, or 0.
func (m *memory) newest(id store.PrefixID) adjin.SetID {
	for r := range m.of(id) {
		return r.Path()
	}
	return 0
}

// find returns the link to a remembered path, expired or not, or nil.
func (m *memory) find(id store.PrefixID, set adjin.SetID) *adjin.FormerID {
	if !m.has(id) {
		return nil
	}
	for link := m.first.At(id); *link != 0; link = m.in.Former(*link).Next() {
		if m.samePath(m.in.Former(*link).Path(), set) {
			return link
		}
	}
	return nil
}

// vouches reports whether what find returned for a path makes it trusted.
func (m *memory) vouches(link *adjin.FormerID, set *adjin.Set) bool {
	return link != nil && m.expiry(m.in.Former(*link)) > m.clock.Now() && set.PathLen <= MaxComparedHops
}

// add keeps a trusted path that left at the given time.
func (m *memory) add(id store.PrefixID, set adjin.SetID, left store.Stamp) {
	from := m.in.Source(set)
	if m.config.Mode == Off || left.Add(m.config.Remember) <= m.clock.Now() || from == m.in.Local || m.in.Set(set).IsBlackhole() {
		return
	}
	if from != m.in.Restored && m.isFull(set) && !m.evictFor(set) {
		return
	}
	if same := m.find(id, set); same != nil {
		left = max(left, m.in.Former(*same).Left())
		m.remove(id, same)
	}
	link := m.first.At(id)
	for *link != 0 && m.in.Former(*link).Left() > left {
		link = m.in.Former(*link).Next()
	}
	path := m.in.InsertFormer(link, set, left).Path()
	m.states.prefix(id).set(coverChanged, true)
	m.links.count(path, 1)
	m.weigh(path, 1)
	m.states.trustIn[m.prefixes.Region(id)]++
	if from != m.in.Restored {
		m.forgetOldest(id)
	}
}

// forgetOldest keeps MaxRemembered paths. Restored ones do not count, since a
// restart must not cost a route its trust, however many there were.
func (m *memory) forgetOldest(id store.PrefixID) {
	kept := 0
	m.forget(id, func(r *adjin.Former) bool {
		if m.in.Source(r.Path()) == m.in.Restored {
			return false
		}
		kept++
		return kept > MaxRemembered
	})
}

// forgetPresent drops a path that is back. It is remembered afresh when it leaves.
func (m *memory) forgetPresent(id store.PrefixID, set adjin.SetID) {
	if link := m.find(id, set); link != nil {
		m.remove(id, link)
	}
}

func (m *memory) forgetExpired(id store.PrefixID) {
	m.forget(id, func(r *adjin.Former) bool { return m.expiry(r) <= m.clock.Now() })
}

// nextExpiry returns when a prefix's oldest path expires, or Never.
func (m *memory) nextExpiry(id store.PrefixID) store.Stamp {
	next := store.Never
	for r := range m.all(id) {
		next = m.expiry(r)
	}
	return next
}

// forgetRejected leaves a rejected route's path no trust to come back to.
// Another neighbour's copy of the path is kept, or anyone could erase a path by
// announcing it in a form that is rejected.
func (m *memory) forgetRejected(id store.PrefixID, rejected adjin.SetID) {
	m.forgetPaths(id, func(path adjin.SetID) bool {
		from := m.in.Source(path)
		itsOwn := from.Speaker() == m.in.Source(rejected).Speaker() || from == m.in.Restored && m.in.Set(rejected).PassedImport()
		return itsOwn && m.samePath(path, rejected)
	})
}

// forgetPaths drops the remembered paths that match, and the reference path if it does.
func (m *memory) forgetPaths(id store.PrefixID, match func(adjin.SetID) bool) {
	m.forget(id, func(r *adjin.Former) bool { return match(r.Path()) })
	if state := m.states.prefix(id); state.reference != 0 && match(state.reference) {
		m.in.Assign(&state.reference, 0)
	}
}

func (m *memory) forget(id store.PrefixID, match func(*adjin.Former) bool) {
	if !m.has(id) {
		return
	}
	for link := m.first.At(id); *link != 0; {
		if r := m.in.Former(*link); match(r) {
			m.remove(id, link)
		} else {
			link = r.Next()
		}
	}
}

func (m *memory) remove(id store.PrefixID, link *adjin.FormerID) {
	path := m.in.Former(*link).Path()
	m.states.prefix(id).set(coverChanged, true)
	m.states.trustIn[m.prefixes.Region(id)]--
	m.weigh(path, -1)
	m.links.count(path, -1)
	m.in.RemoveFormer(link)
}
