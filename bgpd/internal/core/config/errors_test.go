package config

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode"

	"dbgp/policy"
)

// twoNeighbors ends in a neighbour on lines 6 to 8, so a key added to it is on line 9.
const twoNeighbors = `[[neighbor]]
address = "192.0.2.2"
asn = 64501
[[neighbor]]
address = "192.0.2.3"
asn = 64502
`

// faultyConfigs follow routerLines. Each has one fault, and the start of its message.
var faultyConfigs = [][2]string{
	{"lisen = []", `3: lisen: unknown key; did you mean "listen"?`},
	{"[[neighbour]]\nasn = 1", `3: neighbour: unknown key; did you mean "neighbor"?`},
	{"[fib]\nxyzzy = 1", `4: fib.xyzzy: unknown key; the nearest valid name is "`},
	{"[fib]\nstate-dir = 'x'", `4: fib.state-dir: unknown key here; it belongs above the first [section]`},
	{"[neighbor]\nasn = 1", `3: neighbor: must be an array of tables, each written [[neighbor]]`},
	{"listen = ['[fe80::1]:179']", `3: listen: a link-local address needs its interface, as in "[fe80::1%eth0]:179"`},
	{"listen = ['ff02::1']", `3: listen: ff02::1 is not the address of one host`},
	{"[http]\nlisten = 'fe80::1'", `4: http.listen: a link-local address needs its interface`},
	{"[http]\nlisten = '127.0.0.1:179'", `4: http.listen: BGP listens on 0.0.0.0:179`},
	{"listen = ['[::1]:9179']\n[http]\nlisten = '0.0.0.0'", `5: http.listen: BGP listens on [::1]:9179`},
	{"[[neighbor]]\naddress = 'fe80::2%a'\nasn = 1\npassword = 'x'\n[[neighbor]]\naddress = 'fe80::2%b'\nasn = 2", `8: neighbor.address: fe80::2%a on line 3 has another password`},
	{"[[fib]]", `3: fib: must be a table, written [fib]`},
	{"[[neighbor]]\nadress = '192.0.2.2'\nasn = 1", `4: neighbor.adress: unknown key; did you mean "address"?`},
	{"[[neighbor]]\naddress = '192.0.2.2'\nasn = 1.10", `5: neighbor.asn: put an asdot number in quotes`},
	{"[[neighbor]]\naddress = '192.0.2.2'\nasn = 4294967296", `5: neighbor.asn: "4294967296" is not an AS number`},
	{"[[neighbor]]\naddress = '192.0.2.2'\nasn = 0", `5: neighbor.asn: AS 0 is reserved`},
	{"[[neighbor]]\naddress = '192.0.2.2/30'\nasn = 1", `4: neighbor.address: "192.0.2.2/30" is not an IP address; did you mean "192.0.2.2"?`},
	{"[[neighbor]]\naddress = 'fe80::1'\nasn = 1", `4: neighbor.address: a link-local address needs its interface`},
	{"[[neighbor]]\naddress = '192.0.2.9'\nasn = 1\nHold_Time = '3s'\n" + twoNeighbors + "hold-time = '3s'", `6: neighbor.Hold_Time: unknown key; did you mean "hold-time"?`},
	{"[[neighbor]]\naddress = '192.0.2.9'\nasn = 1\nport = 0\n" + twoNeighbors + "port = 1", `6: neighbor.port: must be a whole number from 1 to 65535, not 0`},
	{twoNeighbors + "[[neighbor]]\naddress = '192.0.2.4'", `9: neighbor.asn: is required`},
	{twoNeighbors + "[[neighbor]]\nasn = 1\naddress = '192.0.2.3'", `11: neighbor.address: 192.0.2.3 is already the neighbour on line 6`},
	{twoNeighbors + "hold-time = 90", `9: neighbor.hold-time: needs a unit and quotes, as in "90s"`},
	{twoNeighbors + "hold-time = '2s'", `9: neighbor.hold-time: must be at least 3s`},
	{twoNeighbors + "hold-time = '3.5s'", `9: neighbor.hold-time: must be a whole number of seconds`},
	{twoNeighbors + "relationship = 'costumer'", `9: neighbor.relationship: must be one of "provider", "peer", "customer", "route-server", "none", not "costumer"; did you mean "customer"?`},
	{twoNeighbors + "import = 'from-per'\n[policy.from-peer]", `9: neighbor.import: no [policy.from-per] is defined; did you mean "from-peer"?`},
	{twoNeighbors + "group = 'transt'\n[group.transit]", `9: neighbor.group: no [group.transt] is defined; did you mean "transit"?`},
	{twoNeighbors + "group = 'g'\n[group.g]\nport = -1", `11: group.g.port: must be a whole number`},
	{twoNeighbors + "group = 'g'\n[group.g]\nreflector-client = true", `11: group.g.reflector-client: is for iBGP, but 192.0.2.3 is in AS 64502`},
	{twoNeighbors + "source-address = '2001:db8::1'", `9: neighbor.source-address: 2001:db8::1 and the neighbour 192.0.2.3 are of different families`},
	{twoNeighbors + "bfd = true\nmultihop = 2", `9: neighbor.bfd: only single-hop BFD`},
	{twoNeighbors + "interface = 'eth0'", `9: neighbor.interface: is for link-local neighbours`},
	{twoNeighbors + "extended-next-hop = true", `9: neighbor.extended-next-hop: needs a session over IPv6`},
	{twoNeighbors + "strict-role = true", `9: neighbor.strict-role: needs a relationship`},
	{twoNeighbors + "description = 'Z\xfcrich'", `9: neighbor.description: holds bytes that are not UTF-8`},
	{twoNeighbors + "import = 'p'\n[[policy.p.rule]]\nset-next-hop = 'self'", `9: neighbor.import: policy "p", rule 1 sets the next hop to ourselves`},
	{twoNeighbors + "description = \"\"\"\n[[neighbor]] \\\"\"\" # \"\"\"\"\n'port' = 0 # ]", `11: neighbor.port: must be`},
	{"[[announce]]\nprefix = '203.0.113.1/24'", `4: announce.prefix: "203.0.113.1/24" has host bits set; did you mean "203.0.113.0/24"?`},
	{"[[announce]]\nprefix = '203.0.113.0/24'\norigins = [1]", `5: announce.origins: must include our own AS`},
	{"announce = [\n{prefix = '::/0'}, # one\n{prefix = '::/0'},\n]", `5: announce.prefix: ::/0 is already announced on line 4`},
	{"[prefix-list.l]\nprefixes = [\n'::/0',\n\n'192.0.2.0/24 le 16',\n]", `7: prefix-list.l.prefixes: 192.0.2.0/24 has no prefixes of lengths 24 to 16`},
	{"[prefix-list.l]\nfile = '/nonexistent/l.json'", `4: prefix-list.l.file: open /nonexistent/l.json`},
	{"[[policy.a.rule]]\naction = 'accept'\n[[policy.b.rule]]\naction = 'accept'\n[[policy.a.rule]]\nprepend = 99", `8: policy.a.rule.prepend: must be a whole number from 0 to 16`},
	{"[[policy.a.rule]]\norigin = 1", `3: policy.a.rule: does nothing`},
	{"[[policy.a.rule]]\naction = 'accept'\nprefix = []", `5: policy.a.rule.prefix: must not be empty`},
	{"[[policy.a.rule]]\nlocal-pref = 1", `4: policy.a.rule.local-pref: unknown key; did you mean "set-local-pref"?`},
	{"[[policy.a.rule]]\nadd-community = '1:*'", `4: policy.a.rule.add-community: "1:*" must be one community`},
	{"[[policy.a.rule]]\nset-med = 1\naction = 'reject'", `4: policy.a.rule.set-med: has no effect`},
	{"[policy.all]", `3: policy.all: "all" is built in`},
	{"[quarantine]\nattribute-code = 2", `4: quarantine.attribute-code: 2 belongs to a standard attribute`},
	{"[quarantine]\nsub-prefix-time = '2d'", `4: quarantine.sub-prefix-time: can only shorten the wait`},
	{"[fib]\nprotocol = 4", `4: fib.protocol: must be a whole number from 5 to 255`},
	{"listen = ['192.0.2.1', '0.0.0.0']", `3: listen: 0.0.0.0:179 already covers 192.0.2.1:179`},
	{`"\u001b[2J" = 1`, `3: \x1b[2J: unknown key`},
	{"a = " + strings.Repeat("[", 100), `3: tables or arrays are nested too deeply`},
	{strings.Repeat("a.", 100) + "a = 1", `3: tables or arrays are nested too deeply`},
	{"asn = 1", `3: asn: Key 'asn' has already been defined`},
}

func TestFaults(t *testing.T) {
	for _, c := range faultyConfigs {
		_, err := Parse("a.toml", []byte(routerLines+c[0]))
		if want := "a.toml:" + c[1]; err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s\ngot  %v\nwant %s", c[0], err, want)
		}
	}
}

func TestSyntaxHints(t *testing.T) {
	for line, want := range map[string]string{
		"cluster-id = 192.0.2.1":   `needs quotes: "192.0.2.1"`,
		"cluster-id = “192.0.2.1”": "straight quotes",
		"fib.table = 50,000":       "without commas",
		"fib.enabled = False":      "lower case",
		"fib.table\u00a0= 1":       "no-break",
	} {
		_, err := Parse("a.toml", []byte(routerLines+line+"\n"))
		if err == nil || !strings.HasPrefix(err.Error(), "a.toml:3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestAllFaultsAreReportedInOrder(t *testing.T) {
	_, err := Parse("a.toml", []byte("asn = 64500\nxyzzy = 1\n[fib]\ntable = 0\n"))
	var got []string
	for line := range strings.Lines(err.Error()) {
		got = append(got, strings.Join(strings.Fields(line)[:2], " "))
	}
	if want := []string{"a.toml: router-id:", "a.toml:2: xyzzy:", "a.toml:4: fib.table:"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestErrorsKeepPasswordsSecret(t *testing.T) {
	for _, value := range []string{"hunter", "7654321", "'" + strings.Repeat("hunter", 20) + "'", `"hunter\q"`, "“hunter”"} {
		_, err := Parse("a.toml", []byte(routerLines+twoNeighbors+"password = "+value+"\n"))
		if err == nil || !strings.HasPrefix(err.Error(), "a.toml:9:") || strings.Contains(err.Error(), "hunter") || strings.Contains(err.Error(), "7654321") {
			t.Errorf("%s: %v", value, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(readSample(f, "router-restated.toml")))
	for _, c := range faultyConfigs {
		f.Add([]byte(routerLines + c[0]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := DecodeText(data)
		if namesFile := strings.Contains(text, "file") || strings.Contains(text, "include"); namesFile && strings.Contains(text, "/") {
			t.Skip("might read a file outside the test's directory")
		}
		c, err := Parse("testdata/a.toml", data)
		if err == nil {
			if again, _ := Parse("testdata/a.toml", data); !reflect.DeepEqual(c, again) {
				t.Fatal("two readings differ")
			}
			return
		}
		var e *Error
		if !errors.As(err, &e) || e.Line > strings.Count(text, "\n")+1 || e.Line == 0 && strings.HasPrefix(e.Message, "unknown key") {
			t.Fatalf("no proper place: %v", err)
		}
		if strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Fatalf("not printable: %q", err)
		}
	})
}

func FuzzPrefixFile(f *testing.F) {
	f.Add([]byte(readSample(f, "customer.json")))
	f.Fuzz(func(t *testing.T, data []byte) {
		ranges, _ := parsePrefixFile(data)
		list := policy.NewPrefixList(ranges)
		for _, r := range ranges {
			if p, err := r.Prefix.Addr().Prefix(int(r.Max)); err != nil || !list.Contains(p) {
				t.Fatalf("the list lacks %v", r)
			}
		}
	})
}
