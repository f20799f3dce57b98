package traceback

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/policy/pathfilter"
	"dbgp/policy/traceback"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

func host(a netip.Addr) string { return netip.PrefixFrom(a, a.BitLen()).String() }

// figure4 has the path 8 7 6 1, and AS3 as a relay beside it. It returns the
// client, and AS7's end of its link to AS6.
func figure4(n *internet) (*lab.Host, *lab.Interface) {
	client, _, _ := n.attach(8)
	n.chain(8, 7, 3, 2, 1, 6)
	end, _ := n.peer(7, 6, "")
	n.as(7).traceback += fmt.Sprintf("relays = [%q]\n", n.as(3).address)
	return client, end
}

func TestFigure4AndThenAReroute(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		client, link := figure4(n)
		n.as(3).traceback += fmt.Sprintf("relay-for = [%q]\n", n.as(7).address)
		n.as(1).traceback += generates
		n.start()
		n.waitFor(n.ours, 8, 7, 6, 1)
		n.waitFor(n.ours, 3, 2, 1)
		n.waitFor(host(n.as(3).address), 7, 3)
		n.send(client, n.serverAt)
		n.waitWindow()
		before := time.Now()
		if tree, alarms := n.tree(), n.alarms(); tree != "1(6(7(8)))" || len(alarms) > 0 {
			t.Fatalf("tree %s, alarms %v", tree, alarms)
		}
		if relayed, repeated := countersOf(n.as(3).Daemon).Relayed, countersOf(n.as(1).Daemon).Repeated; relayed == 0 || repeated == 0 {
			t.Errorf("%d copies relayed, %d seen twice", relayed, repeated)
		}
		var records []traceback.Record
		n.as(1).JSON(&records, "traceback", "log", "--as", "8", "--since", "2s")
		i := slices.IndexFunc(records, func(r traceback.Record) bool { return r.Message.Reporter() == 7 })
		if back := records[i].Message.BackLink; back.ASes != [2]attrs.ASN{8, 7} || !back.Addresses[0].IsValid() || back.MACs[0] == back.MACs[1] {
			t.Errorf("AS7's back link: %+v", back)
		}

		link.Down()
		n.waitTree("1(2(3(7(8))))")
		n.waitWindow()
		if alarms := n.alarms("traceback-inconsistent"); len(alarms) > 0 {
			t.Errorf("after the reroute: %v", alarms)
		}
		if tree := n.tree("--at", before.Format(time.RFC3339Nano)); tree != "1(6(7(8)))" {
			t.Errorf("the tree as it was: %s", tree)
		}
	})
}

func TestOnlySomeASesTakePart(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		client, _, _ := n.attach(8)
		n.chain(8, 9, 6, 10, 1)
		n.as(9).traceback, n.as(10).traceback = "", ""
		n.start()
		n.waitFor(n.ours, 8, 9, 6, 10, 1)
		n.send(client, n.serverAt)
		n.waitWindow()
		if tree, alarms := n.tree(), n.alarms(); tree != "1?(10?(6(9?(8))))" || len(alarms) > 0 {
			t.Errorf("tree %s, alarms %v", tree, alarms)
		}
	})
}

// The relay runs beside a router that knows nothing of traceback, and a second
// collector runs on the server, which has no BGP.
func TestFigure5FalseOrigin(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		client, _ := figure4(n)
		n.peer(7, 12, "local-pref = 200")
		n.chain(12, 13)
		n.as(13).announce(n.ours)
		n.as(3).traceback, n.as(13).traceback = "", ""
		n.start()
		standAlone(t, n.as(3).host, "relay", fmt.Sprintf("relay-for = [%q]\nsource-addresses = [%q]", n.as(7).address, n.as(3).address))
		collector, logDir := standAlone(t, n.server, "collect", fmt.Sprintf("prefixes = [%q]", n.ours))
		n.waitFor(n.ours, 8, 7, 12, 13)
		n.waitFor(n.ours, 3, 2, 1)
		n.send(client, n.serverAt)

		collector.WaitLog("traceback-origin")
		n.waitTree("13?wrong-origin(12?(7(8?)))")
		for _, a := range []alarm{n.alarms()[0], parseAlarms(collector.Log())[0]} {
			if a.Kind != "traceback-origin" || a.Origin != 13 || a.Authenticated || !strings.Contains(a.Detail, "relay "+n.as(3).address.String()) {
				t.Errorf("%+v", a)
			}
		}
		if text := n.server.Run(lab.Binary(t), "traceback", "tree", "--dir", logDir); !strings.Contains(text, "AS13  WRONG-ORIGIN") || !strings.Contains(text, "   └─ AS7  (") {
			t.Error(text)
		}
		if text := n.server.Run(lab.Binary(t), "traceback", "log", "--dir", logDir, "--findings", "--as", "13"); !strings.Contains(text, "7 12 13") {
			t.Error(text)
		}
	})
}

// AS4 is told that its link to AS3 leads to AS8 and AS7.
func TestFigure6SilentASes(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		client, _, _ := n.attach(5)
		n.chain(5, 4)
		n.chain(3, 2, 1)
		four, three := n.connect(n.as(4).host, n.as(3).host)
		n.as(4).neighbor(n.of(three), 8, "passive = true")
		n.start()
		n.waitFor(n.ours, 3, 2, 1)
		speaker.Dial(t, n.as(3).host, netip.AddrPortFrom(n.of(four), 179).String(), speaker.Config{ASN: 8}).Announce("8 7 3 2 1", n.ours)
		n.waitFor(n.ours, 5, 4, 3)
		n.send(client, n.serverAt)

		slowly(t, "an alarm", func() bool { return len(n.alarms()) > 0 })
		if a := n.alarms()[0]; a.Kind != "traceback-silent" || !strings.Contains(a.Detail, "no report from AS8, AS7 (") {
			t.Errorf("%+v", a)
		}
		n.waitTree("1?(2(3(7?silent(8?silent(4(5))))))")
	})
}

// AS1 protects a server in AS9, which it knows by way of AS2. The new path is by
// way of AS6, and the server's own traffic to AS1 comes that way.
func TestFigure7EvidenceAdmitsAPath(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		remote, remoteAt, prefix := n.attach(9)
		n.chain(1, 2, 9)
		n.peer(1, 6, "local-pref = 200")
		n.peer(9, 6, "local-pref = 200")
		key := func(asn int, secret string) string {
			return fmt.Sprintf("[[traceback.key]]\nasn = %d\nsecret = \"%s of AS%[1]d and AS1\"\n", asn, secret)
		}
		n.as(1).traceback += key(6, "the secret") + key(9, "the secret")
		n.as(1).tables += fmt.Sprintf(`[[protect]]
name = "remote"
addresses = [%q]
verify = "traceback"
adopt-after = "100ms"
min-reachable = 0
path = [{prefix = %q, path = "2 9"}]
`, remoteAt, prefix)
		n.start()
		n.waitFor(n.ours, 9, 6, 1)
		n.waitFor(prefix, 1, 2, 9)
		n.send(remote, n.serverAt)

		// staysOut waits for a verdict that was reached with both ASes' messages in hand.
		staysOut := func(missing string, authenticated bool) {
			t.Helper()
			n.waitTree("1?(6(9))")
			since := time.Now()
			slowly(t, "a check that wants "+missing, func() bool {
				var groups []pathfilter.GroupStatus
				n.as(1).JSON(&groups, "show", "protect")
				return slices.ContainsFunc(groups[0].Servers[0].Paths, func(p pathfilter.PathStatus) bool {
					return p.State == pathfilter.Waiting && p.VerifiedAt.After(since) && strings.HasPrefix(p.Verification.Detail, missing)
				})
			})
			if c := countersOf(n.as(1).Daemon); (c.Authenticated > 0) != authenticated {
				t.Fatalf("%+v", c)
			}
			n.waitFor(prefix, 1, 2)
		}
		sign := func(asn int, secret string) {
			n.as(asn).traceback = generates + key(asn, secret)
			n.as(asn).Reload(n.config(asn))
		}
		staysOut("AS6", false)
		sign(9, "a wrong guess")
		sign(6, "the secret")
		staysOut("AS9", true)
		sign(9, "the secret")
		n.waitFor(prefix, 1, 6, 9)
	})
}

func TestBackLinkOfANeighborThatTheConfigDoesNotName(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, n *internet) {
		client, _, _ := n.attach(8)
		n.chain(7, 1)
		at8, at7 := n.connect(n.as(8).host, n.as(7).host)
		n.as(8).neighbor(n.of(at7), 7, "")
		subnet := netip.PrefixFrom(n.of(at8), n.of(at8).BitLen()-8).Masked()
		n.as(7).tables += fmt.Sprintf("[[neighbor]]\nrange = %q\nasn = 'external'\nimport = 'all'\nexport = 'all'\n", subnet)
		n.start()
		n.send(client, n.serverAt)
		slowly(t, "AS7 names AS8", func() bool {
			var records []traceback.Record
			n.as(1).JSON(&records, "traceback", "log", "--as", "8", "--since", "2s")
			return slices.ContainsFunc(records, func(r traceback.Record) bool { return r.Message.BackLink.ASes == [2]attrs.ASN{8, 7} })
		})
	})
}
