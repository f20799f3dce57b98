package cli

import (
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/feature/rpki"
	"dbgp/bgpd/internal/util/term"
)

func showRPKICommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rpki [PREFIX] [ASN]",
		Short: "Show the RPKI sources, or what they say of a prefix or an AS",
		Example: `  dbgpd show rpki
  dbgpd show rpki 203.0.113.0/24 AS64510`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return lookUpRPKI(cmd, args)
			}
			return fetch(cmd, "/v1/rpki", nil, printRPKI)
		},
	}
}

// timeSince writes how long ago t was, or nothing for the zero time.
func timeSince(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return term.Duration(time.Since(t)) + " ago"
}

func printRPKI(w io.Writer, status rpki.Status) error {
	if len(status.Sources) == 0 {
		_, err := fmt.Fprintln(w, "No RPKI source is configured: set file or caches under [rpki].")
		return err
	}
	fmt.Fprintf(w, "In use: %s (%d IPv4, %d IPv6), %s, %s\n\n", term.Count(status.VRPs, "VRP"), status.IPv4, status.IPv6,
		term.Count(status.ASPAs, "ASPA"), term.Count(status.RouterKeys, "router key"))
	table := term.NewTable(w, "SOURCE", "STATE", "VRPS", "ASPAS", "KEYS", "PROTOCOL", "UPDATED", "EXPIRES")
	for _, s := range status.Sources {
		protocol, expires := s.Kind, ""
		if s.RTR != nil {
			protocol = fmt.Sprintf("RTR %d, serial %d", s.RTR.Version, s.RTR.Serial)
		}
		if left := time.Until(s.Expires); left > 0 {
			expires = "in " + term.Duration(left)
		}
		table.Row(s.Name, s.State, s.VRPs, s.ASPAs, s.RouterKeys, protocol, timeSince(s.Updated), expires)
	}
	err := table.Flush()
	for _, s := range status.Sources {
		if s.Problem != "" {
			fmt.Fprintf(w, "\n%s\n", term.Safe(s.Name+": "+s.Problem))
		}
	}
	return err
}

func lookUpRPKI(cmd *cobra.Command, args []string) error {
	query := url.Values{}
	for _, arg := range args {
		key := "asn"
		_, err := config.ParseASN(arg)
		if strings.ContainsAny(arg, "/:") || strings.Count(arg, ".") > 1 {
			key = "prefix"
			_, err = config.ParsePrefix(arg)
		}
		if err != nil {
			return usagef("%v", err)
		}
		if query.Has(key) {
			return usagef("give one prefix, one AS, or one of each")
		}
		query.Set(key, arg)
	}
	return fetch(cmd, "/v1/rpki/lookup", query, printRPKILookup)
}

func printRPKILookup(w io.Writer, found rpki.Lookup) error {
	if found.Validity != "" {
		fmt.Fprintf(w, "%v from AS%d is %s.\n", found.Prefix, found.ASN, found.Validity)
	}
	switch {
	case found.Providers != nil:
		fmt.Fprintf(w, "The ASPA of AS%d lists these providers: %s\n", found.ASN, joinASNs(found.Providers))
	case found.ASN != 0:
		fmt.Fprintf(w, "AS%d has no ASPA.\n", found.ASN)
	}
	for _, key := range found.RouterKeys {
		fmt.Fprintf(w, "Router key: %s\n", term.Safe(key))
	}
	if len(found.VRPs) == 0 {
		if found.Prefix.IsValid() {
			fmt.Fprintf(w, "No VRP covers %v.\n", found.Prefix)
		}
		return nil
	}
	table := term.NewTable(w, "VRP", "MAX LENGTH", "ORIGIN")
	for _, v := range found.VRPs {
		table.Row(v.Prefix, v.MaxLength, fmt.Sprintf("AS%d", v.ASN))
	}
	return table.Flush()
}

func joinASNs(list []attrs.ASN) string { return strings.Trim(fmt.Sprintf("%d", list), "[]") }
