package rib

import (
	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// prefetcher brings into the cache what the next prefixes of a batch will need.
// It changes nothing but the speed.
type prefetcher struct {
	store.Lookahead
	loaded store.Loaded
}

// forUpdates starts a window at the given prefix of the given Reach of updates[0].
func (f *prefetcher) forUpdates(p *pipeline, from *adjin.Neighbor, need quarantine.Need, updates []attrs.Update, reach, prefix int) {
	f.fill(updates, reach, prefix)
	f.loaded += from.Prefixes().Prefetch(f.findAndLoad(p, need))
}

func (f *prefetcher) fill(updates []attrs.Update, reach, prefix int) {
	f.Reset()
	for i := range updates {
		for _, rest := range updates[i].Reach[reach:] {
			for j, p := range rest.Prefixes[prefix:] {
				f.Add(p, j > 0)
				if f.Full() {
					return
				}
			}
			prefix = 0
		}
		reach = 0
	}
}

func (f *prefetcher) findAndLoad(p *pipeline, need quarantine.Need) []store.PrefixID {
	if need < quarantine.NeedOrigins {
		ids := f.Find(p.prefixes)
		f.load(p, ids, need)
		return ids
	}
	ids, outer := f.FindWithOuter(p.prefixes, p.quarantine.MayHaveCover)
	f.load(p, ids, need)
	f.loaded += p.quarantine.PrefetchCovers(outer, need)
	return ids
}

func (f *prefetcher) load(p *pipeline, ids []store.PrefixID, need quarantine.Need) {
	f.loaded += p.prefixes.Prefetch(ids) + p.quarantine.Prefetch(ids, need)
	if need >= quarantine.NeedOrigins {
		f.loaded += p.loc.Prefetch(ids) + p.backlog.decide.Prefetch(ids)
	}
}
