package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/control"
	pathendfeature "dbgp/bgpd/internal/feature/pathend"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy/pathend"
	"dbgp/policy/rpki"
)

type exportFlags struct {
	keyFlags
	format, out        string
	urls               []string
	originOnly, strict bool
}

func exportFilterCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export --format FORMAT [FILE...]",
		Short: "Write records as filters for BIRD, FRR, OpenBGPD or Cisco IOS",
		Long: `Write records as filters for BIRD, FRR, OpenBGPD or Cisco IOS.

By default the records come from the running daemon. With record files or
--repository, no daemon is needed, and this command verifies each record itself.`,
		Example: `  dbgpd pathend export --format bird --out /etc/bird/pathend.conf
  dbgpd pathend export --format frr --repository http://192.0.2.10:8323 --rpki-file vrps.json`,
		Args: cobra.ArbitraryArgs,
		RunE: f.run,
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.format, "format", "", "the `FORMAT` to write: "+strings.Join(pathend.Formats(), ", "))
	cmd.Flags().StringVar(&f.out, "out", "", "replace this `FILE` (default: standard output)")
	cmd.Flags().StringArrayVar(&f.urls, "repository", nil, "take the records from the repository at `URL`; repeatable")
	cmd.Flags().BoolVar(&f.originOnly, "origin-only", false, "check only the origin's neighbor, and not those of other ASes in the path")
	cmd.Flags().BoolVar(&f.strict, "strict", false, "fail if the router cannot express a rule in full")
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, files []string) error {
	f.format = strings.ToLower(f.format)
	if !slices.Contains(pathend.Formats(), f.format) {
		return usagef("--format must be one of %s", strings.Join(pathend.Formats(), ", "))
	}
	filter, err := f.filter(cmd, files)
	if err != nil {
		return err
	}
	if n := len(filter.Inexact); n > 0 && f.strict {
		return fmt.Errorf("%s cannot express %s in full; the first: %s", f.format, term.Count(n, "rule"), filter.Inexact[0])
	} else if n > 0 {
		warnf(cmd, "%s cannot express %s in full; the INEXACT comments say what gets through", f.format, term.Count(n, "rule"))
	}
	if f.out != "" {
		if err := writeFile(f.out, []byte(filter.Filter)); err != nil {
			return err
		}
		return say(cmd, filter, "Wrote %s to %s", term.Count(filter.Records, "record"), f.out)
	}
	return output(cmd, filter, func(w io.Writer) error {
		_, err := io.WriteString(w, filter.Filter)
		return err
	})
}

func (f *exportFlags) filter(cmd *cobra.Command, files []string) (pathendfeature.Filter, error) {
	if len(files)+len(f.urls) > 0 {
		records, err := f.gather(cmd, files)
		if err != nil {
			return pathendfeature.Filter{}, err
		}
		return pathendfeature.ExportRules(pathend.NewRules(records, !f.originOnly), f.format)
	}
	if f.originOnly || f.file != "" || len(f.pins)+len(f.caches) > 0 {
		return pathendfeature.Filter{}, usagef("--origin-only, --pin, --rpki-file and --rpki-cache need record files or --repository; a running daemon takes these settings from its config")
	}
	return control.Get[pathendfeature.Filter](cmd.Context(), client(cmd), "/v1/pathend/export", url.Values{"format": {f.format}})
}

// gather fails if any source does: a filter that lacks records must not replace a whole one.
func (f *exportFlags) gather(cmd *cobra.Command, files []string) ([]pathend.Record, error) {
	clients, err := repositoryClients(f.urls)
	if err != nil {
		return nil, err
	}
	keyring, store, err := f.open(cmd)
	if err != nil {
		return nil, err
	}
	defer store.Close()
	for slices.ContainsFunc(store.Status(), func(s rpki.Status) bool { return s.State == rpki.Waiting && s.Problem == "" }) {
		select {
		case <-cmd.Context().Done():
			return nil, cmd.Context().Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
	if _, complete := keyring(0); !complete {
		first := store.Status()[0]
		return nil, fmt.Errorf("no RPKI source gave router keys; %s: %s", first.Name, cmp.Or(first.Problem, "RTR version 0 has none"))
	}

	var db pathend.Database
	add := func(der []byte) (bool, error) { return db.Add(der, keyring, time.Now()) }
	for _, file := range files {
		signed, err := readRecord(file)
		if err != nil {
			return nil, err
		}
		if _, err := add(signed.Bytes()); err != nil && !errors.Is(err, pathend.ErrOld) {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	for _, client := range clients {
		report, err := client.Sync(cmd.Context(), add)
		if err != nil {
			return nil, fmt.Errorf("%v: %w", client, err)
		}
		if report.Refused > 0 {
			warnf(cmd, "%v: refused %s, the first: %v", client, term.Count(report.Refused, "record"), report.Refusal)
		}
	}
	return db.InForce(keyring), nil
}
