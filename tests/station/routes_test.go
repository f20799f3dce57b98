package station

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

var postPolicy = honest.With(speaker.PostPolicy)

func TestOneViewInAnyOrder(t *testing.T) {
	pre, post, loc := dump(honest, "64501 70000", victim, other), dump(postPolicy, "64501 64501 70000", victim), dump(locRIB, "64501 64501 70000", victim)
	asReceived := []string{victim + " 192.0.2.11@edge1 64501 70000", other + " 192.0.2.11@edge1 64501 70000"}
	afterPolicy := []string{victim + " 192.0.2.11@edge1 64501 64501 70000"}
	for name, c := range map[string]struct {
		stream [][]byte
		want   []string
	}{
		"best first":             {[][]byte{pre, post, loc}, asReceived},
		"best last":              {[][]byte{loc, post, pre}, asReceived},
		"lesser withdrawal":      {[][]byte{pre, post, postPolicy.Withdraw(victim), locRIB.Withdraw(victim)}, asReceived},
		"post-policy":            {[][]byte{loc, post, loc}, afterPolicy},
		"pre-policy turned off":  {[][]byte{pre, honest.Withdraw(victim), honest.Withdraw(other), post}, afterPolicy},
		"only false withdrawals": {[][]byte{post, honest.Withdraw(victim), honest.EndOfRIB(attrs.IPv4)}, afterPolicy},
		"loc-rib":                {[][]byte{honest.Up(ours), locRIB.Announce("", other), loc}, []string{victim + " loc-rib@edge1 64501 64501 70000"}},
		"for each family": {[][]byte{honest.Announce("64501 70000", victim6), post},
			append(afterPolicy, victim6+" 192.0.2.11@edge1 64501 70000")},
		"peer down": {[][]byte{dump(attacker, "64502", other), post, attacker.Down(), attacker.Withdraw(other)}, afterPolicy},
		"others are skipped": {[][]byte{dump(honest.With(speaker.AdjRIBOut), "64500", other), dump(speaker.BMPPeer{Address: "192.0.2.2", ASN: 64500}, "64501", other),
			dump(speaker.BMPPeer{Address: "192.0.2.11", ASN: 64501, Type: speaker.VRFPeer}, "64501", other), post}, afterPolicy},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "")
			s.connect(1, "", append(c.stream, speaker.BMPMessage(1))...)
			s.expect("show routers", "1 statistics")
			s.expectRoutes(c.want...)
		})
	}
}

func TestQuirks(t *testing.T) {
	addPath := func(mode byte) []byte { return speaker.Capability(69, 0, 1, 1, mode) }
	receives := speaker.Config{ASN: 64500, Capabilities: [][]byte{addPath(1)}}
	twoPaths := slices.Concat(honest.AnnouncePath(1, "64501 70000", victim), honest.AnnouncePath(2, "64501 64510 70000", victim))
	plain, one, two := honest.Announce("64501 70000", victim), []string{"64501 70000"}, []string{"64501 70000", "64501 64510 70000"}
	flagless := honest.With(speaker.TwoOctetPaths).Announce("64501 70000", victim)
	flagless[7] = 0
	for name, c := range map[string]struct {
		software string
		stream   [][]byte
		paths    []string
	}{
		"add-path":                {"", [][]byte{honest.Up(receives, addPath(2)), twoPaths}, two},
		"add-path on one side":    {"", [][]byte{honest.Up(receives, addPath(1)), plain}, one},
		"add-path, no Peer Up":    {"", [][]byte{twoPaths}, two},
		"FRR has no identifiers":  {"FRRouting 10.7.0", [][]byte{honest.Up(receives, addPath(3)), plain}, one},
		"GoBGP dumps without":     {"GoBGP", [][]byte{honest.Up(receives, addPath(3)), plain, twoPaths}, two},
		"FRR prepends":            {"FRRouting 10.6.1", [][]byte{honest.Up(ours), honest.Announce("64500 64501 70000", victim)}, one},
		"FRR with local-as":       {"FRRouting 8.4", [][]byte{honest.Up(speaker.Config{ASN: 64499}), honest.Announce("64499 64500 64499 64501 70000", victim)}, one},
		"a loop from a later FRR": {"FRRouting 10.7", [][]byte{honest.Up(ours), honest.Announce("64500 64501 70000", victim)}, nil},
		"no Peer Up":              {"", [][]byte{plain}, one},
		"two octets":              {"", [][]byte{honest.With(speaker.TwoOctetPaths).Announce("64501 70000", victim)}, one},
		"two octets, no flag":     {"", [][]byte{flagless}, one},
		"a router in another AS":  {"", [][]byte{honest.Up(speaker.Config{ASN: 64999}), honest.Announce("64501 64500 70000", victim)}, []string{"64501 64500 70000"}},
		"its own loop":            {"", [][]byte{honest.Up(speaker.Config{ASN: 64999}), honest.Announce("64501 64999 70000", victim)}, nil},
		"its own iBGP":            {"", [][]byte{honest.Up(speaker.Config{ASN: 64501}), plain}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "")
			s.connect(1, c.software, append(c.stream, speaker.BMPMessage(1))...)
			s.expect("show routers", "1 statistics")
			var want []string
			for _, path := range c.paths {
				want = append(want, victim+" 192.0.2.11@edge1 "+path)
			}
			s.expectRoutes(want...)
		})
	}
}

func TestLostRouterKeepsItsRoutes(t *testing.T) {
	s := start(t, "")
	const kept, gone, ofLostPeer = victim + " 192.0.2.11@edge1 64501 70000", other + " 192.0.2.11@edge1 64501 70000", "198.18.0.0/24 192.0.2.12@edge1 64502"
	r := s.connect(1, "", dump(honest, "64501 70000", victim, other), dump(attacker, "64502", "198.18.0.0/24"))
	s.expectState(1, "up")
	r.Close()
	s.expectRoutes(kept+" stale", gone+" stale", ofLostPeer+" stale")
	s.expect("show summary", "kept as stale for another", "unknown,stale")

	// The end of a lesser view is not the end of the dump.
	r = s.connect(1, "", dump(postPolicy, "64501 70000", victim), honest.Announce("64501 70000", victim))
	s.expectRoutes(kept, gone+" stale", ofLostPeer+" stale")
	r.send(honest.EndOfRIB(attrs.IPv4))
	s.expectRoutes(kept)

	s.Reload(s.config(`stale-time = "1s"`))
	r.Close()
	s.expectRoutes()
	if all := incidentsOf(s.Daemon); len(all) > 0 {
		t.Errorf("incidents: %+v", all)
	}
}

// A second router comes after the first has sent its table, with or without warm-up to go.
func TestFirstDumpOfLateRouter(t *testing.T) {
	for _, warmUp := range []string{"0s", "1h"} {
		t.Run(warmUp, func(t *testing.T) {
			s := start(t, fmt.Sprintf("[quarantine]\nwarm-up = %q", warmUp))
			s.connect(1, "", dump(honest, "64501 70000", victim, other, "198.19.0.0/16"))
			s.expectState(1, "up")
			s.connect(2, "", attacker.Up(ours), attacker.Announce("64502 70001", "198.18.0.0/16"), attacker.Announce("64502 70002", "198.18.7.0/24"),
				attacker.Announce("64502 64666", victim, "198.19.1.0/24"), attacker.Announce("64502 64667 70000", other), attacker.EndOfRIB(attrs.IPv4))
			first := " 192.0.2.11@edge1 64501 70000"
			s.expectRoutes(victim+first, other+first, "198.19.0.0/16"+first,
				"198.18.0.0/16 192.0.2.12@edge2 64502 70001", "198.18.7.0/24 192.0.2.12@edge2 64502 70002",
				victim+" 192.0.2.12@edge2 64502 64666 suspicious", "198.19.1.0/24 192.0.2.12@edge2 64502 64666 suspicious",
				other+" 192.0.2.12@edge2 64502 64667 70000 suspicious")
			if all := incidentsOf(s.Daemon, "--min-rank", "warning"); len(all) != 1 || all[0].Origin != 64666 || all[0].Prefixes != 2 {
				t.Errorf("incidents: %+v", all)
			}
		})
	}
}

func TestFirstDumpRaisesNoFlood(t *testing.T) {
	s := start(t, "[[watch]]\nname = \"shop\"\nprefixes = [\"198.18.255.0/24\"]")
	var first, second []byte
	for i, prefix := range speaker.Prefixes("198.18.0.0/24", 256) {
		first = append(first, honest.Announce(fmt.Sprint("64501 64510 ", 70000+i), prefix.String())...)
		second = append(second, attacker.Announce(fmt.Sprint("64502 ", 70000+i+1000*(i%2)), prefix.String())...)
	}
	s.connect(1, "", honest.Up(ours), first, honest.EndOfRIB(attrs.IPv4))
	s.expectState(1, "up")
	s.connect(2, "", attacker.Up(ours), second, attacker.EndOfRIB(attrs.IPv4))
	s.expect("show neighbor 192.0.2.12", "256 suspicious")
	s.expect("show incidents --min-rank critical", "198.18.255.0/24")
	if all := incidentsOf(s.Daemon); len(all) > 15 {
		t.Errorf("%d incidents: %+v", len(all), all)
	}
}

func TestOnlyTheFirstDumpIsTrusted(t *testing.T) {
	s := start(t, "")
	const trusted = "198.18.0.0/16 192.0.2.11@edge1 64501 70000"
	s.connect(1, "", dump(honest, "64501 70000", "198.18.0.0/16"), honest.Announce("64501 64666", "198.18.1.0/24"))
	s.expectRoutes(trusted, "198.18.1.0/24 192.0.2.11@edge1 64501 64666 suspicious")
	s.expectState(1, "up")
	s.Stop()
	s.Start()
	s.expect("show routers", "edge1 (127.0.1.1)")
	s.connect(1, "", dump(honest, "64501 70000", "198.18.0.0/16", other))
	s.expectRoutes(trusted, other+" 192.0.2.11@edge1 64501 70000 suspicious")
}

func TestRealStreams(t *testing.T) {
	s := start(t, "")
	for n, c := range []struct {
		file, make       string
		messages, routes int
	}{
		{"cisco-xr-7.4", "ios-xr", 336, 0}, {"cisco-xr-7.10", "ios-xr", 343, 0}, {"frr-8.0", "frr", 509, 93}, {"frr-10.8", "frr", 20, 2},
		{"huawei-vrp", "huawei", 103, 0}, {"juniper-mx204", "junos", 549, 47},
	} {
		stream, err := os.ReadFile(lab.Data(t, "bmp/"+c.file+".bmp"))
		if err != nil {
			t.Fatal(err)
		}
		address := fmt.Sprint("127.0.1.", n+1)
		s.dial(address).send(stream)
		lab.EventuallyEqual(t, c.file, fmt.Sprint(c.make, c.messages, c.routes, 0), func() string {
			r, messages := s.router(address), 0
			for _, count := range r.Messages {
				messages += count
			}
			return fmt.Sprint(r.Make, messages, r.Routes, r.Skipped["malformed"])
		})
	}
	t.Log(s.Command("show", "summary"), s.Command("show", "routers"), s.Command("show", "incidents"))
}
