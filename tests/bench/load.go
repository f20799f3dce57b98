package main

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"dbgp/attrs"
)

// feed is what one neighbour sends.
type feed struct {
	from  peer
	wire  []byte
	paths []attrs.Path // by the table's index; empty where it has no route
	own   bool         // it stands for the router's own prefixes, which have no paths
}

// announce encodes one UPDATE, or more if the prefixes need it.
func (f *feed) announce(t *table, a attrs.Attributes, prefixes []netip.Prefix) {
	codec := attrs.Codec{FourOctet: true, External: true}
	a.NextHop, a.LinkLocal = f.from.address(t.family), netip.Addr{}
	var err error
	if f.wire, err = codec.AppendAnnounce(f.wire, &a, prefixes); err != nil {
		panic(err) // the attributes are our own making
	}
	f.paths = append(f.paths, make([]attrs.Path, len(t.prefixes)-len(f.paths))...)
	for _, p := range prefixes {
		f.paths[t.index[p]] = a.Path
	}
}

// endOfRIB is the feed of a neighbour that has no routes. A daemon that has just started waits for it.
func endOfRIB(from peer, family attrs.Family) *feed {
	return &feed{from: from, wire: attrs.AppendEndOfRIB(nil, family)}
}

// fullFeeds returns n feeds of a whole table, each in its own order and each
// with the shortest path for an equal share of the groups.
func fullFeeds(t *table, n int) (feeds []*feed) {
	for from := range peer(n) {
		f, rng := &feed{from: from}, rand.New(rand.NewPCG(2, uint64(from)))
		for _, i := range rng.Perm(len(t.groups)) {
			g := t.groups[i]
			transit := 1 + i/n%3
			if i%n != int(from) {
				transit += 1 + rng.IntN(2)
			}
			asns := []attrs.ASN{from.asn()}
			for len(asns) <= transit {
				if asn := randomTransit(rng); !slices.Contains(asns, asn) {
					asns = append(asns, asn)
				}
			}
			f.announce(t, tagged(from, attrs.Sequence(append(asns, g.origin)...), rng), t.prefixes[g.first:g.end])
		}
		f.wire = attrs.AppendEndOfRIB(f.wire, t.family)
		feeds = append(feeds, f)
	}
	return feeds
}

// communitySets is how many different sets of communities a neighbour sends. Real
// routes share theirs, and it matters: FRR 8.4 spends 8 KiB on the text of each set.
const communitySets = 2000

// tagged gives a path one of a neighbour's sets of three communities.
func tagged(from peer, path attrs.Path, rng *rand.Rand) attrs.Attributes {
	a, set := attrs.Attributes{Path: path}, rng.IntN(communitySets)
	for _, value := range []int{100 + set%4, 200 + set/4%10, 1000 + set/40} {
		a.Communities = a.Communities.With(attrs.Community(from.asn()<<16) + attrs.Community(value))
	}
	return a
}

// leakFeed passes on a provider's routes for the first half of a table.
func leakFeed(t *table, from peer, provider *feed) *feed {
	f, rng := &feed{from: from}, rand.New(rand.NewPCG(5, 0))
	half := len(t.prefixes) / 2
	for _, i := range rng.Perm(len(t.groups)) {
		if g := t.groups[i]; g.first < half {
			f.announce(t, tagged(from, provider.paths[g.first].Prepend(from.asn(), 1), rng), t.prefixes[g.first:min(g.end, half)])
		}
	}
	return f
}

// hijackFeed originates half of a table's prefixes, and a tenth as many new
// more-specifics, which it adds to the table.
func hijackFeed(t *table, from peer) *feed {
	n := len(t.prefixes)
	victims := slices.Clone(t.prefixes[:n/2])
	rng := rand.New(rand.NewPCG(3, 0))
	for len(t.prefixes) < n+n/10 {
		outer := t.prefixes[rng.IntN(n)]
		a := outer.Addr().As4()
		a[2] |= byte(rng.IntN(1 << (24 - outer.Bits())))
		t.add(netip.PrefixFrom(netip.AddrFrom4(a), 24))
	}
	victims = append(victims, t.prefixes[n:]...)
	rng.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
	f := &feed{from: from}
	f.announce(t, attrs.Attributes{Path: attrs.Sequence(from.asn())}, victims)
	return f
}

// goal is what the router should end with.
type goal struct {
	*table
	best []*feed // by index; nil for no route
	// das, if set, is the feed whose paths should go out in DAS_PATH.
	das *feed
}

// bestOf is the goal of plain BGP. The loads have no ties.
func bestOf(t *table, feeds ...*feed) goal {
	g := goal{table: t, best: make([]*feed, len(t.prefixes))}
	for _, f := range feeds {
		for i, path := range f.paths {
			if best := g.best[i]; !path.IsEmpty() && (best == nil || path.Len() < best.paths[i].Len()) {
				g.best[i] = f
			}
		}
	}
	return g
}

// preferring is the goal once f's routes win wherever it has one.
func (g goal) preferring(f *feed) goal {
	g.best = slices.Clone(g.best)
	for i, path := range f.paths {
		if !path.IsEmpty() {
			g.best[i] = f
		}
	}
	return g
}

// holding is the goal once f's routes are quarantined.
func (g goal) holding(f *feed) goal {
	g.das = f
	return g
}

var ownPath = attrs.Sequence(routerAS)

// sentAs reports whether the router's neighbours should get f's route for
// prefix i with that path.
func (f *feed) sentAs(i int32, path attrs.Path) bool {
	if f != nil && f.own {
		return path == ownPath
	}
	if f == nil || int(i) >= len(f.paths) {
		return path.IsEmpty()
	}
	return f.paths[i].IsEmpty() && path.IsEmpty() || f.paths[i].Prepend(routerAS, 1) == path
}
