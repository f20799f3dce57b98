package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	xterm "golang.org/x/term"

	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/util/term"
)

// These are common to the commands that decide: release, deny, allow and undo.

// listedLines is how many prefixes or routes a report lists under one heading.
const listedLines = 10

func addDecisionFlags(cmd *cobra.Command) {
	cmd.Flags().Bool("dry-run", false, "print what it would do to traffic, and change nothing")
	cmd.Flags().BoolP("yes", "y", false, "do not ask for confirmation, even if the decision has warnings")
}

// A report is what a decision did or would do.
type report struct {
	headline string
	details  []string
	control.Outcome
}

// decide makes a decision with post. A person at a terminal is first shown a dry
// run and asked, if that has warnings.
func decide[Out any](cmd *cobra.Command, post func(dryRun bool) (Out, error), describe func(Out) report) error {
	dryRun, _ := cmd.Flags().GetBool("dry-run")
	if yes, _ := cmd.Flags().GetBool("yes"); !dryRun && !yes && isInteractive(cmd) {
		trial, err := post(true)
		if err != nil {
			return err
		}
		if r := describe(trial); len(r.Warnings) > 0 {
			if err := confirm(cmd, r); err != nil {
				return err
			}
		}
	}
	out, err := post(dryRun)
	if err != nil {
		return err
	}
	return output(cmd, out, describe(out).print)
}

// isInteractive is false in a pipe, with output captured, and with --json.
func isInteractive(cmd *cobra.Command) bool {
	in, inIsFile := cmd.InOrStdin().(*os.File)
	out, outIsFile := cmd.OutOrStdout().(*os.File)
	return inIsFile && outIsFile && xterm.IsTerminal(int(in.Fd())) && xterm.IsTerminal(int(out.Fd())) && !wantsJSON(cmd)
}

func confirm(cmd *cobra.Command, r report) error {
	if err := r.print(cmd.OutOrStdout()); err != nil {
		return err
	}
	fmt.Fprint(cmd.OutOrStdout(), "Go ahead? [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // no answer is a no
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("nothing was changed")
}

func tense(dryRun bool, done, wouldDo string) string {
	if dryRun {
		return wouldDo
	}
	return done
}

func (r report) print(w io.Writer) error {
	lines := append([]string{r.headline}, r.details...)
	if r.NotProtected != "" {
		lines = append(lines, "no router is changed, and "+r.NotProtected)
	} else if r.Decision != nil {
		lines = append(lines, r.trafficLines()...)
	}
	for _, warning := range r.Warnings {
		lines = append(lines, "warning: "+warning)
	}
	if r.Decision != nil && !r.DryRun {
		last := fmt.Sprint("this is decision ", r.Decision.Number)
		if r.SharedWith > 0 {
			last += ", shared with " + term.Count(r.SharedWith, "iBGP neighbor")
		}
		lines = append(lines, last)
	}
	for _, line := range lines {
		if _, err := fmt.Fprintln(w, term.Safe(line)); err != nil {
			return err
		}
	}
	return nil
}

func (r report) trafficLines() (lines []string) {
	moves := tense(r.DryRun, "moves", "would move")
	for _, move := range r.Moves {
		lines = append(lines, fmt.Sprintf("traffic for %s %s from %s to %s:", term.Count(move.Count, "prefix"), moves, move.From, move.To))
		listed := move.Prefixes[:min(len(move.Prefixes), listedLines)]
		for _, prefix := range listed {
			lines = append(lines, "  "+prefix.String())
		}
		if move.Count > len(listed) {
			lines = append(lines, fmt.Sprintf("  and %d more", move.Count-len(listed)))
		}
	}
	if len(lines) == 0 {
		lines = append(lines, "no traffic "+moves)
	}
	if r.SharedWith > 0 {
		lines = append(lines, "more traffic may move once the other routers apply the decision")
	}
	return lines
}
