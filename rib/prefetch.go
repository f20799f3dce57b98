package rib

import (
	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// This file brings into the cache what the next prefixes of a batch will need.
// It changes nothing but the speed.

// lookAhead starts a window at the given prefix of the given Reach of updates[0].
func (p *pipeline) lookAhead(from *adjin.Neighbor, need quarantine.Need, updates []attrs.Update, reach, prefix int) {
	p.fillWindow(from, need.Window(), updates, reach, prefix)
	var ids, outer []store.PrefixID
	if need < quarantine.NeedOrigins {
		ids = p.ahead.Find(p.prefixes)
	} else {
		ids, outer = p.ahead.FindWithOuter(p.prefixes, p.quarantine.MayHaveCover)
	}
	if len(ids) > 0 {
		from.Prefixes().Prefetch(ids)
		p.prefetch(ids, need)
		p.quarantine.PrefetchCovers(outer, need)
	}
}

func (p *pipeline) fillWindow(from *adjin.Neighbor, size int, updates []attrs.Update, reach, prefix int) {
	p.ahead.Reset()
	for i := range updates {
		for _, rest := range updates[i].Reach[reach:] {
			run := rest.Prefixes[prefix:]
			run = run[:min(len(run), size)]
			p.ahead.Add(run)
			from.PrefetchImport(rest.Set, run)
			size, prefix = size-len(run), 0
			if size == 0 {
				return
			}
		}
		reach = 0
	}
}

// prefetch is for prefixes whose rows have been asked for.
func (p *pipeline) prefetch(ids []store.PrefixID, need quarantine.Need) {
	p.loc.Prefetch(ids)
	p.backlog.decide.Prefetch(ids)
	p.quarantine.Prefetch(ids, need)
}
