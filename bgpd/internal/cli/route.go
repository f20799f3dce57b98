package cli

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

// filterFlags are the flags that become parameters of view.ParseFilter.
var filterFlags = []string{"neighbor", "origin", "as", "community", "state", "received", "advertised", "longer", "limit"}

func addFilterFlags(cmd *cobra.Command) {
	neighborFlag(cmd, "neighbor", "only routes from this `NEIGHBOR`")
	completedFlag(cmd, "origin", "only routes that `ASN` originates", nil)
	completedFlag(cmd, "as", "only routes with `ASN` in their path", nil)
	completedFlag(cmd, "community", "only routes with this standard, large or extended `COMMUNITY`", nil)
	cmd.Flags().Bool("longer", false, "also the prefixes inside PREFIX")
	cmd.Flags().Uint("limit", 0, "stop after `N` routes")
}

// filterQuery checks the filter here, so that a wrong one is wrong usage.
func filterQuery(cmd *cobra.Command, args []string, states ...view.State) (url.Values, error) {
	query := url.Values{}
	for _, name := range filterFlags {
		if cmd.Flags().Changed(name) {
			query.Set(name, cmd.Flag(name).Value.String())
		}
	}
	if len(args) > 0 {
		query.Set("prefix", args[0])
	}
	for _, state := range states {
		query.Set("state", strings.TrimPrefix(query.Get("state")+","+string(state), ","))
	}
	if _, err := view.ParseFilter(query); err != nil {
		return nil, usageError{err}
	}
	return query, nil
}

func showRouteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "route [PREFIX | ADDR]",
		Aliases: []string{"routes"},
		Short:   "List routes",
		Long: `List the accepted routes, for each prefix in BGP's order of preference. A star
marks those in use. Given an address, list the prefix that carries its traffic,
and any longer prefix around the address whose routes are held.`,
		Example: `  dbgpd show route 203.0.113.7
  dbgpd show route 203.0.113.0/24 --longer
  dbgpd show route --origin 64666 --state quarantined,suspicious
  dbgpd show route --rejected --neighbor 192.0.2.2
  dbgpd show route --advertised 192.0.2.2 --json`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	addFilterFlags(cmd)
	completedFlag(cmd, "state", fmt.Sprintf("only routes in these `STATES`: %s", strings.Trim(fmt.Sprint(view.States), "[]")), completeWords(view.States))
	neighborFlag(cmd, "received", "the routes that this `NEIGHBOR` sent, before import policy")
	neighborFlag(cmd, "advertised", "the routes that this `NEIGHBOR` is sent, after export policy")
	rejected := cmd.Flags().Bool("rejected", false, "the rejected routes, each with its reason")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var states []view.State
		if *rejected {
			states = append(states, view.Rejected)
		}
		query, err := filterQuery(cmd, args, states...)
		if err != nil {
			return err
		}
		return list(cmd, "/v1/routes", query, []string{"PREFIX", "STATE", "NEIGHBOR", "NEXT HOP", "PREF", "MED", "PATH", "NOTES"}, routeRow)
	}
	return cmd
}

func routeRow(t *term.Table, r view.Route) {
	state := string(r.State)
	if r.InUse {
		state += "*"
	}
	notes := strings.Fields(r.Reason)
	if r.Discarded {
		notes = append(notes, "discarded")
	}
	if r.Router.IsValid() && (r.State == view.Quarantined || r.State == view.Rejected) {
		notes = append(notes, "on this station only: traffic is not protected")
	}
	if r.Stale {
		notes = append(notes, "stale")
	}
	if r.JudgedBy.IsValid() {
		notes = append(notes, fmt.Sprintf("%s, judged by %s", r.Verdict, r.JudgedBy))
	}
	if r.Decision != nil {
		notes = append(notes, r.Decision.String())
	}
	if len(r.DASPaths) > 0 {
		notes = append(notes, "DAS "+joined(r.DASPaths, ", "))
	}
	t.Row(r.Prefix, state, r.Who(), unlessZero(r.NextHop), unlessNil(r.LocalPref), unlessNil(r.MED), r.Path, strings.Join(notes, "; "))
}

func showQuarantineCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "quarantine [PREFIX | ADDR]",
		Short:             "List the held routes: what is new, where traffic goes instead, and the time left",
		Example:           "  dbgpd show quarantine\n  dbgpd show quarantine --all --origin 64666",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: firstArgument(completeHeld),
	}
	addFilterFlags(cmd)
	all := cmd.Flags().Bool("all", false, "also the suspicious routes that are not held: last resorts, and those that BGP does not prefer")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		states := []view.State{view.Quarantined}
		if *all {
			states = append(states, view.Suspicious, view.LastResort)
		}
		query, err := filterQuery(cmd, args, states...)
		if err != nil {
			return err
		}
		return list(cmd, "/v1/quarantine", query, []string{"PREFIX", "NEIGHBOR", "PATH", "NEW", "LEFT", "INCIDENT", "TRAFFIC GOES TO"}, holdRow)
	}
	return cmd
}

func holdRow(t *term.Table, r view.Route) {
	traffic := trafficText(r.Prefix, r.Instead)
	switch {
	case r.Router.IsValid():
		traffic = "wherever the router sends it: not protected"
	case r.InUse && r.State == view.LastResort:
		traffic = "this route, as a last resort"
	case r.InUse:
		traffic = "this route, in monitor mode"
	case r.State != view.Quarantined:
		traffic = "a route that BGP prefers"
	}
	left := inSeconds(r.SecondsLeft)
	if r.Releases.IsZero() && r.JudgedBy.IsValid() {
		left = "see " + r.JudgedBy.String()
	}
	t.Row(r.Prefix, r.Who(), r.Path, joined(r.New, ", "), left, unlessZero(r.Incident), traffic)
}
