package policy

import (
	"fmt"
	"testing"

	"dbgp/attrs"
)

// These are things that any AS on the path can put in an UPDATE.

func TestPresetsRefuseShortPrefixesAndSets(t *testing.T) {
	lenient := labRouter
	lenient.Presets = Presets{MinLength: [2]uint8{1, 1}, AllowASSet: true}
	for _, c := range []struct {
		prefix, path string
		want         Reason
	}{
		{"0.0.0.0/1", "64503", ReasonTooShort},
		{"128.0.0.0/1", "64503", ReasonTooShort},
		{"2.0.0.0/7", "64503", ReasonTooShort},
		{"2.0.0.0/8", "64503", Accepted},
		{"2000::/3", "64503", ReasonTooShort},
		{"2a00::/16", "64503", Accepted},
		{"203.0.113.0/24", "64503 {64510,64511}", ReasonASSet},
		{"2001:db8::/32", "64503 {64510} 64511", ReasonASSet},
	} {
		p, a, name := prefix(c.prefix), route(c.path), c.prefix+" "+c.path
		expect(t, name+" in", receive(t, ImportConfig{Neighbor: customer}, p, a).Reason, c.want)
		expect(t, name+" out", send(ExportConfig{Neighbor: customer}, internal, p, a).Reason, c.want)
		expect(t, name+" in, allowed", receive(t, ImportConfig{Router: lenient, Neighbor: customer}, p, a).Reason, Accepted)
		expect(t, name+" out, allowed", send(ExportConfig{Router: lenient, Neighbor: customer}, internal, p, a).Reason, Accepted)
		expect(t, name+` in, by "all"`, receive(t, ImportConfig{Neighbor: customer, Policy: All}, p, a).Reason, Accepted)
	}
}

func TestRouteIsNotSentToItsNextHop(t *testing.T) {
	at := func(address string) *Neighbor { return &Neighbor{Address: addr(address), ASN: 64510} }
	elsewhere := named(Accept, Rule{Edits: Edits{NextHop: addr("192.0.2.50")}})
	for _, c := range []struct {
		name           string
		from, to       *Neighbor
		policy         *Policy
		hop, linkLocal string
		want           Reason
	}{
		{"eBGP", peer, customer, nil, "192.0.2.4", "::", ReasonNextHopIsNeighbor},
		{"iBGP", peer, internal, nil, "192.0.2.7", "::", ReasonNextHopIsNeighbor},
		{"reflected", client, internal, nil, "192.0.2.7", "::", ReasonNextHopIsNeighbor},
		{"IPv6", peer, at("2001:db8::7"), All, "2001:db8::7", "fe80::7", ReasonNextHopIsNeighbor},
		{"link-local", at("fe80::2%a"), at("fe80::7%a"), All, "2001:db8::7", "fe80::7", ReasonNextHopIsNeighbor},
		{"the same address on another link", at("fe80::7%b"), at("fe80::7%a"), All, "fe80::7", "::", Accepted},
		{"policy names a third router", peer, customer, elsewhere, "192.0.2.4", "::", Accepted},
	} {
		a, p := route("64502"), v4
		a.NextHop, a.LinkLocal = addr(c.hop), addr(c.linkLocal)
		if a.NextHop.Is6() {
			p = v6
		}
		expect(t, c.name, send(ExportConfig{Neighbor: c.to, Policy: c.policy}, c.from, p, a).Reason, c.want)
	}
}

func TestAttributesThatUpsetOtherRoutersAreWithheld(t *testing.T) {
	passing := labRouter
	passing.Presets.PassAttributes = NewAttributeCodes(23)
	sent := func(c ExportConfig, from *Neighbor, ipv6Extended int) string {
		a := route("64502")
		a.Unknown = attrs.Unknown{}.With(23, []byte{1}).With(25, make([]byte, ipv6Extended)).With(40, nil).With(200, nil)
		var codes []int
		for code := range send(c, from, v4, a).Unknown.All() {
			codes = append(codes, int(code))
		}
		return fmt.Sprint(codes)
	}
	expect(t, "to eBGP", sent(ExportConfig{Neighbor: customer, Policy: All}, peer, 20), "[25 200]")
	expect(t, "to iBGP", sent(ExportConfig{Neighbor: internal}, peer, 19), "[200]")
	expect(t, "out of our AS", sent(ExportConfig{Neighbor: customer}, internal, 0), "[200]")
	expect(t, "reflected", sent(ExportConfig{Neighbor: internal}, client, 20), "[23 25 40 200]")
	expect(t, "allowed", sent(ExportConfig{Router: passing, Neighbor: customer}, peer, 40), "[23 25 200]")
}

// Of the codes that IANA has assigned and the codec does not know, only these may cross
// ASes on a unicast route: IPv6 extended communities, the Community Container, and NHC.
func TestAssignedAttributesThatArePassedOn(t *testing.T) {
	var passed []int
	for code := range 256 {
		assigned := code >= 1 && code <= 42 || code == 128 || code == 129 || code >= 241 && code <= 243
		if !assigned || attrs.AttributeName(uint8(code)) != "" {
			continue
		}
		a := route("64502")
		a.Unknown = a.Unknown.With(uint8(code), make([]byte, 20))
		if !send(ExportConfig{Neighbor: customer}, peer, v4, a).Unknown.IsEmpty() {
			passed = append(passed, code)
		}
	}
	expect(t, "passed on", fmt.Sprint(passed), "[25 34 39]")
}
