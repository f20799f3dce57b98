package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts"
	"dbgp/bgpd/internal/feature/alerts/incident"
	"dbgp/bgpd/internal/util/term"
)

func parseIncident(s string) (uint64, error) {
	id, err := strconv.ParseUint(strings.TrimPrefix(s, "#"), 10, 64)
	if err != nil || id == 0 {
		return 0, usagef("%q is not the number of an incident", s)
	}
	return id, nil
}

func showIncidentsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "incidents [NUMBER]",
		Aliases:           []string{"incident"},
		Short:             "List incidents, the most urgent first, or show one with its evidence",
		Example:           "  dbgpd show incidents --open --min-rank high\n  dbgpd show incident 17",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: firstArgument(completeIncidents),
	}
	rank := completedFlag(cmd, "min-rank", "only this `RANK` and above: "+strings.Join(events.RankNames, ", "), completeWords(events.RankNames))
	open := cmd.Flags().Bool("open", false, "only incidents that are not closed yet")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			id, err := parseIncident(args[0])
			if err != nil {
				return err
			}
			return fetch(cmd, fmt.Sprint("/v1/incidents/", id), nil, printIncident)
		}
		query := url.Values{"min-rank": {*rank}}
		if _, err := events.ParseRank(*rank); err != nil && *rank != "" {
			return usageError{err}
		}
		if *open {
			query.Set("state", "open")
		}
		return list(cmd, "/v1/incidents", query, []string{"ID", "RANK", "STATE", "START", "ACTIVE", "SUMMARY"}, func(t *term.Table, inc incident.Incident) {
			t.Row(inc.ID, inc.Rank, inc.State, clockTime(inc.Start), inc.Active, inc.Summary)
		})
	}
	return cmd
}

func printIncident(w io.Writer, inc alerts.Answered) error {
	t := term.NewTable(w)
	t.Row("Incident", fmt.Sprintf("%d: %s", inc.ID, inc.Summary))
	t.Row("Rank", inc.Rank)
	for _, sign := range inc.Signs {
		t.Row("  "+string(sign), sign.Meaning())
	}
	t.Row("State", fmt.Sprintf("%s; %d active, %s", inc.State, inc.Active, term.Count(int(inc.Events), "event")))
	t.Row("Start", clockTime(inc.Start))
	t.Row("Last event", clockTime(inc.Last))
	if !inc.End.IsZero() {
		t.Row("All-clear", clockTime(inc.End))
	}
	rowIfSet(t, "Outcome", inc.Outcome)
	for _, d := range inc.Decisions {
		t.Row("Decision", d)
	}
	rowIfSet(t, "Neighbors", strings.Join(inc.NeighborNames, ", "))
	for _, r := range inc.Advice {
		t.Row("Router", routerTitle(r.Name, r.Address.String(), r.Make))
	}
	for _, as := range slices.Sorted(maps.Keys(inc.Names)) {
		t.Row(fmt.Sprintf("AS%d", as), inc.Names[as])
	}
	t.Row()
	if err := t.Flush(); err != nil {
		return err
	}
	t = term.NewTable(w, "PREFIX", "NEIGHBOR", "PATH", "TRUSTED PATH", "KIND", "TIMES", "NOW", "REASON")
	for _, ev := range inc.Evidence {
		from := named(ev.NeighborName, ev.Neighbor)
		if ev.VantagePoints > 0 {
			from = term.Count(ev.VantagePoints, "vantage point")
		}
		if ev.Border.IsValid() {
			from += ", judged by " + ev.Border.String()
		}
		t.Row(unlessZero(ev.Prefix), from, ev.Path, ev.TrustedPath, ev.Kind, ev.Count, evidenceState(&ev), cmp.Or(ev.Detail, ev.Reason))
	}
	if err := t.Flush(); err != nil {
		return err
	}
	return printAdvice(w, inc.ID, inc.Advice)
}

func evidenceState(ev *incident.Evidence) string {
	switch {
	case ev.Active:
		return "active"
	case ev.Outcome == string(events.Cleared):
		return "gone"
	}
	return cmp.Or(ev.Outcome, "unknown")
}

func eventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "events [--follow]",
		Short: "Print the latest events",
		Long: `Print the latest events, oldest first. With --json, each is one object on a line.
If --follow falls behind, it prints how many events it has missed.`,
		Example: `  dbgpd events --follow
  dbgpd events --json | jq 'select(.kind == "quarantined")'`,
		Args: cobra.NoArgs,
	}
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing events as they happen")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		asJSON := wantsJSON(cmd)
		err := control.Events(cmd.Context(), client(cmd), *follow, func(e events.Event, line []byte) (err error) {
			if asJSON {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", term.SafeJSON(line))
			} else {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), eventLine(e))
			}
			return err
		})
		if *follow && cmd.Context().Err() != nil {
			return nil // an interrupt is how following ends
		}
		return err
	}
	return cmd
}

func eventLine(e events.Event) string {
	line := fmt.Sprintf("%s  %-15s", clockTime(e.Time), e.Kind)
	for _, part := range [][2]string{
		{"", unlessZero(e.Prefix)}, {"neighbor ", named(e.NeighborName, e.Neighbor)}, {"router ", unlessZero(e.Router)}, {"border ", unlessZero(e.Border)}, {"path ", e.Path.String()}, {"", e.Reason},
		{"incident ", unlessZero(e.Incident)}, {"", unlessZero(e.Rank)}, {"events: ", unlessZero(e.Missed)},
		{"vantage points: ", unlessZero(e.VantagePoints)}, {"", e.Detail},
	} {
		if part[1] != "" {
			line += "  " + part[0] + part[1]
		}
	}
	return term.Safe(line)
}
