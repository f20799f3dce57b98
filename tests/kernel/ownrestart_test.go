package kernel

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

const graceful = "[graceful-restart]\nenabled = true\n"

// watchingBIRD is a provider at the left that logs each route that it loses.
func watchingBIRD(n twoUplinks) *lab.BIRD {
	return lab.StartBIRD(n.left, "router id 192.0.2.2;\n"+
		lab.BIRDNeighbor("up", 64501, n.toLeft.V4, 64500, "false", "graceful restart on; debug { routes, events };"))
}

// restart stops the daemon in some way, starts it, and waits until BIRD has no stale route left.
func restart(t *testing.T, d *lab.Daemon, b *lab.BIRD, stop func()) {
	t.Helper()
	tables := func() int { return strings.Count(b.Log(), "Neighbor graceful restart done") }
	before := tables()
	stop()
	d.Start()
	d.WaitLog("converged")
	lab.Eventually(t, "BIRD has seen the restart end", func() bool { return tables() > before })
}

func expectNoLine(t *testing.T, p *lab.Process, words ...string) {
	t.Helper()
	for line := range strings.Lines(p.Log()) {
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(line, word) }) {
			t.Error(line)
		}
	}
}

// The customer at the right sends its paths with ADD-PATH, and has a ROA but no prefix list.
func TestOwnRoutesAndBlackholesOutlastReloadsAndRestarts(t *testing.T) {
	t.Parallel()
	var (
		anycast    = []string{"192.0.2.0/24", "2001:db8:53::/48"}
		static     = []string{"198.51.100.0/24", "2001:db8:54::/48"}
		aggregates = []string{"198.19.0.0/16", "2001:db8:a00::/40"}
		parts      = []string{"198.19.1.0/24", "2001:db8:a01::/48"}
		answers    = []string{"203.0.113.0/25", "2001:db8:aa::/49"}
	)
	for _, mode := range []string{"enforce", "monitor", "off"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			n := newTwoUplinks(t)
			n.router.AddAddress("192.0.2.53")
			n.router.AddAddress("2001:db8:53::53")
			n.router.AddRoute(static[0], n.atRight.V4)
			n.router.AddRoute(static[1], n.atRight.V6)
			dir := lab.TempDir(t)
			roas := func(prefixes ...string) string {
				var list []string
				for _, p := range prefixes {
					list = append(list, fmt.Sprintf(`{"asn": 64502, "prefix": %q, "maxLength": %d}`, p, netip.MustParsePrefix(p).Bits()))
				}
				return lab.WriteFile(t, dir, "roas.json", `{"roas": [`+strings.Join(list, ",")+"]}")
			}
			config := base + graceful + fmt.Sprintf("[quarantine]\nmode = %q\n[rpki]\nfile = %q\n", mode, roas(parts...)) +
				"[[redistribute]]\nfrom = 'static'\npolicy = 'all'\n" +
				announce("when = 'routed'", anycast...) + announce("when = 'more-specific'\nsuppress = true", aggregates...) +
				related(n.atLeft.V4, 64501, "provider") + related(n.atRight.V4, 64502, "customer", "blackhole = true", "add-path = true")
			d := lab.StartDaemon(n.router, config)
			provider := watchingBIRD(n)
			const holes = "protocol static %s%d { ipv%[2]d; route %s blackhole { bgp_community.add((65535, 666)); }; }\n"
			customer := "router id 192.0.2.3;\n" + lab.BIRDRoutes("own", "", v4, v6, parts[0], parts[1]) + lab.BIRDRoutes("backup", "64502", v4, v6) +
				strings.ReplaceAll(lab.BIRDNeighbor("up", 64502, n.toRight.V4, 64500, lab.BIRDOwnRoutes, "graceful restart on;"), "import all;", "import all; add paths tx;")
			for _, name := range []string{"hole", "again"} {
				customer += fmt.Sprintf(holes, name, 4, victim4) + fmt.Sprintf(holes, name, 6, victim6)
			}
			lab.StartBIRD(n.right, customer)
			d.WaitRoutes(10, "--received", n.atRight.V4.String())
			waitRefused(t, d, victim4, "blackhole-unproven")
			waitRefused(t, d, victim6, "blackhole-unproven")
			roas(v4, v6, parts[0], parts[1])
			waitDiscards(t, n.router, true, victim4, victim6)
			for _, p := range answers {
				d.Command("announce", p)
			}
			all := slices.Concat(anycast, static, aggregates, answers, []string{v4, v6})
			waitBIRD(t, provider, true, all...)

			kernel := n.router.Start("ip", "monitor", "route")
			d.Reload(config + "local-pref = 250\nmax-blackholes = 2\n")
			restart(t, d, provider, func() { d.Stop() })
			restart(t, d, provider, d.Kill)
			waitBIRD(t, provider, true, all...)
			waitBIRD(t, provider, false, slices.Concat(parts, []string{victim4, victim6})...)
			waitDiscards(t, n.router, true, victim4, victim6)
			expectNoLine(t, provider.Process, "removed")
			expectNoLine(t, kernel, "Deleted")

			// What has changed while the daemon was down is followed after it.
			restart(t, d, provider, func() {
				d.Stop()
				n.router.IP("address del 192.0.2.53/32 dev lo")
				n.router.IP("route del %s", static[1])
				roas(parts...)
			})
			waitBIRD(t, provider, false, anycast[0], static[1])
			waitDiscards(t, n.router, false, victim4, victim6)
			n.router.WaitVia(anycast[0], "")
			provider.WaitLog("removed")
			kernel.WaitLog("Deleted")
		})
	}
}

// An anycast node writes no route to the kernel, so it finds none after a restart.
func TestRestartWithNoKernelRoutesIsGraceful(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	hosts := []string{"192.0.2.53/32", "2001:db8:53::53/128"}
	for _, host := range hosts {
		n.router.Interface("lo").AddAddress(host)
	}
	d := lab.StartDaemon(n.router, base+graceful+announce("when = 'routed'", hosts...)+related(n.atLeft.V4, 64501, "provider"))
	provider := watchingBIRD(n)
	waitBIRD(t, provider, true, hosts...)
	waitRoutes(t, n.router, 0)
	for range 2 {
		restart(t, d, provider, func() { d.Stop() })
	}
	waitBIRD(t, provider, true, hosts...)
	expectNoLine(t, provider.Process, "removed")
}

func TestFloodOfKernelRoutesTakesNoRouteAway(t *testing.T) {
	t.Parallel()
	const limit, beyond = 10_000, 50
	n := newTwoUplinks(t)
	n.router.AddRoute(v4, n.atRight.V4)
	n.router.AddRoute(v6, n.atRight.V6)
	d := lab.StartDaemon(n.router, base+"[[redistribute]]\nfrom = 'static'\npolicy = 'all'\n"+lab.Neighbor(n.atLeft.V4, 64501, passive))
	s := dial(t, n.atLeft, n.toLeft, 64501)
	s.WaitRoutes(2)
	var batch strings.Builder
	for i := range limit - 2 + beyond {
		fmt.Fprintf(&batch, "route add blackhole 198.19.%d.%d/32 proto 4\n", i/256, i%256)
	}
	n.router.IP("-batch %s", lab.WriteFile(t, lab.TempDir(t), "routes", batch.String()))
	d.WaitLog("too many routes to redistribute")
	s.WaitRoutes(limit)
	if withdrawn := s.Counts().Withdrawn; withdrawn > 0 {
		t.Errorf("%d routes were withdrawn", withdrawn)
	}

	// Those that were left out come in as room is made.
	n.router.IP("route flush root 198.19.0.0/24")
	s.WaitRoutes(limit + beyond - 256)
	s.WaitPath(v4, "64500")
	s.WaitPath(v6, "64500")
}
