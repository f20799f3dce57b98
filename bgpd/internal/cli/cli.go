// Package cli is the command line. Each command has a file and a line in
// commands.go; it parses its arguments, asks the daemon through package control
// or does the work itself, and prints a table or JSON.
//
// An error from a command's RunE is a failure (exit status 1) unless it comes
// from usagef. Whatever cobra refuses before that is wrong usage (status 2).
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/util/term"
)

// version is set at link time with -X dbgp/bgpd/internal/cli.version=1.2.3.
var version string

const (
	exitFailure = 1
	exitUsage   = 2
)

type usageError struct{ error }

// usagef reports arguments that make no sense, whatever state the daemon is in.
func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs the command that args name and returns the exit status.
func Main(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(append([]string{}, args...))
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.InitDefaultCompletionCmd()
	started := false
	prepare(root, &started)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
		fmt.Fprintln(stderr, "dbgpd:", term.Safe(line))
	}
	if started && !errors.As(err, new(usageError)) {
		return exitFailure
	}
	fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitUsage
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "dbgpd",
		Short: "A BGP daemon that holds suspicious routes in quarantine",
		Example: `  dbgpd demo
  dbgpd run --config /etc/dbgp/dbgpd.toml
  dbgpd show summary
  dbgpd explain 203.0.113.0/24`,
		SilenceErrors:              true,
		SilenceUsage:               true,
		SuggestionsMinimumDistance: 2,
	}
	root.PersistentFlags().Bool("json", false, "print JSON, for scripts")
	root.PersistentFlags().String("socket", "", "`PATH` of the daemon's control socket (default $DBGP_SOCKET, or "+defaultSocket+")")
	showVersion := root.Flags().Bool("version", false, "print the version")
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if *showVersion {
			return printVersion(cmd)
		}
		return needSubcommand(cmd, args)
	}
	root.Args = cobra.ArbitraryArgs
	root.SetHelpCommand(helpCommand())
	root.AddCommand(commands()...)
	return root
}

// prepare makes a bare or misspelt group wrong usage, where cobra would print
// help and succeed. It also shows the command's form when the arguments do not fit,
// and notes when a command gets as far as running.
func prepare(cmd *cobra.Command, started *bool) {
	if cmd.HasSubCommands() && cmd.RunE == nil {
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, needSubcommand
		cmd.SuggestionsMinimumDistance = 2
	}
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil { // cobra would only count them
				return usagef("wrong number of arguments for: %s", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
			}
			return nil
		}
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			if err := resolveNeighborFlags(cmd); err != nil {
				return err
			}
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, started)
	}
}

func needSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return usagef("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return usagef("unknown command %q", args[0])
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	return usagef("name a command: %s", strings.Join(names, ", "))
}

// helpCommand differs from cobra's in that an unknown topic is wrong usage.
func helpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND]",
		Short: "Describe a command",
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, err := cmd.Root().Find(args)
			if err != nil {
				return err
			}
			if len(rest) > 0 && topic.HasSubCommands() {
				return needSubcommand(topic, rest)
			}
			return topic.Help()
		},
	}
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return strings.Trim(info.Main.Version, "()")
	}
	return "devel"
}

func printVersion(cmd *cobra.Command) error {
	v := struct {
		Version string `json:"version"`
		Go      string `json:"go"`
	}{buildVersion(), runtime.Version()}
	return output(cmd, v, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "dbgpd %s (%s)\n", v.Version, v.Go)
		return err
	})
}
