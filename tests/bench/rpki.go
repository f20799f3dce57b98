package main

import (
	"compress/bzip2"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

const (
	cacheAddress = "198.18.1.2"
	cachePort    = 3323
)

type vrp struct {
	ASN       attrs.ASN    `json:"asn"`
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength int          `json:"maxLength"`
}

// vrpFile is rpki-client's output, less the expiry times, which have passed.
type vrpFile struct {
	VRPs []vrp `json:"roas"`
}

// readVRPs returns the real VRPs, and a file of them for the cache.
func readVRPs(t lab.T) ([]vrp, string) {
	in, err := os.Open(lab.Data(t, "rpki/rpkiclient_summary_20250720T093135Z.json.bz2"))
	if err != nil {
		t.Fatalf("%v", err)
	}
	defer in.Close()
	var file vrpFile
	if err := json.NewDecoder(bzip2.NewReader(in)).Decode(&file); err != nil {
		t.Fatalf("%v", err)
	}
	text, err := json.Marshal(file)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return file.VRPs, string(text)
}

func startCache(h *lab.Host, t lab.T, vrps string) {
	file := lab.WriteFile(t, lab.TempDir(t), "vrps.json", vrps)
	h.Start("stayrtr", "-cache", file, "-checktime=false", "-protocol", "1", "-metrics.addr", "",
		"-bind", fmt.Sprintf("%s:%d", cacheAddress, cachePort)).WaitLog("StayRTR Server started")
}

// waitVRPs waits until dbgpd has the cache's data, which it takes over all at once.
func (b *bed) waitVRPs() {
	lab.Eventually(b.t, "dbgpd has the VRPs", func() bool {
		var status struct{ VRPs int }
		b.dbgpd.JSON(&status, "show", "rpki")
		return status.VRPs > 0
	})
}

// signedTable is a table like today's Internet: about half its prefixes are
// valid, one in a hundred is invalid, and the rest have no VRP.
func signedTable(vrps []vrp, n int) (t *table, invalid map[netip.Prefix]bool) {
	byPrefix, byOrigin := map[netip.Prefix][]vrp{}, map[attrs.ASN][]netip.Prefix{}
	var origins []attrs.ASN
	for _, v := range vrps {
		byPrefix[v.Prefix] = append(byPrefix[v.Prefix], v)
		if v.Prefix.Addr().Is4() && v.Prefix.Bits() <= 24 && v.ASN != 0 && (v.ASN < 64496 || v.ASN > 65551) && v.ASN != 23456 {
			if byOrigin[v.ASN] == nil {
				origins = append(origins, v.ASN)
			}
			byOrigin[v.ASN] = append(byOrigin[v.ASN], v.Prefix)
		}
	}
	isInvalid := func(p netip.Prefix, origin attrs.ASN) (covered bool) {
		for bits := range p.Bits() + 1 {
			for _, v := range byPrefix[netip.PrefixFrom(p.Addr(), bits).Masked()] {
				if covered = true; v.ASN == origin && p.Bits() <= v.MaxLength {
					return false
				}
			}
		}
		return covered
	}

	t, invalid = newTable(attrs.IPv4), map[netip.Prefix]bool{}
	rng := rand.New(rand.NewPCG(4, 0))
	for _, origin := range origins {
		signed := byOrigin[origin]
		rng.Shuffle(len(signed), func(i, j int) { signed[i], signed[j] = signed[j], signed[i] })
		for _, p := range signed {
			if len(t.prefixes) < n*55/100 && t.add(p) && rng.IntN(12) == 0 {
				t.closeGroup(origin)
			}
		}
		t.closeGroup(origin)
	}
	for origin := randomAS(rng); len(t.prefixes) < n; {
		p := randomPrefix(rng, attrs.IPv4)
		bad := isInvalid(p, origin)
		if bad && len(invalid) >= n/100 || !t.add(p) {
			continue
		}
		if bad {
			invalid[p] = true
		}
		if rng.IntN(8) == 0 || len(t.prefixes) == n {
			t.closeGroup(origin)
			origin = randomAS(rng)
		}
	}
	return t, invalid
}
