package rib

import (
	"net/netip"

	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/locrib"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// pipeline calls the parts of the RIB in order. Nothing else changes a route.
type pipeline struct {
	clock      *store.Clock
	prefixes   *store.Prefixes
	in         *adjin.Table
	quarantine *quarantine.Quarantine
	loc        *locrib.Table

	own        ownRoutes
	blackholes blackholes

	backlog backlog
	ahead   store.Lookahead

	onRouteChange func(netip.Prefix, attrs.Path)
}

// announce takes in a route or a notice. It reports whether a fast path applied.
func (p *pipeline) announce(importer *adjin.Importer, prefix netip.Prefix, id store.PrefixID) (fast bool) {
	from, verdict := importer.From(), importer.Verdict(prefix)
	if rid := p.in.RouteFrom(id, from); rid != 0 {
		from.UnmarkStale(id, rid)
		if verdict != p.in.Route(rid).Verdict() {
			p.replace(id, rid, verdict)
			p.decide(id)
		}
		return false
	}
	var outcome quarantine.Outcome
	fast = p.quarantine.Added(id, p.in.Add(id, from, verdict), &outcome)
	if !fast {
		p.quarantine.Decide(id, &outcome)
	}
	p.install(id, &outcome)
	return fast
}

// withdraw takes out a neighbour's route or notice, if it has one.
func (p *pipeline) withdraw(from *adjin.Neighbor, prefix netip.Prefix) {
	if id := p.Find(prefix); id != 0 && from.Prefixes().Has(id) {
		p.remove(id, p.in.RouteFrom(id, from))
		p.decide(id)
	}
}

// reimport runs import policy and the defences again on every route of a prefix.
func (p *pipeline) reimport(id store.PrefixID) {
	p.quarantine.Reimporting(id)
	for rid, rt := range p.in.Routes(id) {
		importer := p.in.Reimport(rt)
		if verdict := importer.Verdict(p.prefixes.Prefix(id)); verdict != rt.Verdict() {
			p.replace(id, rid, verdict)
		}
		importer.Close()
	}
	p.quarantine.Reimported(id)
	p.loc.Reimported(id)
}

func (p *pipeline) replace(id store.PrefixID, rid adjin.RouteID, verdict adjin.Verdict) {
	p.reportPostponed(id)
	change := p.quarantine.Replacing(id, rid, verdict)
	p.in.Replace(id, rid, verdict)
	p.quarantine.Replaced(id, rid, change)
}

func (p *pipeline) remove(id store.PrefixID, rid adjin.RouteID) {
	p.reportPostponed(id)
	p.quarantine.Removing(id, rid)
	p.in.Remove(id, rid)
}

// decide runs the decision process for a prefix, after any change to it.
func (p *pipeline) decide(id store.PrefixID) {
	var outcome quarantine.Outcome
	p.quarantine.Decide(id, &outcome)
	p.install(id, &outcome)
	p.DropIfUnused(id)
}

func (p *pipeline) install(id store.PrefixID, outcome *quarantine.Outcome) {
	if p.onRouteChange != nil && outcome.Route != 0 && outcome.Route != p.loc.Route(id) {
		p.onRouteChange(p.prefixes.Prefix(id), p.in.Path(outcome.Route))
	}
	p.loc.Install(id, outcome)
	if p.own.aggregates != nil {
		p.own.installed(id)
	}
	if p.blackholes.requests.Size() > 0 {
		p.blackholes.decided(id)
	}
	if outcome.Reimport {
		p.backlog.addReimport(id)
	}
	if dependents := p.quarantine.Dependents(id, outcome.AsCover); dependents != nil {
		p.revisitInside(id, dependents)
	}
}
