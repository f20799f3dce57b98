package cli

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/util/term"
)

func announceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "announce PREFIX [--community C]... [--to NEIGHBOR]... [--for DURATION]",
		Short: "Announce a prefix to other ASes without changing the config",
		Long: `Announce a prefix to the eBGP neighbors whose export policy allows it. Use this to
answer a hijack with a more-specific, or to ask providers for a black hole.
Nothing changes in the kernel or on the other routers of our AS.

The announcement survives a restart. End it with 'dbgpd withdraw' or 'dbgpd undo'.`,
		Example: `  dbgpd announce 203.0.113.0/25 --for 6h
  dbgpd announce 203.0.113.7/32 --community blackhole --to 192.0.2.2`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	communities := cmd.Flags().StringSlice("community", nil, "attach a standard, large or extended `COMMUNITY`; may be repeated")
	to := cmd.Flags().StringSlice("to", nil, "only to `NEIGHBOR`, an address or a name; may be repeated")
	_ = cmd.RegisterFlagCompletionFunc("to", completeNeighbors) // it fails only for a flag that does not exist
	duration := completedFlag(cmd, "for", "withdraw it after `DURATION`", nil)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		in := control.Announce{Communities: *communities}
		in.Prefix, err = config.ParsePrefix(args[0])
		if err != nil {
			return usageError{err}
		}
		if cmd.Flags().Changed("to") && len(*to) == 0 {
			return usagef("--to needs a neighbor")
		}
		for _, text := range *to {
			neighbor, err := findNeighbor(cmd, text)
			if err != nil {
				return err
			}
			in.To = append(in.To, neighbor.Address)
		}
		if cmd.Flags().Changed("for") {
			wait, err := config.ParseDuration(*duration)
			if err != nil {
				return usageError{err}
			}
			if wait <= 0 {
				return usagef("--for must be more than 0s")
			}
			in.Seconds = wait.Seconds()
		}
		out, err := control.Post[control.Announced](cmd.Context(), client(cmd), "/v1/announce", in)
		if err != nil {
			return err
		}
		return output(cmd, out, func(w io.Writer) error { return printAnnounced(w, out) })
	}
	return cmd
}

func printAnnounced(w io.Writer, out control.Announced) error {
	until := ""
	if !out.Until.IsZero() {
		until = " until " + out.Until.UTC().Format(time.RFC3339)
	}
	_, err := fmt.Fprintf(w, "announced %s%s (decision %d)\n", out.Prefix, until, out.Decision)
	for _, n := range out.Neighbors {
		if n.Sent {
			fmt.Fprintf(w, "  sent to %s\n", n.Who())
		} else {
			fmt.Fprintf(w, "  not sent to %s: %s\n", n.Who(), term.Safe(n.Why))
		}
	}
	for _, warning := range out.Warnings {
		fmt.Fprintln(w, "warning:", warning)
	}
	return err
}

func withdrawCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "withdraw PREFIX",
		Short:             "Withdraw a prefix that 'dbgpd announce' has announced",
		Example:           "  dbgpd withdraw 203.0.113.0/25",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			prefix, err := config.ParsePrefix(args[0])
			if err != nil {
				return usageError{err}
			}
			out, err := control.Post[control.Withdrawn](cmd.Context(), client(cmd), "/v1/withdraw", control.Withdraw{Prefix: prefix})
			if err != nil {
				return err
			}
			return say(cmd, out, "withdrew %s (decision %d)", out.Prefix, out.Decision)
		},
	}
}
