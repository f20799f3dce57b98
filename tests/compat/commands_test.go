package compat

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

var (
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`)
	commandLine = regexp.MustCompile(`(?m)^  (\S+)`)
)

// helpSection returns the lines under a heading of a command's help.
func helpSection(help, heading string) string {
	_, rest, _ := strings.Cut(help, "\n"+heading+"\n")
	section, _, _ := strings.Cut(rest, "\n\n")
	return section
}

// usages lists, from the binary's help, each way to name a command or flag at
// or under command, such as "show route --json" or "deny --origin VALUE".
func usages(t *testing.T, binary string, command ...string) []string {
	help := run(t, ".", binary, append(slices.Clone(command), "--help")...)
	name := strings.Join(command, " ")
	all := []string{name}
	for _, alias := range strings.Fields(strings.ReplaceAll(helpSection(help, "Aliases:"), ",", "")) {
		all = append(all, name+" as "+alias)
	}
	flags := helpSection(help, "Flags:") + "\n" + helpSection(help, "Global Flags:")
	for _, match := range flagLine.FindAllStringSubmatch(flags, -1) {
		short, long, value := match[1], match[2], ""
		if match[3] != "" {
			value = " VALUE"
		}
		all = append(all, name+" "+long+value)
		if short != "" {
			all = append(all, name+" "+short+value)
		}
	}
	for _, match := range commandLine.FindAllStringSubmatch(helpSection(help, "Available Commands:"), -1) {
		all = append(all, usages(t, binary, append(slices.Clone(command), match[1])...)...)
	}
	return all
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	released, current := usages(t, releasedBinary(t)), usages(t, lab.Binary(t))
	for _, known := range []string{"deny --origin VALUE", "stop --for-restart", "show denials as denied"} {
		if !slices.Contains(released, known) {
			t.Fatalf("%q was not read from the release's help", known)
		}
	}
	for _, usage := range released {
		if !slices.Contains(current, usage) {
			t.Errorf("the release has %q, and this build does not", "dbgpd "+usage)
		}
	}
}

func TestReleasedConfigsLoad(t *testing.T) {
	configs := 0
	err := filepath.WalkDir(filepath.Join(lab.ReleasedTree(t), "deploy"), func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".toml" {
			configs++
			run(t, ".", lab.Binary(t), "check", "--config", path)
		}
		return err
	})
	if err != nil || configs == 0 {
		t.Fatalf("found %d configs: %v", configs, err)
	}
}
