package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

func showSummaryCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "summary",
		Short:   "Show the router and its neighbors at a glance",
		Example: "  dbgpd show summary\n  dbgpd show summary --json | jq '.neighbors[].state'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return fetch(cmd, "/v1/summary", nil, printSummary)
		},
	}
}

func printSummary(w io.Writer, s view.Summary) error {
	t := term.NewTable(w)
	role := "Router"
	if s.NotProtected != "" {
		role = "BMP station"
	}
	t.Row(role, fmt.Sprintf("AS%d, id %s, up %s", s.ASN, s.RouterID, term.Duration(s.Time.Sub(s.Started))))
	mode := s.Mode + ", " + inSeconds(s.QuarantineSeconds)
	if s.WarmingUp {
		mode += "; warming up, so every route is trusted for another " + inSeconds(s.WarmUpSecondsLeft)
	}
	t.Row("Quarantine", mode)
	if s.NotProtected != "" {
		t.Row("Protection", "none; "+s.NotProtected)
	}
	for _, cause := range s.Partial {
		t.Row("Protection", "partial: "+cause)
	}
	t.Row("Prefixes", fmt.Sprintf("%d IPv4, %d IPv6; %d held, %d on a last resort", s.Prefixes["ipv4"], s.Prefixes["ipv6"], s.Held, s.LastResorts))
	var open []string
	for _, rank := range slices.Backward(events.RankNames) {
		if n := s.Incidents[rank]; n > 0 {
			open = append(open, fmt.Sprint(n, " ", rank))
		}
	}
	t.Row("Incidents", cmp.Or(strings.Join(open, ", "), "none open"))
	if s.FIB == nil {
		t.Row("Kernel", "not in use")
	} else {
		t.Row("Kernel", fmt.Sprintf("%s, %d pending, %d refused", term.Count(s.FIB.Installed, "route"), s.FIB.Pending, s.FIB.Refused))
	}
	for _, entry := range s.Dynamic {
		dynamicRow(t, entry)
	}
	if s.Restarting {
		t.Row("Restart", "graceful, waiting for the neighbors' routes")
	}
	if s.ReloadError != "" {
		t.Row("Last reload", "refused: "+s.ReloadError)
	}
	for _, problem := range s.Health().Problems {
		t.Row("Problem", problem)
	}
	t.Row()
	if err := t.Flush(); err != nil {
		return err
	}
	if len(s.Routers) > 0 {
		t = term.NewTable(w, routerHeadings...)
		for _, r := range s.Routers {
			routerRow(t, r)
		}
		t.Row()
		if err := t.Flush(); err != nil {
			return err
		}
	}
	t = term.NewTable(w, neighborHeadings...)
	for _, n := range s.Neighbors {
		neighborRow(t, n)
	}
	return t.Flush()
}

// dynamicRow leaves out an interface whose neighbour has been found, since that has a row of its own.
func dynamicRow(t *term.Table, entry view.DynamicEntry) {
	kind, where := "Interface", entry.Interface
	if entry.Range.IsValid() {
		kind, where = "Range", strings.TrimSpace(entry.Range.String()+" "+entry.Interface)
	}
	switch {
	case entry.Disabled:
		t.Row(kind, where+": disabled")
	case entry.Range.IsValid():
		t.Row(kind, fmt.Sprintf("%s: %d of at most %s", where, entry.Neighbors, term.Count(entry.MaxNeighbors, "neighbor")))
	case entry.Neighbors == 0:
		t.Row(kind, where+": waiting for a router advertisement")
	}
}

var neighborHeadings = []string{"NEIGHBOR", "AS", "STATE", "FOR", "RECEIVED", "ACCEPTED", "HELD", "SENT", "DESCRIPTION"}

func neighborRow(t *term.Table, n view.Neighbor) {
	t.Row(named(n.Name, n.Address), unlessZero(n.ASN), sessionState(n), term.Duration(time.Since(n.Since)), n.Received, n.Accepted, n.Quarantined, n.Advertised, n.Description)
}

func sessionState(n view.Neighbor) string {
	switch {
	case n.Disabled:
		return "disabled"
	case n.HeldDown:
		return "held-down"
	case n.Router.IsValid() && n.Stale:
		return n.State + ",stale"
	case n.View != "":
		return n.State + "," + n.View
	case n.Drained:
		return n.State + ",drained"
	}
	return n.State
}

func showNeighborCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "neighbor [ADDR]",
		Aliases:           []string{"neighbors", "neighbour", "neighbours"},
		Short:             "Show one neighbor in full, or list them all",
		Example:           "  dbgpd show neighbor 192.0.2.2",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: firstArgument(completeNeighbors),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return list(cmd, "/v1/neighbors", nil, neighborHeadings, neighborRow)
			}
			id, err := findNeighbor(cmd, args[0])
			if err != nil {
				return err
			}
			return fetch(cmd, "/v1/neighbors/"+id.String(), nil, printNeighbor)
		},
	}
}

func printNeighbor(w io.Writer, n view.Neighbor) error {
	if n.Router.IsValid() {
		return printMonitoredPeer(w, n)
	}
	t := term.NewTable(w)
	as := fmt.Sprintf("AS%d", n.ASN)
	if n.ASN == 0 {
		as = "any AS but ours"
	}
	t.Row("Neighbor", fmt.Sprintf("%s, %s", n.Address, as))
	rowIfSet(t, "Name", n.Name)
	rowIfSet(t, "Found in", n.FoundIn)
	rowIfSet(t, "Local AS", unlessZero(n.LocalASN))
	rowIfSet(t, "Description", n.Description)
	rowIfSet(t, "Relationship", n.Relationship)
	t.Row("State", sessionState(n)+" for "+term.Duration(time.Since(n.Since)))
	if !n.HeldUntil.IsZero() {
		t.Row("Held down", "for another "+term.Duration(time.Until(n.HeldUntil)))
	}
	if n.Stale {
		t.Row("Restarting", "its routes are kept as stale")
	}
	rowIfSet(t, "Last error", n.LastError)
	rowIfSet(t, "Shutdown message", n.ShutdownMessage)
	if s := n.Session; s != nil {
		t.Row("Session", fmt.Sprintf("%s to %s, id %s, hold time %s", s.Local, s.Remote, s.RouterID, inSeconds(s.HoldSeconds)))
		t.Row("Capabilities", strings.Join(s.Capabilities, " "))
	}
	t.Row("Policy", fmt.Sprintf("import %s, export %s, quarantine %t, das-path %s", n.Import, n.Export, n.Quarantine, n.DASPath))
	for _, family := range slices.Sorted(maps.Keys(n.Families)) {
		c := n.Families[family]
		t.Row("Routes, "+family, fmt.Sprintf("%s; %d sent", routeCountsText(c), c.Advertised))
	}
	t.Row("Updates", fmt.Sprintf("%d received, %d sent; %s waiting", n.MessagesReceived.Updates, n.MessagesSent.Updates, term.Count(n.Pending, "prefix")))
	t.Row("Faults", fmt.Sprintf("%d treated as withdraw, %d with an attribute discarded, %d unsendable", n.TreatedAsWithdraw, n.Discarded, n.Unsent))
	t.Row("Established", term.Count(int(n.Sessions), "time"))
	return t.Flush()
}

func routeCountsText(c view.RouteCounts) string {
	return fmt.Sprintf("%d received, %d accepted, %d suspicious, %d quarantined, %d adopted", c.Received, c.Accepted, c.Suspicious, c.Quarantined, c.Adopted)
}
