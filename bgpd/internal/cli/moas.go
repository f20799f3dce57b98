package cli

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/feature/moas"
	"dbgp/bgpd/internal/util/term"
)

func showMOASCommand() *cobra.Command {
	var conflicts bool
	cmd := &cobra.Command{
		Use:     "moas",
		Short:   "Show the prefixes that have several origins, or MOAS lists in conflict",
		Example: "  dbgpd show moas --conflicts",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			headings := []string{"PREFIX", "STATE", "ORIGIN", "LIST", "ROUTE", "NEIGHBOR", "FINDING"}
			return list(cmd, "/v1/moas", url.Values{"conflicts": {strconv.FormatBool(conflicts)}}, headings, moasRows)
		},
	}
	cmd.Flags().BoolVar(&conflicts, "conflicts", false, "show only the conflicts")
	return cmd
}

func moasRows(table *term.Table, c moas.Case) {
	for _, claim := range c.Claims {
		origin, route, finding := fmt.Sprintf("AS%d", claim.Origin), "suspicious", ""
		if claim.Origin == 0 {
			origin = "AS_SET"
		}
		switch {
		case claim.DAS:
			route = "DAS path"
		case claim.InUse:
			route = "in use"
		case claim.Trusted:
			route = "trusted"
		}
		switch {
		case claim.Disproved:
			finding = fmt.Sprintf("false: %s names %s", c.Source, joinASNs(c.TrueOrigins))
		case c.Source != "":
			finding = fmt.Sprintf("true, by %s", c.Source)
		case c.DNSError != "":
			finding = "DNS: " + c.DNSError
		}
		neighbor := cmp.Or(named(claim.NeighborName, claim.Neighbor), "local")
		table.Row(c.Prefix, c.State, origin, joinASNs(claim.List), route, neighbor, finding)
	}
}
