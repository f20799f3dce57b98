package manual

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

// A step is a command of the tutorial and the output that the page shows for it.
type step struct{ command, output string }

func steps(page string) (all []step) {
	for _, block := range blocks(page, "console") {
		for _, text := range strings.Split("\n"+block, "\n$ ")[1:] {
			command, output, _ := strings.Cut(text, "\n")
			all = append(all, step{command, output})
		}
	}
	return all
}

var (
	varying = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:]+Z|\b(\d+[hms])+\b|by \S+ on router`)
	spaces  = regexp.MustCompile(` +`)
)

// steady takes out what differs from run to run: times, the user, and so the columns' widths.
func steady(output string) string {
	return strings.TrimSpace(spaces.ReplaceAllString(varying.ReplaceAllString(output, "_"), " "))
}

// shell is one bash, which keeps its variables and jobs from one command to the next.
type shell struct {
	*lab.Process
	t     *testing.T
	input io.Writer
}

func startShell(t *testing.T) *shell {
	// With root, two runs at once need not share the tutorial's fixed ports.
	host := lab.Loopback(t)
	if lab.CanIsolate() {
		host = lab.NewHost(t, "laptop")
	}
	cmd := exec.Command(lab.NeedProgram(t, "bash"))
	cmd.Dir = repository
	cmd.Env = append(os.Environ(), "TMPDIR="+lab.TempDir(t))
	input, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	return &shell{Process: host.StartCommand(cmd), t: t, input: input}
}

var exitStatus = regexp.MustCompile(`(?s)^(.*)exit status (\d+)\n$`)

// run returns what a command prints, followed by its exit status if that is not 0.
func (s *shell) run(command string) string {
	start := len(s.Log())
	if _, err := fmt.Fprintf(s.input, "%s\necho exit status $?\n", command); err != nil {
		s.t.Fatal(err)
	}
	lab.Eventually(s.t, command+" ends", func() bool { return exitStatus.MatchString(s.Log()[start:]) })
	return strings.TrimSuffix(s.Log()[start:], "exit status 0\n")
}

func TestTutorial(t *testing.T) {
	t.Parallel()
	all := steps(read(t, filepath.Join(repository, "docs/tutorial.md")))
	if len(all) == 0 {
		t.Fatal("the tutorial has no commands")
	}
	lab.Binary(t) // fills the build cache, so that the tutorial's own build is quick
	sh := startShell(t)
	for _, s := range all {
		want := steady(s.output)
		if strings.HasPrefix(s.command, "dbgpd show ") { // a reader, too, looks again
			lab.EventuallyEqual(t, s.command, want, func() string { return steady(sh.run(s.command)) })
		} else if got := steady(sh.run(s.command)); got != want {
			t.Fatalf("%s prints\n%s\nbut the page has\n%s", s.command, got, want)
		}
	}
}
