package manual

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

var misunderstood = regexp.MustCompile(`syntax error|No such command|Unknown command|incomplete|Ambiguous|for usage`)

// Each command of the migration page goes to a running daemon. None has a session, so
// an answer may be a complaint, but not one about the command's words.
func TestMigrationCommands(t *testing.T) {
	t.Parallel()
	_, table, _ := strings.Cut(read(t, filepath.Join(repository, "docs/migrating.md")), "\n## Commands\n")
	table, _, _ = strings.Cut(table, "\n## ")
	_, table, _ = strings.Cut(table, "|---") // the headings name the clients

	theirBIRD := lab.StartBIRD(lab.NewHost(t, "bird"), `router id 192.0.2.1;
protocol bgp transit { local as 64500; neighbor 192.0.2.2 as 64501; ipv4 { import all; export all; }; }`)
	theirFRR := lab.StartFRR(lab.NewHost(t, "frr"), frrSession+"64501\n")
	ours := lab.StartDaemon(lab.NewHost(t, "dbgpd"), ourSession+"64501\nname = 'transit'\nrelationship = 'provider'\n")
	askOurs := func(command string) string {
		output, err := ours.Try(strings.Fields(command)...)
		if err != nil {
			return err.Error()
		}
		return output
	}

	for column, ask := range []func(string) string{theirBIRD.Command, theirFRR.Command, askOurs} {
		commands := cells(table, column)
		if len(commands) == 0 || !misunderstood.MatchString(ask("show no such thing")) {
			t.Fatalf("cannot check column %d", column)
		}
		for _, command := range commands {
			if answer := ask(command); misunderstood.MatchString(answer) {
				t.Errorf("%s: %s", command, answer)
			}
		}
	}
}
