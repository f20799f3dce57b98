package pathend

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

// The numbers begin and end like each other, to catch careless expressions.
var pool = []attrs.ASN{1, 2, 4, 10, 11, 14, 40, 41, 140, 300, 3000, 4200000001}

const records = `record = [
	{asn = 1, neighbors = [40, 300, 4200000001], transit = false},
	{asn = 40, neighbors = [1, 2, 14, 64501], prefix = [
		{prefix = "198.18.128.0/17", neighbors = [4, 10, 64501]},
		{prefix = "198.18.192.0/18", neighbors = []},
		{prefix = "2001:db8:8000::/33", neighbors = [11, 140]}]},
	{asn = 4200000001, neighbors = [2, 10, 11, 41, 64501]},
	{asn = 64501, neighbors = [7]},
]
`

// Each router's sessions end in the same way, so these two arrive last.
var markers = []string{"203.0.113.0/24", "2001:db8:7fff::/48"}

func generate() map[netip.Prefix]attrs.Path {
	r := rand.New(rand.NewPCG(1, 1))
	routes := map[netip.Prefix]attrs.Path{}
	for _, first := range []string{"198.18.64.0/28", "198.18.128.0/28", "198.18.192.0/28", "2001:db8:100::/48", "2001:db8:8000::/48"} {
		for _, p := range speaker.Prefixes(first, 600) {
			asns := slices.Repeat([]attrs.ASN{64501}, 1+r.IntN(2))
			for range r.IntN(5) {
				asns = append(asns, slices.Repeat([]attrs.ASN{pool[r.IntN(len(pool))]}, 1+r.IntN(3)*r.IntN(2))...)
			}
			words := strings.Fields(attrs.Sequence(asns...).String())
			if r.IntN(10) == 0 {
				words = slices.Insert(words, 1+r.IntN(len(words)), fmt.Sprintf("{%d,%d}", pool[r.IntN(6)], pool[6+r.IntN(6)]))
			}
			routes[p] = speaker.Path(strings.Join(words, " "))
		}
	}
	// The 2-hop attack on AS 11, which is one of AS 40's approved neighbours.
	routes[netip.MustParsePrefix("2001:db8:f000::/48")] = speaker.Path("64501 2 40 11")
	return routes
}

// router starts a daemon, as AS 64500, between a feed at 198.18.1.2 and a sink at
// 198.18.2.2.
type router func(h *lab.Host, filter string)

func startBIRD(h *lab.Host, filter string) {
	lab.StartBIRD(h, filter+`router id 192.0.2.1;
filter checked { if !pathend_ok() then reject; accept; }
protocol bgp feed { local as 64500; neighbor 198.18.1.2 as 64501; passive;
	ipv4 { import filter checked; export none; }; ipv6 { import filter checked; export none; }; }
protocol bgp sink { local as 64500; neighbor 198.18.2.2 as 64502; passive;
	ipv4 { import none; export all; }; ipv6 { import none; export all; }; }`)
}

func startFRR(h *lab.Host, filter string) {
	lab.StartFRRWithKernel(h, filter+`router bgp 64500
 bgp router-id 192.0.2.1
 no bgp ebgp-requires-policy
 neighbor 198.18.1.2 remote-as 64501
 neighbor 198.18.1.2 passive
 neighbor 198.18.2.2 remote-as 64502
 neighbor 198.18.2.2 passive
 address-family ipv4 unicast
  neighbor 198.18.1.2 route-map PATHEND-V4 in
 exit-address-family
 address-family ipv6 unicast
  neighbor 198.18.1.2 activate
  neighbor 198.18.2.2 activate
  neighbor 198.18.1.2 route-map PATHEND-V6 in
 exit-address-family
`)
}

func startOpenBGPD(h *lab.Host, filter string) {
	neighbor := "neighbor 198.18.%d.2 {\nremote-as %d\npassive\nlocal-address 198.18.%[1]d.1\nannounce IPv4 unicast\nannounce IPv6 unicast\n}\n"
	lab.StartOpenBGPD(h, "AS 64500\nrouter-id 192.0.2.1\nfib-update no\n"+fmt.Sprintf(neighbor, 1, 64501)+fmt.Sprintf(neighbor, 2, 64502)+
		filter+"allow from any\nallow to 198.18.2.2\n")
}

// feed sends the routes through whatever start runs, and returns the sink.
func feed(t *testing.T, routes map[netip.Prefix]attrs.Path, start func(*lab.Host)) *speaker.Speaker {
	h, far := lab.NewHost(t, "router"), lab.NewHost(t, "far")
	_, in := lab.Connect(h, far, 1)
	lab.Connect(h, far, 2)
	start(h)
	source := speaker.Dial(t, far, "198.18.1.1:179", speaker.Config{ASN: 64501, NextHop: [2]netip.Addr{in.V4, in.V6}})
	var messages []byte
	for p, path := range routes {
		messages = append(messages, source.Encode(attrs.Attributes{Path: path}, p)...)
	}
	source.Send(messages)
	sink := speaker.Dial(t, far, "198.18.2.1:179", speaker.Config{ASN: 64502})
	for _, marker := range markers {
		source.Announce("64501", marker)
		sink.WaitPath(marker, "64500 64501")
	}
	// Routers send in their own order, but all that was owed goes before a later change.
	source.Withdraw(markers...)
	for _, marker := range markers {
		sink.WaitGone(marker)
	}
	return sink
}

// beyondOpenBGPD is the class of false paths that the export says will pass there.
func beyondOpenBGPD(p netip.Prefix, path attrs.Path, longerSuffixes bool) bool {
	approved := map[attrs.ASN][]attrs.ASN{1: {40, 300, 4200000001}, 40: {1, 2, 14, 64501}, 4200000001: {2, 10, 11, 41, 64501}}
	switch {
	case netip.MustParsePrefix("198.18.192.0/18").Contains(p.Addr()):
		approved[40] = nil
	case netip.MustParsePrefix("198.18.128.0/17").Contains(p.Addr()):
		approved[40] = []attrs.ASN{4, 10, 64501}
	case netip.MustParsePrefix("2001:db8:8000::/33").Contains(p.Addr()):
		approved[40] = []attrs.ASN{11, 140}
	}
	asns := path.ASNs()
	origin, transit := asns[len(asns)-1], asns[:len(asns)-1]
	forwards := func(asn attrs.ASN) bool { return asn != 1 && slices.Contains(transit, asn) }
	for asn, neighbors := range approved {
		if path.Contains(asn) && (longerSuffixes || asn == origin) && !slices.ContainsFunc(neighbors, forwards) {
			return false
		}
	}
	return !slices.Contains(transit, 1) || origin == 1 && len(path.AppendHops(nil)) < len(asns)
}

func TestExportedFiltersRejectWhatTheDaemonRejects(t *testing.T) {
	t.Parallel()
	routes := generate()
	for _, longerSuffixes := range []bool{true, false} {
		t.Run(fmt.Sprint("longer-suffixes=", longerSuffixes), func(t *testing.T) {
			t.Parallel()
			var d *lab.Daemon
			ours := feed(t, routes, func(h *lab.Host) {
				d = lab.StartDaemon(h, fmt.Sprintf(`asn = 64500
router-id = "192.0.2.1"
fib.enabled = false
quarantine.mode = "off"
neighbor = [
	{address = "198.18.1.2", asn = 64501, passive = true, families = ["ipv4", "ipv6"], import = "all", export = "none"},
	{address = "198.18.2.2", asn = 64502, passive = true, families = ["ipv4", "ipv6"], import = "none", export = "all"},
]
[path-end]
longer-suffixes = %v
%s`, longerSuffixes, records))
			}).Table()
			if t.Logf("dbgpd rejects %d of %d", len(routes)-len(ours), len(routes)); len(ours) < len(routes)/4 || len(ours) > len(routes)*9/10 {
				t.Fatal("the generated paths are too one-sided")
			}

			for format, start := range map[string]router{"bird": startBIRD, "frr": startFRR, "cisco": startFRR, "openbgpd": startOpenBGPD} {
				var export struct {
					Filter  string
					Inexact []string
				}
				d.JSON(&export, "pathend", "export", "--format", format)
				// FRR stands in for IOS, whose syntax differs in this word.
				filter := strings.ReplaceAll(export.Filter, "ip as-path", "bgp as-path")
				t.Run(format, func(t *testing.T) {
					t.Parallel()
					if (len(export.Inexact) > 0) != (format == "openbgpd") {
						t.Errorf("inexact: %q", export.Inexact)
					}
					sink := feed(t, routes, func(h *lab.Host) { start(h, filter) })
					var missed, rejected int
					lab.EventuallyEqual(t, "the first difference", "", func() string {
						theirs := sink.Table()
						missed, rejected = 0, 0
						for p, path := range routes {
							if path.HasSet() && (format == "bird" || format == "openbgpd") {
								continue // as their exports say
							}
							_, want := ours[p]
							if !want {
								rejected++
							}
							if !want && format == "openbgpd" && beyondOpenBGPD(p, path, longerSuffixes) {
								want, missed = true, missed+1
							}
							if _, got := theirs[p]; got != want {
								return fmt.Sprintf("%v with path %v: accepted is %v", p, path, got)
							}
						}
						return ""
					})
					t.Logf("%s lets through %d of the %d paths that dbgpd rejects", format, missed, rejected)
				})
			}
		})
	}
}
