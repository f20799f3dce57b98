package interop

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// Each path must reach pmbmpd and bgpdump, even if the session has identifiers in one family only.
func TestAddPathInBMPAndMRT(t *testing.T) {
	t.Parallel()
	for name, ipv6Paths := range map[string]string{"both families": "add paths tx;", "IPv4 alone": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			lab.NeedProgram(t, "bgpdump")
			h, other := lab.NewHost(t, "dbgpd"), lab.NewHost(t, "bird")
			near, far := lab.Connect(h, other, 1)
			server := func(paths ...string) string {
				text := "router id 192.0.2.2;\n"
				for _, path := range paths {
					text += lab.BIRDRoutes("as"+path[:5]+"v", path, theirs4, theirs6)
				}
				return text + fmt.Sprintf(`protocol bgp dbgpd { local as 64501; neighbor %s as 64500; connect delay time 1;
					ipv4 { add paths tx; import none; export all; }; ipv6 { %s import none; export all; }; }`, near.V4, ipv6Paths)
			}
			want := func(paths ...string) (routes []string) {
				for i, path := range paths {
					routes = append(routes, theirs4+" 64501 "+path)
					if i == 0 || ipv6Paths != "" {
						routes = append(routes, theirs6+" 64501 "+path)
					}
				}
				return routes
			}
			const first, second, third = "64510", "64520 64510", "64530 64510"
			d := lab.StartDaemon(h, router+"[mrt]\nupdates = true\n[[bmp]]\nstation = '127.0.0.1:1790'\nretry = '1s'\n"+lab.Neighbor(far.V4, 64501, "add-path = true"))
			bird := lab.StartBIRD(other, server(first, second))
			d.WaitRoutes(len(want(first, second)), "--received", far.V4.String())

			// The station starts late, so it has these from the initial table.
			dir := lab.TempDir(t)
			messages := filepath.Join(dir, "messages.json")
			h.Start("pmbmpd", "-f", lab.WriteFile(t, dir, "conf", "bmp_daemon_ip: 127.0.0.1\nbmp_daemon_port: 1790\nbmp_daemon_msglog_file: "+messages+"\n"))
			atStation := func() string { return pmbmpdTable(messages, far.V4.String()) }
			lab.EventuallyEqual(t, "the station's table", sortedLines(want(first, second)), atStation)
			bird.Configure(server(first, third))
			last := sortedLines(want(first, third))
			lab.EventuallyEqual(t, "the station's table", last, atStation)

			var dump struct{ File string }
			d.JSON(&dump, "mrt", "dump")
			if got := bgpdumpTable(h, dump.File, far.V4.String()); got != last {
				t.Errorf("the table dump has\n%s\nwant\n%s", got, last)
			}
			d.Stop()
			logs, _ := filepath.Glob(filepath.Join(d.StateDir, "mrt", "updates.*"))
			if got := bgpdumpTable(h, logs[0], far.V4.String()); got != last {
				t.Errorf("the update log leaves\n%s\nwant\n%s", got, last)
			}
		})
	}
}

func sortedLines(lines []string) string {
	return strings.Join(slices.Sorted(slices.Values(lines)), "\n")
}

// pathTable holds AS paths by prefix and path identifier.
type pathTable map[[2]string]string

// set takes an empty path for a withdrawal.
func (p pathTable) set(prefix, id, path string) {
	if id == "0" {
		id = ""
	}
	p[[2]string{prefix, id}] = path
}

func (p pathTable) String() string {
	var lines []string
	for key, path := range p {
		if path != "" {
			lines = append(lines, key[0]+" "+path)
		}
	}
	return sortedLines(lines)
}

func pmbmpdTable(file, peer string) string {
	table := pathTable{}
	text, _ := os.ReadFile(file)
	for line := range strings.Lines(string(text)) {
		var m struct {
			Kind   string      `json:"log_type"`
			Peer   string      `json:"peer_ip"`
			Prefix string      `json:"ip_prefix"`
			ID     json.Number `json:"as_path_id"`
			Path   string      `json:"as_path"`
		}
		if json.Unmarshal([]byte(line), &m) != nil || m.Peer != peer || m.Prefix == "" {
			continue
		}
		if m.Kind != "update" {
			m.Path = ""
		}
		table.set(m.Prefix, m.ID.String(), m.Path)
	}
	return table.String()
}

func bgpdumpTable(h *lab.Host, file, peer string) string {
	table := pathTable{}
	for line := range strings.Lines(h.Run("bgpdump", "-m", file)) {
		f := append(strings.Split(strings.TrimSpace(line), "|"), "", "")
		switch {
		case f[3] != peer || f[2] == "STATE":
		case strings.HasSuffix(f[0], "_AP"):
			table.set(f[5], f[6], f[7])
		default:
			table.set(f[5], "", f[6])
		}
	}
	return table.String()
}
