package rib

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/quarantine"
)

const settling = day / quarantine.SettlingTimes

// nest is prefixes of one family, each inside the one before, and one apart.
type nest struct{ all, outer, cover, middle, sub, other netip.Prefix }

func inBothFamilies(t *testing.T, test func(*testing.T, nest)) {
	for name, texts := range map[string]string{
		"ipv4": "0.0.0.0/0 198.18.0.0/15 198.18.0.0/16 198.18.0.0/20 198.18.1.0/24 203.0.113.0/24",
		"ipv6": "::/0 2001:db8::/32 2001:db8::/36 2001:db8::/40 2001:db8:1::/48 3fff::/48",
	} {
		var all []netip.Prefix
		for text := range strings.FieldsSeq(texts) {
			all = append(all, netip.MustParsePrefix(text))
		}
		t.Run(name, func(t *testing.T) { test(t, nest{all[0], all[1], all[2], all[3], all[4], all[5]}) })
	}
}

// edge returns a router with the providers B, D and E in that order of preference,
// the peer G, and the customers K and L.
func edge(t *testing.T) *router {
	r := newRouter(t, "BDEGKL")
	for asn, localPref := range map[attrs.ASN]uint32{asB: 120, asD: 110, asE: 100} {
		r.treat(asn, policy.Provider, localPref)
	}
	r.treat('G', policy.Peer, 200)
	r.treat('K', policy.Customer, 310)
	r.treat('L', policy.Customer, 300)
	return r
}

func (r *router) hearAll(prefix netip.Prefix, paths string) {
	for path := range strings.FieldsSeq(paths) {
		r.hear(prefix, path)
	}
}

func TestNeverSteersToAFooledNeighbor(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hearAll(n.cover, "BCO DCO ECO")
		r.net.wait(time.Hour)
		r.hear(n.sub, "BX")
		expect(t, "at first", r.via(n.sub), "D")
		r.hear(n.middle, "DX")
		expect(t, "once D believes a prefix around it", r.via(n.sub), "E")
		r.hear(n.cover, "EX")
		expect(t, "with every neighbour fooled", r.via(n.sub), "")
		expect(t, "which is said", r.Inspect(n.sub).Fooled, true)
		r.lose(asD, n.middle)
		expect(t, "once D is clean again", r.via(n.sub), "D")
		expect(t, "which is said", r.Inspect(n.sub).Fooled, false)
	})
}

func TestSteersOutOfTheDetourOfAnOuterPrefix(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hearAll(n.cover, "BCO DCO ECO")
		r.net.wait(time.Hour)
		r.hear(n.sub, "DX")
		r.hear(n.middle, "BX")
		expect(t, "detours", r.via(n.middle)+r.via(n.sub), "DE")
	})
}

func TestOwnersRejectedMoreSpecificFoolsNobody(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hearAll(n.cover, "BCO DCO")
		r.net.wait(time.Hour)
		r.Deny(n.sub, asO)
		r.hear(n.sub, "BCO")
		expect(t, "by a path of the cover", r.via(n.sub), "")
		r.hear(n.sub, "BXO")
		expect(t, "by another path", r.via(n.sub), "D")
	})
}

func TestNeverSteersIntoAValley(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hear(n.all, "B")
		r.hear(n.outer, "LO")
		r.hearAll(n.cover, "KO GO DCO")
		r.net.wait(time.Hour)
		r.hear(n.sub, "KOX")
		expect(t, "not upstream, and not to a customer who would send it back", r.via(n.sub), "")
		r.hear(n.cover, "LO")
		expect(t, "to another customer", r.via(n.sub), "L")
	})
}

func TestTakesAnyCleanWayAndLastTheVictimsAnswer(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		var moves []string
		r.change(func(c *Config) {
			c.OnSteering = func(s Steering) { moves = append(moves, fmt.Sprint(s.Kind, " ", spell(s.Path))) }
		})
		r.hear(n.all, "D")
		r.hear(n.outer, "EFO")
		r.hearAll(n.cover, "BCO GCCCO")
		r.treat('G', policy.Peer, 90)
		r.net.wait(time.Hour)
		r.hearAll(n.sub, "BX GX EX DX")
		expect(t, "kernel", r.via(n.sub), "")
		r.hear(n.sub, "EMO")
		expect(t, "kernel", r.via(n.sub), "E")
		r.hear(n.sub, "BNO")
		expect(t, "once the next hop has the cover's origin too", r.via(n.sub), "")
		expect(t, "moves", strings.Join(moves, ", "), "cover GCCCO, same-origin EFO, default-route D,  , victims-answer EMO,  ")
	})
}

func TestCoverOutlastsAChangeOfTransit(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hear(n.cover, "BCO")
		r.net.wait(time.Hour)
		r.hear(n.cover, "BFO")
		r.hear(n.sub, "GX")
		expect(t, "step", r.Inspect(n.sub).Step, StepHeld)
		r.lose(asB, n.cover)
		d := r.Inspect(n.sub)
		expect(t, "step once the cover has no route", d.Step, StepLastResort)
		expect(t, "it still ranks the route", d.Routes[0].Novelty,
			Novelty{Cause: NewSubPrefix, First: policy.Component{Origin: true, To: attrs.Hop{AS: asX}}, Cover: n.cover, Trusted: pathOf("BCO")})
	})
}

func TestSettledLastResortKeepsItsPlace(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.net.wait(time.Hour)
		r.hear(n.cover, "ECO")
		r.net.wait(settling - time.Second)
		r.hear(n.cover, "DBO")
		expect(t, "before it has settled", r.via(n.cover), "D")
		r.net.wait(settling)
		r.events = nil
		r.hear(n.cover, "GX")
		expect(t, "afterwards", r.via(n.cover), "D")
		novelty := r.events[0].Novelty
		expect(t, "event", fmt.Sprint(r.told(), " ", novelty.Cause, " ", spell(novelty.Trusted), " ", novelty.Contested), "quarantined GX new-origin DBO true")
		r.hear(n.cover, "BO")
		expect(t, "a newer route with no new AS", r.via(n.cover), "B")
	})
}

func TestProvidersDefaultCoversPeersOnly(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hear(n.all, "B")
		r.net.wait(time.Hour)
		r.hear(n.sub, "GX")
		d := r.Inspect(n.sub)
		expect(t, "a peer's route", fmt.Sprint(d.Step, d.Cover, spell(d.CoverRoute.Path)), fmt.Sprint(StepHeld, n.all, "B"))
		r.hear(n.sub, "DX")
		r.hear(n.other, "KX")
		expect(t, "a provider's and a customer's", r.via(n.sub)+r.via(n.other), "DK")
		r.lose(asD, n.sub)
		r.lose(asB, n.all)
		expect(t, "without the default route", r.via(n.sub), "G")
	})
}

func TestEstablishedMoreSpecificOutlastsAChangeOfPath(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		r.hear(n.cover, "GO")
		r.hear(n.sub, "BCO")
		r.net.wait(time.Hour)
		r.hear(n.sub, "BFO")
		expect(t, "from the same neighbour", r.via(n.sub)+" "+r.told(), "B last-resort BFO")
		r.lose(asB, n.sub)
		r.hear(n.sub, "DFO")
		expect(t, "from another", r.Inspect(n.sub).Step, StepHeld)
	})
}

func TestNewOriginWithROABringsItsLinks(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n nest) {
		r := edge(t)
		roas := &modelDefence{&model{hasROA: 'S'}, map[netip.Prefix]string{}}
		r.change(func(c *Config) { c.Defences = []policy.Defence{roas} })
		r.hear(n.cover, "KO")
		r.hearAll(n.other, "BXS ECS")
		r.net.wait(time.Hour)
		r.hear(n.sub, "EFS")
		expect(t, "with a link that it never had", r.Inspect(n.sub).Step, StepHeld)
		r.events = nil
		r.hear(n.sub, "ECS")
		expect(t, "with its own links", r.via(n.sub)+" "+r.told(), "E cleared EFS, suspicious ECS, released ECS")
		r.hear(n.sub, "BXS")
		expect(t, "once it is no longer new", r.via(n.sub)+" "+r.quarantined(n.sub), "E BXS")
	})
}

func TestOriginDoesNotEscapeADenialBehindAnASSet(t *testing.T) {
	r := newRouter(t, "B")
	r.Deny(p, asX)
	for text, denied := range map[string]bool{"66 88 {1}": true, "66 88 {1} {2}": true, "66 {1,88}": true, "66 88 1 {2}": false} {
		path, err := attrs.ParsePath(text)
		expect(t, "error", err, nil)
		r.hearSet(asB, p, attrs.Attributes{Path: path, NextHop: addressOf(asB)})
		expect(t, text, r.Inspect(p).Routes[0].Reason == policy.ReasonDenied, denied)
	}
}

func TestRestoreRevivesNoDeniedPath(t *testing.T) {
	before, r := warm(t, "BX", "BCO", "X"), newRouter(t, "BX")
	r.Deny(p, asX)
	for c := new(SaveCursor); before.Save(c, 1, r.Restore); {
	}
	d := r.Inspect(p)
	expect(t, "remembered", len(d.Remembered), 1)
	r.Allow(p, asX)
	r.hear(p, "X")
	r.hear(p, "BCO")
	expect(t, "quarantined", r.quarantined(p), "X")
}

func TestAnyTrustedSeesPresentTrustedRoutesInsideAPrefix(t *testing.T) {
	inside := netip.PrefixFrom(p.Addr(), p.Bits()+1)
	r := warm(t, "BCX", "BO", "CO")
	r.hear(inside, "BO")
	r.hear(inside, "X")
	r.lose(asC, p)
	seen := func(within netip.Prefix, limit int) (paths string) {
		r.AnyTrusted(within, limit, func(prefix netip.Prefix, path attrs.Path) bool {
			paths += fmt.Sprint(spell(path), prefix.Bits()-p.Bits(), ";")
			return false
		})
		return paths
	}
	expect(t, "in all", seen(p, 10), "BO0;BO1;")
	expect(t, "in one prefix", seen(p, 1), "BO0;")
	expect(t, "inside", seen(inside, 10), "BO1;")
}
