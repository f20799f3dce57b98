package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/star"
)

// sections turns on all that stores something. The path-end repository does not
// answer, so its record can only come from the state directory.
const sections = `
[graceful-restart]
enabled = true
[quarantine]
warm-up = %q
[path-end]
repositories = ["http://127.0.0.1:%d"]
[[path-end.key]]
asn = 64520
file = %q
[[protect]]
name = "resolvers"
addresses = ["198.18.53.53"]
verify = "operator"
min-reachable = 0
warm-up = "0s"
`

const (
	trusted  = "203.0.113.0/24"
	released = "198.18.7.0/24"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStateOfTheReleaseOpensWhole(t *testing.T) {
	current := lab.Binary(t)
	signed := filepath.Join(lab.ReleasedTree(t), "tests/restarts/testdata/v1")
	port := lab.Loopback(t).ReservePort()
	config := func(warmUp string) string {
		return fmt.Sprintf(sections, warmUp, port, filepath.Join(signed, "as64520.pub"))
	}

	t.Setenv("DBGP_BINARY", releasedBinary(t))
	s := star.Start(t, config("0s"), star.Neighbor{ASN: 64501, Settings: star.Open}, star.Neighbor{ASN: 64502, Settings: star.Open})
	writeState(t, s, filepath.Join(signed, "state/path-end"), config("1h")) // a warm-up, so that lost trust would show
	for _, name := range []string{"trust", "released", "decisions", "decisions-copy", "denied-links", "restart", "incidents", "path-filter", "path-end"} {
		_, err := os.Stat(filepath.Join(s.StateDir, name))
		must(t, err)
	}

	t.Setenv("DBGP_BINARY", current)
	s.Start()
	s.WaitLog("graceful restart")
	star.WaitFor(t, s.Daemon, "show denials", "198.51.100.0/24", "64666")
	star.WaitFor(t, s.Daemon, "show denials", "192.0.2.0/24", "64502-64510")
	star.WaitFor(t, s.Daemon, "show summary", "127.0.0.2", "isabled")
	star.WaitFor(t, s.Daemon, "show pathend", "64520", "signed")
	star.WaitFor(t, s.Daemon, "show protect", "64501 64553", "established")
	star.WaitFor(t, s.Daemon, "show protect", "64502 64554", "refused")
	star.WaitFor(t, s.Daemon, "show incidents", "AS64666")
	s.Command("neighbor", "127.0.0.2", "enable")
	s.Connect()
	s.AS[64501].Announce("64501 64510", trusted)
	s.AS[64502].Announce("64502 64666", trusted)
	s.AS[64502].Announce("64502 64511", released)
	star.WaitFor(t, s.Daemon, "show route "+trusted, "64501 64510", "adopted")
	star.WaitFor(t, s.Daemon, "show route "+trusted, "64502 64666", "suspicious")
	star.WaitFor(t, s.Daemon, "show route "+released, "64502 64511", "adopted")
	if strings.Contains(s.Log(), "damaged") {
		t.Error(s.Log())
	}
}

// writeState has the running release store every format, and leaves it stopped
// with nextConfig in place.
func writeState(t *testing.T, s *star.Star, pathEndFile, nextConfig string) {
	announce := func(neighbor, origin attrs.ASN, prefix string) {
		path := fmt.Sprintf("%d %d", neighbor, origin)
		s.AS[neighbor].Announce(path, prefix)
		star.WaitFor(t, s.Daemon, "show route "+prefix, path)
	}
	announce(64501, 64510, trusted)
	s.Command("release", trusted)
	s.AS[64501].Announce("64501 64553", "198.18.53.0/24")
	star.WaitFor(t, s.Daemon, "show protect", "64501 64553")
	s.Command("protect", "approve", "198.18.53.0/24", "--neighbor", "127.0.0.3")
	s.AS[64502].Announce("64502 64554", "198.18.53.0/24")
	star.WaitFor(t, s.Daemon, "show protect", "64502 64554")
	s.Command("protect", "refuse", "198.18.53.0/24")
	announce(64502, 64666, trusted)
	star.WaitFor(t, s.Daemon, "show incidents", "AS64666")
	s.Command("deny", "198.51.100.0/24", "--origin", "64666")
	s.Command("deny", "192.0.2.0/24", "--link", "64502-64510")
	s.Stop()

	// A release stays in a file of its own only until trust is saved, so a
	// folder stands in the way of that save.
	s.Start()
	obstacle := filepath.Join(s.StateDir, "trust.saving")
	lab.Eventually(t, "no save is under way", func() bool { return os.Mkdir(obstacle, 0o700) == nil })
	lab.WriteFile(t, obstacle, "keep", "")
	s.Connect()
	announce(64502, 64511, released)
	s.Command("release", released)
	s.Command("neighbor", "127.0.0.2", "disable")
	s.Reconfigure(nextConfig)
	s.Kill()
	must(t, os.RemoveAll(obstacle))

	record, err := os.ReadFile(pathEndFile)
	must(t, err)
	lab.WriteFile(t, s.StateDir, "path-end", string(record))
}
