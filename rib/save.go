package rib

import (
	"iter"

	"dbgp/rib/internal/store"
)

// SaveCursor is a place in a Save. The zero value is the start.
type SaveCursor struct {
	last  store.PrefixID
	saved Saved
}

// Save visits up to limit prefixes, in no order, and reports whether more are
// left. The RIB may change between calls. The record is reused.
func (r *RIB) Save(c *SaveCursor, limit int, visit func(*Saved)) (more bool) {
	for ; limit > 0 && c.last < r.p.prefixes.Last(); limit-- {
		c.last++
		if !r.p.prefixes.InUse(c.last) || !r.p.refreshIfBehind(c.last) {
			continue
		}
		r.p.quarantine.Save(c.last, &c.saved)
		if len(c.saved.Trusted)+len(c.saved.Waiting) > 0 {
			visit(&c.saved)
		}
	}
	return c.last < r.p.prefixes.Last()
}

// Restore brings back one prefix, before any session is up. Its trusted paths
// become remembered ones, and its waiting paths resume their age when they are
// announced again within the hour. Any trusted path rules out warm-up.
func (r *RIB) Restore(s *Saved) {
	if r.config.Mode == Off {
		return
	}
	r.p.quarantine.RestoreAges(s)
	if len(s.Trusted) == 0 {
		return
	}
	paths := r.p.in.RestorePaths()
	defer paths.Close()
	id := r.p.findOrAdd(s.Prefix, store.Hint{})
	if decided := r.p.quarantine.RestoreTrust(id, s, &paths); !decided {
		r.p.decide(id)
	}
}

// RestoreAll is Restore for a whole table, and is much quicker than each prefix alone.
func (r *RIB) RestoreAll(all iter.Seq[*Saved]) {
	if r.config.Mode == Off {
		return
	}
	p, paths := &r.p, r.p.in.RestorePaths()
	defer paths.Close()
	var undecided store.Bitmap
	for s := range all {
		p.quarantine.RestoreAges(s)
		if len(s.Trusted) == 0 {
			continue
		}
		id := p.prefixes.AddUnindexed(s.Prefix)
		p.quarantine.AddPrefix(id)
		if decided := p.quarantine.RestoreTrust(id, s, &paths); !decided {
			undecided.Add(id)
		}
	}
	var repeated []*Saved
	p.prefixes.IndexAll(func(id store.PrefixID) {
		repeated = append(repeated, new(Saved))
		p.quarantine.Save(id, repeated[len(repeated)-1])
		p.quarantine.ForgetTrust(id)
		undecided.Remove(id)
	})
	p.Revisit(&undecided)
	for _, s := range repeated {
		r.Restore(s)
	}
}
