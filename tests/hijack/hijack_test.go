package hijack

import (
	"fmt"
	"net/netip"
	"testing"

	"dbgp/tests/lab"
)

// A victim is a prefix that the true origin announces, and an address in it
// that both the origin and the attacker answer for.
type victim struct{ prefix, hijack, address string }

var (
	sameLength = []victim{
		{"203.0.113.0/24", "203.0.113.0/24", "203.0.113.1"},
		{"2001:db8:aa::/48", "2001:db8:aa::/48", "2001:db8:aa::1"},
	}
	subPrefix = []victim{
		{"198.51.100.0/24", "198.51.100.0/25", "198.51.100.1"},
		{"2001:db8:b000::/36", "2001:db8:b000::/48", "2001:db8:b000::1"},
	}
	victims = append(sameLength[:2:2], subPrefix...)
)

// split lists the true prefixes and the false ones.
func split(victims []victim) (prefixes, hijacks []string) {
	for _, v := range victims {
		prefixes, hijacks = append(prefixes, v.prefix), append(hijacks, v.hijack)
	}
	return prefixes, hijacks
}

func daemonConfig(asn int, mode string) string {
	return fmt.Sprintf("asn = %d\nrouter-id = \"192.0.2.%d\"\n[quarantine]\nmode = %q\nwarm-up = \"0s\"\n", asn, asn-64499, mode)
}

// trusted stands in for the day that the true routes would have been in use.
const trusted = "quarantine = false"

// stub makes a host answer for the victims' addresses, by way of its one link.
func stub(end, gateway *lab.Interface) {
	for _, v := range victims {
		end.Host.AddAddress(v.address)
	}
	end.Host.AddRoute("0.0.0.0/0", gateway.V4)
	end.Host.AddRoute("::/0", gateway.V6)
}

// chain is this network, in which far pings the victims:
//
//	origin (BIRD, 64510) ---+
//	                        edge (dbgpd, 64500) --- legacy (BIRD, 64520) --- far (dbgpd, 64530)
//	attacker (BIRD, 64666) -+
type chain struct {
	origin, attacker *lab.Host
	edge, far        *lab.Daemon
	attack           func(prefixes ...string)
	sources          map[bool]netip.Addr // by whether IPv6
}

func newChain(t *testing.T, mode string) *chain {
	origin, attacker := lab.NewHost(t, "origin"), lab.NewHost(t, "attacker")
	edge, legacy, far := lab.NewHost(t, "edge"), lab.NewHost(t, "legacy"), lab.NewHost(t, "far")
	toOrigin, atOrigin := lab.Connect(edge, origin, 1)
	toAttacker, atAttacker := lab.Connect(edge, attacker, 2)
	toLegacy, fromEdge := lab.Connect(edge, legacy, 3)
	toFar, atFar := lab.Connect(legacy, far, 4)
	stub(atOrigin, toOrigin)
	stub(atAttacker, toAttacker)

	// The origin prepends, so plain BGP prefers the attacker.
	prefixes, _ := split(victims)
	lab.StartBIRD(origin, "router id 192.0.2.110;\n"+lab.BIRDRoutes("own", "64510", prefixes...)+
		lab.BIRDNeighbor("edge", 64510, toOrigin.V4, 64500, lab.BIRDOwnRoutes))
	attackerConfig := "router id 192.0.2.166;\n" + lab.BIRDNeighbor("edge", 64666, toAttacker.V6, 64500, lab.BIRDOwnRoutes)
	rogue := lab.StartBIRD(attacker, attackerConfig)
	lab.StartBIRD(legacy, "router id 192.0.2.120;\n"+lab.BIRDKernel+
		lab.BIRDNeighbor("edge", 64520, toLegacy.V4, 64500, "true")+lab.BIRDNeighbor("far", 64520, atFar.V4, 64530, "true"))
	return &chain{
		origin: origin, attacker: attacker,
		edge: lab.StartDaemon(edge, daemonConfig(64500, mode)+
			lab.Neighbor(atOrigin.V4, 64510, trusted)+lab.Neighbor(atAttacker.V6, 64666)+lab.Neighbor(fromEdge.V4, 64520)),
		far: lab.StartDaemon(far, daemonConfig(64530, mode)+lab.Neighbor(toFar.V4, 64520)+
			"[[announce]]\nprefix = \"192.0.2.0/24\"\n[[announce]]\nprefix = \"2001:db8:ff::/48\"\n"),
		attack:  func(prefixes ...string) { rogue.Configure(attackerConfig + lab.BIRDRoutes("stolen", "", prefixes...)) },
		sources: map[bool]netip.Addr{false: far.AddAddress("192.0.2.30"), true: far.AddAddress("2001:db8:ff::30")},
	}
}

func (c *chain) endpoints(v victim) (from, to netip.Addr) {
	to = netip.MustParseAddr(v.address)
	return c.sources[to.Is6()], to
}

func (c *chain) waitPingsEndAt(t *testing.T, host string) {
	t.Helper()
	for _, v := range victims {
		c.far.Host.WaitVia(v.prefix, map[bool]string{false: "198.18.4.1", true: "2001:db8:4::1"}[netip.MustParseAddr(v.address).Is6()])
		from, to := c.endpoints(v)
		lab.EventuallyEqual(t, "end of the ping to "+v.address, host, func() string { return c.far.Host.Reaches(from, to, c.origin, c.attacker) })
	}
}

func (c *chain) waitFarShows(t *testing.T, want string) {
	t.Helper()
	for _, v := range sameLength {
		lab.EventuallyEqual(t, "path and DAS paths of "+v.prefix, want, func() (shown string) {
			for _, r := range c.far.Routes(v.prefix) {
				shown += fmt.Sprint(r.Path, r.DASPaths)
			}
			return shown
		})
	}
}

func TestHijackMovesNoPacket(t *testing.T) {
	t.Parallel()
	c := newChain(t, "enforce")
	c.waitPingsEndAt(t, "origin")
	var pings []*lab.Pinger
	for _, v := range victims {
		pings = append(pings, c.far.Host.StartPing(c.endpoints(v)))
	}

	_, hijacks := split(victims)
	c.attack(hijacks...)
	c.edge.WaitRoutes(len(victims), "--state", "quarantined")
	// BIRD does not know the attribute, so its own AS is missing from that path.
	c.waitFarShows(t, "[64520 64500 64510 64510] [[64500 64666]]")
	c.waitPingsEndAt(t, "origin")
	pings[0].WaitAnswers(20)
	c.attack()
	c.waitFarShows(t, "[64520 64500 64510 64510] []")

	for i, ping := range pings {
		if sent, lost := ping.Stop(); lost > 0 {
			t.Errorf("%s: lost %d of %d", victims[i].address, lost, sent)
		}
	}
	if n := c.attacker.Echoes(); n > 0 {
		t.Errorf("%d pings ended at the attacker", n)
	}
}

func TestWithoutQuarantineTheAttackerWins(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"off", "monitor"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			c := newChain(t, mode)
			c.waitPingsEndAt(t, "origin")
			_, hijacks := split(victims)
			c.attack(hijacks...)
			c.waitPingsEndAt(t, "attacker")
			if c.attacker.Echoes() < len(victims) {
				t.Error("the attacker's count of pings misses some")
			}
		})
	}
}

// Holding a sub-prefix is no help if the cover's next hop has fallen for it:
//
//	      +--- fooled (BIRD, 64501) --- attacker (BIRD, 64666)
//	edge -+        |
//	      +--- origin (BIRD, 64510)
func TestHeldSubPrefixIsSteeredAroundAFooledUpstream(t *testing.T) {
	t.Parallel()
	edge, fooled, origin, attacker := lab.NewHost(t, "edge"), lab.NewHost(t, "fooled"), lab.NewHost(t, "origin"), lab.NewHost(t, "attacker")
	toFooled, atFooled := lab.Connect(edge, fooled, 1)
	toOrigin, atOrigin := lab.Connect(edge, origin, 2)
	fooledToOrigin, originToFooled := lab.Connect(fooled, origin, 3)
	fooledToAttacker, atAttacker := lab.Connect(fooled, attacker, 4)
	stub(atOrigin, toOrigin)
	stub(atAttacker, fooledToAttacker)
	covers, hijacks := split(subPrefix)
	lab.StartBIRD(origin, "router id 192.0.2.110;\n"+lab.BIRDRoutes("own", "", covers...)+
		lab.BIRDNeighbor("edge", 64510, toOrigin.V4, 64500, lab.BIRDOwnRoutes)+
		lab.BIRDNeighbor("fooled", 64510, fooledToOrigin.V4, 64501, lab.BIRDOwnRoutes))
	rogue := lab.StartBIRD(attacker, "router id 192.0.2.166;\n"+lab.BIRDRoutes("stolen", "", hijacks...)+
		lab.BIRDNeighbor("fooled", 64666, fooledToAttacker.V4, 64501, lab.BIRDOwnRoutes, "disabled;"))
	lab.StartBIRD(fooled, "router id 192.0.2.101;\n"+lab.BIRDKernel+lab.BIRDNeighbor("edge", 64501, toFooled.V4, 64500, "true")+
		lab.BIRDNeighbor("near", 64501, originToFooled.V4, 64510, "false")+lab.BIRDNeighbor("attacker", 64501, atAttacker.V4, 64666, "false"))
	d := lab.StartDaemon(edge, daemonConfig(64500, "enforce")+
		lab.Neighbor(atFooled.V4, 64501, "local-pref = 200")+lab.Neighbor(atOrigin.V4, 64510, trusted))
	d.WaitRoutes(4)
	d.Command("release", "--neighbor", atFooled.V4.String(), "--all")

	expect := func(host string, gateway *lab.Interface) {
		t.Helper()
		for i, v := range subPrefix {
			edge.WaitVia(v.prefix, []netip.Addr{atFooled.V4, atFooled.V6}[i].String())
			want := ""
			if gateway != nil {
				want = []netip.Addr{gateway.V4, gateway.V6}[i].String()
			}
			edge.WaitVia(v.hijack, want)
			lab.EventuallyEqual(t, "end of the ping to "+v.address, host, func() string {
				return edge.Reaches([]netip.Addr{toFooled.V4, toFooled.V6}[i], netip.MustParseAddr(v.address), origin, attacker)
			})
		}
	}
	expect("origin", nil)
	rogue.Command("enable fooled")
	expect("origin", atOrigin)
	// With no other way, the traffic follows the cover into the trap.
	d.Command("neighbor", atOrigin.V4.String(), "disable")
	expect("attacker", nil)
	d.Command("neighbor", atOrigin.V4.String(), "enable")
	expect("origin", atOrigin)
	rogue.Command("disable fooled")
	expect("origin", nil)
}
