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

	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

// This file prints what only a BMP station has.

func showRoutersCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "routers",
		Aliases: []string{"bmp-in"},
		Short:   "Show the routers that report to this BMP station, and what they have sent",
		Example: "  dbgpd show routers\n  dbgpd show routers --json | jq '.[].skipped'",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return fetch(cmd, "/v1/routers", nil, printRouters) },
	}
}

func printRouters(w io.Writer, routers []host.MonitoredRouter) error {
	t := term.NewTable(w)
	if len(routers) == 0 {
		t.Row("No router has connected, or there is no [bmp-in].")
		return t.Flush()
	}
	t.Row("Protection", "none; "+host.NotProtected)
	for _, r := range routers {
		t.Row()
		t.Row("Router", routerTitle(r.Name, r.Address.String(), r.Make))
		rowIfSet(t, "  software", r.Description)
		t.Row("  state", fmt.Sprintf("%s for %s; connected %s", r.State, term.Duration(time.Since(r.Since)), term.Count(int(r.Connections), "time")))
		t.Row("  routes", fmt.Sprintf("%d, and %s up", r.Routes, term.Count(r.Peers, "peer")))
		rowIfSet(t, "  messages", countsText(r.Messages))
		rowIfSet(t, "  unicast", countsText(r.Unicast))
		rowIfSet(t, "  skipped", countsText(r.Skipped))
		rowIfSet(t, "  note", routerNotes(r))
	}
	return t.Flush()
}

func routerTitle(name, address, make string) string {
	title := address
	if name != "" {
		title = fmt.Sprintf("%s (%s)", name, address)
	}
	return title + ", " + cmp.Or(make, "make unknown")
}

func countsText(counts map[string]uint64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			parts = append(parts, fmt.Sprint(counts[name], " ", name))
		}
	}
	return strings.Join(parts, ", ")
}

func routerNotes(r host.MonitoredRouter) string {
	notes := []string{r.LastError, r.Hint}
	if !r.StaleUntil.IsZero() {
		notes = append(notes, "its routes are kept as stale for another "+term.Duration(time.Until(r.StaleUntil)))
	}
	return strings.Join(slices.DeleteFunc(notes, func(note string) bool { return note == "" }), "; ")
}

var routerHeadings = []string{"ROUTER", "NAME", "MAKE", "STATE", "FOR", "PEERS", "ROUTES", "NOTES"}

func routerRow(t *term.Table, r host.MonitoredRouter) {
	t.Row(r.Address, r.Name, r.Make, r.State, term.Duration(time.Since(r.Since)), r.Peers, r.Routes, routerNotes(r))
}

func printMonitoredPeer(w io.Writer, n view.Neighbor) error {
	t := term.NewTable(w)
	t.Row("Neighbor", fmt.Sprintf("%s, AS%d, of router %s", n.Address, n.ASN, n.Router))
	t.Row("Name", n.Name)
	t.Row("Protection", "none; "+host.NotProtected)
	rowIfSet(t, "Router's AS", unlessZero(n.LocalASN))
	rowIfSet(t, "Description", n.Description)
	rowIfSet(t, "Relationship", n.Relationship)
	t.Row("State", n.State+" for "+term.Duration(time.Since(n.Since)))
	t.Row("View", cmp.Or(n.View, "none: it has no routes"))
	if n.Stale {
		t.Row("Stale", "its routes are kept until the router has sent them again")
	}
	rowIfSet(t, "Last error", n.LastError)
	for _, family := range slices.Sorted(maps.Keys(n.Families)) {
		t.Row("Routes, "+family, routeCountsText(n.Families[family]))
	}
	t.Row("Updates", fmt.Sprintf("%d received, %d treated as withdraw", n.MessagesReceived.Updates, n.TreatedAsWithdraw))
	return t.Flush()
}

// printAdvice prints each set of lines once, however many routers share it, and unindented for pasting.
func printAdvice(w io.Writer, incident uint64, routers []host.Advice) error {
	var makes []string
	lines, users := map[string][]string{}, map[string][]string{}
	for _, r := range routers {
		for _, reject := range r.Reject {
			if lines[reject.Make] == nil {
				makes = append(makes, reject.Make)
			}
			lines[reject.Make] = reject.Lines
			if reject.Make == r.Make {
				users[reject.Make] = append(users[reject.Make], r.Address.String())
			}
		}
	}
	for _, m := range makes {
		where := m
		if len(users[m]) > 0 {
			where += " (" + strings.Join(users[m], ", ") + ")"
		}
		if _, err := fmt.Fprintf(w, "\nTo reject it on %s; nothing has been applied:\n%s\n", where, strings.Join(lines[m], "\n")); err != nil {
			return err
		}
	}
	if len(makes) == 0 {
		return nil
	}
	_, err := fmt.Fprintf(w, "\nThen run 'dbgpd deny --incident %d' here, or this station will in time trust the route.\n", incident)
	return err
}
