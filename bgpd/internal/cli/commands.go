package cli

import "github.com/spf13/cobra"

// commands lists the top-level commands.
func commands() []*cobra.Command {
	return []*cobra.Command{
		runCommand(),
		checkCommand(),
		demoCommand(),
		mrtCommand(),
		showCommand(),
		pathEndCommand(),
		explainCommand(),
		eventsCommand(),
		releaseCommand(),
		denyCommand(),
		allowCommand(),
		announceCommand(),
		withdrawCommand(),
		undoCommand(),
		neighborCommand(),
		webhookCommand(),
		reloadCommand(),
		stopCommand(),
		protectCommand(),
		tracebackCommand(),
		replayCommand(),
		simCommand(),
	}
}

func showCommand() *cobra.Command {
	show := &cobra.Command{
		Use:   "show",
		Short: "Show the state of the running daemon",
		Example: `  dbgpd show summary
  dbgpd show route 203.0.113.7
  dbgpd show incidents --json`,
	}
	show.AddCommand(
		showSummaryCommand(),
		showNeighborCommand(),
		showRouteCommand(),
		showQuarantineCommand(),
		showIncidentsCommand(),
		showDenialsCommand(),
		showDecisionsCommand(),
	)
	show.AddCommand(showBMPCommand(), showRoutersCommand(), showMRTCommand(), showRISLiveCommand())
	show.AddCommand(showProtectCommand(), showTracebackCommand())
	show.AddCommand(showRPKICommand(), showMOASCommand(), showPathEndCommand())
	show.AddCommand(showKernelCommand(), showBFDCommand())
	return show
}
