package hijack

import (
	"fmt"
	"net/netip"
	"testing"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/tests/borders"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
	"dbgp/tests/star"
)

func TestTwoBordersActAsOne(t *testing.T) {
	t.Parallel()
	for name, attack := range map[string]struct {
		path     string
		prefixes []string
	}{
		"forged origin": {"64510", borders.Prefixes},
		"sub-prefix":    {"", borders.SubPrefixes},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			as := borders.Start(t, borders.Extra{})
			as.Trust()
			as.WaitPings(as.East, as.Origin)

			hijack := func() {
				as.Attack(attack.path, attack.prefixes...)
				for _, prefix := range attack.prefixes {
					star.WaitFor(t, as.East.Daemon, "show quarantine", prefix, "64501 64666")
				}
				as.WaitPings(as.West, as.Origin)
			}
			hijack()
			as.Attack("")
			as.WaitPings(as.East, as.Origin)

			hijack()
			for _, prefix := range attack.prefixes {
				as.West.Command("release", prefix)
			}
			as.WaitPings(as.East, as.Attacker)
		})
	}
}

// The reflector and the core each get two eBGP neighbours. The second has the lines
// with which docs/several-routers.md removes marks.
var otherBorders = borders.Extra{
	Reflector: `
define FIRST_MARK = (generic, 0xc0db0000, 0);
define LAST_MARK = (generic, 0xc0dbffff, 0xffffffff);
filter without_marks { bgp_ext_community.delete([FIRST_MARK..LAST_MARK]); accept; }
template bgp outside { local as 64500; passive; ipv4 { import all; export where source = RTS_BGP; }; ipv6 { import all; export where source = RTS_BGP; }; }
protocol bgp from outside { neighbor 198.18.21.2 as 64521; }
protocol bgp from outside { neighbor 198.18.22.2 as 64522; ipv4 { import filter without_marks; }; }
`,
	// FRR rejects all for five seconds if a route map is used before it is defined.
	Core: `route-map WITHOUT-MARKS permit 10
 set extcommunity none
router bgp 64500
 neighbor 198.18.23.2 remote-as 64523
 neighbor 198.18.23.2 passive
 neighbor 198.18.23.2 timers 30 90
 neighbor 198.18.24.2 remote-as 64524
 neighbor 198.18.24.2 passive
 neighbor 198.18.24.2 timers 30 90
 address-family ipv4 unicast
  neighbor 198.18.24.2 route-map WITHOUT-MARKS in
 exit-address-family
 address-family ipv6 unicast
  neighbor 198.18.23.2 activate
  neighbor 198.18.24.2 activate
 exit-address-family
`,
}

func TestMarksAtBordersOfOtherMakes(t *testing.T) {
	t.Parallel()
	neighbors := []struct {
		name            string
		id              string
		marksIn         bool
		inside, outside *lab.Interface
		*speaker.Speaker
	}{
		{name: "BIRD", id: borders.ReflectorID, marksIn: true},
		{name: "BIRD with the filter", id: borders.ReflectorID},
		{name: "FRR", id: borders.CoreID, marksIn: true},
		{name: "FRR with the route map", id: borders.CoreID},
	}
	extra := otherBorders
	extra.Connect = func(core, reflector *lab.Host) {
		hosts := map[string]*lab.Host{borders.CoreID: core, borders.ReflectorID: reflector}
		for i, n := range neighbors {
			neighbors[i].inside, neighbors[i].outside = lab.Connect(hosts[n.id], lab.NewHost(t, "outside"), uint8(21+i))
		}
	}
	as := borders.Start(t, extra)
	for i, n := range neighbors {
		config := speaker.Config{ASN: attrs.ASN(64521 + i), NextHop: [2]netip.Addr{n.outside.V4, n.outside.V6}}
		neighbors[i].Speaker = speaker.Dial(t, n.outside.Host, n.inside.V4.String()+":179", config)
	}
	as.East.Host.AddRoute("198.18.16.0/20", netip.MustParseAddr("198.18.1.2"))
	as.Trust()
	as.Attack("", borders.SubPrefixes...)
	for i, family := range []string{"ipv4 ", "ipv6 "} {
		as.Reflector.WaitFor("show route all "+borders.SubPrefixes[i], "(generic, 0xc0db06")
		as.Core.WaitFor("show bgp "+family+borders.SubPrefixes[i], "no-export")
	}

	// A detour that leaked would arrive before these, which are sent after it.
	later := []string{"198.19.8.0/24", "2001:db8:c000::/48"}
	as.AttackByBackup("64511", later...)
	for i, n := range neighbors {
		for f, v := range borders.Victims {
			a := n.WaitPath(later[f], "64500 64502 64511")
			if a.Extended.Without(policy.IsMark) != a.Extended {
				t.Errorf("%s: a mark has left the AS with %s", n.name, later[f])
			}
			if _, leaked := n.Route(v.SubPrefix); leaked {
				t.Errorf("%s: the detour for %s has left the AS", n.name, v.SubPrefix)
			}
		}

		// Only a mark that names the border itself can pass for that border's verdict.
		for j, id := range []string{n.id, borders.WestID} {
			prefix, path := fmt.Sprintf("198.19.%d.0/24", 100+2*i+j), fmt.Sprint(64521+i)
			forged := policy.Mark{Kind: policy.MarkTrusted, Router: netip.MustParseAddr(id)}.Community()
			n.AnnounceWith(attrs.Attributes{Path: speaker.Path(path), Extended: attrs.ExtendedCommunities{}.With(forged)}, prefix)
			as.East.WaitRoutes(1, prefix)
			state, want := as.East.Routes(prefix)[0].State, "last-resort"
			if n.marksIn && id == n.id {
				want = "adopted"
			}
			if state != want {
				t.Errorf("%s: a route with a forged mark of %s is %s, want %s", n.name, id, state, want)
			}
		}
	}
}
