package rib

import (
	"net/netip"

	"dbgp/rib/internal/store"
)

// A prefix lives while it has a route, a remembered path or an announcement, or has yet to be
// withdrawn from a neighbour or the kernel.

// Find returns a prefix's ID, after bringing it up to date, or 0.
func (p *pipeline) Find(prefix netip.Prefix) store.PrefixID {
	if id := p.prefixes.Find(prefix); id != 0 && p.catchUp(id) {
		return id
	}
	return 0
}

// findOrAdd is Find that adds a missing prefix, which the caller then has decided.
// Events that a storm has put off stay put off.
func (p *pipeline) findOrAdd(prefix netip.Prefix, hint store.Hint) store.PrefixID {
	id, added := p.prefixes.FindOrAdd(prefix, hint)
	if added {
		p.quarantine.AddPrefix(id)
	} else if !p.refreshIfBehind(id) {
		return p.findOrAdd(prefix, store.Hint{}) // catching up has removed it
	}
	return id
}

// DropIfUnused removes a decided prefix that nothing needs.
func (p *pipeline) DropIfUnused(id store.PrefixID) {
	if p.in.HasRoutes(id) || p.quarantine.Remembers(id) || p.isBehind(id) || p.backlog.covers.Has(id) || p.loc.Announces(id) {
		return
	}
	p.quarantine.ForgetPrefix(id)
	if needed := p.loc.ForgetPrefix(id); !needed {
		p.prefixes.Remove(id)
	}
}
