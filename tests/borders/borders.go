// Package borders builds AS 64500 with two dbgpd borders, for tests that send real
// packets through it:
//
//	attacker --- main ----- east ---+
//	              |                 core (FRR) --- reflector (BIRD)
//	origin -------+-- backup - west +
//
// The borders and the core are clients of the reflector, and the borders also have
// a session with each other. Static routes stand in for an IGP. The AS prefers main,
// which believes the attacker. The routers of the other ASes are BIRD.
package borders

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// A Victim is a prefix of the origin's, a more-specific of it, and an address in
// both at which the origin and the attacker answer.
type Victim struct{ Prefix, SubPrefix, Address string }

// Victims has one for each family.
var Victims = []Victim{
	{"198.19.0.0/22", "198.19.1.0/24", "198.19.1.1"},
	{"2001:db8:b000::/36", "2001:db8:b000::/48", "2001:db8:b000::1"},
}

// Prefixes and SubPrefixes are those of Victims.
var (
	Prefixes    = []string{Victims[0].Prefix, Victims[1].Prefix}
	SubPrefixes = []string{Victims[0].SubPrefix, Victims[1].SubPrefix}
)

// The BGP Identifiers.
const (
	EastID      = "192.0.2.1"
	WestID      = "192.0.2.2"
	CoreID      = "192.0.2.3"
	ReflectorID = "192.0.2.4"
)

// A Border is a dbgpd router with one provider.
type Border struct {
	*lab.Daemon
	// Inside is its end of the link to the core, and Provider the far end of its other link.
	Inside, Provider *lab.Interface
}

// AS is the running network.
type AS struct {
	East, West       *Border
	Core             *lab.FRR
	Reflector        *lab.BIRD
	Origin, Attacker *lab.Host

	t                *testing.T
	attacker, backup *lab.BIRD
	attackerConfig   string
	backupConfig     string
	sources          map[*lab.Host][2]netip.Addr // in the order of Victims
}

// Extra is more config for the routers of other makes. Core's continues "router bgp".
type Extra struct {
	Core, Reflector string
	// Connect, if set, gives those two more links before they start.
	Connect func(core, reflector *lab.Host)
}

// Start builds the network. No route is trusted yet.
func Start(t *testing.T, extra Extra) *AS {
	t.Helper()
	as := &AS{t: t, sources: map[*lab.Host][2]netip.Addr{}}
	east, west, core, reflector := lab.NewHost(t, "east"), lab.NewHost(t, "west"), lab.NewHost(t, "core"), lab.NewHost(t, "reflector")
	as.East, as.West = &Border{}, &Border{}
	var toEast, toWest *lab.Interface
	as.East.Inside, toEast = lab.Connect(east, core, 1)
	as.West.Inside, toWest = lab.Connect(west, core, 2)
	atReflector, toReflector := lab.Connect(reflector, core, 3)

	as.addSources(core, 3)
	for i, link := range [][2]*lab.Interface{{as.East.Inside, toEast}, {as.West.Inside, toWest}, {atReflector, toReflector}} {
		edge, gateway := link[0], link[1]
		edge.Host.AddRoute("198.18.0.0/22", gateway.V4)
		edge.Host.AddRoute("2001:db8::/46", gateway.V6)
		edge.Host.AddRoute("203.0.113.0/25", gateway.V4)
		edge.Host.AddRoute("2001:db8:500::/64", gateway.V6)
		if edge.Host != reflector {
			sources := as.addSources(edge.Host, i+1)
			core.AddRoute(sources[0].String()+"/32", edge.V4)
			core.AddRoute(sources[1].String()+"/128", edge.V6)
		}
	}

	if extra.Connect != nil {
		extra.Connect(core, reflector)
	}
	as.startOutside(east, west)
	as.Reflector = lab.StartBIRD(reflector, reflectorConfig+extra.Reflector)
	as.Core = lab.StartFRRWithKernel(core, coreConfig+extra.Core)
	as.East.Daemon = lab.StartDaemon(east, as.East.config(EastID, as.West, 64501, 110))
	as.West.Daemon = lab.StartDaemon(west, as.West.config(WestID, as.East, 64502, 100))
	return as
}

func (as *AS) addSources(h *lab.Host, n int) [2]netip.Addr {
	as.sources[h] = [2]netip.Addr{h.AddAddress(fmt.Sprint("203.0.113.", n)), h.AddAddress(fmt.Sprint("2001:db8:500::", n))}
	return as.sources[h]
}

func (as *AS) startOutside(east, west *lab.Host) {
	main, backup := lab.NewHost(as.t, "main"), lab.NewHost(as.t, "backup")
	as.Origin, as.Attacker = lab.NewHost(as.t, "origin"), lab.NewHost(as.t, "attacker")
	var atEast, atWest *lab.Interface
	atEast, as.East.Provider = lab.Connect(east, main, 11)
	atWest, as.West.Provider = lab.Connect(west, backup, 12)
	mainToOrigin, originToMain := lab.Connect(main, as.Origin, 13)
	backupToOrigin, originToBackup := lab.Connect(backup, as.Origin, 14)
	mainToAttacker, atAttacker := lab.Connect(main, as.Attacker, 15)
	for host, gateway := range map[*lab.Host]*lab.Interface{as.Origin: backupToOrigin, as.Attacker: mainToAttacker} {
		host.AddRoute("0.0.0.0/0", gateway.V4)
		host.AddRoute("::/0", gateway.V6)
		for _, v := range Victims {
			host.AddAddress(v.Address)
		}
	}

	lab.StartBIRD(as.Origin, "router id 192.0.2.110;\n"+lab.BIRDRoutes("own", "", Prefixes...)+
		lab.BIRDNeighbor("main", 64510, mainToOrigin.V4, 64501, lab.BIRDOwnRoutes)+
		lab.BIRDNeighbor("second", 64510, backupToOrigin.V4, 64502, lab.BIRDOwnRoutes))
	as.attackerConfig = "router id 192.0.2.166;\n" + lab.BIRDNeighbor("main", 64666, mainToAttacker.V4, 64501, lab.BIRDOwnRoutes)
	as.attacker = lab.StartBIRD(as.Attacker, as.attackerConfig)
	lab.StartBIRD(main, "router id 192.0.2.101;\n"+lab.BIRDKernel+
		lab.BIRDNeighbor("east", 64501, atEast.V4, 64500, "true")+
		lab.BIRDNeighbor("owner", 64501, originToMain.V4, 64510, "false")+
		lab.BIRDNeighbor("attacker", 64501, atAttacker.V4, 64666, "false", "default bgp_local_pref 200;"))
	as.backupConfig = "router id 192.0.2.102;\n" + lab.BIRDKernel +
		lab.BIRDNeighbor("west", 64502, atWest.V4, 64500, "true") +
		lab.BIRDNeighbor("owner", 64502, originToBackup.V4, 64510, "false")
	as.backup = lab.StartBIRD(backup, as.backupConfig)
}

const reflectorConfig = `router id ` + ReflectorID + `;
protocol static { ipv4; route 198.18.0.0/22 via 198.18.3.2; }
protocol static { ipv6; route 2001:db8::/46 via 2001:db8:3::2; }
template bgp clients {
	local 198.18.3.1 as 64500; rr client; passive; error wait time 1, 1;
	ipv4 { import all; export where source = RTS_BGP; next hop self ebgp; };
	ipv6 { import all; export where source = RTS_BGP; next hop self ebgp; };
}
protocol bgp east from clients { neighbor 198.18.1.1 as 64500; }
protocol bgp west from clients { neighbor 198.18.2.1 as 64500; }
protocol bgp core from clients { neighbor 198.18.3.2 as 64500; }
`

const coreConfig = `frr defaults datacenter
router bgp 64500
 bgp router-id ` + CoreID + `
 coalesce-time 0
 neighbor 198.18.3.1 remote-as 64500
 neighbor 198.18.3.1 timers connect 1
 neighbor 198.18.3.1 timers 30 90
 address-family ipv4 unicast
  neighbor 198.18.3.1 next-hop-self
 exit-address-family
 address-family ipv6 unicast
  neighbor 198.18.3.1 activate
 exit-address-family
`

func (b *Border) config(id string, other *Border, providerAS, preference int) string {
	const quick = "connect-retry = '1s'"
	return fmt.Sprintf(`asn = 64500
router-id = %q
announce = [{prefix = "203.0.113.0/24"}, {prefix = "2001:db8:500::/48"}]
graceful-restart.enabled = true
quarantine.warm-up = "0s"
`, id) +
		lab.Neighbor(netip.MustParseAddr("198.18.3.1"), 64500, quick, "next-hop-self = true") +
		lab.Neighbor(other.Inside.V4, 64500, quick, "next-hop-self = true") +
		strings.Replace(lab.Neighbor(b.Provider.V4, providerAS, quick, fmt.Sprint("local-pref = ", preference)), `export = "all"`, `relationship = "provider"`, 1)
}

// Trust stands in for the day that the true routes would have been in use. It
// releases the backup's and then main's, each on the border that they enter at.
func (as *AS) Trust() {
	as.t.Helper()
	for _, b := range []*Border{as.West, as.East} {
		for _, prefix := range Prefixes {
			as.Release(b, prefix, b.Provider.V4)
		}
	}
}

// Release waits until a border has a neighbour's route, and releases it.
func (as *AS) Release(b *Border, prefix string, neighbor netip.Addr) {
	as.t.Helper()
	b.WaitRoutes(1, prefix, "--neighbor", neighbor.String())
	b.Command("release", prefix, "--neighbor", neighbor.String())
}

// Attack has the attacker announce these prefixes and no others, with a path that
// is to follow its own AS.
func (as *AS) Attack(path string, prefixes ...string) {
	as.t.Helper()
	as.attacker.Configure(as.attackerConfig + lab.BIRDRoutes("stolen", path, prefixes...))
}

// AttackByBackup is Attack for false routes that the backup provider passes on.
func (as *AS) AttackByBackup(path string, prefixes ...string) {
	as.t.Helper()
	as.backup.Configure(as.backupConfig + lab.BIRDRoutes("stolen", path, prefixes...))
}

// WaitPings waits until the pings of both borders and the core, in both families,
// leave by one border and end at one host.
func (as *AS) WaitPings(exit *Border, end *lab.Host) {
	as.t.Helper()
	for i, v := range Victims {
		for host, sources := range as.sources {
			// The exit's gateway is its provider, the core's the exit, and the other border's the core.
			var gateway *lab.Interface
			switch host {
			case exit.Host:
				gateway = exit.Provider
			case as.Core.Host:
				gateway = exit.Inside
			}
			lab.Eventually(as.t, fmt.Sprintf("%s sends pings for %s to %s", host.Name, v.Address, exit.Host.Name), func() bool {
				route, _ := host.Try("ip", "route", "get", v.Address) // fails while there is none
				if gateway == nil {
					return strings.Contains(route, " dev net1 ") || strings.Contains(route, " dev net2 ")
				}
				return strings.Contains(route, " dev "+gateway.Name+" ")
			})
			lab.EventuallyEqual(as.t, fmt.Sprintf("end of %s's ping to %s", host.Name, v.Address), end.Name, func() string {
				return host.Reaches(sources[i], netip.MustParseAddr(v.Address), as.Origin, as.Attacker)
			})
		}
	}
}

// StartPings has both borders and the core ping each victim until stop, which
// fails the test if one was lost.
func (as *AS) StartPings() (stop func()) {
	as.t.Helper()
	pings := map[string]*lab.Pinger{}
	for i, v := range Victims {
		for host, sources := range as.sources {
			pings[host.Name+" to "+v.Address] = host.StartPing(sources[i], netip.MustParseAddr(v.Address))
		}
	}
	return func() {
		as.t.Helper()
		for name, ping := range pings {
			ping.WaitAnswers(5)
			sent, lost := ping.Stop()
			if lost > 0 {
				as.t.Errorf("%s: lost %d of %d pings", name, lost, sent)
			}
		}
	}
}
