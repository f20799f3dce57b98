package cli

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain PREFIX [--to NEIGHBOR]",
		Short: "Say why each route for a prefix won or lost",
		Long: `Show every route for a prefix, why it won or lost, what each defence says of it,
and the kernel's route. Given an address, explain the longest prefix that
contains it.`,
		Example:           "  dbgpd explain 203.0.113.0/24\n  dbgpd explain 203.0.113.0/24 --to 192.0.2.2",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(completeHeld),
	}
	to := neighborFlag(cmd, "to", "also show what this `NEIGHBOR` is sent, or the rule that stops it")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		query := url.Values{"prefix": args}
		_, err := view.ParseTarget(args[0])
		if err == nil && cmd.Flags().Changed("to") {
			query.Set("to", *to)
		}
		if err != nil {
			return usageError{err}
		}
		return fetch(cmd, "/v1/explain", query, printExplanation)
	}
	return cmd
}

func printExplanation(w io.Writer, e view.Explanation) error {
	t := term.NewTable(w)
	t.Row("Prefix", e.Prefix)
	t.Row("Decision", e.Decision)
	if e.NotProtected != "" {
		t.Row("Mode", "monitor; "+e.NotProtected)
		t.Row("BGP's best", trafficText(e.Prefix, e.Traffic))
	} else {
		if e.Mode == "monitor" {
			t.Row("Mode", "monitor: traffic and announcements follow plain BGP")
		}
		t.Row("Traffic", trafficText(e.Prefix, e.Traffic))
		t.Row("Kernel", kernelText(e.Kernel))
	}
	rowIfSet(t, "Cover", unlessZero(e.Cover))
	rowIfSet(t, "Reference", e.Reference.String())
	for _, m := range e.Remembered {
		t.Row("Remembered", fmt.Sprintf("%s, for another %s", m.Path, term.Duration(time.Until(m.Expires))))
	}
	rowIfSet(t, "DAS_PATH", joined(e.DASPaths, "; "))
	for i, c := range e.Candidates {
		t.Row()
		t.Row(fmt.Sprint("Route ", i+1), fmt.Sprintf("from %s: %s", c.Who(), c.State))
		rowIfSet(t, "  router", unlessZero(c.Router))
		t.Row("  why", c.Outcome)
		if c.JudgedBy.IsValid() {
			t.Row("  judged by", fmt.Sprintf("router %s: %s", c.JudgedBy, c.Verdict))
		}
		attributeRows(t, c.Route)
		rowIfSet(t, "  new", joined(c.New, ", "))
		if !c.Releases.IsZero() {
			t.Row("  released", fmt.Sprintf("in %s, at %s", inSeconds(c.SecondsLeft), clockTime(c.Releases)))
		}
		if c.Incident != 0 {
			t.Row("  incident", fmt.Sprintf("%d (%s)", c.Incident, c.Rank))
		}
		if c.Decision != nil {
			t.Row("  decision", c.Decision)
		}
		for _, v := range c.Verdicts {
			t.Row("  "+v.By, v.Text)
		}
	}
	if e.To != nil {
		t.Row()
		exportRows(t, e.To)
	}
	return t.Flush()
}

func attributeRows(t *term.Table, r view.Route) {
	rowIfSet(t, "  path", r.Path.String())
	var parts []string
	for _, part := range [][2]string{
		{"next hop", unlessZero(r.NextHop)}, {"local-pref", unlessNil(r.LocalPref)}, {"MED", unlessNil(r.MED)},
		{"OTC", unlessNil(r.OTC)}, {"origin", r.OriginCode},
	} {
		if part[1] != "" {
			parts = append(parts, part[0]+" "+part[1])
		}
	}
	rowIfSet(t, "  attributes", strings.Join(parts, ", "))
	rowIfSet(t, "  communities", strings.Join(r.Communities, " "))
	rowIfSet(t, "  DAS paths", joined(r.DASPaths, "; "))
}

func exportRows(t *term.Table, e *view.Export) {
	verdict := "sent"
	if !e.Sent {
		verdict = "not sent (" + e.Reason + ")"
	}
	if e.Route != nil && !e.Sent {
		verdict += ", but it gets a notice"
	}
	if e.Pending {
		verdict += "; an UPDATE is still waiting to be sent"
	}
	t.Row("To", fmt.Sprintf("%s: %s", e.Who(), verdict))
	t.Row("  rule", e.Rule)
	if e.Route != nil {
		attributeRows(t, *e.Route)
	}
}

func kernelText(k view.Kernel) string {
	text := map[string]string{
		"disabled": "not in use", "none": "no route of ours for this prefix", "forward": "via " + strings.Join(k.NextHops, ", via "),
	}[k.State]
	text = cmp.Or(text, k.State)
	if k.Error != "" {
		text += "; error: " + k.Error
	}
	return text
}
