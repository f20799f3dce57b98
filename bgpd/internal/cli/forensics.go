package cli

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/feature/traceback/itrace"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy/traceback"
)

// forensicFlags adds the flags that tree and log share, and returns --dir.
func forensicFlags(cmd *cobra.Command) *string {
	cmd.Flags().String("source", "", "only traffic from this `PREFIX` or address")
	cmd.Flags().String("destination", "", "only traffic to this `PREFIX` or address")
	cmd.Flags().String("as", "", "only paths with this `ASN`")
	cmd.Flags().Bool("authenticated", false, "only authenticated messages and alarms")
	return cmd.Flags().String("dir", "", "read the log from `DIR` without a daemon; a daemon keeps it in STATE-DIR/traceback")
}

// forensicQuery gives the command's own flags as the parameters of its route.
func forensicQuery(cmd *cobra.Command) url.Values {
	values := url.Values{}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Changed {
			values.Set(f.Name, f.Value.String())
		}
	})
	return values
}

func tracebackTreeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tree",
		Short: "Draw the paths by which traffic reached us",
		Example: `  dbgpd traceback tree
  dbgpd traceback tree --at 2026-02-24T18:50:00Z --window 1h
  dbgpd traceback tree --dir /var/lib/dbgp/traceback`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().String("at", "", "the `TIME` at which the window ends: a date in RFC 3339 form, or an age such as 2h (default now)")
	cmd.Flags().String("window", "", "the `DURATION` to look back (default traceback.window, or 5m)")
	dir := forensicFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		values := forensicQuery(cmd)
		q, err := itrace.ParseTreeQuery(values, config.Default().Traceback.Window, time.Now())
		if err != nil {
			return usagef("--%v", err)
		}
		var tree traceback.Tree
		if *dir != "" {
			tree, err = traceback.BuildTree(*dir, q)
		} else {
			tree, err = control.Get[traceback.Tree](cmd.Context(), client(cmd), "/v1/traceback/tree", values)
		}
		if err != nil {
			return err
		}
		return output(cmd, tree, func(out io.Writer) error {
			w := bufio.NewWriter(out)
			fmt.Fprintf(w, "%s from %s to %s\n", term.Count(tree.Messages, "message"), tree.From.UTC().Format(time.RFC3339), tree.To.UTC().Format(time.RFC3339))
			for _, root := range tree.Roots {
				fmt.Fprintln(w)
				drawNode(w, root, "", "")
			}
			if tree.Truncated {
				fmt.Fprintln(w, "\nThe tree is cut short: narrow it with --authenticated, --source or --window.")
			}
			return w.Flush()
		})
	}
	return cmd
}

// drawNode starts the node's own line with first, and those below it with rest.
func drawNode(w io.Writer, n *traceback.Node, first, rest string) {
	notes := []string{"no reports"}
	if n.Reports > 0 {
		notes = []string{term.Count(n.Reports, "report"), fmt.Sprint(n.Authenticated, " authenticated")}
	}
	if n.Relayed > 0 {
		notes = append(notes, fmt.Sprint(n.Relayed, " relayed"))
	}
	if len(n.Sources) > 0 {
		notes = append(notes, "traffic from "+strings.Trim(fmt.Sprint(n.Sources), "[]"))
	}
	finding := ""
	if n.Finding != "" {
		finding = "  " + strings.ToUpper(term.Safe(string(n.Finding)))
	}
	fmt.Fprintf(w, "%sAS%d%s  (%s)\n", first, n.ASN, finding, strings.Join(notes, ", "))
	for i, upstream := range n.Upstream {
		if i < len(n.Upstream)-1 {
			drawNode(w, upstream, rest+"├─ ", rest+"│  ")
		} else {
			drawNode(w, upstream, rest+"└─ ", rest+"   ")
		}
	}
}

func tracebackLogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "log",
		Short: "Search the log of traceback messages and alarms",
		Example: `  dbgpd traceback log --since 1h --findings
  dbgpd traceback log --as 64666 --authenticated --json`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().String("since", "", "from this `TIME`: a date in RFC 3339 form, or an age such as 2h")
	cmd.Flags().String("until", "", "up to this `TIME`")
	cmd.Flags().Bool("findings", false, "only alarms, and the messages in which the collector found a fault")
	dir := forensicFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		values := forensicQuery(cmd)
		q, err := itrace.ParseQuery(values, time.Now())
		if err != nil {
			return usagef("--%v", err)
		}
		headings := []string{"TIME", "SOURCE", "DESTINATION", "PATH", "UPSTREAM", "RELAY", "AUTHENTICATED", "FINDING"}
		if *dir == "" {
			return list(cmd, "/v1/traceback/log", values, headings, recordRow)
		}
		if wantsJSON(cmd) {
			return printRecordsJSON(cmd.OutOrStdout(), *dir, q)
		}
		table := term.NewTable(cmd.OutOrStdout(), headings...)
		for r, err := range traceback.Search(*dir, q) {
			if err != nil {
				return err
			}
			recordRow(table, r)
		}
		return table.Flush()
	}
	return cmd
}

func printRecordsJSON(out io.Writer, dir string, q traceback.Query) error {
	w, before := bufio.NewWriter(out), "["
	for r, err := range traceback.Search(dir, q) {
		if err != nil {
			return err
		}
		doc, _ := json.Marshal(r) // it was JSON a moment ago
		fmt.Fprintf(w, "%s\n%s", before, term.SafeJSON(doc))
		before = ","
	}
	fmt.Fprintln(w, strings.TrimSuffix(before, ",")+"\n]")
	return w.Flush()
}

func recordRow(t *term.Table, r traceback.Record) {
	when, authenticated := r.Time.UTC().Format(time.RFC3339), "no"
	if r.Authenticated {
		authenticated = "yes"
	}
	if a := r.Alarm; a != nil {
		t.Row(when, a.Source, a.Destination, attrs.Sequence(a.Path...), "", "", authenticated, "alarm: "+a.String())
		return
	}
	m, upstream, relay := r.Message, "", ""
	if asn := m.BackLink.ASes[0]; asn != 0 {
		upstream = fmt.Sprint("AS", asn)
	}
	if r.Relayed() {
		relay = r.From.String()
	}
	t.Row(when, m.Source, m.Destination, attrs.Sequence(m.Path...), upstream, relay, authenticated, string(r.Finding))
}
