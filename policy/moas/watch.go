package moas

import (
	"cmp"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/policy"
)

// Watch implements policy.Watcher.
func (d *Defence) Watch(p netip.Prefix, candidates []policy.Candidate) (again bool) {
	claims, trustedList := d.gather(candidates)
	again = d.vouch(p, trustedList) && slices.ContainsFunc(candidates, func(c policy.Candidate) bool { return !c.Trusted })

	r := d.cases[p]
	var before Case
	if r != nil {
		before = r.Case
	}
	next := d.assess(p, claims, r)
	if !d.hasRoom(next, r, claims) {
		next = Case{Prefix: p}
	}
	if r != nil || next.State != "" {
		d.update(r, next, claims)
	}
	return again || before.Source != next.Source || !slices.Equal(before.Truth, next.Truth)
}

// gather returns the distinct claims, and the list on the trusted route in use.
func (d *Defence) gather(candidates []policy.Candidate) (claims []Claim, trustedList []attrs.ASN) {
	claims = d.claims[:0]
	for _, das := range [...]bool{false, true} {
		for _, c := range candidates {
			if c.DAS != das {
				continue
			}
			claim := Claim{Origin: d.originOf(c.Path), Neighbor: c.From.Address, Router: c.From.Router, Path: c.Path, DAS: das, InUse: c.InUse && !das}
			if !das {
				if c.Set.Unpack(&d.unpacked); d.hasList(&d.unpacked) {
					claim.List = d.unpacked.MOASList(d.config.Value)
				}
				claim.Trusted = c.Trusted
			}
			if claim.InUse && claim.Trusted && !claim.offOwnList() {
				trustedList = claim.List
			}
			claims = addClaim(claims, claim)
		}
	}
	d.claims = claims
	return claims, trustedList
}

func addClaim(claims []Claim, claim Claim) []Claim {
	known := false
	for i := range claims {
		if old := &claims[i]; old.Origin == claim.Origin {
			claim.Trusted = claim.Trusted || old.Trusted
			old.Trusted = claim.Trusted
			if claim.DAS || old.same(claim) {
				known, old.InUse = true, old.InUse || claim.InUse
			}
		}
	}
	if known {
		return claims
	}
	return append(claims, claim)
}

// vouch records the list that vouches for p's origins, and reports whether it is new.
func (d *Defence) vouch(p netip.Prefix, list []attrs.ASN) bool {
	old, known := d.vouched[p]
	switch {
	case len(list) < 2 || len(list) > maxList:
		delete(d.vouched, p)
	case !slices.Equal(old, list) && (known || len(d.vouched) < maxVouched):
		d.vouched[p] = list
		return true
	}
	return false
}

// inconsistent is the paper's check. A DAS path shows no list, so it is at fault
// only if its origin is missing from the list of the others.
func inconsistent(claims []Claim) bool {
	if len(claims) == 0 {
		return false
	}
	first := claims[0].implied()
	for _, c := range claims {
		if c.offOwnList() || c.DAS && !slices.Contains(first, c.Origin) || !c.DAS && !slices.Equal(first, c.implied()) {
			return true
		}
	}
	return false
}

// assess returns the case that the claims make, without its Claims and Since. It
// has no state if there is nothing to keep. r is the case so far, or nil.
func (d *Defence) assess(p netip.Prefix, claims []Claim, r *record) Case {
	conflict := inconsistent(claims)
	wasSettled := r != nil && r.State == Settled
	c := Case{Prefix: p}
	switch {
	case conflict:
		c.State = Listed
	case slices.ContainsFunc(claims, func(c Claim) bool { return c.Origin != claims[0].Origin }):
		c.State = Agreed
	}
	configured := d.config.Origins[p]
	doubtful := conflict && slices.ContainsFunc(claims, func(c Claim) bool { return c.List != nil || !c.Trusted })
	if !doubtful && !wasSettled && (!conflict || configured == nil) {
		return c
	}

	truth, source := configured, FromConfig
	if truth == nil && d.config.RPKI != nil {
		truth, source = d.config.RPKI(p), FromRPKI
	}
	// An origin that the config or a ROA names is as good as a trusted one.
	alarm := conflict && slices.ContainsFunc(claims, func(c Claim) bool {
		return c.List != nil || !c.Trusted && !slices.Contains(truth, c.Origin)
	})
	if truth == nil && r != nil {
		truth, source = r.answer, FromDNS
	}
	// A disproved origin stays so when the true ones go away.
	if wasSettled || source == FromConfig {
		alarm = alarm || slices.ContainsFunc(claims, func(c Claim) bool { return excludes(truth, c.Origin) })
	}
	switch {
	case alarm && truth != nil:
		c.State, c.Truth, c.Source = Settled, truth, source
	case alarm:
		c.State = Open
	}
	return c
}

// holderOf is the trusted origin of a prefix, or 0 if it has none. Unlike the
// other origins, it cannot be made up on the spot.
func holderOf(claims []Claim) attrs.ASN {
	if i := slices.IndexFunc(claims, func(c Claim) bool { return c.Trusted }); i >= 0 {
		return claims[i].Origin
	}
	return 0
}

func (d *Defence) hasRoom(next Case, r *record, claims []Claim) bool {
	conflict := next.State.IsConflict()
	switch {
	case r != nil && r.State.IsConflict() == conflict:
		return true
	case !conflict:
		return len(d.cases)-d.stats.Conflicts < maxListed
	case d.stats.Conflicts < maxConflicts/2 || next.Source == FromConfig:
		return true
	case d.stats.Conflicts < maxConflicts && d.shares[holderOf(claims)] < conflictShare:
		return true
	}
	d.stats.Untracked++
	return false
}

// suspicion ranks the claims of a conflict.
func (c *Case) suspicion(claim Claim) (rank int) {
	for _, sign := range [...]bool{c.Disproves(claim.Origin), claim.offOwnList(), !claim.Trusted, !claim.InUse} {
		if rank *= 2; sign {
			rank++
		}
	}
	return rank
}

// update replaces the case r, which may be nil, and raises the events.
func (d *Defence) update(r *record, next Case, claims []Claim) {
	p, now := next.Prefix, d.config.Now()
	if r == nil {
		r = new(record)
		d.cases[p] = r
	}
	old := r.Case
	was, is := old.State.IsConflict(), next.State.IsConflict()
	holder := holderOf(claims) // as hasRoom saw it, before the order changes
	slices.SortStableFunc(claims, func(a, b Claim) int { return cmp.Compare(next.suspicion(b), next.suspicion(a)) })
	next.Claims, next.Since = keep(claims), now
	if old.State != "" && was == is {
		next.Since, next.DNSError = old.Since, old.DNSError
	}
	r.Case = next

	if delete(d.truth, p); next.State == Settled {
		d.truth[p] = next.Truth
	}
	if next.State == "" {
		delete(d.cases, p)
	}
	d.ask(r)

	if was && !is {
		d.stats.Conflicts--
		d.shares[r.holder]--
		if d.shares[r.holder] == 0 {
			delete(d.shares, r.holder)
		}
		d.config.OnEvent(Event{now, Cleared, old})
	}
	if is && !was {
		d.stats.Conflicts++
		r.holder = holder
		d.shares[holder]++
	}
	joined := slices.ContainsFunc(next.Claims, func(c Claim) bool { return !slices.ContainsFunc(old.Claims, c.same) })
	if is && (!was || joined) {
		d.config.OnEvent(Event{now, Conflict, next})
	}
	if next.State == Settled && !slices.Equal(old.Truth, next.Truth) {
		d.config.OnEvent(Event{now, Resolved, next})
	}
}
