package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/policy"
)

// files maps names to contents. "main.toml" gets routerLines in front.
type files map[string]string

// load writes the files into a new working directory, and loads main.toml.
func (f files) load(t *testing.T) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range f {
		if name == "main.toml" {
			text = routerLines + text
		}
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load("main.toml")
}

func (f files) mustLoad(t *testing.T) *Config {
	t.Helper()
	c, err := f.load(t)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

const aPeer = "[[neighbor]]\naddress = '192.0.2.2'\nasn = 64501\nrelationship = 'peer'\n"

func TestIncludeEqualsOneFile(t *testing.T) {
	const other = "{address = '192.0.2.3', asn = 64502, group = 'g', password = 'own', import = 'in'}"
	whole := files{"main.toml": "fib = {table = 7, metric = 8}\ngroup.g.relationship = 'peer'\n" +
		"prefix-list.l.prefixes = '192.0.2.0/24'\npolicy.in.rule = [{prefix-list = 'l', action = 'accept'}]\n" +
		"neighbor = [" + other + ", {address = '192.0.2.2', asn = 64501, group = 'g', password = 'shared'}]"}.mustLoad(t)
	split := files{
		"main.toml":          "include = ['peers/*.toml', 'common/*/g.toml']\nfib.table = 7",
		"peers/a.toml":       "\ufeffinclude = '../common/x/g.toml'\r\n" + aPeer + "group = 'g'",
		"peers/b.toml":       "neighbor = [" + other + "]\nprefix-list.l.file = 'l.txt'\npolicy.in.rule = [{prefix-list = 'l', action = 'accept'}]",
		"peers/l.txt":        "192.0.2.0/24",
		"peers/.#a.toml":     "an editor's",
		"common/x/g.toml":    "fib.metric = 8\n[group.g]\nrelationship = 'peer'\npassword-file = 'secret'",
		"common/x/secret":    "shared\r\n",
		"common/not-a-match": "",
	}.mustLoad(t)
	if !reflect.DeepEqual(whole, split) {
		t.Errorf("the configs differ:\n%+v\n%+v", whole, split)
	}
}

func TestFaultsInOtherFiles(t *testing.T) {
	const include, withPassword = "include = 'p/*.toml'\n", aPeer + "password-file = 'a.key'\n"
	for want, f := range map[string]files{
		"p/b.toml:6: neighbor.port: must be":                                                     {"main.toml": include + aPeer, "p/b.toml": "\n" + strings.Replace(aPeer, ".2'", ".3'", 1) + "port = 0"},
		"p/b.toml:2: neighbor.address: 192.0.2.2 is already the neighbour on line 1 of p/a.toml": {"main.toml": include, "p/a.toml": aPeer, "p/b.toml": aPeer},
		"p/a.toml:1: asn: is already defined on line 1 of main.toml":                             {"main.toml": include, "p/a.toml": "asn = 1"},
		"p/b.toml:1: policy.in: is already defined on line 2 of p/a.toml":                        {"main.toml": include, "p/a.toml": "\n[[policy.in.rule]]", "p/b.toml": "[[policy.in.rule]]"},
		"p/a.toml:2: announce.prefix: ::/0 is already announced on line 4 of main.toml":          {"main.toml": include + "[[announce]]\nprefix = '::/0'", "p/a.toml": "[[announce]]\nprefix = '::/0'"},
		"p/a.toml:2: this is not TOML":                                                           {"main.toml": include, "p/a.toml": "\nrr client;"},
		"p/a.toml:2: fib.tabel: unknown key":                                                     {"main.toml": include + "fib.metric = 1", "p/a.toml": "[fib]\ntabel = 1"},
		"p/a.toml:2: ":                                                                           {"main.toml": include, "p/a.toml": "\n[fib"},
		"p/a.toml:1: include: forms a cycle: main.toml includes p/a.toml includes main.toml":     {"main.toml": include, "p/a.toml": "include = '../main.toml'"},
		"main.toml:3: include: open p: no such file":                                             {"main.toml": include},
		"main.toml:3: include: stat a.toml: no such file":                                        {"main.toml": "include = 'a.toml'"},
		"main.toml:3: include: p is not a regular file":                                          {"main.toml": "include = 'p'", "p/a": ""},
		"main.toml:3: include: must be a string":                                                 {"main.toml": "include = [1]"},
		"main.toml:4: fib.include: unknown key here; it belongs above":                           {"main.toml": "[fib]\n" + include},
		"a.key: no such file":                                                                    {"main.toml": withPassword},
		"main.toml:7: neighbor.password-file: cannot read the file: no such":                     {"main.toml": aPeer + "password-file = 'hunter2'"},
		"a.key is empty":                     {"main.toml": withPassword, "a.key": "\n"},
		"a.key has several lines":            {"main.toml": withPassword, "a.key": "hunter\n2\n"},
		"a.key holds more than the 80 bytes": {"main.toml": withPassword, "a.key": strings.Repeat("hunter", 14)},
		"main.toml:7: neighbor.password-file: cannot be set together with password": {"main.toml": withPassword + "password = 'hunter'", "a.key": "hunter"},
		`l.txt: line 3: "192.0.2.1/24" has host bits`:                               {"main.toml": "prefix-list.l.file = 'l.txt'", "l.txt": "# ours\n\n192.0.2.1/24"},
		`l.txt: line 1: "3.356" may be asdot`:                                       {"main.toml": "as-list.l.file = 'l.txt'", "l.txt": "3.356"},
		`l.txt: line 1: "64501 64502"`:                                              {"main.toml": "as-list.l.file = 'l.txt'", "l.txt": "64501 64502"},
		"l.txt: line 2: #N/A is a spreadsheet's error":                              {"main.toml": "as-list.l.file = 'l.txt'", "l.txt": "#TODO\n#N/A\r\n3356"},
		"l.txt: the file is empty":                                                  {"main.toml": "as-list.l.file = 'l.txt'", "l.txt": "\n"},
		"main.toml:7: neighbor.import: must name at least one policy":               {"main.toml": aPeer + "import = []"},
		`main.toml:7: neighbor.export: names the policy "p" twice`:                  {"main.toml": aPeer + "export = ['p', 'p']\n[policy.p]"},
		"peer-as has a meaning only in a policy's rule":                             {"main.toml": "[[announce]]\nprefix = '::/0'\ncommunities = '0:peer-as'"},
	} {
		_, err := f.load(t)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") || strings.Contains(err.Error(), "\n") {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
}

func TestEmptyIncludedFileGetsAWarning(t *testing.T) {
	c := files{"main.toml": "include = 'p/*.toml'", "p/a.toml": "", "p/b.toml": "# none yet"}.mustLoad(t)
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "p/a.toml is empty") {
		t.Errorf("the warnings are %q", c.Warnings)
	}
}

func TestPasswordFileThatAllCanRead(t *testing.T) {
	c := files{"main.toml": aPeer + "group = 'g'\npassword-file = 'key'\n[group.g]\npassword = 'other'", "key": "hunter 2\n"}.mustLoad(t)
	if c.Neighbors[0].Password != "hunter 2" || c.Warnings != nil {
		t.Errorf("the password is %q, with %q", c.Neighbors[0].Password, c.Warnings)
	}
	if err := os.Chmod("key", 0o644); err != nil {
		t.Fatal(err)
	}
	if c, err := Load("main.toml"); err != nil || len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "key is readable by all") {
		t.Errorf("%+v, %v", c, err)
	}
}

func TestListsAsPeopleSaveThem(t *testing.T) {
	c := files{
		"main.toml": `prefix-list.p.file = "p.txt"
			as-list.a = { file = ["a.txt", "a.json"], asns = 64514 }
			as-list.empty.file = "empty.txt"
			presets.peerlock-list = "a"
			policy.in.rule = [
				{ origin-list = "empty", action = "accept" },
				{ prefix-list = "p", origin-list = "a", origin = "peer-as", action = "accept" },
				{ path-list = "a", family = "ipv6", action = "accept" }]
			neighbor = [{ address = "192.0.2.2", asn = 64501, import = "in" }]`,
		"p.txt":     "\ufeff# Acme\r\n\r\n  192.0.2.0/24\t# office\r\n\"198.18.0.0/15\u00a0le 16\",\r\n! old\r\n203.0.113.0/24; ",
		"a.txt":     "AS64510\nas 64511 // Acme\n64512,\n",
		"a.json":    `{"NN": [64513]}`,
		"empty.txt": "# none yet",
	}.mustLoad(t)
	if c.Presets.Peerlock != policy.NewASList(64510, 64511, 64512, 64513, 64514) {
		t.Errorf("the AS list is %q", c.Presets.Peerlock)
	}
	in := policy.NewImport(c.ImportConfig(&c.Neighbors[0]))
	for route, want := range map[string]bool{
		"192.0.2.0/24 64501": true, "198.19.0.0/16 64501 64511": true, "203.0.113.0/24 64501 64513": true, "2001:db8::/32 64501 64510 64520": true,
		"198.19.0.0/17 64501": false, "192.0.2.0/24 64501 64510 64520": false, "2001:db8::/32 64501": false,
	} {
		prefix, text, _ := strings.Cut(route, " ")
		path, _ := attrs.ParsePath(text)
		var m policy.Match
		in.Match(&attrs.Attributes{Path: path}, &m)
		if d := m.Decide(netip.MustParsePrefix(prefix)); (d.Reason == policy.Accepted) != want {
			t.Errorf("%s: %s", route, in.Explain(d))
		}
	}
}

func FuzzASFile(f *testing.F) {
	f.Add([]byte("AS64510 # one\r\n64511,"))
	f.Add([]byte(`{"NN": [64513]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		asns, _ := parseASFile(data)
		list := policy.NewASList(asns...)
		for _, asn := range asns {
			if !list.Contains(asn) {
				t.Fatalf("the list lacks %d", asn)
			}
		}
	})
}
