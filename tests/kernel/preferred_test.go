package kernel

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"dbgp/fib"
	"dbgp/tests/lab"
)

func TestPreferredSource(t *testing.T) {
	t.Parallel()
	const source4, source6 = "192.0.2.1", "2001:db8:ff::1"
	n, d, s := oneNeighbor(t, "[fib]\nsource-ipv4 = '"+source4+"'\nsource-ipv6 = '"+source6+"'\n")
	waitSources := func(want4, want6 string) {
		t.Helper()
		for _, c := range [][3]string{{"-4", v4, want4}, {"-6", v6, want6}} {
			lab.EventuallyEqual(t, "source of "+c[1], c[2], func() string {
				route := n.router.IP("%s route show %s proto 201", c[0], c[1])
				if _, after, ok := strings.Cut(route, " src "); ok {
					return strings.Fields(after)[0]
				}
				return map[bool]string{true: "no route", false: "none"}[route == ""]
			})
		}
	}
	s.Announce("64501", v4, v6)
	waitSources("none", "none")
	d.WaitLog("the preferred source is missing")
	if text := d.Command("show", "kernel"); !strings.Contains(text, source4+" is missing") || !strings.Contains(text, source6+" is missing") {
		t.Errorf("show kernel:\n%s", text)
	}

	n.router.AddAddress(source4)
	n.router.AddAddress(source6)
	waitSources(source4, source6)
	if text := n.router.IP("route get 203.0.113.9"); !strings.Contains(text, "src "+source4) {
		t.Errorf("the kernel chooses %s", text)
	}

	n.router.IP("address del %s/32 dev lo", source4)
	n.router.IP("address del %s/128 dev lo", source6)
	waitSources("none", "none")
	n.router.AddAddress(source4)
	n.router.AddAddress(source6)
	waitSources(source4, source6)

	d.Reload(base + "[fib]\nsource-ipv4 = '" + n.toRight.V4.String() + "'\n" + lab.Neighbor(n.atLeft.V4, 64501, passive))
	waitSources(n.toRight.V4.String(), "none")
}

// The kernel takes such a source in IPv4. In IPv6 it would refuse every route.
func TestSourceThatOnlyALocalRouteCovers(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.router.IP("route add local 192.0.2.0/24 dev lo")
	n.router.IP("route add local 2001:db8:ff::/64 dev lo")
	s, source6 := startTable(t, n.router, fib.Config{}), netip.MustParseAddr("2001:db8:ff::1")
	s.SetSources(netip.MustParseAddr("192.0.2.1"), source6)
	if missing := s.MissingSources(); !slices.Equal(missing, []netip.Addr{source6}) {
		t.Errorf("missing: %v", missing)
	}
	s.set(route(v4, hop(n.toLeft, n.atLeft.V4)), route(v6, hop(n.toLeft, n.atLeft.V6)))
	lab.Eventually(t, "the routes are written", func() bool { return s.Status().Lag == 0 })
	if status := s.Status(); status.Errors != 0 {
		t.Fatal(status.LastError)
	}
	waitRoutes(t, n.router, 2)
}
