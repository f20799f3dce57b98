package kernel

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

const victim4, victim6 = "203.0.113.7/32", "2001:db8:aa::7/128"

// listed accepts the customer's two prefixes, and no more-specific.
const listed = `
[policy.listed]
preset = true
default = "reject"
[[policy.listed.rule]]
prefix = ["203.0.113.0/24", "2001:db8:aa::/48"]
action = "accept"
`

func related(address netip.Addr, asn int, relationship string, lines ...string) string {
	return fmt.Sprintf("[[neighbor]]\naddress = '%s'\nasn = %d\nfamilies = ['ipv4', 'ipv6']\npassive = true\nrelationship = %q\n%s\n",
		address, asn, relationship, strings.Join(lines, "\n"))
}

func askBlackhole(s *speaker.Speaker, path string, hosts ...string) {
	s.AnnounceWith(attrs.Attributes{Path: speaker.Path(path), Communities: attrs.Communities{}.With(attrs.Blackhole)}, hosts...)
}

func waitDiscards(t *testing.T, h *lab.Host, want bool, prefixes ...string) {
	t.Helper()
	for _, p := range prefixes {
		family := map[bool]string{false: "-4", true: "-6"}[strings.Contains(p, ":")]
		lab.EventuallyEqual(t, h.Name+" discards "+p, want, func() bool {
			return strings.HasPrefix(h.IP("%s route show %s proto 201", family, p), "blackhole")
		})
	}
}

func waitRefused(t *testing.T, d *lab.Daemon, host, reason string) {
	t.Helper()
	lab.EventuallyEqual(t, "why "+host+" is refused", reason, func() string {
		var routes []struct{ Prefix, Reason string }
		d.JSON(&routes, "show", "route", "--rejected")
		for _, r := range routes {
			if r.Prefix == host {
				return r.Reason
			}
		}
		return ""
	})
}

// BIRD is the customer of one router. A second router has the provider.
func TestBlackholeOnEveryRouter(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	outside := lab.NewHost(t, "provider")
	toProvider, atProvider := lab.Connect(n.right, outside, 3)
	border := func(keys ...string) string {
		return base + listed + related(n.atLeft.V4, 64501, "customer", append(keys, "import = 'listed'")...) +
			lab.Neighbor(n.atRight.V4, 64500, "next-hop-self = true")
	}
	d := lab.StartDaemon(n.router, border("blackhole = true"))
	lab.StartDaemon(n.right, "asn = 64500\nrouter-id = '192.0.2.3'\n"+lab.Neighbor(n.toRight.V4, 64500)+lab.Neighbor(atProvider.V4, 64502, passive))
	provider := dial(t, atProvider, toProvider, 64502)
	customer := "router id 192.0.2.2;\n" + lab.BIRDNeighbor("up", 64501, n.toLeft.V4, 64500, lab.BIRDOwnRoutes) + lab.BIRDRoutes("own", "", v4, v6)
	b := lab.StartBIRD(n.left, customer)
	provider.WaitPath(v4, "64500 64501")
	provider.WaitPath(v6, "64500 64501")
	pings := func(want bool, host string) {
		t.Helper()
		to, from := netip.MustParseAddr(host), n.toLeft.V6
		if to.Is4() {
			from = n.toLeft.V4
		}
		if want && !n.router.Ping(from, to) {
			t.Errorf("%s does not answer", host)
		}
		if _, err := n.router.Try("ip", "route", "get", host); !want && err == nil {
			t.Errorf("%s is routed", host)
		}
	}
	for _, host := range []string{"203.0.113.7", "203.0.113.8", "2001:db8:aa::7", "2001:db8:aa::8"} {
		n.left.AddAddress(host)
	}

	const tagged = "protocol static hole%d { ipv%[1]d; route %s blackhole { bgp_community.add((65535, 666)); }; }\n"
	b.Configure(customer + fmt.Sprintf(tagged, 4, victim4) + fmt.Sprintf(tagged, 6, victim6))
	waitDiscards(t, n.router, true, victim4, victim6)
	waitDiscards(t, n.right, true, victim4, victim6)
	pings(false, "203.0.113.7")
	pings(false, "2001:db8:aa::7")
	pings(true, "203.0.113.8")
	pings(true, "2001:db8:aa::8")
	provider.WaitRoutes(2)
	if text := d.Command("explain", victim4); !strings.Contains(text, "discarded") {
		t.Error(text)
	}

	d.Reload(border())
	waitDiscards(t, n.right, false, victim4, victim6)
	waitDiscards(t, n.router, false, victim4, victim6)
	pings(true, "203.0.113.7")
	pings(true, "2001:db8:aa::7")
}

func TestBlackholeOnlyInTheCustomersSpace(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	const lengthsOnly = "[[policy.listed.rule]]\nprefix = '0.0.0.0/0 le 24'\naction = 'accept'\n"
	d := lab.StartDaemon(n.router, base+"[quarantine]\nwarm-up = '0s'\n[presets]\nmax-length-ipv4 = 25\n"+listed+lengthsOnly+
		related(n.atLeft.V4, 64501, "customer", "import = 'listed'", "blackhole = true", "max-blackholes = 4")+
		related(n.atRight.V4, 64502, "provider", "quarantine = false")+
		related(netip.MustParseAddr("203.0.113.9"), 64503, "peer", "multihop = 2"))
	customer, provider := dial(t, n.atLeft, n.toLeft, 64501), dial(t, n.atRight, n.toRight, 64502)
	release := func(routes int) {
		d.WaitRoutes(routes, "--neighbor", n.atLeft.V4.String(), "--state", "last-resort")
		d.Command("release", "--neighbor", n.atLeft.V4.String())
	}

	askBlackhole(customer, "64501", victim4)
	customer.Announce("64501", v4, "198.51.100.0/24")
	waitRefused(t, d, victim4, "blackhole-foreign") // nothing around it is trusted yet
	release(2)
	waitDiscards(t, n.router, true, victim4)

	provider.Announce("64502 64510", "203.0.113.0/25")
	waitRefused(t, d, victim4, "blackhole-foreign")
	waitDiscards(t, n.router, false, victim4)
	provider.Withdraw("203.0.113.0/25")
	waitDiscards(t, n.router, true, victim4)

	for host, reason := range map[string]string{
		"198.51.100.1/32": "blackhole-unproven", "203.0.113.9/32": "blackhole-protected", "192.0.2.7/32": "blackhole-foreign",
	} {
		askBlackhole(customer, "64501", host)
		waitRefused(t, d, host, reason)
	}
	const fifth = "203.0.113.5/32"
	askBlackhole(customer, "64501", fifth)
	waitRefused(t, d, fifth, "blackhole-limit")
	customer.Withdraw("192.0.2.7/32")
	waitDiscards(t, n.router, true, fifth)

	customer.Announce("64501", fifth)
	waitRefused(t, d, fifth, "too-long")
	customer.Withdraw(v4)
	waitDiscards(t, n.router, false, victim4, fifth)
}

func TestNextHopRoutedToABlackhole(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.router.IP("route add blackhole 192.0.2.0/24")
	n.router.IP("route add blackhole 100::/64")
	const recipe = `
[policy.rtbh]
default = "accept"
[[policy.rtbh.rule]]
community = "blackhole"
set-next-hop = "192.0.2.66"
[[policy.rtbh.rule]]
community = "blackhole"
set-next-hop = "100::1"
`
	d := lab.StartDaemon(n.router, base+recipe+related(n.atLeft.V4, 64501, "customer", "import = 'rtbh'")+lab.Neighbor(n.atRight.V4, 64500, passive))
	customer, trigger := dial(t, n.atLeft, n.toLeft, 64501), dial(t, n.atRight, n.toRight, 64500)
	askBlackhole(customer, "64501", victim4, victim6)
	waitDiscards(t, n.router, true, victim4, victim6)

	// A lost exit inside an aggregate, and a neighbour's own choice, are no black holes.
	hole := netip.MustParseAddr("192.0.2.66")
	trigger.AnnounceWith(attrs.Attributes{LocalPref: attrs.Some(100), NextHop: hole}, "198.51.100.1/32")
	customer.AnnounceWith(attrs.Attributes{Path: speaker.Path("64501"), NextHop: hole}, "198.51.100.2/32")
	d.WaitRoutes(2, "--state", "unreachable")
	n.router.IP("route add blackhole %s/32", hole)
	waitDiscards(t, n.router, true, "198.51.100.1/32")
	d.WaitRoutes(1, "--state", "unreachable")

	n.router.IP("route del blackhole 100::/64")
	waitDiscards(t, n.router, false, victim6)
}

// RFC 2545 has a trigger router on our link send its link-local address too.
func TestLinkLocalAddressDoesNotBypassADiscardNextHop(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.router.IP("route add blackhole 100::/64")
	lab.StartDaemon(n.router, base+lab.Neighbor(n.atRight.V4, 64500, passive))
	route := attrs.Attributes{LocalPref: attrs.Some(100), NextHop: netip.MustParseAddr("100::1"), LinkLocal: n.atRight.LinkLocal}
	dial(t, n.atRight, n.toRight, 64500).AnnounceWith(route, victim6)
	waitRoutes(t, n.router, 1)
	if got := n.router.IP("-6 route show %s", victim6); !strings.HasPrefix(got, "blackhole") {
		t.Errorf("the kernel has %s", got)
	}
}
