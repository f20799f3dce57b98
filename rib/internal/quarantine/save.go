package quarantine

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Saved is what a restart must keep of one prefix. It holds ages, not dates,
// so neither downtime nor the wall clock counts.
type Saved struct {
	Prefix  netip.Prefix
	Trusted []SavedPath
	Waiting []SavedAge
	// Reference is the reference path, if HasReference.
	Reference    attrs.Path
	HasReference bool
	// ReferenceNumber is as SavedPath.Number.
	ReferenceNumber uint32
}

// SavedPath is a trusted path. Gone is how long ago it left: 0 if it is present.
type SavedPath struct {
	Path attrs.Path
	Gone time.Duration
	// Number, unless it is 0, must stand for this path alone throughout one RestoreAll,
	// which then need not search for the path. Numbers should count from 1.
	Number uint32
}

// SavedAge is how long a suspicious route or a DAS path has waited.
type SavedAge struct {
	Neighbor netip.Addr
	Path     attrs.Path
	Age      time.Duration
}

const (
	// savedAgesLast is how long after a restart a waiting path may resume.
	savedAgesLast = time.Hour
	// maxSavedAge keeps restored moments on the RIB's clock.
	maxSavedAge = 365 * 24 * time.Hour
)

// Save overwrites s with what a restart must keep of a prefix, and reuses its slices.
func (q *Quarantine) Save(id store.PrefixID, s *Saved) {
	now := q.clock.Now()
	*s = Saved{Prefix: q.prefixes.Prefix(id), Trusted: s.Trusted[:0], Waiting: s.Waiting[:0]}
	for rid, rt := range q.in.Routes(id) {
		from, set := q.peerOf(rt.Set()), q.in.Set(rt.Set())
		switch {
		case from.Local, set.IsBlackhole():
		case q.states.route(rid).is(trusted):
			s.Trusted = append(s.Trusted, SavedPath{Path: set.Path()})
		case rt.Accepted() && !isJudged(set):
			s.Waiting = append(s.Waiting, SavedAge{from.Address, set.Path(), now.Sub(rt.Since())})
		}
		for path, since := range q.dasIn.waiting(rid) {
			s.Waiting = append(s.Waiting, SavedAge{from.Address, path, now.Sub(since)})
		}
	}
	for r := range q.memory.of(id) {
		s.Trusted = append(s.Trusted, SavedPath{Path: q.in.Path(r.Path()), Gone: now.Sub(r.Left())})
	}
	if reference := q.states.prefix(id).reference; reference != 0 && len(s.Trusted) > 0 {
		s.Reference, s.HasReference = q.in.Path(reference), true
	}
}

// RestoreAges lets a prefix's waiting paths resume their age when they are
// announced again within the hour.
func (q *Quarantine) RestoreAges(s *Saved) {
	for _, age := range s.Waiting {
		q.savedAges.add(s.Prefix, age)
	}
}

// RestoreTrust brings back a prefix's trusted paths as remembered ones, which
// rules out warm-up. Unless there is nothing to decide, the caller then calls Decide.
func (q *Quarantine) RestoreTrust(id store.PrefixID, s *Saved, paths *adjin.RestoredPaths) (decided bool) {
	for i := range s.Trusted {
		if t := &s.Trusted[i]; !q.in.Denials.Match(s.Prefix, t.Path) {
			q.memory.add(id, paths.Set(t.Path, t.Number), q.ago(t.Gone))
		}
	}
	if !q.memory.has(id) {
		return false
	}
	q.warmUp.ends = q.clock.Now()
	state := q.states.prefix(id)
	if s.HasReference && !q.in.Denials.Match(s.Prefix, s.Reference) {
		q.in.Assign(&state.reference, paths.Set(s.Reference, s.ReferenceNumber))
	}
	if q.in.HasRoutes(id) || q.inDoubt.Len() > 0 || state.is(inOwnSpace) {
		return false
	}
	q.deadlines.Update(id)
	q.stats.Changes++
	return true
}

// ForgetTrust undoes RestoreTrust for a prefix that has no routes.
func (q *Quarantine) ForgetTrust(id store.PrefixID) {
	q.memory.forgetPaths(id, func(adjin.SetID) bool { return true })
	q.deadlines.Update(id)
}

func (i *inputs) ago(d time.Duration) store.Stamp {
	return i.clock.Now().Add(-min(max(d, 0), maxSavedAge))
}

// savedAges holds the ages from before a restart until their paths are back.
type savedAges struct {
	*inputs
	ages   map[savedKey][]SavedAge
	expire store.Stamp
}

type savedKey struct {
	prefix   netip.Prefix
	neighbor netip.Addr
}

func (s *savedAges) add(p netip.Prefix, age SavedAge) {
	if s.ages == nil {
		s.ages, s.expire = map[savedKey][]SavedAge{}, s.clock.Now().Add(savedAgesLast)
	}
	k := savedKey{p, age.Neighbor}
	s.ages[k] = append(s.ages[k], age)
}

// take returns since when a path had waited before the restart, or now.
func (s *savedAges) take(id store.PrefixID, from *adjin.Neighbor, path attrs.Path) store.Stamp {
	if len(s.ages) == 0 {
		return s.clock.Now()
	}
	k := savedKey{s.prefixes.Prefix(id), from.Peer().Address}
	ages := s.ages[k]
	i := slices.IndexFunc(ages, func(age SavedAge) bool { return age.Path.SameHops(path) })
	if i < 0 {
		return s.clock.Now()
	}
	since := s.ago(ages[i].Age)
	if len(ages) == 1 {
		delete(s.ages, k)
	} else {
		s.ages[k] = slices.Delete(ages, i, i+1)
	}
	return since
}

func (s *savedAges) forgetIfExpired() {
	if s.expire <= s.clock.Now() {
		s.ages, s.expire = nil, store.Never
	}
}
