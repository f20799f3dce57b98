package cli

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/feature/pathend"
	"dbgp/bgpd/internal/util/term"
)

func pathEndCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "pathend",
		Aliases: []string{"path-end"},
		Short:   "Sign, publish, serve and export path-end records",
		Example: `  dbgpd pathend keygen --out as64510.key
  dbgpd pathend sign --key as64510.key --asn 64510 --neighbors 64501,64502 --out as64510.der
  dbgpd pathend publish as64510.der --repository http://192.0.2.10:8323
  dbgpd pathend export --format bird`,
	}
	cmd.AddCommand(keygenCommand(), signCommand(), serveRecordsCommand(), publishCommand(), exportFilterCommand())
	return cmd
}

func showPathEndCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "pathend",
		Aliases: []string{"path-end"},
		Short:   "Show the path-end records and their repositories",
		Example: "  dbgpd show pathend",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return fetch(cmd, "/v1/pathend", nil, printPathEnd)
		},
	}
}

func printPathEnd(w io.Writer, status pathend.Status) error {
	if len(status.Repositories) > 0 {
		table := term.NewTable(w, "REPOSITORY", "SYNCED", "PROBLEM")
		for _, repo := range status.Repositories {
			table.Row(repo.URL, cmp.Or(timeSince(repo.Synced), "never"), repo.Problem)
		}
		if err := table.Flush(); err != nil {
			return err
		}
		fmt.Fprintln(w)
	}
	return printRecords(w, status.Records...)
}

func printRecords(w io.Writer, records ...pathend.Record) error {
	if len(records) == 0 {
		_, err := fmt.Fprintln(w, "No path-end records.")
		return err
	}
	table := term.NewTable(w, "AS", "STATE", "TIME", "TRANSIT", "PREFIX", "NEIGHBORS")
	for _, r := range records {
		asn, signed, transit := fmt.Sprintf("AS%d", r.ASN), "", "no"
		if !r.Time.IsZero() {
			signed = r.Time.Format(time.RFC3339)
		}
		if r.Transit {
			transit = "yes"
		}
		table.Row(asn, r.State, signed, transit, "any", joinASNs(r.Neighbors))
		for _, rule := range r.Prefixes {
			table.Row(asn, r.State, signed, transit, rule.Prefix, joinASNs(rule.Neighbors))
		}
	}
	return table.Flush()
}
