package cli

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/bfd"
	"dbgp/bgpd/internal/feature/kernel"
	"dbgp/bgpd/internal/util/term"
)

func showKernelCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "kernel [PREFIX]",
		Short: "Show the state of our routes in the kernel, or the kernel's route for a prefix",
		Example: `  dbgpd show kernel
  dbgpd show kernel 203.0.113.0/24`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return showKernelRoute(cmd, args[0])
			}
			table, err := control.Get[kernel.Table](cmd.Context(), client(cmd), "/v1/kernel", nil)
			switch {
			case err != nil:
				return err
			case !table.Enabled:
				return say(cmd, table, "%v", host.ErrNoFIB)
			}
			return output(cmd, table, func(w io.Writer) error {
				t := term.NewTable(w, "INSTALLED", "PENDING", "LAG", "REFUSED", "ERRORS", "LAST ERROR")
				t.Row(table.Installed, table.Pending, toMilliseconds(table.LagSeconds), table.Refused, table.Errors, table.LastError)
				if err := t.Flush(); err != nil {
					return err
				}
				for _, addr := range table.MissingSources {
					fmt.Fprintf(w, "\nThe preferred source %s is missing from this host, so routes go in without it.\n", addr)
				}
				if len(table.Refusals) == 0 {
					return nil
				}
				fmt.Fprintln(w)
				return printKernelRoutes(w, table.Refusals...)
			})
		},
	}
}

func showKernelRoute(cmd *cobra.Command, text string) error {
	prefix, err := config.ParsePrefix(text)
	if err != nil {
		return usagef("%v", err)
	}
	route, err := control.Get[kernel.Route](cmd.Context(), client(cmd), "/v1/kernel/route", url.Values{"prefix": {prefix.String()}})
	if err != nil {
		return err
	}
	return output(cmd, route, func(w io.Writer) error { return printKernelRoutes(w, route) })
}

func printKernelRoutes(w io.Writer, routes ...kernel.Route) error {
	t := term.NewTable(w, "PREFIX", "ROUTE", "REFUSED")
	for _, route := range routes {
		var ways []string
		for _, gateway := range route.Gateways {
			ways = append(ways, fmt.Sprintf("via %s dev %s", gateway.Address, gateway.Interface))
		}
		t.Row(route.Prefix, cmp.Or(strings.Join(ways, ", "), route.Kind), route.Refused)
	}
	return t.Flush()
}

func showBFDCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "bfd",
		Short:   "Show the BFD sessions",
		Example: "  dbgpd show bfd",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			headings := []string{"NEIGHBOR", "STATE", "FOR", "SEND EVERY", "DETECT IN", "FAILURES", "NOTE"}
			return list(cmd, "/v1/bfd", nil, headings, func(t *term.Table, s bfd.Report) {
				t.Row(named(s.NeighborName, s.Neighbor), s.State, term.Duration(time.Since(s.Since)), toMilliseconds(s.TxIntervalSeconds),
					toMilliseconds(s.DetectionSeconds), s.Failures, cmp.Or(s.Problem, s.Diagnostic))
			})
		},
	}
}

func toMilliseconds(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
}
