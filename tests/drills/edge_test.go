package drills

import (
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// The prefixes of a drill.
const (
	own4, own6       = "192.0.2.0/24", "2001:db8:ff::/48"   // ours, with the client in them
	target4, target6 = "203.0.113.0/24", "2001:db8:aa::/48" // from both upstreams; left is shorter
	released         = "203.0.113.128/25"                   // new, and released by the operator
	held             = "203.0.113.64/26"                    // new, and still in quarantine
	denied           = "198.51.100.0/24"                    // would be a last resort, were it not denied
)

// edge is a router with graceful restart, whose client pings through it. The
// answers depend on the upstreams' routes to us, as the pings do on ours.
//
//	                        +--- left (BIRD, 64501)
//	client --- dbgpd (64500)+
//	                        +--- right (BIRD, 64502)
type edge struct {
	*lab.Daemon
	t                                *testing.T
	client                           *lab.Host
	left, right                      *lab.BIRD
	toLeft, atLeft, toRight, atRight *lab.Interface
	leftConfig, rightConfig          string
	pings                            []*lab.Pinger
	want                             map[string]string // where each prefix leads in the kernel
}

// keptKernel has a BIRD that restarts leave its routes alone until it has heard from us.
var keptKernel = strings.ReplaceAll(lab.BIRDKernel, "kernel {", "kernel { graceful restart;")

// newEdge builds the network. The daemon is yet to be started.
func newEdge(t *testing.T) *edge {
	router := lab.NewHost(t, "router")
	e := &edge{t: t, client: lab.NewHost(t, "client")}
	e.toLeft, e.atLeft = lab.Connect(router, lab.NewHost(t, "left"), 1)
	e.toRight, e.atRight = lab.Connect(router, lab.NewHost(t, "right"), 2)
	toClient, atClient := lab.Connect(router, e.client, 3)
	router.AddRoute(e.client.AddAddress("192.0.2.10").String()+"/32", atClient.V4)
	router.AddRoute(e.client.AddAddress("2001:db8:ff::10").String()+"/128", atClient.V6)
	e.client.AddRoute("0.0.0.0/0", toClient.V4)
	e.client.AddRoute("::/0", toClient.V6)

	upstream := func(asn int, at, to *lab.Interface, path string) string {
		at.Host.AddAddress("203.0.113.1")
		at.Host.AddAddress("2001:db8:aa::1")
		return fmt.Sprintf("router id %s;\n", at.V4) + keptKernel + lab.BIRDRoutes("target", path, target4, target6) +
			lab.BIRDNeighbor("dbgpd", asn, to.V4, 64500, lab.BIRDOwnRoutes, "graceful restart on;")
	}
	e.leftConfig = upstream(64501, e.atLeft, e.toLeft, "64510")
	e.left = lab.StartBIRD(e.atLeft.Host, e.leftConfig)
	e.rightConfig = upstream(64502, e.atRight, e.toRight, rightPath)
	e.right = lab.StartBIRD(e.atRight.Host, e.rightConfig)
	e.Daemon = lab.NewDaemon(router, e.config(noWarmUp, true))
	e.want = map[string]string{
		own4: "unreachable", own6: "unreachable",
		target4: e.atLeft.V4.String(), target6: e.atLeft.V6.String(), released: e.atRight.V4.String(),
	}
	return e
}

const (
	rightPath = "64502 64510"
	noWarmUp  = `warm-up = "0s"`
	// spare is a neighbour that never comes, which the operator has disabled.
	spare = "198.18.3.9"
)

func (e *edge) config(quarantine string, graceful bool) string {
	return fmt.Sprintf(`asn = 64500
router-id = "192.0.2.1"
[quarantine]
%s
[graceful-restart]
enabled = %v
[[announce]]
prefix = %q
[[announce]]
prefix = %q
`, quarantine, graceful, own4, own6) + lab.Neighbor(e.atLeft.V4, 64501) + lab.Neighbor(e.atRight.V4, 64502) +
		lab.Neighbor(netip.MustParseAddr(spare), 64503, "passive = true")
}

// begin starts the daemon, makes one decision of each kind, and starts the pings.
func (e *edge) begin() *edge {
	e.t.Helper()
	e.Start()
	e.Command("neighbor", spare, "disable")
	e.WaitRoutes(6)
	e.Command("release", "--neighbor", e.atLeft.V4.String(), "--all")
	e.Command("release", "--neighbor", e.atRight.V4.String(), "--all")
	e.rightConfig += lab.BIRDRoutes("customer", "64511", released) + lab.BIRDRoutes("rogue", "64666", held, denied)
	e.right.Configure(e.rightConfig)
	e.WaitRoutes(9)
	e.Command("release", released)
	e.Command("deny", denied, "--origin", "64666")
	e.startPings()
	return e
}

func (e *edge) startPings() {
	e.t.Helper()
	e.check()
	e.pings = []*lab.Pinger{
		e.client.StartPing(netip.MustParseAddr("192.0.2.10"), netip.MustParseAddr("203.0.113.1")),
		e.client.StartPing(netip.MustParseAddr("2001:db8:ff::10"), netip.MustParseAddr("2001:db8:aa::1")),
	}
}

// flow waits until some more pings of each family have been answered.
func (e *edge) flow() {
	e.t.Helper()
	for _, ping := range e.pings {
		ping.WaitAnswers(10)
	}
}

// restart starts the daemon again, after traffic has passed without it.
func (e *edge) restart() {
	e.t.Helper()
	e.flow()
	e.Start()
	e.WaitLog("converged")
	// A second fault before this would rightly cost us the routes that it keeps.
	lab.Eventually(e.t, "left has our End-of-RIB", func() bool {
		return !strings.Contains(e.left.Command("show protocols all dbgpd"), "graceful restart active")
	})
}

// check waits until Loc-RIB and the kernel both are as wanted, and then looks
// for the decisions.
func (e *edge) check() {
	e.t.Helper()
	lab.EventuallyEqual(e.t, "Loc-RIB", fmt.Sprint(e.want), func() string {
		table := map[string]string{}
		for _, r := range e.Routes() {
			if r.InUse && r.Neighbor.IsValid() {
				table[r.Prefix.String()] = r.NextHop.String()
			} else if r.InUse {
				table[r.Prefix.String()] = "unreachable"
			}
		}
		return fmt.Sprint(table)
	})
	lab.EventuallyEqual(e.t, "kernel table", fmt.Sprint(e.want), func() string { return fmt.Sprint(e.kernel()) })
	if rejected := e.Routes("--rejected", denied); len(rejected) != 1 {
		e.t.Errorf("the denied route is not rejected: %v", rejected)
	}
	var neighbor struct{ Disabled bool }
	if e.JSON(&neighbor, "show", "neighbor", spare); !neighbor.Disabled {
		e.t.Error("the disabled neighbor is enabled again")
	}
}

func (e *edge) kernel() map[string]string {
	table := map[string]string{}
	for _, r := range e.Host.Routes(lab.ProtocolDBGP) {
		table[r.Prefix.String()] = r.Via()
	}
	return table
}

// end checks the router once more, and that no ping was lost.
func (e *edge) end() {
	e.t.Helper()
	e.check()
	e.flow()
	for _, ping := range e.pings {
		if sent, lost := ping.Stop(); lost > 0 {
			e.t.Errorf("lost %d pings of %d", lost, sent)
		}
	}
}

// through returns the wanted table with the targets by way of one upstream.
func (e *edge) through(upstream *lab.Interface) map[string]string {
	table := maps.Clone(e.want)
	table[target4], table[target6] = upstream.V4.String(), upstream.V6.String()
	return table
}

func (e *edge) mustLog(text string) {
	e.t.Helper()
	if !strings.Contains(e.Log(), text) {
		e.t.Errorf("the log does not say %q", text)
	}
}
