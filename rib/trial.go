package rib

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// Trial returns a separate RIB on which a change can be tried. It has the routes
// and trust of some prefixes and of those around them, as after a restart, and no
// denials. It raises no events. It shares r's import policies and defences, so
// only r's owner may use it.
func (r *RIB) Trial(prefixes []netip.Prefix) *RIB { return r.TrialWith(prefixes, nil) }

// TrialWith is Trial with some defences in the place of those that have their names.
func (r *RIB) TrialWith(prefixes []netip.Prefix, changed []policy.Defence) *RIB {
	trial := New(r.config.forTrial(changed), r.p.clock.Time(r.p.clock.Now()))
	neighbors := map[*adjin.Neighbor]*Neighbor{}
	var saved Saved
	for _, prefix := range r.withOuter(prefixes) {
		id := r.p.Find(prefix)
		if id == 0 {
			continue
		}
		r.p.quarantine.Save(id, &saved)
		trial.Restore(&saved)
		for _, rt := range r.p.in.Routes(id) {
			from := r.p.in.Source(rt.Set())
			if from == r.p.in.Local {
				continue // the config has brought it
			}
			if neighbors[from] == nil {
				neighbors[from] = trial.AddNeighbor(*from.Config())
			}
			// What was within the neighbour's limits in r is within them here.
			_ = neighbors[from].Update(updateFor(prefix, r.p.in.Received(rt.Set()), rt.IsNotice()))
		}
	}
	return trial
}

// withOuter adds the prefixes that lie around some, and puts each before those inside it.
func (r *RIB) withOuter(prefixes []netip.Prefix) []netip.Prefix {
	all := slices.Clone(prefixes)
	var outer []store.PrefixID
	for _, prefix := range prefixes {
		outer = r.p.prefixes.AppendContaining(outer[:0], prefix)
		for _, id := range outer {
			all = append(all, r.p.prefixes.Prefix(id))
		}
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	return slices.Compact(all)
}

func updateFor(prefix netip.Prefix, received attrs.Set, notice bool) *attrs.Update {
	if !notice {
		return &attrs.Update{Reach: []attrs.Reach{{Set: received, Prefixes: []netip.Prefix{prefix}}}}
	}
	var a attrs.Attributes
	received.Unpack(&a)
	return &attrs.Update{Withdrawn: []netip.Prefix{prefix}, Notice: a.DAS}
}

// forTrial leaves out all that would tell others of a trial.
func (c *Config) forTrial(changed []policy.Defence) Config {
	trial := Config{
		ASN: c.ASN, Mode: c.Mode, Time: c.Time, SubPrefixTime: c.SubPrefixTime, Links: c.Links, MaxPaths: c.MaxPaths, Own: c.Own, Resolve: c.Resolve,
		Remember: max(c.Remember, time.Second), // trust is copied as remembered paths
	}
	for _, defence := range c.Defences {
		if i := slices.IndexFunc(changed, func(d policy.Defence) bool { return d.Name() == defence.Name() }); i >= 0 {
			defence = changed[i]
		}
		if _, watches := defence.(policy.Watcher); watches {
			defence = struct{ policy.Defence }{defence}
		}
		trial.Defences = append(trial.Defences, defence)
	}
	return trial
}
