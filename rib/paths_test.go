package rib

import (
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// hearPath is hear on a session with ADD-PATH.
func (r *router) hearPath(id uint32, prefix netip.Prefix, path string, communities ...attrs.Community) {
	from := attrs.ASN(path[0])
	a := attrs.Attributes{Path: pathOf(path), NextHop: addressOf(from), Communities: attrs.Communities{}.With(communities...)}
	r.updatePaths(from, attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: []netip.Prefix{prefix}, PathIDs: []uint32{id}}}})
}

func (r *router) losePath(from attrs.ASN, id uint32, prefix netip.Prefix) {
	r.updatePaths(from, attrs.Update{Withdrawn: []netip.Prefix{prefix}, WithdrawnIDs: []uint32{id}})
}

func (r *router) updatePaths(from attrs.ASN, u attrs.Update) {
	if err := r.sessions[from].in.PathUpdates([]attrs.Update{u}); err != nil {
		r.net.t.Fatal(err)
	}
	r.net.converge()
}

func TestNoPathGoesBackToItsNeighbor(t *testing.T) {
	r := newRouter(t, "BD")
	r.hearPath(1, p, "BCO")
	second := attrs.Attributes{Path: pathOf("BO"), NextHop: addressOf(asO)}
	r.updatePaths(asB, attrs.Update{Reach: []attrs.Reach{{Set: second.Pack(), Prefixes: []netip.Prefix{p}, PathIDs: []uint32{2}}}})
	expect(t, "sent on", r.sent(asD, p), "ABO")
	expect(t, "sent back", r.sent(asB, p), "")

	r.net.wait(time.Hour)
	r.hearPath(3, p, "BX")
	expect(t, "a held path, sent back", r.sent(asB, p), "")
}

func TestSteeringWithSeveralPaths(t *testing.T) {
	r := newRouter(t, "BDE")
	r.hearPath(1, p, "BO")
	r.hearPath(1, p, "DCO")
	r.hearPath(1, super, "DCO")
	r.hear(p, "ECFO")
	r.net.wait(time.Hour)

	// D's longest match is the cover, so a held path to a shorter prefix says nothing of it.
	r.hearPath(2, super, "DX")
	r.hearPath(7, sub, "BX")
	expect(t, "away from B", r.via(sub), "D")
	r.hearPath(2, p, "DX")
	expect(t, "away from D, which may follow its second path", r.via(sub), "E")
	r.losePath(asD, 2, p)
	expect(t, "back to D", r.via(sub), "D")
	r.losePath(asB, 7, sub)
	expect(t, "after the hijack", r.via(sub), "")
}

// A network that carries the traffic would send it back to us, whichever session the route came over.
func TestAnnouncementSparesTheNetworksOnThePath(t *testing.T) {
	r := warm(t, "BCD", "BCO")
	for _, s := range r.sessions {
		s.feed.To = s.in
		s.out.Configure(s.feed)
	}
	r.Announce(sub, new(attrs.Attributes).Pack(), nil)
	r.net.converge()
	expect(t, "the neighbour of the route", r.sent(asB, sub), "")
	expect(t, "the next on the path", r.sent(asC, sub), "")
	expect(t, "another", r.sent(asD, sub), "A")
}

func TestBlackholesWithSeveralPaths(t *testing.T) {
	first, second := netip.MustParsePrefix("198.18.1.1/32"), netip.MustParsePrefix("198.18.1.2/32")
	r := newRouter(t, "B")
	list := policy.NewPrefixList([]policy.PrefixRange{{Prefix: p, Min: 22, Max: 22}})
	listed, err := policy.NewPolicy("listed", false, []policy.Rule{{PrefixLists: []*policy.PrefixList{list}, Action: policy.Accept}}, policy.Reject)
	if err != nil {
		t.Fatal(err)
	}
	allow := func(hosts int) {
		s := r.sessions[asB]
		s.config.Import = policy.NewImport(policy.ImportConfig{
			Router: policy.Router{ASN: asA, RouterID: addressOf(asA)}, Neighbor: s.config.Neighbor, Policy: listed, MaxBlackholes: hosts,
		})
		s.in.Configure(s.config)
		r.net.converge()
	}
	discards := func(when string, want ...bool) {
		t.Helper()
		for i, host := range []netip.Prefix{first, second} {
			_, installed := r.kernel[host]
			expect(t, when+": "+host.String(), installed && r.via(host) == "", want[i])
		}
	}
	allow(1)
	r.hearPath(1, p, "BCO")
	r.hearPath(2, p, "BO")
	r.net.wait(time.Hour)
	r.losePath(asB, 1, p)
	r.hearPath(1, p, "BX")

	r.hearPath(1, first, "BO", attrs.Blackhole)
	r.hearPath(2, first, "BCO", attrs.Blackhole)
	r.hearPath(1, second, "BO")
	r.hearPath(2, second, "BO", attrs.Blackhole)
	discards("at the limit, with the trusted path behind a held one", true, false)
	expect(t, "accepted paths", r.sessions[asB].in.Counts(attrs.IPv4).Accepted, 4)
	r.losePath(asB, 1, first)
	discards("while one path still asks", true, false)
	r.losePath(asB, 2, first)
	discards("once none does", false, true)

	allow(2)
	r.hearPath(1, first, "BO", attrs.Blackhole)
	r.hearPath(2, first, "BCO", attrs.Blackhole)
	r.hearPath(1, second, "BCO", attrs.Blackhole)
	discards("under a higher limit", true, true)
	allow(1)
	expect(t, "accepted paths under a lower limit", r.sessions[asB].in.Counts(attrs.IPv4).Accepted, 4)
	r.losePath(asB, 2, p)
	discards("with only the held path around them", false, false)
}
