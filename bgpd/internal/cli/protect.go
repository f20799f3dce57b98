package cli

import (
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/feature/protect"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy/pathfilter"
)

func showProtectCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "protect [GROUP]",
		Short: "Show the protected servers, and each path with its usage and verification",
		Example: `  dbgpd show protect
  dbgpd show protect dns-root --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			groups, err := control.Get[[]pathfilter.GroupStatus](cmd.Context(), client(cmd), "/v1/protect", url.Values{"name": args})
			if err != nil {
				return err
			}
			if len(groups) == 0 {
				return say(cmd, groups, "The config has no [[protect]] group.")
			}
			return output(cmd, groups, func(w io.Writer) error {
				names := neighborNames(cmd)
				for i, g := range groups {
					if i > 0 {
						fmt.Fprintln(w)
					}
					if err := printProtectGroup(w, g, names); err != nil {
						return err
					}
				}
				return nil
			})
		},
	}
}

// neighborNames asks the daemon for the names of its neighbours. If that fails,
// their addresses do as well.
func neighborNames(cmd *cobra.Command) map[netip.Addr]string {
	names := map[netip.Addr]string{}
	_ = control.Each(cmd.Context(), client(cmd), "/v1/neighbors", nil, func(n view.Neighbor) error {
		if !n.Router.IsValid() { // on a station, two routers' peers may share an address
			names[n.Address] = n.Name
		}
		return nil
	})
	return names
}

func printProtectGroup(w io.Writer, g pathfilter.GroupStatus, names map[netip.Addr]string) error {
	reachable := 0
	servers := term.NewTable(w, "SERVER", "NAME", "PREFIX", "REACHABLE")
	paths := term.NewTable(w, "PREFIX", "NEIGHBOR", "PATH", "STATE", "ROUTE", "USAGE", "AVERAGE", "VERIFICATION")
	var listed []pathfilter.PathStatus
	for _, s := range g.Servers {
		if s.Reachable {
			reachable++
		}
	}
	note := "the period ends in " + term.Duration(time.Until(g.PeriodEnds))
	if g.WarmingUp {
		note = "warming up"
	}
	if g.Open {
		note += "; OPEN: too few servers have an established path"
	}
	fmt.Fprintf(w, "%s: %d of %d reachable; %s\n\n", term.Safe(g.Name), reachable, len(g.Servers), note)
	for _, s := range g.Servers {
		prefix, answer := "", "no"
		if s.Prefix.IsValid() {
			prefix = s.Prefix.String()
		}
		if s.Reachable {
			answer = "yes"
		}
		servers.Row(s.Address, s.Name, prefix, answer)
		for _, p := range s.Paths {
			if !slices.ContainsFunc(listed, func(q pathfilter.PathStatus) bool {
				return q.Prefix == p.Prefix && q.Neighbor == p.Neighbor && q.Path == p.Path
			}) {
				listed = append(listed, p) // servers may share a prefix
			}
		}
	}
	if err := servers.Flush(); err != nil || len(listed) == 0 {
		return err
	}
	fmt.Fprintln(w)
	for _, p := range listed {
		route := "gone"
		if p.InUse {
			route = "in use"
		} else if p.Offered {
			route = "offered"
		}
		paths.Row(p.Prefix, named(names[p.Neighbor], p.Neighbor), p.Path, p.State, route, fmt.Sprintf("%.1f%%", 100*p.Usage), fmt.Sprintf("%.1f%%", 100*p.AverageUsage), describeVerification(p))
	}
	return paths.Flush()
}

func describeVerification(p pathfilter.PathStatus) string {
	switch v := p.Verification; {
	case v.Outcome != "":
		return strings.TrimSuffix(fmt.Sprintf("%s %s ago: %s", v.Outcome, term.Duration(time.Since(p.VerifiedAt)), v.Detail), ": ")
	case p.Source != "":
		return "none: from " + string(p.Source)
	}
	return "none yet"
}

func protectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "protect",
		Short: "Approve or refuse a path to a protected server",
		Example: `  dbgpd protect approve 198.51.100.0/24
  dbgpd protect refuse 198.51.100.0/24 --path "64502 64666"`,
	}
	cmd.AddCommand(
		pathDecisionCommand("approve", "Accept a path to a protected server now, without verification or quarantine"),
		pathDecisionCommand("refuse", "Reject a path to a protected server until it is approved"))
	return cmd
}

func pathDecisionCommand(verb, short string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   verb + " PREFIX",
		Short: short,
		Long:  short + ".\n--path may be left out if only one path to the prefix is waiting.",
		Example: fmt.Sprintf(`  dbgpd protect %[1]s 198.51.100.0/24
  dbgpd protect %[1]s 198.51.100.0/24 --neighbor 192.0.2.6 --path "64502 64510"`, verb),
		Args: cobra.ExactArgs(1),
	}
	neighbor := neighborFlag(cmd, "neighbor", "only the path from this `NEIGHBOR`")
	path := cmd.Flags().String("path", "", "the AS `PATH`, as \"show protect\" prints it")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var c pathfilter.Choice
		c.Prefix, err = config.ParsePrefix(args[0])
		if err != nil {
			return usagef("%v", err)
		}
		c.Path, err = attrs.ParsePath(*path)
		if err != nil {
			return usagef("--path: %v", err)
		}
		from, _ := view.ParseNeighbor(*neighbor) // it is an address by now, or empty
		c.Neighbor = from.Address
		paths, err := control.Post[[]protect.DecidedPath](cmd.Context(), client(cmd), "/v1/protect/"+verb, c)
		if err != nil {
			return err
		}
		return output(cmd, paths, func(w io.Writer) (err error) {
			names := neighborNames(cmd)
			for _, p := range paths {
				_, err = fmt.Fprintf(w, "The path %s to %s from %s is now %s.\n", p.Path, p.Prefix, named(names[p.Neighbor], p.Neighbor), p.State)
			}
			if len(paths) > 0 {
				_, err = fmt.Fprintf(w, "This is decision %d.\n", paths[0].Decision)
			}
			return err
		})
	}
	return cmd
}
