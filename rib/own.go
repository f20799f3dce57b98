package rib

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/trie"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// An Origination is a route of ours that stands for something outside BGP.
type Origination struct {
	// Set is the route's attributes. Those of Config.Own go first.
	Set attrs.Set
	// InKernel says that the kernel has a route of its own for exactly this
	// prefix, and so is given none.
	InKernel bool
}

// Originate adds or changes a route of ours, until Retract. It is also what
// announces a prefix of Config.Own that has the condition WhenOriginated.
func (r *RIB) Originate(p netip.Prefix, o Origination) {
	r.p.own.originated[p] = o
	r.p.own.sync(p)
}

// Retract undoes Originate.
func (r *RIB) Retract(p netip.Prefix) {
	delete(r.p.own.originated, p)
	r.p.own.sync(p)
}

// Announce sends eBGP neighbours a route of ours for p, until Unannounce. It takes
// no part in selection, so the kernel and the other routers of our AS keep the
// routes that they have. It goes to the neighbours in to, or else as
// [locrib.Announcement] says, and only as far as their export policies allow.
func (r *RIB) Announce(p netip.Prefix, set attrs.Set, to []netip.Addr) {
	id := r.p.findOrAdd(p, store.Hint{})
	importer := r.p.in.Local.Import(set)
	defer importer.Close()
	r.p.loc.Announce(id, importer.Verdict(p).Set, slices.Clone(to))
	r.p.decide(id)
}

// Unannounce undoes Announce.
func (r *RIB) Unannounce(p netip.Prefix) {
	if id := r.p.Find(p); id != 0 {
		r.p.loc.Unannounce(id)
		r.p.DropIfUnused(id)
	}
}

// ownRoutes keeps our own routes in Adj-RIB-In while their conditions hold.
type ownRoutes struct {
	p          *pipeline
	configured map[netip.Prefix]Own
	originated map[netip.Prefix]Origination

	aggregates   *trie.Table[*int] // how many of contributing lie inside each; nil if there are none
	contributing store.Bitmap
}

// configure brings our routes from the earlier list to a new one.
func (o *ownRoutes) configure(list []Own) {
	gone := o.configured
	o.configured = make(map[netip.Prefix]Own, len(list))
	var suppressing []netip.Prefix
	for _, own := range list {
		o.configured[own.Prefix] = own
		if own.Suppress {
			suppressing = append(suppressing, own.Prefix)
		}
	}
	o.p.loc.Suppress(suppressing)
	o.countContributors(list)
	for _, own := range list {
		if was, ok := gone[own.Prefix]; !ok || !slices.Equal(was.Origins, own.Origins) {
			o.p.Rejudge(own.Prefix)
		}
		delete(gone, own.Prefix)
		o.sync(own.Prefix)
	}
	for prefix := range gone {
		o.p.Rejudge(prefix)
		o.sync(prefix)
	}
}

// sync announces or withdraws our route for a prefix.
func (o *ownRoutes) sync(prefix netip.Prefix) {
	p := o.p
	route, wanted := o.routeFor(prefix)
	if !wanted {
		if id := p.Find(prefix); id != 0 {
			p.loc.LeaveToKernel(id, false)
		}
		p.withdraw(p.in.Local, prefix)
		return
	}
	if route.Set.IsZero() {
		route.Set = new(attrs.Attributes).Pack()
	}
	importer := p.in.Local.Import(route.Set)
	defer importer.Close()
	id := p.findOrAdd(prefix, store.Hint{})
	p.loc.LeaveToKernel(id, route.InKernel)
	p.announce(importer, prefix, id)
}

func (o *ownRoutes) routeFor(prefix netip.Prefix) (route Origination, wanted bool) {
	route, wanted = o.originated[prefix]
	own, configured := o.configured[prefix]
	if !configured {
		return route, wanted
	}
	route.Set = own.Set
	switch own.When {
	case Always:
		return route, true
	case WhenMoreSpecific:
		contributors, _ := o.aggregates.Get(prefix)
		return route, *contributors > 0
	}
	return route, wanted
}

func (o *ownRoutes) countContributors(list []Own) {
	o.aggregates, o.contributing = nil, store.Bitmap{}
	for _, own := range list {
		if own.When != WhenMoreSpecific {
			continue
		}
		if o.aggregates == nil {
			o.aggregates = new(trie.Table[*int])
		}
		o.aggregates.Insert(own.Prefix, new(int))
	}
	for _, own := range list {
		if own.When == WhenMoreSpecific {
			o.p.prefixes.VisitWithin(own.Prefix, o.installed)
		}
	}
}

// installed counts a prefix's route in Loc-RIB toward the aggregates around it.
// Those that gain their first or lose their last are left to the backlog.
func (o *ownRoutes) installed(id store.PrefixID) {
	contributes := o.contributes(o.p.loc.Route(id))
	if contributes == o.contributing.Has(id) {
		return
	}
	o.contributing.Set(id, contributes)
	prefix := o.p.prefixes.Prefix(id)
	for aggregate, count := range o.aggregates.Supernets(prefix) {
		if aggregate == prefix {
			continue
		}
		before := *count
		if contributes {
			*count++
		} else {
			*count--
		}
		due := &o.p.backlog.aggregates
		if (before == 0 || *count == 0) && !slices.Contains(*due, aggregate) {
			*due = append(*due, aggregate)
		}
	}
}

// contributes leaves out routes that deliver nothing, and those that we would not
// pass on to a provider.
func (o *ownRoutes) contributes(route adjin.SetID) bool {
	return route != 0 && !o.p.in.Discards(o.p.in.Set(route)) && !o.p.in.Source(route).Peer().Relationship.Upstream()
}
