package operator

import (
	"strings"
	"testing"

	"dbgp/tests/lab"
)

func (s *scene) waitSaid(phrase string, command ...string) {
	s.t.Helper()
	lab.Eventually(s.t, command[0]+" says "+phrase, func() bool {
		return strings.Contains(strings.Join(strings.Fields(s.Command(command...)), " "), phrase)
	})
}

// The sixth neighbour is a provider, and the seventh a peer.
func TestCommandsSayWhereTrafficGoes(t *testing.T) {
	s := newScene(t, `relationship = "provider"
[[neighbor]]
address = "127.0.0.17"
asn = 64507
group = "all"
relationship = "peer"
`)
	s.first.Announce("64501 64666", part)
	s.waitSaid("("+truePath+") by "+block+", but that neighbor believes a held or rejected route", "show", "quarantine")

	s.second.Announce("64502 64510", part)
	s.waitSaid("Traffic "+second+" (64502 64510), steered along a held route with the cover's origin", "explain", part)
	wantWords(t, s.Command("explain", part), "traffic is steered around it", "held and not announced, but traffic is steered along it")

	s.dial(6).Announce("64506", "0.0.0.0/0")
	s.waitSaid("Traffic 127.0.0.16 (64506), steered along a provider's default route", "explain", part)
	wantWords(t, s.Command("events"),
		"steering-started "+part+" neighbor "+second+" path 64502 64510 victims-answer",
		"steering-moved "+part+" neighbor 127.0.0.16 path 64506 default-route away from "+second)

	const unknown = "198.19.0.0/24"
	s.dial(7).Announce("64507 64667", unknown)
	s.waitSaid("traffic follows a provider's default route Traffic 127.0.0.16 (64506) by 0.0.0.0/0", "explain", unknown)
}

func TestExplainInMonitorModeSaysWhereTrafficReallyGoes(t *testing.T) {
	s := newScene(t, "")
	s.Reload(`quarantine.mode = "monitor"` + s.config)
	s.second.Announce("64502 64521 64520 64510", block) // enforcing would steer along it
	s.waitSaid("64502 64521", "show", "route", block)
	s.first.Announce("64501 64666", part)
	s.waitSaid("held because it is suspicious; in monitor mode it is used all the same", "explain", part)
	s.Command("deny", part, "--origin", "64666")
	wantWords(t, s.Command("explain", part), "("+truePath+") by "+block+", but that neighbor believes a held or rejected route")
}

func TestExplainNamesOurOwnPrefixAroundARoute(t *testing.T) {
	s := newScene(t, "")
	s.second.Announce(falsePath, "192.0.2.128/25", "198.19.0.0/24")
	s.waitSaid("no route is trusted and there is no cover", "explain", "198.19.0.0/24")
	s.waitSaid("our own "+own+" does not count as a cover", "explain", "192.0.2.128/25")
}
