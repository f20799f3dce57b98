package protect

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"dbgp/tests/lab"
	"dbgp/tests/star"
)

// decider is a router on loopback that trusts the configured path, and prefers
// another that waits for the operator.
type decider struct {
	*star.Star
	t *testing.T
}

const (
	guarded   = "198.51.100.0/24"
	otherPath = "64502 64511"
	toOther   = "from 127.0.0.3 (AS64501) to 127.0.0.4 (AS64502)"
	toTrusted = "from 127.0.0.4 (AS64502) to 127.0.0.3 (AS64501)"
)

func newDecider(t *testing.T, settings string) *decider {
	t.Parallel()
	d := &decider{t: t, Star: star.Start(t, `quarantine.warm-up = "0s"
[[protect]]
name = "ours"
addresses = ["198.51.100.53"]
allow-reserved-asns = true
path = [{prefix = "198.51.100.0/24", path = "64501 64510"}]
`+settings, star.Neighbor{ASN: 64501, Settings: star.Established}, star.Neighbor{ASN: 64502, Settings: star.Open + "local-pref = 200\n"})}
	d.announce()
	return d
}

func (d *decider) announce() {
	d.AS[64501].Announce(trustedPath, guarded)
	d.wait("show route "+guarded, trustedPath)
	d.AS[64502].Announce(otherPath, guarded)
	d.wait("show protect", otherPath)
}

func (d *decider) wait(command string, words ...string) {
	d.t.Helper()
	star.WaitFor(d.t, d.Daemon, command, words...)
}

func (d *decider) says(command, want string) {
	d.t.Helper()
	out, err := d.Try(strings.Fields(command)...)
	if err != nil {
		out = err.Error()
	}
	if !strings.Contains(out, want) {
		d.t.Fatalf("%s: want %q in\n%s", command, want, out)
	}
}

func (d *decider) wantOther(state, inUse string) {
	d.t.Helper()
	d.wait("show protect", otherPath, state)
	d.Sink.WaitPath(guarded, "64500 "+inUse)
}

// crash starts again with the path filter's history as edit leaves it.
func (d *decider) crash(edit func(history string) error) {
	d.t.Helper()
	d.Kill()
	if err := edit(filepath.Join(d.StateDir, "path-filter")); err != nil {
		d.t.Fatal(err)
	}
	d.Start()
	d.Connect()
	d.announce()
}

func TestDecisionsOnPathsAreListedAndUndone(t *testing.T) {
	d := newDecider(t, `verify = "operator"`)
	d.says("protect refuse "+guarded, "This is decision 1")
	d.says("deny 203.0.113.0/24 --origin 64666", "this is decision 2")
	d.Command("protect", "approve", guarded, "--path", otherPath)
	d.wantOther("established", otherPath)
	d.says("undo 1", "decision 3 has since changed")

	d.says("undo --dry-run", "would move "+toTrusted)
	d.wantOther("established", otherPath)
	d.says("undo", "moves "+toTrusted)
	d.wantOther("refused", trustedPath)
	d.says("undo 3", "already undone")
	d.says("undo 1", "no traffic moves")
	d.wantOther("waiting", trustedPath)
	d.says("show decisions", "refuse the path 64502 64511 to 198.51.100.0/24 from 127.0.0.4; undone by decision 5")

	d.says("protect approve "+guarded, "This is decision 6")
	d.wantOther("established", otherPath)
	d.Command("protect", "refuse", guarded, "--path", otherPath)
	d.wantOther("refused", trustedPath)
	d.says("undo --dry-run", "would move "+toOther)
	d.says("undo", "moves "+toOther)
}

func TestUndoOfAnApprovalBringsBackQuarantine(t *testing.T) {
	const inside = "198.51.100.128/25" // has no server
	d := newDecider(t, soon+"verify = \"command\"\ncommand = [\"true\"]")
	d.wantOther("established", trustedPath)
	d.Command("protect", "approve", guarded, "--path", otherPath)
	d.wantOther("established", otherPath)
	d.AS[64502].Announce(otherPath, inside)
	d.Sink.WaitPath(inside, "64500 "+otherPath)

	d.says("undo", toTrusted)
	d.wait("show quarantine", inside)
	d.wait("show quarantine", guarded)
	d.wantOther("established", trustedPath)
}

func TestUndoOfAnApprovalLeavesEarlierTrust(t *testing.T) {
	d := newDecider(t, soon+"verify = \"command\"\ncommand = [\"true\"]")
	d.wait("show quarantine", guarded)
	d.Command("release", guarded)
	d.Command("protect", "approve", guarded, "--path", otherPath)
	d.says("undo", "no traffic moves")
	d.wantOther("established", otherPath)
}

func TestTheHistoryCatchesUpWithTheDecisions(t *testing.T) {
	d := newDecider(t, `verify = "operator"`)
	d.Command("protect", "approve", guarded)
	d.Stop()
	approved, err := os.ReadFile(filepath.Join(d.StateDir, "path-filter"))
	if err != nil {
		t.Fatal(err)
	}
	d.crash(os.Remove)
	d.wantOther("established", otherPath)

	d.Command("undo")
	d.crash(func(history string) error { return os.WriteFile(history, approved, 0o600) })
	d.wantOther("waiting", trustedPath)
}

func TestAnApprovalThatHasLapsedStaysSo(t *testing.T) {
	d := newDecider(t, "verify = \"command\"\ncommand = [\"sh\", \"-c\", \"test $DBGP_NEIGHBOR = 127.0.0.3\"]\nperiod = \"1s\"\nadopt-after = \"900ms\"\nreverify = 1")
	d.Command("protect", "approve", guarded, "--path", otherPath)
	d.wantOther("failed", trustedPath)
	d.Stop()
	d.Start()
	d.says("show protect", "failed")
	d.Command("undo")
	d.says("show protect", "failed")
}

func TestADecisionThatCannotBeSavedChangesNothing(t *testing.T) {
	d := newDecider(t, `verify = "operator"`)
	obstacle := filepath.Join(d.StateDir, "local-decisions.saving")
	if err := os.Mkdir(obstacle, 0o700); err != nil {
		t.Fatal(err)
	}
	lab.WriteFile(t, obstacle, "keep", "")
	d.says("protect approve "+guarded, "nothing was changed")
	d.wantOther("waiting", trustedPath)
	d.says("undo", "nothing to undo")
}
