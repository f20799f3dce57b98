package manual

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// A dialect is a daemon's config language, with the command that checks a file.
type dialect struct {
	name  string
	check func(t *testing.T, path string) (output string, err error)
}

var (
	bird = dialect{"bird", func(t *testing.T, path string) (string, error) {
		return lab.Loopback(t).Try("bird", "-p", "-c", path)
	}}
	frr = dialect{"frr", func(t *testing.T, path string) (string, error) {
		lab.WriteFile(t, filepath.Dir(path), "vtysh.conf", "")
		return lab.Loopback(t).Try("vtysh", "--config_dir", filepath.Dir(path), "--dryrun", "--inputfile", path)
	}}
	dbgpd = dialect{"dbgpd", func(t *testing.T, path string) (string, error) {
		return lab.Loopback(t).Try(lab.Binary(t), "check", "--config", path)
	}}
)

func (d dialect) try(t *testing.T, config string) error {
	output, err := d.check(t, lab.WriteFile(t, t.TempDir(), "config", config+"\n"))
	if err != nil {
		return fmt.Errorf("%s refuses\n%s\n%s%w", d.name, config, output, err)
	}
	return nil
}

// BIRD refuses a config with no protocol.
const birdBase = "router id 192.0.2.1;\nprotocol direct {}\n"

func TestBlocksOfOtherDaemons(t *testing.T) {
	t.Parallel()
	for _, d := range []dialect{bird, frr} {
		t.Run(d.name, func(t *testing.T) {
			if d.try(t, "no such line;") == nil {
				t.Fatal("the checker accepts nonsense")
			}
			count := 0
			for _, path := range pages(t) {
				for _, block := range blocks(read(t, path), d.name) {
					count++
					if d.name == bird.name {
						block = birdBase + block
					}
					if err := d.try(t, block); err != nil {
						t.Errorf("%s: %v", path, err)
					}
				}
			}
			if count == 0 {
				t.Error("found no blocks")
			}
		})
	}
}

const (
	birdSession = birdBase + "protocol bgp { local as 64500; neighbor 192.0.2.2 as "
	frrSession  = "router bgp 64500\nneighbor 192.0.2.2 remote-as "
	ourBase     = "asn = 64500\nrouter-id = '192.0.2.1'\n"
	ourSession  = ourBase + "[[neighbor]]\naddress = '192.0.2.2'\nasn = "
)

// surroundings has, for each table of the migration page, the config in which a cell
// of each column stands.
var surroundings = map[string][3]string{
	"The router": {birdBase + "%s", "%s", ourBase + "%s"},
	"A session": {
		birdSession + "64501; ipv4 { import all; export all; }; %s }",
		frrSession + "64501\n%s", ourSession + "64501\n%s",
	},
	"A session's routes": {
		birdSession + "64501; ipv4 { import none; export all; %s }; }",
		frrSession + "64501\naddress-family ipv4 unicast\n%s", ourSession + "64501\n%s",
	},
	"An iBGP session": {
		birdSession + "64500; ipv6; %s }",
		frrSession + "64500\naddress-family ipv4 unicast\n%s", ourSession + "64500\n%s",
	},
	"A filter": {birdBase + "filter f { %s accept; }", "route-map M permit 10\n%s", ourBase + "[[policy.p.rule]]\n%s"},
}

var (
	tableRow = regexp.MustCompile(`(?m)^\|[^|]*\|([^|]*)\|([^|]*)\|([^|]*)\|$`)
	codeSpan = regexp.MustCompile("`([^`]*)`")
)

// cells returns the lines of config in each cell of a column that has any.
func cells(table string, column int) (found []string) {
	for _, row := range tableRow.FindAllStringSubmatch(table, -1) {
		var lines []string
		for _, span := range codeSpan.FindAllStringSubmatch(row[1+column], -1) {
			lines = append(lines, span[1])
		}
		if len(lines) > 0 {
			found = append(found, strings.Join(lines, "\n"))
		}
	}
	return found
}

func TestMigrationTables(t *testing.T) {
	t.Parallel()
	_, chapter, _ := strings.Cut(read(t, filepath.Join(repository, "docs/migrating.md")), "\n## Line by line\n")
	chapter, _, _ = strings.Cut(chapter, "\n## ")
	sections := strings.Split(chapter, "\n### ")[1:]
	if len(sections) != len(surroundings) {
		t.Fatalf("the page has %d tables, and the test knows %d", len(sections), len(surroundings))
	}
	for column, d := range []dialect{bird, frr, dbgpd} {
		t.Run(d.name, func(t *testing.T) {
			for _, section := range sections {
				title, table, _ := strings.Cut(section, "\n")
				around, found := surroundings[title][column], cells(table, column)
				if around == "" || len(found) == 0 {
					t.Fatalf("cannot check the table %q", title)
				}
				for _, cell := range found {
					if err := d.try(t, fmt.Sprintf(around, cell)); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
}
