package kernel

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"dbgp/fib"
	"dbgp/tests/lab"
)

const v4, v6 = "203.0.113.0/24", "2001:db8:aa::/48"

// The kernel has special cases for replacing one shape of route by another.
func TestEveryShapeReplacesEveryOther(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s := startTable(t, n.router, fib.Config{})
	left4, right4 := hop(n.toLeft, n.atLeft.V4), hop(n.toRight, n.atRight.V4)
	left6, right6 := hop(n.toLeft, n.atLeft.V6), hop(n.toRight, n.atRight.LinkLocal)
	offSubnet := hop(n.toLeft, netip.MustParseAddr("192.0.2.9"))
	offSubnet.OnLink = true
	for prefix, gateways := range map[string][][]fib.Hop{
		v4:          {{left4}, {right6}, {left4, right4}, {left4, right6}, {offSubnet}},
		v6:          {{left6}, {right6}, {left6, right6}},
		"0.0.0.0/0": {{left4}},
		"::/0":      {{left6}},
	} {
		shapes := []fib.Route{{Prefix: netip.MustParsePrefix(prefix)}, {Prefix: netip.MustParsePrefix(prefix), Kind: fib.Unreachable}}
		for _, hops := range gateways {
			shapes = append(shapes, route(prefix, hops...))
		}
		for _, from := range shapes {
			for _, to := range shapes {
				s.set(from, to)
				lab.Eventually(t, fmt.Sprint(to, " replaces ", from), func() bool {
					got, err := s.Lookup(to.Prefix)
					return s.Status().Lag == 0 && err == nil && reflect.DeepEqual(got, to)
				})
				if routes := n.router.Routes(lab.ProtocolDBGP); len(routes) != min(int(to.Kind), 1) || len(routes) == 1 && len(routes[0].Gateways) != len(to.Hops) {
					t.Fatalf("after %v and %v the kernel has %v", from, to, routes)
				}
			}
		}
		s.set(shapes[0])
	}
	if status := s.Status(); status.Errors != 0 || s.resends.Load() != 0 {
		t.Errorf("%+v after %d resends", status, s.resends.Load())
	}
}

func TestChangeOfNextHopIsAReplace(t *testing.T) {
	t.Parallel()
	router, far := lab.NewHost(t, "router"), lab.NewHost(t, "far")
	near1, far1 := lab.Connect(router, far, 1)
	near2, far2 := lab.Connect(router, far, 2)
	s := startTable(t, router, fib.Config{})
	shapes := [][]fib.Route{
		{route(v4, hop(near1, far1.V4)), route(v6, hop(near1, far1.V6))},
		{route(v4, hop(near2, far2.V6)), route(v6, hop(near2, far2.LinkLocal))},
		{route(v4, hop(near1, far1.V4), hop(near2, far2.V4)), route(v6, hop(near1, far1.V6), hop(near2, far2.V6))},
	}
	var events *nl.NetlinkSocket
	var err error
	router.Do(func() {
		events, err = nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	})
	if err != nil {
		t.Fatal(err)
	}
	defer events.Close()
	_ = events.SetReceiveTimeout(&unix.Timeval{Sec: 60})
	for _, shape := range []int{0, 1, 2, 0, 2, 1, 0} {
		s.set(shapes[shape]...)
		for range shapes[shape] {
			if heard, _, err := events.Receive(); err != nil || heard[0].Header.Type != unix.RTM_NEWROUTE {
				t.Fatalf("the change to %v is not a replace: %v, %v", shapes[shape], heard, err)
			}
		}
	}

	// A lookup that is inside the kernel just as its route is replaced can fail,
	// and this many replaces would catch one. IPv4 is spared if another route
	// keeps the old gateways in use.
	for i, other := range []string{"198.19.0.0/24", "198.19.1.0/24", "198.19.2.0/24"} {
		s.set(route(other, shapes[i][0].Hops...))
	}
	ping := router.StartPing(near1.V4, far.AddAddress("203.0.113.1"))
	for range 20 {
		for i := range 1000 {
			s.set(shapes[i%len(shapes)][0])
		}
		ping.WaitAnswers(1)
	}
	if sent, lost := ping.Stop(); lost > 0 {
		t.Errorf("lost %d of %d", lost, sent)
	}
}

func TestForeignRoutesAreNeverTouched(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	n.router.AddRoute(v4, n.atRight.V4)
	n.router.AddRoute(v6, n.atRight.V6)
	n.router.IP("route add 192.0.2.0/24 via %s metric %d proto static", n.atRight.V4, fib.DefaultMetric)
	foreign := n.router.Routes(lab.ProtocolStatic)

	s := startTable(t, n.router, fib.Config{})
	left := hop(n.toLeft, n.atLeft.V4)
	s.set(route("192.0.2.0/24", left), route(v4, left), route(v6, hop(n.toLeft, n.atLeft.V6)))
	waitRoutes(t, n.router, 2)
	lab.EventuallyEqual(t, "refused", 1, func() int { return s.Status().Refused })
	if err := s.Refusals()[0].Err; !strings.Contains(err.Error(), "protocol 4 has our metric") {
		t.Error(err)
	}
	if got := n.router.IP("route get 2001:db8:aa::1"); !strings.Contains(got, n.atRight.V6.String()) {
		t.Errorf("the static route does not win: %s", got)
	}
	s.set(fib.Route{Prefix: netip.MustParsePrefix(v4)}, fib.Route{Prefix: netip.MustParsePrefix(v4)}, fib.Route{Prefix: netip.MustParsePrefix("192.0.2.0/24")})
	waitRoutes(t, n.router, 1)
	s.stop()
	if err := s.Flush(); err != nil {
		t.Fatal(err)
	}
	waitRoutes(t, n.router, 0)
	if after := n.router.Routes(lab.ProtocolStatic); !reflect.DeepEqual(after, foreign) {
		t.Errorf("static routes went from %v to %v", foreign, after)
	}
	if objects := n.router.IP("nexthop"); objects != "" {
		t.Errorf("objects remain:\n%s", objects)
	}
}

func TestSweepTakesOnlyOurLeftovers(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	left := hop(n.toLeft, n.atLeft.V4)
	elsewhere := startTable(t, n.router, fib.Config{Table: 1000})
	// A sweep that took the second for ours would delete its object, and it with that.
	elsewhere.set(route(v4, left), route("198.51.100.0/24", hop(n.toRight, n.atRight.V4)))
	lab.Eventually(t, "the other table is written", func() bool { return elsewhere.Status().Lag == 0 })
	elsewhere.stop() // or it would repair the damage
	otherMetric := startTable(t, n.router, fib.Config{Metric: 7})
	otherMetric.set(route(v4, left))
	crashed := startTable(t, n.router, fib.Config{})
	for i := range 3000 {
		crashed.set(fib.Route{Prefix: hostRoute(1<<16 + i), Kind: fib.Unicast, Hops: []fib.Hop{left}})
	}
	crashed.set(route(v4, left), route(v6, hop(n.toLeft, n.atLeft.V6), hop(n.toRight, n.atRight.V6)))
	waitRoutes(t, n.router, 3003)
	crashed.stop()
	otherMetric.stop()

	s := startTable(t, n.router, fib.Config{})
	s.set(route(v4, left), route("192.0.2.0/24", left))
	waitRoutes(t, n.router, s.Leftovers()+1)
	s.Converged()
	waitRoutes(t, n.router, 2)
	lab.Eventually(t, "the old objects are gone", func() bool { return strings.Count(n.router.IP("nexthop"), "\n") <= 3 })
	s.stop()
	if got := n.router.IP("route show table 1000"); !strings.Contains(got, v4) || !strings.Contains(got, "198.51.100.0/24") || elsewhere.Status().Errors != 0 {
		t.Errorf("the other table has %q", got)
	}
}

func TestDamageIsRepaired(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(*testing.T, twoUplinks){
		"link flap": func(_ *testing.T, n twoUplinks) { n.toLeft.Down(); n.toLeft.Up() },
		"carrier flap": func(t *testing.T, n twoUplinks) {
			n.atLeft.Down()
			lab.Eventually(t, "the router has lost carrier", func() bool { return strings.Contains(n.router.IP("link show net1"), "NO-CARRIER") })
			n.atLeft.Up()
		},
		"address flap": func(_ *testing.T, n twoUplinks) {
			for _, end := range []*lab.Interface{n.toLeft, n.toRight} {
				end.DeleteAddress(end.V4.String() + "/24")
			}
			n.toLeft.Up()
			n.toRight.Up()
		},
		"routes deleted":  func(_ *testing.T, n twoUplinks) { n.router.IP("route del %s", v4); n.router.IP("route del %s", v6) },
		"objects deleted": func(_ *testing.T, n twoUplinks) { n.router.IP("nexthop flush protocol 201") },
		"route replaced for a while": func(_ *testing.T, n twoUplinks) {
			n.router.IP("route replace blackhole %s metric 4271", v4)
			n.router.IP("route del blackhole %s metric 4271", v4)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newTwoUplinks(t)
			s := startTable(t, n.router, fib.Config{})
			left := hop(n.toLeft, n.atLeft.V4)
			s.set(route(v4, left), route(v6, hop(n.toLeft, n.atLeft.V6)), route("192.0.2.0/24", left, hop(n.toRight, n.atRight.V4)))
			waitRoutes(t, n.router, 3)
			want := fmt.Sprint(n.router.Routes(lab.ProtocolDBGP))
			damage(t, n)
			lab.EventuallyEqual(t, "routes", want, func() string { return fmt.Sprint(n.router.Routes(lab.ProtocolDBGP)) })
		})
	}
}

func TestMoreGatewaysThanObjects(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s := startTable(t, n.router, fib.Config{})
	gateway := n.atLeft.V4
	for i := range 200 {
		s.set(fib.Route{Prefix: hostRoute(1<<16 + i), Kind: fib.Unicast, Hops: []fib.Hop{hop(n.toLeft, gateway)}})
		gateway = gateway.Next()
	}
	waitRoutes(t, n.router, 200)
	n.router.WaitVia("198.19.0.199/32", "198.18.1.201")
	if objects := strings.Count(n.router.IP("nexthop"), "\n"); objects != 64 {
		t.Errorf("%d objects", objects)
	}
}

func TestEveryRefusalOfALargeBatchIsRetried(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s := startTable(t, n.router, fib.Config{})
	const count = fib.MaxRefusals + 500
	var routes []fib.Route
	for i := range count {
		routes = append(routes, fib.Route{Prefix: hostRoute(1<<16 + i), Kind: fib.Unicast, Hops: []fib.Hop{hop(n.toLeft, netip.MustParseAddr("192.0.2.2"))}})
	}
	s.set(routes...)
	lab.EventuallyEqual(t, "refused", count, func() int { return s.Status().Refused })
	if err := s.Refused(routes[0].Prefix); err == nil || !strings.Contains(err.Error(), "invalid gateway") {
		t.Errorf("the kernel's reason is missing: %v", err)
	}
	n.toLeft.AddAddress("192.0.2.1/24")
	waitRoutes(t, n.router, count)
	lab.EventuallyEqual(t, "refused", 0, func() int { return s.Status().Refused })
}

func waitResolved(t *testing.T, s *source, address string, want ...fib.Hop) {
	t.Helper()
	lab.EventuallyEqual(t, "hops to "+address, fmt.Sprint(want), func() string {
		hops, _ := s.Resolve(fib.NextHop{Address: netip.MustParseAddr(address), Recursive: true})
		return fmt.Sprint(hops)
	})
}

func TestViewFollowsTheKernel(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s := startTable(t, n.router, fib.Config{})
	left, right := hop(n.toLeft, n.atLeft.V6), hop(n.toRight, n.atRight.V6)
	n.router.IP("route add %s via %s", v6, left.Gateway)
	n.router.IP("route append %s via %s", v6, right.Gateway)
	lab.Eventually(t, "both hops resolve", func() bool {
		hops, _ := s.Resolve(fib.NextHop{Address: netip.MustParseAddr("2001:db8:aa::1"), Recursive: true})
		return len(hops) == 2 && slices.Contains(hops, left) && slices.Contains(hops, right)
	})
	n.router.IP("route del %s via %s", v6, left.Gateway)
	waitResolved(t, s, "2001:db8:aa::1", right)

	// The kernel reports neither of these two losses.
	n.router.AddRoute(v4, n.atLeft.V4)
	waitResolved(t, s, "203.0.113.1", hop(n.toLeft, n.atLeft.V4))
	n.toLeft.Down()
	n.toLeft.Up()
	waitResolved(t, s, "198.18.1.2", hop(n.toLeft, n.atLeft.V4))
	waitResolved(t, s, "203.0.113.1")
	n.router.IP("nexthop add id 9 via %s dev net2", n.atRight.V4)
	n.router.IP("route add %s nhid 9", v4)
	waitResolved(t, s, "203.0.113.1", hop(n.toRight, n.atRight.V4))
	n.router.IP("nexthop del id 9")
	waitResolved(t, s, "203.0.113.1")
}

// overflows is how many events the kernel has had no room for, on the host.
func overflows(h *lab.Host) (total int) {
	for _, line := range strings.Split(h.Run("cat", "/proc/net/netlink"), "\n")[1:] {
		var drops int
		if fields := strings.Fields(line); len(fields) > 8 {
			drops, _ = strconv.Atoi(fields[8]) // the kernel writes a number
		}
		total += drops
	}
	return total
}

func TestOverflowIsMadeGood(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	s, left, hear := startDeafTable(t, n)

	const flood = 10_000
	for i := range flood {
		s.set(fib.Route{Prefix: hostRoute(1<<16 + i), Kind: fib.Unicast, Hops: []fib.Hop{left}})
	}
	waitRoutes(t, n.router, flood)
	if overflows(n.router) != 0 {
		t.Error("our own writes flood the subscription")
	}
	var deletions strings.Builder
	for i := range flood {
		fmt.Fprintln(&deletions, "route del", hostRoute(1<<16+i))
	}
	n.router.IP("-batch %s", lab.WriteFile(t, lab.TempDir(t), "batch", deletions.String()))
	n.router.AddRoute("192.0.2.0/25", n.atRight.V4)
	if overflows(n.router) == 0 {
		t.Error("the subscription did not overflow")
	}
	hear()
	waitResolved(t, s, "192.0.2.1", hop(n.toRight, n.atRight.V4))
	waitRoutes(t, n.router, flood)
	n.router.AddRoute("192.0.2.0/25", n.atLeft.V4)
	waitResolved(t, s, "192.0.2.1", left)
}
