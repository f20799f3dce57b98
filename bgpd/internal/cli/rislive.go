package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/feature/rislive"
	"dbgp/bgpd/internal/util/term"
)

func showRISLiveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "ris-live",
		Short:   "Show the connection to RIS Live, and the prefixes that are followed there",
		Example: "  dbgpd show ris-live",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return fetch(cmd, "/v1/ris-live", nil, printRISLive) },
	}
}

func printRISLive(w io.Writer, s rislive.Status) error {
	if !s.Enabled {
		_, err := fmt.Fprintln(w, "RIS Live is off: a [ris-live] section turns it on")
		return err
	}
	t := term.NewTable(w)
	t.Row("Server", s.Server)
	switch {
	case s.Connected:
		t.Row("State", "connected since "+clockTime(s.Since))
	case len(s.Subscriptions) == 0:
		t.Row("State", "idle: there is no public prefix to follow")
	default:
		t.Row("State", "not connected")
	}
	rowIfSet(t, "Trouble", s.Trouble)
	rowIfSet(t, "Last error", s.LastError)
	if !s.LastMessage.IsZero() {
		t.Row("Last message", clockTime(s.LastMessage))
	}
	t.Row("Messages", fmt.Sprintf("%d, and %d malformed, over %s", s.Messages, s.Malformed, term.Count(int(s.Connections), "connection")))
	t.Row("Routes kept", fmt.Sprintf("%d; %d found no room", s.Sightings, s.Dropped))
	for _, kind := range slices.Sorted(maps.Keys(s.Alarms)) {
		if s.Alarms[kind] > 0 {
			t.Row("Alarms", fmt.Sprint(s.Alarms[kind], " ", kind))
		}
	}
	for _, subscription := range s.Subscriptions {
		with := " and its more-specifics"
		if subscription.LessSpecific {
			with = ", its more-specifics and the routes around it"
		}
		t.Row("Follows", subscription.Prefix.String()+with)
	}
	return t.Flush()
}
