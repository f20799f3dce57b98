package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/policy/pathfilter"
)

func parseGuarded(dir, text string) (*Config, error) {
	return Parse(filepath.Join(dir, "c.toml"), []byte("asn = 64500\nrouter-id = \"192.0.2.1\"\n"+text))
}

func TestProtectDefaults(t *testing.T) {
	c, err := parseGuarded(".", "[[protect]]\npreset = \"dns-gtld\"")
	if err != nil {
		t.Fatal(err)
	}
	p := c.Protect[0]
	if p.Name != "dns-gtld" || len(p.Servers) != 26 || p.DNS.Zone != "com." || p.Verify != VerifyDNS || p.MinReachable != 1 ||
		p.Parameters != pathfilter.DefaultParameters() || p.WarmUp != c.Quarantine.WarmUp {
		t.Errorf("%+v", p)
	}
}

func TestProtectAndTracebackErrors(t *testing.T) {
	const group = "[[protect]]\nname = \"a\"\naddresses = [\"198.51.100.53\"]\n"
	for text, want := range map[string]string{
		"[[protect]]\nname = \"a\"":                               "needs addresses or a preset",
		"[[protect]]\naddresses = [\"198.51.100.53\"]":            "name",
		"[[protect]]\npreset = \"dns-rot\"":                       `"dns-root"`,
		group + group:                                             "already the name",
		group + "min-reachable = 2":                               "from 0 to 1",
		group + "period = \"1h\"\nadopt-after = \"2h\"":           "adopt-after",
		group + "verify = \"command\"":                            "needs a command",
		group + "command = [\"true\"]":                            "only run with",
		group + "probe-table = 254":                               "table of their own",
		group + "questions = [\"example.com\"]":                   "record type",
		group + `path = [{prefix = "192.0.2.0/24", path = "1"}]`:  "holds none",
		"[traceback]\none-in = 0":                                 "from 1",
		"[traceback]\nicmp-type = 8":                              "icmp-type",
		`traceback.source-addresses = ["192.0.2.1", "192.0.2.2"]`: "one IPv4 and one IPv6",
		"[[traceback.key]]\nasn = 1":                              "either secret or secret-file",
		"[[traceback.key]]\nasn = 1\nsecret = \"hush\"":           "at least 16",
	} {
		if _, err := parseGuarded(".", text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

func TestTracebackSecretFileEqualsTheSecret(t *testing.T) {
	dir := t.TempDir()
	_ = os.WriteFile(filepath.Join(dir, "key"), []byte("\ufeff0123456789abcdef\r\n"), 0o600)
	a, errA := parseGuarded(dir, "[[traceback.key]]\nasn = 1\nsecret-file = \"key\"")
	b, errB := parseGuarded(dir, "[[traceback.key]]\nasn = 1\nsecret = \"0123456789abcdef\"")
	if errA != nil || errB != nil || len(a.Traceback.Site.Keys) != 1 || !reflect.DeepEqual(a.Traceback, b.Traceback) {
		t.Errorf("the keys differ: %v, %v", errA, errB)
	}
}

func TestTheCollectorKnowsItsSite(t *testing.T) {
	const base = `announce = [{prefix = "203.0.113.0/24", origins = [64500, 64510]}]
traceback.collect = true
[[neighbor]]
address = "192.0.2.2"
asn = 64501
`
	const internal = "[[neighbor]]\naddress = \"192.0.2.3\"\nasn = 64500\n"
	for text, want := range map[string][]attrs.ASN{
		base:            {64501},
		base + internal: nil, // other routers have neighbours too
		"traceback.neighbors = [64502]\n" + base + internal: {64501, 64502},
	} {
		c, err := parseGuarded(".", text)
		if err != nil {
			t.Fatal(err)
		}
		if site := c.Traceback.Site; !slices.Equal(site.Neighbors, want) || !slices.Contains(site.Prefixes[netip.MustParsePrefix("203.0.113.0/24")], 64510) {
			t.Errorf("%q: %+v", text, site)
		}
	}
}

func TestLocalASNIsNoFalseOriginToTracebacks(t *testing.T) {
	c, err := Parse("a.toml", []byte(routerLines+"traceback.collect = true\nannounce = [{prefix = '203.0.113.0/24'}]\n"+twoNeighbors+"local-asn = 64499"))
	if err != nil {
		t.Fatal(err)
	}
	if origins := c.Traceback.Site.Prefixes[c.Announce[0].Prefix]; !slices.Contains(origins, 64499) {
		t.Errorf("the origins are %v", origins)
	}
}
