package cli

import (
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/util/term"
)

func reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "reload",
		Short:   "Read the config again and apply what changed",
		Long:    "Read the config again and apply what changed. If it has a fault, the old one stays in force.",
		Example: "  dbgpd reload",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out, err := control.Post[control.Reloaded](cmd.Context(), client(cmd), "/v1/reload", struct{}{})
			if err != nil {
				return err
			}
			warn(cmd, out.Warnings)
			if len(out.Added)+len(out.Removed)+len(out.Reset)+len(out.Updated)+len(out.Sections) == 0 {
				return say(cmd, out, "reloaded; nothing changed")
			}
			return output(cmd, out, func(w io.Writer) error {
				t := term.NewTable(w)
				t.Row("reloaded")
				rowIfSet(t, "added", joined(out.Added, ", "))
				rowIfSet(t, "removed", joined(out.Removed, ", "))
				rowIfSet(t, "reset", joined(out.Reset, ", "))
				rowIfSet(t, "updated", joined(out.Updated, ", "))
				rowIfSet(t, "changed", strings.Join(out.Sections, ", "))
				return t.Flush()
			})
		},
	}
}

func neighborCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "neighbor ADDR " + strings.Join(control.NeighborActions, "|"),
		Aliases: []string{"neighbour"},
		Short:   "Disable, enable, reset or refresh a session",
		Long: `disable  close the session and keep it closed, also across restarts
enable   open it again, also if it was closed for passing a prefix limit
reset    close the session and start it again
refresh  ask for the neighbor's routes again, and send it ours again

ADDR is the neighbor's address or name.`,
		Example: `  dbgpd neighbor 192.0.2.2 disable --message "maintenance until 02:00"
  dbgpd neighbor 192.0.2.2 enable`,
		Args: cobra.ExactArgs(2),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 1 {
				return control.NeighborActions, cobra.ShellCompDirectiveNoFileComp
			}
			return firstArgument(completeNeighbors)(cmd, args, typed)
		},
	}
	message := completedFlag(cmd, "message", "`TEXT` to send with disable or reset (RFC 9003), up to 255 bytes", nil)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in := control.NeighborAction{Action: args[1], Message: *message}
		switch {
		case !slices.Contains(control.NeighborActions, in.Action):
			return usagef("%q is not one of %s", in.Action, strings.Join(control.NeighborActions, ", "))
		case in.Message != "" && in.Action != "disable" && in.Action != "reset":
			return usagef("--message is only for disable and reset")
		}
		var err error
		id, err := findNeighbor(cmd, args[0])
		if err != nil {
			return err
		}
		in.Neighbor = id.Address
		out, err := control.Post[control.NeighborAction](cmd.Context(), client(cmd), "/v1/neighbor-action", in)
		if err != nil {
			return err
		}
		return say(cmd, out, "%s: %s done", args[0], in.Action)
	}
	return cmd
}

func stopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stop [--for-restart]",
		Short: "Stop the daemon, withdrawing its routes",
		Long: `Stop the daemon, and withdraw its routes from the neighbors and the kernel, even
if graceful restart is on. To leave them in place, use --for-restart or SIGTERM.`,
		Example: "  dbgpd stop",
		Args:    cobra.NoArgs,
	}
	forRestart := cmd.Flags().Bool("for-restart", false, "leave the routes in place, as SIGTERM does; needs graceful restart in the config")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out, err := control.Post[control.Stop](cmd.Context(), client(cmd), "/v1/stop", control.Stop{ForRestart: *forRestart})
		if err != nil {
			return err
		}
		switch {
		case out.Station:
			return say(cmd, out, "stopping; the routers keep their routes, but are no longer watched")
		case out.ForRestart:
			return say(cmd, out, "stopping; forwarding is kept for a restart")
		}
		return say(cmd, out, "stopping; routes are being withdrawn")
	}
	return cmd
}
