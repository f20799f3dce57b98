package interop

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// example is a config that includes one of deploy/examples as it is published.
func example(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("../../deploy/examples", name))
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("include = %q\n", path)
}

// linkLocalBIRD starts a BIRD at fe80::2, on a link that has that name at h, and only fe80::1.
func linkLocalBIRD(h, other *lab.Host, link string, asn, ourASN int, routes string) *lab.BIRD {
	near, far := lab.Connect(h, other, 9)
	for i, end := range []*lab.Interface{near, far} {
		end.Host.IP("link set %s down", end.Name)
		end.Host.IP("address flush dev %s", end.Name)
		end.Host.IP("link set %s name %s up", end.Name, link)
		end.Host.IP("address add fe80::%d/64 dev %s", i+1, link)
	}
	session := lab.BIRDNeighbor("dbgpd", asn, netip.MustParseAddr("fe80::1"), ourASN, lab.BIRDOwnRoutes, fmt.Sprintf("interface %q;", link))
	return lab.StartBIRD(other, "router id 192.0.2.9;\n"+routes+strings.Replace(session, "ipv4 {", "ipv4 { extended next hop on;", 1))
}

func TestAnycastExample(t *testing.T) {
	t.Parallel()
	h, other := lab.NewHost(t, "node"), lab.NewHost(t, "upstream")
	near, far := lab.Connect(h, other, 1)
	near.AddAddress("2001:db8:ffff::1/64")
	far.AddAddress("2001:db8:ffff::2/64")
	lab.StartDaemon(h, example(t, "anycast.toml"))
	bird := lab.StartBIRD(other, "router id 192.0.2.2;\n"+lab.BIRDNeighbor("four", 64501, near.V4, 64500, "false")+
		lab.BIRDNeighbor("six", 64501, netip.MustParseAddr("2001:db8:ffff::1"), 64500, "false"))
	for address, prefix := range map[string]string{"203.0.113.53/32": "203.0.113.0/24", "2001:db8:53::53/128": "2001:db8:53::/48"} {
		h.IP("address add %s dev lo", address)
		bird.WaitFor("show route "+prefix, "AS64500")
		h.IP("address del %s dev lo", address)
		bird.WaitFor("show route "+prefix, "Network not found")
	}
}

func TestTransitExample(t *testing.T) {
	t.Parallel()
	h, upstream := lab.NewHost(t, "border"), lab.NewHost(t, "provider")
	near, _ := lab.Connect(h, upstream, 1)
	const routes = `protocol static { ipv4;
		route 198.51.100.0/24 unreachable { bgp_large_community.add((64500, 1, 64501)); };
		route 198.51.100.7/32 unreachable { bgp_community.add((65535, 666)); }; }
	protocol static { ipv6;
		route 2001:db8:100::/48 unreachable { bgp_large_community.add((64500, 3, 64501)); };
		route 2001:db8:101::/48 unreachable { bgp_large_community.add((64500, 0, 64501)); };
		route 2001:db8:100::7/128 unreachable { bgp_community.add((65535, 666)); }; }
	`
	d := lab.StartDaemon(h, example(t, "transit.toml"))
	linkLocalBIRD(h, lab.NewHost(t, "customer"), "eth4", 64510, 64500, routes)
	provider := lab.StartBIRD(upstream, "router id 192.0.2.2;\n"+lab.BIRDNeighbor("dbgpd", 64501, near.V4, 64500, "false", `password "change me";`))
	for _, host := range []string{"198.51.100.7/32", "2001:db8:100::7/128"} {
		h.WaitVia(host, "unreachable")
	}
	h.WaitVia("2001:db8:101::/48", "fe80::2")
	provider.WaitFor("show route all 198.51.100.0/24", "BGP.as_path: 64500 64500 64510\n")
	provider.WaitFor("show route all 2001:db8:100::/48", "BGP.as_path: 64500 64500 64500 64500 64510\n")
	d.WaitRoutes(4, "--advertised", "198.18.1.2") // those two, and our own
	if text := provider.Command("show route all"); strings.Contains(text, "community") {
		t.Errorf("the provider sees our communities:\n%s", text)
	}
}

func TestDN42Example(t *testing.T) {
	t.Parallel()
	const registered4, registered6, unregistered = "172.20.1.0/27", "fd00:db9::/48", "172.20.2.0/27"
	h := lab.NewHost(t, "router")
	h.AddAddress("172.20.0.1")
	h.AddAddress("fd00:db8::1")
	roas := lab.WriteFile(t, lab.TempDir(t), "roas.json", fmt.Sprintf(
		`{"roas": [{"asn": 4242420001, "prefix": %q, "maxLength": 27}, {"asn": 4242420001, "prefix": %q, "maxLength": 48}]}`, registered4, registered6))
	d := lab.StartDaemon(h, example(t, "dn42/dbgpd.toml")+fmt.Sprintf("rpki.file = %q\n", roas))
	east := linkLocalBIRD(h, lab.NewHost(t, "east"), "wg-east", 4242420001, 4242420000, lab.BIRDRoutes("own", "", registered4, registered6, unregistered))
	for prefix, source := range map[string]string{registered4: "172.20.0.1", registered6: "fd00:db8::1"} {
		h.WaitVia(prefix, "fe80::2")
		if route := h.IP("route get %s", netip.MustParsePrefix(prefix).Addr().Next()); !strings.Contains(route, "src "+source) {
			t.Errorf("the kernel chooses %s", route)
		}
	}
	waitRejected(t, d, unregistered, "policy")
	east.WaitFor("show route 172.20.0.0/27", "AS4242420000")
	east.WaitFor("show route fd00:db8::/48", "AS4242420000")
}
