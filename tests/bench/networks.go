package main

import (
	"math/rand/v2"
	"slices"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

// These workloads are networks of another shape than feeds and sinks on one router.

const (
	maxMembers = 500
	// memberPrefixes is how many a member sends, and how many it receives.
	memberPrefixes = 1000
)

func exchange(_ lab.T, o options) []contender {
	t, feeds, _ := synthetic(setup{sources: 2}, o.prefixes)
	s := setup{sources: 2, sinks: 1, own: speaker.Prefixes("201.0.0.0/24", memberPrefixes)}
	s.members = min(max(o.prefixes/2/memberPrefixes, 1), maxMembers)
	t, ownTable := t.clone(), newTable(attrs.IPv4)
	for _, p := range s.own {
		t.add(p)
		ownTable.add(p)
	}
	members := memberFeeds(t, s.members)
	forMembers := goal{table: ownTable, best: slices.Repeat([]*feed{{own: true}}, len(s.own))}
	forSink := bestOf(t, feeds...).preferring(members[0])
	copy(forSink.best[o.prefixes:], forMembers.best)

	all := everyone(s, func(b *bed) (result, error) {
		b.startClock()
		b.exec()
		b.send(feeds...)
		b.send(members...)
		return b.waitFor(1+len(members), func(i int) *verifier {
			if i == len(members) {
				return newVerifier(b.sinks[0], forSink)
			}
			return newVerifier(b.sessions[members[i].from], forMembers)
		})
	})[:2]
	for i := range all {
		all[i].fromExec = true
	}
	return all
}

// memberFeeds gives each of n members its own part of a table, by paths of two or
// three ASes. No prefix has two members, so the feeds share one list of paths.
func memberFeeds(t *table, n int) (feeds []*feed) {
	paths, rng := make([]attrs.Path, len(t.prefixes)), rand.New(rand.NewPCG(6, 0))
	groups := t.groups
	for i := range n {
		f := &feed{from: firstMember + peer(i), paths: paths}
		for at, end := i*memberPrefixes, (i+1)*memberPrefixes; at < end; {
			g := groups[0]
			path := attrs.Sequence(g.origin)
			if rng.IntN(2) == 0 {
				path = path.Prepend(randomTransit(rng), 1)
			}
			next := min(g.end, end)
			f.announce(t, tagged(f.from, path.Prepend(f.from.asn(), 1), rng), t.prefixes[at:next])
			if at = next; at == g.end {
				groups = groups[1:]
			}
		}
		f.wire = attrs.AppendEndOfRIB(f.wire, t.family)
		feeds = append(feeds, f)
	}
	return feeds
}

func twoBorders(_ lab.T, o options) []contender {
	s := setup{sources: 2, sinks: 2, border: east}
	t, feeds, load := synthetic(s, o.prefixes)
	left := bestOf(t, feeds[1])
	return everyone(s, func(b *bed) (result, error) {
		r, err := load(b)
		if err != nil {
			return r, err
		}
		b.startClock()
		b.sessions[feeds[0].from].Close()
		dropped, err := b.waitSinks(left)
		r.again, r.cpu, r.load = dropped.time, r.cpu+dropped.cpu, r.load+dropped.load
		return r, err
	})[:2]
}
