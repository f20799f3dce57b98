package station

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

// speak connects a neighbour to a router's BGP port.
func speak(t *testing.T, h *lab.Host, address string, asn attrs.ASN, source string) *speaker.Speaker {
	nextHops := [attrs.NumFamilies]netip.Addr{netip.MustParseAddr("198.18.0.9"), netip.MustParseAddr("2001:db8::9")}
	return speaker.Dial(t, h, address, speaker.Config{ASN: asn, Source: source, NextHop: nextHops})
}

// A site is a router with two neighbours at 198.18.0.11 and .12, in a namespace of their own.
// The station is on the router's loopback.
type site struct {
	*station
	outside *lab.Host
}

const routerAddress = "198.18.0.1"

func newSite(t *testing.T) site {
	t.Parallel()
	h, outside := lab.NewHost(t, "router"), lab.NewHost(t, "outside")
	near, far := lab.Connect(h, outside, 1)
	near.AddAddress(routerAddress + "/24")
	for _, last := range []string{"9", "11", "12"} {
		far.AddAddress("198.18.0." + last + "/24")
	}
	return site{startOn(t, h, `routers = "127.0.0.1"`), outside}
}

func (s site) neighbors() (honest, attacker *speaker.Speaker) {
	honest, attacker = speak(s.t, s.outside, routerAddress+":179", 64501, "198.18.0.11"), speak(s.t, s.outside, routerAddress+":179", 64502, "198.18.0.12")
	honest.Announce("64501 64510 70000", victim, victim6)
	attacker.Announce("64502 70001", other)
	honest.SendEndOfRIB()
	attacker.SendEndOfRIB()
	return honest, attacker
}

func hijack(attacker *speaker.Speaker) { attacker.Announce("64502 64666", victim, "2001:db8:5:1::/64") }

func (s site) frr(monitor, more string) *lab.FRR {
	families := ""
	for _, family := range []string{"ipv4", "ipv6"} {
		families += fmt.Sprintf("address-family %s unicast\nneighbor all activate\nneighbor all route-map IMPORT in\n%s\nexit-address-family\n", family, more)
	}
	var monitors string
	for view := range strings.FieldsSeq(monitor) {
		monitors += fmt.Sprintf("bmp monitor ipv4 unicast %s\nbmp monitor ipv6 unicast %[1]s\n", view)
	}
	return lab.StartFRR(s.Host, `hostname edge
		route-map IMPORT permit 100
		router bgp 64500
		bgp router-id 192.0.2.1
		no bgp ebgp-requires-policy
		neighbor all peer-group
		neighbor all passive
		neighbor all disable-connected-check
		neighbor 198.18.0.11 remote-as 64501
		neighbor 198.18.0.11 peer-group all
		neighbor 198.18.0.12 remote-as 64502
		neighbor 198.18.0.12 peer-group all
		`+families+"bmp targets dbgpd\n"+monitors+"exit\n")
}

func vtysh(f *lab.FRR, lines ...string) string {
	return f.Command("configure terminal\n" + strings.Join(lines, "\n"))
}

const dbgpdRouter = `asn = 64500
router-id = "192.0.2.1"
fib.enabled = false
group.all = { passive = true, import = "all", export = "none", families = ["ipv4", "ipv6"] }
neighbor = [{ address = "198.18.0.11", asn = 64501, group = "all" }, { address = "198.18.0.12", asn = 64502, group = "all" }]
`

// The incident that the hijack opens on a dbgpd router in monitor mode. The test of dbgpd as the sender checks that.
const sameIncident = "[{1 64666 2 2 high false-origin 203.0.113.0/24 [contested preferred stranger sub-prefix unrelated]}]"

func expectIncident(t *testing.T, d *lab.Daemon) {
	t.Helper()
	lab.EventuallyEqual(t, "the incidents", sameIncident, func() string {
		all := incidentsOf(d)
		for i := range all {
			// The second route is surveyed for this sign only if it comes before the first has raised the rank.
			all[i].Signs = slices.DeleteFunc(all[i].Signs, func(sign string) bool { return sign == "undelegated" })
			slices.Sort(all[i].Signs)
		}
		return fmt.Sprint(all)
	})
}

// report has a router connect once it has its routes, and then hear of the hijack.
func (s site) report(name string, attacker *speaker.Speaker, connect func()) {
	s.t.Helper()
	connect()
	table := []string{
		victim + " 198.18.0.11@" + name + " 64501 64510 70000", victim6 + " 198.18.0.11@" + name + " 64501 64510 70000", other + " 198.18.0.12@" + name + " 64502 70001",
	}
	s.expectRoutes(table...)
	lab.EventuallyEqual(s.t, "the router's state", "up", func() string { return s.router("127.0.0.1").State })
	hijack(attacker)
	expectIncident(s.t, s.Daemon)
	s.expect("show incident 1", "198.18.0.12@"+name)
	attacker.Close()
	s.expectRoutes(table[:2]...)
}

func TestFRRReportsHijack(t *testing.T) {
	for name, c := range map[string]struct{ monitor, more, shown string }{
		"pre-policy":              {"pre-policy post-policy", "neighbor all soft-reconfiguration inbound", "established,pre-policy"},
		"no soft-reconfiguration": {"pre-policy post-policy", "", "soft-reconfiguration inbound"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			frr := s.frr(c.monitor, c.more)
			_, attacker := s.neighbors()
			frr.WaitFor("show bgp ipv6", victim6)
			frr.WaitFor("show bgp ipv4", other)
			s.report("edge", attacker, func() {
				vtysh(frr, "router bgp 64500", "bmp targets dbgpd", fmt.Sprintf("bmp connect 127.0.0.1 port %d min-retry 100 max-retry 1000", s.port))
			})
			speak(t, s.outside, routerAddress+":179", 64502, "198.18.0.12").Announce("64502 70001", other)
			s.expect("show summary", c.shown)
		})
	}
}

func TestGoBGPReportsHijack(t *testing.T) {
	s := newSite(t)
	config := "[global.config]\nas = 64500\nrouter-id = '192.0.2.1'\n"
	for address, asn := range map[string]int{"198.18.0.11": 64501, "198.18.0.12": 64502} {
		config += fmt.Sprintf(`[[neighbors]]
			config = { neighbor-address = %q, peer-as = %d }
			transport.config.passive-mode = true
			afi-safis = [{ config.afi-safi-name = "ipv4-unicast" }, { config.afi-safi-name = "ipv6-unicast" }]
			`, address, asn)
	}
	gobgp := lab.StartGoBGP(s.Host, config)
	_, attacker := s.neighbors()
	gobgp.WaitFor("global rib -a ipv6", victim6)
	gobgp.WaitFor("global rib", other)
	s.report("GoBGP", attacker, func() { gobgp.WaitFor("bmp add "+s.address()+" all", "already configured") })
	if r := s.router("127.0.0.1"); r.Make != "gobgp" || r.Skipped["other-view"] == 0 {
		t.Errorf("the router: %+v", r)
	}
}

func TestDbgpdReportsHijack(t *testing.T) {
	s := newSite(t)
	config := dbgpdRouter + "quarantine = { mode = \"monitor\", warm-up = \"2s\" }\n"
	router := &station{t: t, Daemon: lab.StartDaemon(s.Host, config)}
	_, attacker := s.neighbors()
	router.expect("show summary --json", `"warming_up": false`)
	router.expect("show routes", victim6, other)
	s.report("edge", attacker, func() {
		router.Reload(config + fmt.Sprintf("bmp = [{ station = %q, name = \"edge\" }]\n", s.address()))
	})
	hijack(speak(t, s.outside, routerAddress+":179", 64502, "198.18.0.12"))
	expectIncident(t, router.Daemon)
	s.expect("show incident 1", "dbgpd deny 203.0.113.0/24 --origin 64666")
}

// rejectLines has a scripted router report a false origin and a forged one, and returns the station's advice.
func (s site) rejectLines(software string) (origin, link []string) {
	r := s.dial("127.0.0.1")
	r.send(speaker.Initiation("edge", software), dump(honest, "64501 64510 70000", victim, victim6), dump(attacker, "64502"),
		attacker.Announce("64502 64666", victim, victim6), attacker.Announce("64502 64667 70000", "203.0.113.0/25"))
	s.expect("show incident 2", "64667")
	lines := func(id string) []string {
		var shown struct {
			Advice []struct{ Reject []struct{ Lines []string } }
		}
		s.JSON(&shown, "show", "incident", id)
		return shown.Advice[0].Reject[0].Lines
	}
	return lines("1"), lines("2")
}

// offered is what the attacker sends a real router, and whether the lines must reject it.
var offered = []struct {
	path, prefix string
	rejected     bool
}{
	{"64502 64666", victim, true}, {"64502 64666 64666", "203.0.113.128/25", true}, {"64502 64666", "2001:db8:5:1::/64", true},
	{"64502 64667 64667 70000", "203.0.113.0/26", true},
	{"64502 64666 70000", "203.0.113.192/26", false}, {"64502 164666", "203.0.113.224/27", false}, {"64502 64666", other, false},
	{"64502 64667 64510 70000", "203.0.113.64/26", false}, {"64502 70000", victim6, false},
}

func (s site) expectRejected(table func() string) {
	attacker := speak(s.t, s.outside, routerAddress+":179", 64502, "198.18.0.12")
	for _, route := range offered { // those that pass come last
		attacker.Announce(route.path, route.prefix)
	}
	lab.EventuallyEqual(s.t, "the routes that are wrongly there or missing", "", func() (wrong string) {
		shown := table()
		for _, route := range offered {
			if strings.Contains(shown, route.prefix) == route.rejected {
				wrong += route.prefix + " "
			}
		}
		return wrong
	})
}

func TestRejectLinesInFRR(t *testing.T) {
	s := newSite(t)
	origin, link := s.rejectLines("FRRouting 10.7")
	frr := s.frr("", "")
	renumbered := strings.Replace(strings.Join(link, "\n"), "IMPORT deny 1", "IMPORT deny 3", 1)
	if complaint := vtysh(frr, append(origin, renumbered)...); strings.TrimSpace(complaint) != "" {
		t.Fatal(complaint)
	}
	s.expectRejected(func() string { return frr.Command("show bgp ipv4 json") + frr.Command("show bgp ipv6 json") })
}

func TestRejectLinesInBIRD(t *testing.T) {
	s := newSite(t)
	origin, link := s.rejectLines("BIRD 2.16")
	bird := lab.StartBIRD(s.Host, fmt.Sprintf(`router id 192.0.2.1;
		filter inbound {
		%s
		accept; }
		protocol bgp { local as 64500; neighbor 198.18.0.12 as 64502; passive; multihop;
		ipv4 { import filter inbound; export none; }; ipv6 { import filter inbound; export none; }; }`, strings.Join(append(origin, link...), "\n")))
	s.expectRejected(func() string { return bird.Command("show route") })
}
