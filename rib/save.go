package rib

import (
	"slices"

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
func (r *RIB) Restore(s *Saved) { r.restore(s, store.Hint{}) }

// RestoreAll is Restore for many prefixes, and is much quicker than each alone.
func (r *RIB) RestoreAll(all []Saved) {
	ahead := &r.p.prefetch
	for window := range slices.Chunk(all, store.Window) {
		ahead.Reset()
		for i := range window {
			ahead.Add(window[i].Prefix, false)
		}
		ahead.Find(r.p.prefixes)
		for i := range window {
			r.restore(&window[i], ahead.Next())
		}
	}
}

func (r *RIB) restore(s *Saved, hint store.Hint) {
	if r.config.Mode == Off {
		return
	}
	r.p.quarantine.RestoreAges(s)
	if len(s.Trusted) > 0 {
		id := r.p.findOrAdd(s.Prefix, hint)
		if decided := r.p.quarantine.RestoreTrust(id, s); !decided {
			r.p.decide(id)
		}
	}
}
