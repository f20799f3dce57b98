package operator

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/user"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

const falsePath = "64502 64666"

func TestADecisionSaysWhereTrafficGoesAndCanBeUndone(t *testing.T) {
	s := newScene(t, "")
	s.second.Announce(falsePath, block)
	held := block + " quarantined " + falsePath + "; " + block + " adopted " + truePath
	s.waitRoutes(held, "route", block)
	const away, back = "from 127.0.0.11 (AS64501) to 127.0.0.12 (AS64502): " + block, "from 127.0.0.12 (AS64502) to 127.0.0.11 (AS64501): " + block

	wantWords(t, s.Command("release", block, "--dry-run"), "would release 1 route", "would move "+away, "adopts a route of open incident")
	wantWords(t, s.Command("deny", block, "--origin", "64510", "--dry-run"), "would move "+away, "rejects the only trusted route for "+block)
	wantWords(t, s.Command("deny", block, "--origin", "64666", "--dry-run"), "no traffic would move")
	wantWords(t, s.onTerminal("n\n", "deny", block, "--origin", "64510"), "Go ahead?", "nothing was changed")
	if got := s.routes("route", block); got != held {
		t.Fatalf("a dry run or a refusal left %s", got)
	}

	wantWords(t, s.onTerminal("y\n", "deny", block, "--origin", "64510"), "Go ahead?", "moves "+away, "this is decision 2")
	wantWords(t, s.Command("undo", "--dry-run"), "would undo decision 2", "would move "+back)
	for _, args := range [][]string{{"undo"}, {"release", block, "--yes"}} {
		if output := s.onTerminal("", args...); strings.Contains(output, "Go ahead?") || !strings.Contains(output, " moves ") {
			t.Errorf("%v printed %s", args, output)
		}
	}
	wantWords(t, s.Command("undo", "4"), "undid decision 4: release "+block, "moves "+back)
	s.waitRoutes(held, "route", block)
	wantWords(t, s.Command("show", "decisions"), "192.0.2.1 deny origin 64510 for "+block+"; undone by decision 3")
	_, err := s.Try("undo", "99")
	wantFailure(t, err, 1, "no such decision")
}

func TestReleaseOfANeighborSparesIncidents(t *testing.T) {
	s := newScene(t, "")
	s.second.Announce("64502 64520 64510", block)
	s.second.Announce(falsePath, part)
	s.waitRoutes(part+" quarantined "+falsePath, "route", part)
	wantWords(t, s.Command("release", "--neighbor", second), "released 1 route", "left out 1 route", part+" ("+falsePath+"): incident")
	s.waitRoutes(part+" quarantined "+falsePath, "route", part)
	wantWords(t, s.Command("release", "--neighbor", second, "--all"), "released 1 route", "to 127.0.0.12 (AS64502): "+part)
	_, err := s.Try("release", "--neighbor", "127.0.0.99")
	wantFailure(t, err, 1, "no such neighbor")
}

// onTerminal runs a command at which a person types, and returns what the terminal shows.
func (s *scene) onTerminal(typed string, args ...string) string {
	t := s.t
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("no pseudo-terminal:", err)
	}
	defer keyboard.Close()
	must(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	cmd := exec.CommandContext(t.Context(), lab.Binary(t), append(args, "--socket", s.Socket)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = terminal, terminal, terminal
	must(t, cmd.Start())
	must(t, terminal.Close())
	_, err = keyboard.WriteString(typed + "\n")
	must(t, err)
	shown, _ := io.ReadAll(keyboard) // it ends with an error when the command does
	_ = cmd.Wait()                   // the caller reads its complaint
	return string(shown)
}

// chain joins two more routers to a scene's, one behind the other. None reflects routes.
func chain(t *testing.T) (border *scene, middle, far *lab.Daemon) {
	const internal = "[[neighbor]]\naddress = \"127.0.0.%d\"\nasn = 64500\n%s\n"
	border = newScene(t, fmt.Sprintf(internal, 2, "passive = true"))
	_, port, _ := strings.Cut(border.bgp, ":")
	middlePort := border.Host.ReservePort()
	router := func(n int, listen uint16, neighbors string) *lab.Daemon {
		return lab.StartDaemon(border.Host, fmt.Sprintf("asn = 64500\nrouter-id = \"192.0.2.%d\"\nlisten = [\"127.0.0.%[1]d:%d\"]\nquarantine.warm-up = \"0s\"\n%s", n, listen, neighbors))
	}
	middle = router(2, middlePort, fmt.Sprintf(internal+internal, 1, "source-address = \"127.0.0.2\"\nport = "+port, 3, "passive = true"))
	far = router(3, border.Host.ReservePort(), fmt.Sprintf(internal, 2, fmt.Sprint("source-address = \"127.0.0.3\"\nport = ", middlePort)))
	return border, middle, far
}

func waitWords(t *testing.T, d *lab.Daemon, words string, args ...string) {
	t.Helper()
	lab.Eventually(t, fmt.Sprintf("%v shows %q", args, words), func() bool { return strings.Contains(d.Command(args...), words) })
}

func TestDecisionsCrossTheAS(t *testing.T) {
	s, middle, far := chain(t)
	me, err := user.Current()
	must(t, err)
	if name := os.Getenv("SUDO_USER"); name != "" && me.Uid == "0" {
		me.Username = name
	}
	s.second.Announce(falsePath, part)
	held, adopted := part+" quarantined "+falsePath, part+" adopted "+falsePath
	s.waitRoutes(held, "route", part)

	// The middle router has only a notice, and the far one has heard nothing.
	waitWords(t, middle, "notice", "explain", part)
	wantWords(t, middle.Command("release", part), "on another router: "+part+" ("+falsePath+")")
	s.waitRoutes(adopted, "route", part)
	waitWords(t, s.Daemon, "released by "+me.Username+" on router 192.0.2.2", "explain", part)
	waitWords(t, far, "release "+part, "show", "decisions")
	far.Command("undo")
	s.waitRoutes(held, "route", part)
	wantWords(t, far.Command("release", part), "asked the other routers")
	s.waitRoutes(adopted, "route", part)

	// What is decided on both sides of a router that is down is joined when it is back.
	middle.Command("stop")
	middle.Wait()
	far.Command("deny", part, "--origin", "64666")
	s.Command("deny", other, "--link", "64502-64511")
	middle.Start()
	waitWords(t, s.Daemon, "denied by "+me.Username+" on router 192.0.2.3", "show", "route", "--rejected")
	waitWords(t, far, "link 64502-64511", "show", "denials")
	wantWords(t, s.Command("show", "incidents", s.incidentWith("64666").number()), "on router 192.0.2.3")
}

func (s *scene) incidentWith(words string) incident {
	s.t.Helper()
	for _, inc := range s.incidents("info") {
		if strings.Contains(inc.Summary, words) {
			return inc
		}
	}
	s.t.Fatalf("no incident has %q", words)
	return incident{}
}

func TestOnlyOurOwnRoutersMaySendDecisions(t *testing.T) {
	s := newScene(t, "[[neighbor]]\naddress = \"127.0.0.2\"\nasn = 64500\npassive = true\n")
	const decision, badMessageType = 239, 3
	dial := func(asn attrs.ASN, source string) *speaker.Speaker {
		offer := speaker.Capability(239, []byte("DBGP-AS\x01")...)
		return speaker.Dial(t, s.Host, s.bgp, speaker.Config{ASN: asn, Source: source, Capabilities: [][]byte{offer}})
	}
	// As docs/formats.md has it: a denial of origin 64666 for 203.0.113.0/24.
	denial := speaker.Message(decision, []byte{0xc0, 1}, []byte("identity"), make([]byte, 8), []byte{0, 0, 0, 7}, make([]byte, 8),
		[]byte{192, 0, 2, 2}, make([]byte, 8+8+4), []byte("\x03noc"), []byte{1, 24, 203, 0, 113, 0, 0, 0, 0, 0, 0, 0xfc, 0x9a})

	external := dial(64503, "127.0.0.13")
	external.Send(denial)
	external.WaitNotification(1, badMessageType)
	if got := s.Command("show", "denials", "--json"); strings.Contains(got, "64666") {
		t.Errorf("an eBGP neighbour made the denial %s", got)
	}
	dial(64500, "127.0.0.2").Send(speaker.Message(decision), speaker.Message(decision, []byte{0xc0, 1, 2, 3}), denial)
	waitWords(t, s.Daemon, "deny origin 64666 for "+other, "show", "decisions")
}
