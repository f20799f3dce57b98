package kernel

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/fib"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

func TestFailoverDespiteWiderDeviceRoutes(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	lab.Connect(n.router, n.right, 3)
	for _, prefix := range []string{"0.0.0.0/0", "198.18.0.0/16", "::/0", "2001:db8::/40"} {
		n.router.IP("route add %s dev net3", prefix)
	}
	lab.StartDaemon(n.router, base+lab.Neighbor(n.atLeft.V4, 64501, passive)+lab.Neighbor(n.atRight.V4, 64502, passive))
	dial(t, n.atLeft, n.toLeft, 64501).Announce("64501 64510", v4, v6)
	dial(t, n.atRight, n.toRight, 64502).Announce("64502 64503 64510", v4, v6)
	waitVia := func(end *lab.Interface) {
		t.Helper()
		n.router.WaitVia(v4, end.V4.String())
		n.router.WaitVia(v6, end.V6.String())
	}
	dropAddresses := func() {
		n.toLeft.DeleteAddress(n.toLeft.V4.String() + "/24")
		n.toLeft.DeleteAddress(n.toLeft.V6.String() + "/64")
	}
	waitVia(n.atLeft)
	for _, flap := range [][2]func(){{n.atLeft.Down, n.atLeft.Up}, {n.toLeft.Down, n.toLeft.Up}, {dropAddresses, n.toLeft.Up}} {
		flap[0]()
		waitVia(n.atRight)
		flap[1]()
		waitVia(n.atLeft)
	}
}

func TestExitThatLeavesTheIGPLoses(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	_, upstream := lab.Connect(n.router, n.right, 3)
	lab.StartDaemon(n.router, base+lab.Neighbor(n.atLeft.V4, 64500, passive)+lab.Neighbor(n.atRight.V4, 64502, passive))
	internal, external := dial(t, n.atLeft, n.toLeft, 64500), dial(t, n.atRight, n.toRight, 64502)
	for _, f := range []struct {
		prefix, exit, everything string
		left, right, upstream    netip.Addr
	}{
		{v4, "192.0.2.9/32", "0.0.0.0/0", n.atLeft.V4, n.atRight.V4, upstream.V4},
		{v6, "2001:db8:ff::9/128", "::/0", n.atLeft.V6, n.atRight.V6, upstream.V6},
	} {
		n.router.AddRoute(f.everything, f.upstream)
		n.router.AddRoute(f.exit, f.left)
		external.Announce("64502 64503 64510", f.prefix)
		internal.AnnounceWith(attrs.Attributes{Path: speaker.Path("64510"), LocalPref: attrs.Some(500), NextHop: netip.MustParsePrefix(f.exit).Addr()}, f.prefix)
		n.router.WaitVia(f.prefix, f.left.String())
		n.router.IP("route del %s", f.exit)
		n.router.WaitVia(f.prefix, f.right.String())
		external.Withdraw(f.prefix)
		n.router.WaitVia(f.prefix, f.upstream.String())
	}
}

func TestIBGPIsRecursiveAtOneHop(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.left.Sysctl("ipv4/ip_default_ttl", "255")
	n.router.AddRoute("192.0.2.0/24", n.atRight.V4)
	lab.StartDaemon(n.router, base+lab.Neighbor(n.atLeft.V4, 64500, passive, "gtsm = true"))
	afar := attrs.Attributes{Path: speaker.Path("64510"), LocalPref: attrs.Some(100), NextHop: netip.MustParseAddr("192.0.2.9")}
	dial(t, n.atLeft, n.toLeft, 64500).AnnounceWith(afar, v4)
	n.router.WaitVia(v4, n.atRight.V4.String())
}

func TestGatewayThatTheKernelDoubtsGoesInOnLink(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.router.IP("route add 198.19.0.0/24 dev net1 scope global")
	s := startTable(t, n.router, fib.Config{})
	globalScope, covered := hop(n.toLeft, netip.MustParseAddr("198.19.0.2")), hop(n.toLeft, n.atLeft.V6)
	s.set(
		route(v4, globalScope), route("192.0.2.0/24", globalScope, hop(n.toRight, n.atRight.V4)),
		route(n.atLeft.V6.String()+"/128", covered), route(v6, covered, hop(n.toRight, n.atRight.V6)),
	)
	n.router.WaitVia(v4, "198.19.0.2")
	n.router.WaitVia("192.0.2.0/24", "198.18.2.2 198.19.0.2")
	n.router.WaitVia(v6, fmt.Sprint(n.atLeft.V6, n.atRight.V6))
	if status := s.Status(); status.Errors != 0 {
		t.Errorf("%+v", status)
	}
}

func TestChangedObjectIsNoticed(t *testing.T) {
	t.Parallel()
	for _, protocol := range []int{11, fib.DefaultProtocol} {
		n := newTwoUplinks(t)
		n.router.Sysctl("ipv4/nexthop_compat_mode", "0") // so no event names our route
		s := startTable(t, n.router, fib.Config{})
		s.set(route(v4, hop(n.toLeft, n.atLeft.V4)))
		goesLeft := func() bool {
			way, _ := n.router.Try("ip", "route", "get", "203.0.113.1") // an error while there is no route
			return strings.Contains(way, "via "+n.atLeft.V4.String())
		}
		lab.Eventually(t, "the route is in", goesLeft)
		n.router.IP("nexthop replace id 1 via %s dev net2 protocol %d", n.atRight.V4, protocol)
		lab.Eventually(t, "the route is put right", goesLeft)
		s.stop()
		if err := s.Flush(); err != nil {
			t.Fatal(err)
		}
		if theirs := strings.Contains(n.router.IP("nexthop"), "id 1 "); theirs != (protocol == 11) {
			t.Errorf("protocol %d: after our stop the objects are %q", protocol, n.router.IP("nexthop"))
		}
	}
}

func TestOverwrittenRouteDoesNotKeepOursOut(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s, left, hear := startDeafTable(t, n)
	n.router.IP("route add blackhole %s metric 4271", v4)
	s.set(route(v4, left))
	waitRoutes(t, n.router, 1)
	hear()
	lab.Eventually(t, "the route is in after a resend", func() bool {
		return s.resends.Load() > 0 && s.Status().Lag == 0 && s.Status().Refused == 0 && n.router.Via(v4) != ""
	})
}

func TestHarmlessAddressChangesCauseNoRepair(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s := startTable(t, n.router, fib.Config{})
	s.set(route(v4, hop(n.toLeft, n.atLeft.V4)))
	waitRoutes(t, n.router, 1)
	for range 20 {
		n.toLeft.AddAddress("192.0.2.1/24")
		waitResolved(t, s, "192.0.2.2", hop(n.toLeft, netip.MustParseAddr("192.0.2.2")))
		n.toLeft.DeleteAddress("192.0.2.1/24")
		waitResolved(t, s, "192.0.2.2")
	}
	n.router.IP("nexthop flush protocol 201")
	waitRoutes(t, n.router, 1)
	if resends := s.resends.Load(); resends != 1 {
		t.Errorf("%d resends, where one was needed", resends)
	}
}

// Linux skips routes in an IPv6 dump while earlier ones are being deleted.
func TestDumpDuringOurDeletionsLosesNoSubnet(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	const size, spacing = 20_000, 100
	nth := func(i int) netip.Prefix { return netip.MustParsePrefix(fmt.Sprintf("2001:db8:aa:%x::/64", i)) }
	var subnets strings.Builder
	var additions, deletions []fib.Route
	for i := range size {
		if i%spacing == 0 {
			fmt.Fprintln(&subnets, "route add", nth(i), "dev net2")
			continue
		}
		additions = append(additions, fib.Route{Prefix: nth(i), Kind: fib.Unicast, Hops: []fib.Hop{hop(n.toLeft, n.atLeft.V6)}})
		// Only an addition makes the kernel start counting again.
		deletions = append(deletions, fib.Route{Prefix: nth(i)}, route(v6, hop(n.toLeft, n.atLeft.V6)))
	}
	n.router.IP("-batch %s", lab.WriteFile(t, lab.TempDir(t), "batch", subnets.String()))
	s := startTable(t, n.router, fib.Config{})
	s.afterChange(func() {
		for i := 0; i < size; i += spacing {
			if hops, _ := s.Resolve(fib.NextHop{Address: nth(i).Addr().Next()}); len(hops) == 0 {
				t.Errorf("the view has lost %s", nth(i))
				return
			}
		}
	})
	caughtUp := func() bool { return s.Status().Lag == 0 }
	for range 3 {
		s.set(additions...)
		lab.Eventually(t, "the routes are in", caughtUp)
		s.set(deletions...)
		for !caughtUp() { // each of these starts a dump
			n.toRight.AddAddress("192.0.2.1/24")
			n.toRight.DeleteAddress("192.0.2.1/24")
		}
	}
}
