package config

import (
	"net/netip"
	"strings"
	"testing"
)

func TestFaultyRouteSettings(t *testing.T) {
	const own = "[[announce]]\nprefix = '203.0.113.0/24'\n"
	for text, want := range map[string]string{
		"[fib]\nsource-ipv4 = '2001:db8::1'":                    "fib.source-ipv4: must be an IPv4 address",
		"[fib]\nsource-ipv6 = 'fe80::1'":                        "fib.source-ipv6: must be an IPv6 address that is not link-local",
		own + "when = 'ruted'":                                  `did you mean "routed"?`,
		own + "when = 'routed'\nsuppress = true":                "announce.suppress: does not go with",
		"[[redistribute]]\nfrom = 'static'":                     "redistribute.policy: is required",
		"[[redistribute]]\npolicy = 'all'":                      "redistribute.from: is required",
		"[[redistribute]]\nfrom = 'conected'\npolicy = 'all'":   `did you mean "connected"?`,
		"[[redistribute]]\nfrom = [188, 201]\npolicy = 'all'":   "that of our own routes",
		twoNeighbors + "blackhole = true":                       `neighbor.blackhole: needs relationship = "customer"`,
		twoNeighbors + "blackhole = true\nmax-blackholes = 0\n": "neighbor.max-blackholes: must be a whole number from 1",
	} {
		if _, err := Parse("test.toml", []byte(routerLines+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, want %q", text, err, want)
		}
	}
}

const customerRange = "[[neighbor]]\nrange = '198.18.7.0/24'\nasn = 'external'\nrelationship = 'customer'\n"

func TestNeighborsAndProtectedServersAreNeverDiscarded(t *testing.T) {
	c, err := Parse("test.toml", []byte(routerLines+twoNeighbors+customerRange+"[[protect]]\nname = 'dns'\naddresses = ['2001:db8::53']\nverify = 'operator'\n"))
	if err != nil {
		t.Fatal(err)
	}
	for host, want := range map[string]bool{"192.0.2.2": false, "2001:db8::53": false, "198.18.7.9": false, "192.0.2.4": true} {
		if got := c.MayDiscard(netip.MustParseAddr(host)); got != want {
			t.Errorf("MayDiscard(%s) = %v", host, got)
		}
	}
}
