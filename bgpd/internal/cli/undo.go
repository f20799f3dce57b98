package cli

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

func undoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "undo [NUMBER]",
		Short: "Take back a decision",
		Long: `Take back the decision with this number, or else the latest that has not been undone.

A release, deny or allow is undone on all the routers of the AS. Denied routes get
back the trust that they had, and released routes go on with their wait.
An announce, withdraw, protect approve or protect refuse is undone on this router.`,
		Example:           "  dbgpd show decisions\n  dbgpd undo\n  dbgpd undo 7 --dry-run",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	router := completedFlag(cmd, "router", "only a decision made on the router with this router `ID`", nil)
	addDecisionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var in control.Undo
		if len(args) > 0 {
			number, err := strconv.ParseUint(strings.TrimPrefix(args[0], "#"), 10, 32)
			if err != nil || number == 0 {
				return usagef("%q is not the number of a decision", args[0])
			}
			in.Number = uint32(number)
		}
		if cmd.Flags().Changed("router") {
			in.Router, err = view.ParseAddress(*router)
			if err != nil {
				return usageError{err}
			}
		}
		return decide(cmd, func(dryRun bool) (control.Outcome, error) {
			in.DryRun = dryRun
			out, err := control.Post[control.Outcome](cmd.Context(), client(cmd), "/v1/undo", in)
			if err == nil { // another decision may become the last while we ask
				in.Number, in.Router = out.Decision.Undoes.Number, out.Decision.Undoes.Router
			}
			return out, err
		}, undoReport)
	}
	return cmd
}

func undoReport(out control.Outcome) report {
	return report{
		Outcome:  out,
		headline: tense(out.DryRun, "undid", "would undo") + strings.TrimPrefix(out.Decision.Summary, "undo"),
		details:  []string{"it was made by " + out.Decision.Undoes.Author.String()},
	}
}

func showDecisionsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "decisions",
		Short:   "List the decisions, with who made each and when",
		Example: "  dbgpd show decisions",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return list(cmd, "/v1/decisions", nil, []string{"NUMBER", "TIME", "USER", "ROUTER", "DECISION"}, func(t *term.Table, d view.Decision) {
				when, summary := "", d.Summary
				if !d.Time.IsZero() {
					when = clockTime(d.Time)
				}
				if d.UndoneBy != nil {
					summary += fmt.Sprintf("; undone by decision %d", d.UndoneBy.Number)
				}
				t.Row(unlessZero(d.Number), when, d.User, d.Router, summary)
			})
		},
	}
}
