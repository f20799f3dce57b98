package rib

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// backlog is the work that has been put off.
type backlog struct {
	decide   store.Bitmap // prefixes to decide again
	reimport store.Bitmap // of those, the ones whose routes are imported again first
	covers   store.Bitmap // changed covers whose dependents are not all in decide yet

	aggregates []netip.Prefix // of ours, to announce or withdraw

	nextPrefix, lastCover store.PrefixID
	prefetched            store.Stretch
}

func (b *backlog) len() int { return b.decide.Len() + b.covers.Len() + len(b.aggregates) }

func (b *backlog) addReimport(id store.PrefixID) {
	b.decide.Add(id)
	b.reimport.Add(id)
}

func (b *backlog) addAllReimport(ids *store.Bitmap) {
	b.decide.AddAll(ids)
	b.reimport.AddAll(ids)
}

// Rejudge is RIB.Rejudge.
func (p *pipeline) Rejudge(prefix netip.Prefix) {
	p.prefixes.VisitWithin(prefix, p.backlog.addReimport)
}

// Revisit has prefixes decided again.
func (p *pipeline) Revisit(ids *store.Bitmap) { p.backlog.decide.AddAll(ids) }

// revisitedAtOnce bounds what one route can cost. A neighbour could otherwise park
// a million prefixes inside a cover, and have them scanned with each small UPDATE.
const revisitedAtOnce = 256

// revisitInside has the dependents inside a changed one decided again.
func (p *pipeline) revisitInside(id store.PrefixID, dependents *store.Bitmap) {
	if bits := p.prefixes.Prefix(id).Bits(); bits > 0 && bits < ShortestCover(p.prefixes.Family(id)) {
		return
	}
	if more := p.prefixes.AddInside(id, dependents, &p.backlog.decide, revisitedAtOnce); more {
		p.backlog.covers.Add(id)
	}
}

// finishCover finishes revisitInside for the next cover in turn, if any is left.
func (p *pipeline) finishCover() {
	b := &p.backlog
	b.lastCover = cmp.Or(b.covers.Next(b.lastCover+1), b.covers.Next(0))
	if id := b.lastCover; id != 0 {
		b.covers.Remove(id)
		if dependents := p.quarantine.Dependents(id, quarantine.TrustChanged); dependents != nil {
			p.prefixes.AddInside(id, dependents, &b.decide, math.MaxInt)
		}
		p.DropIfUnused(id)
	}
}

// work does deadlines first, then the backlog, and last the events of a storm.
func (p *pipeline) work(budget int) {
	b := &p.backlog
	if offersChanged := p.quarantine.Tick(&b.decide); offersChanged {
		p.loc.OffersChanged()
	}
	for ; budget > 0; budget-- {
		due, searching := p.quarantine.NextDue()
		if due != 0 {
			p.refresh(due)
		}
		if searching {
			continue
		}
		if len(b.aggregates) > 0 {
			aggregate := b.aggregates[0]
			b.aggregates = b.aggregates[1:]
			p.own.sync(aggregate)
			continue
		}
		if b.len() == 0 {
			if p.quarantine.Storm.Due() > p.clock.Now() {
				return
			}
			budget -= p.reportSomePostponed()
			continue
		}
		b.nextPrefix = b.decide.Next(b.nextPrefix)
		if b.nextPrefix == 0 {
			p.finishCover()
			continue
		}
		if ids := b.prefetched.From(&b.decide, b.nextPrefix, quarantine.NeedEveryPath.Window()); len(ids) > 0 {
			p.prefixes.Prefetch(ids)
			p.prefetch(ids, quarantine.NeedEveryPath)
		}
		p.refresh(b.nextPrefix)
	}
}

func (p *pipeline) deadline() store.Stamp {
	if p.backlog.len() > 0 {
		return p.clock.Now()
	}
	return p.quarantine.Deadline()
}

func (p *pipeline) isBehind(id store.PrefixID) bool {
	return p.backlog.decide.Has(id) || p.quarantine.IsDue(id)
}

// catchUp does a prefix's outstanding work, and reports whether it is still there.
func (p *pipeline) catchUp(id store.PrefixID) bool {
	inUse := p.refreshIfBehind(id)
	p.reportPostponed(id)
	return inUse
}

// Sending is catchUp for a prefix that is being sent on, which need not wait for events.
func (p *pipeline) Sending(id store.PrefixID) bool {
	inUse := p.refreshIfBehind(id)
	p.quarantine.Storm.Sent(id, p.clock.Now())
	return inUse
}

func (p *pipeline) refreshIfBehind(id store.PrefixID) (inUse bool) {
	if !p.isBehind(id) {
		return true
	}
	p.refresh(id)
	return p.prefixes.InUse(id)
}

// catchUpOuter does the outstanding work of the prefixes around one, outermost
// first, so that it never takes trust from a route that has left.
func (p *pipeline) catchUpOuter(id store.PrefixID) {
	if p.backlog.decide.Len() == 0 && !p.quarantine.AnyDue() {
		return
	}
	var buffer [8]store.PrefixID
	for _, outer := range slices.Backward(p.prefixes.AppendOuter(buffer[:0], id)) {
		p.refreshIfBehind(outer)
	}
}

// refresh removes a prefix's withdrawn routes, imports the others again if that
// is due, and decides it.
func (p *pipeline) refresh(id store.PrefixID) {
	if p.quarantine.IsDue(id) {
		p.reportPostponed(id) // or a route would mature unreported
	}
	p.backlog.decide.Remove(id)
	for rid, rt := range p.in.Routes(id) {
		if p.in.Source(rt.Set()).Withdrawn().Has(id) {
			p.remove(id, rid)
		}
	}
	if p.backlog.reimport.Has(id) {
		p.backlog.reimport.Remove(id)
		p.reimport(id)
	}
	p.decide(id)
}

// reportPostponed raises a prefix's events, if a storm has put them off.
func (p *pipeline) reportPostponed(id store.PrefixID) {
	if !p.quarantine.Storm.Unreported().Has(id) {
		return
	}
	if reimport := p.quarantine.ReportPostponed(id); reimport {
		p.backlog.addReimport(id)
	}
}

// reportSomePostponed reports a window of them, and returns how many.
func (p *pipeline) reportSomePostponed() int {
	var stretch store.Stretch
	unreported := p.quarantine.Storm.Unreported()
	ids := stretch.Take(unreported, unreported.Next(0), quarantine.NeedEveryPath.Window())
	p.prefixes.Prefetch(ids)
	p.quarantine.PrefetchPostponed(ids)
	for _, id := range ids {
		p.reportPostponed(id)
	}
	return len(ids)
}
