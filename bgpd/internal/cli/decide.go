package cli

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
)

// subjectOf reads what a decision is about: a prefix, or an incident given by
// --incident or as a bare number.
func subjectOf(cmd *cobra.Command, args []string) (prefix netip.Prefix, id uint64, err error) {
	byFlag := cmd.Flags().Changed("incident")
	switch {
	case byFlag && len(args) > 0:
		err = usagef("name a prefix or an incident, not both")
	case byFlag:
		id, err = parseIncident(cmd.Flag("incident").Value.String())
	case len(args) == 0:
	case !strings.ContainsAny(args[0], ".:/"):
		id, err = parseIncident(args[0])
	default:
		prefix, err = config.ParsePrefix(args[0])
		if err != nil {
			err = usageError{err}
		}
	}
	return prefix, id, err
}

func releaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "release [PREFIX] [--neighbor NEIGHBOR] | --incident NUMBER",
		Short: "Trust suspicious routes now",
		Long: `Trust suspicious routes now, without waiting for the quarantine time. Choose them
by prefix, by neighbor or by incident. The release reaches the other routers of
the AS, and survives a restart. 'dbgpd undo' takes it back.

With --neighbor alone, routes in incidents ranked warning or higher stay suspicious,
and are listed. Add --all to release those too.`,
		Example: `  dbgpd release 203.0.113.0/24
  dbgpd release 203.0.113.0/24 --neighbor 192.0.2.2
  dbgpd release --neighbor 192.0.2.2 --dry-run
  dbgpd release --incident 17`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: firstArgument(completeHeld),
	}
	neighbor := neighborFlag(cmd, "neighbor", "the routes from this `NEIGHBOR`; without a prefix, all of them")
	completedFlag(cmd, "incident", "all the routes of the incident with this `NUMBER`", completeIncidents)
	all := cmd.Flags().Bool("all", false, "with --neighbor, also the routes in incidents ranked warning or higher")
	addDecisionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		in := control.Release{All: *all}
		in.Prefix, in.Incident, err = subjectOf(cmd, args)
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("neighbor") {
			id, err := view.ParseNeighbor(*neighbor)
			if err != nil {
				return usageError{err}
			}
			in.Neighbor, in.Router = id.Address, id.Router
		}
		if (in.Incident != 0) == (in.Prefix.IsValid() || in.Neighbor.IsValid()) {
			return usagef("name an incident, or choose the routes by a prefix, --neighbor or both")
		}
		if in.All && !in.Neighbor.IsValid() {
			return usagef("--all needs --neighbor")
		}
		return decide(cmd, func(dryRun bool) (control.Released, error) {
			in.DryRun = dryRun
			return control.Post[control.Released](cmd.Context(), client(cmd), "/v1/release", in)
		}, releaseReport)
	}
	return cmd
}

func releaseReport(out control.Released) report {
	r := report{Outcome: out.Outcome, headline: tense(out.DryRun, "released ", "would release ") + term.Count(out.Released, "route")}
	if out.Released == 0 && len(out.Elsewhere) > 0 {
		r.headline = "no such route is waiting here; " + tense(out.DryRun, "asked", "would ask") + " the other routers to release theirs"
	}
	for _, route := range out.Elsewhere[:min(len(out.Elsewhere), listedLines)] {
		r.details = append(r.details, "on another router: "+route.String())
	}
	if out.LeftOutCount > 0 {
		r.details = append(r.details, fmt.Sprintf("left out %s in incidents; add --all to release those too:", term.Count(out.LeftOutCount, "route")))
	}
	for _, route := range out.LeftOut {
		r.details = append(r.details, fmt.Sprintf("  %s (%s): incident %d, %s", route.Prefix, route.Path, route.Incident, route.Rank))
	}
	if more := out.LeftOutCount - len(out.LeftOut); more > 0 {
		r.details = append(r.details, fmt.Sprintf("  and %d more: see 'dbgpd show quarantine --all'", more))
	}
	return r
}

func denyCommand() *cobra.Command {
	cmd := denialCommand(false)
	completedFlag(cmd, "incident", "deny the origin or link of the incident with this `NUMBER`, on all its prefixes", completeIncidents)
	cmd.Use = "deny PREFIX --origin ASN | PREFIX --link ASN-ASN | --incident NUMBER"
	cmd.Short = "Reject the routes from an origin or over a link"
	cmd.Long = `Reject the routes from an origin, or over a link, for a prefix and every prefix
inside it. For an incident, deny its origin or link on all its prefixes. The
denial reaches the other routers of the AS, survives a restart, and lasts until
'dbgpd allow' or 'dbgpd undo'.`
	cmd.Example = `  dbgpd deny 203.0.113.0/24 --origin 64666
  dbgpd deny 203.0.113.0/24 --link 64666-64510
  dbgpd deny --incident 17`
	return cmd
}

func allowCommand() *cobra.Command {
	cmd := denialCommand(true)
	cmd.Use = "allow [PREFIX] --origin ASN | --link ASN-ASN"
	cmd.Aliases = []string{"undeny"}
	cmd.Short = "Lift a denial"
	cmd.Long = `Lift the denial of an origin or a link for a prefix. Without a prefix, lift it for
all prefixes. The routes start a new quarantine time. To give them back the trust
that they had before the denial, use 'dbgpd undo' instead.`
	cmd.Example = "  dbgpd show denials\n  dbgpd allow 203.0.113.0/24 --origin 64666"
	return cmd
}

func denialCommand(lift bool) *cobra.Command {
	cmd := &cobra.Command{Args: cobra.MaximumNArgs(1), ValidArgsFunction: firstArgument(completeHeld)}
	origin := completedFlag(cmd, "origin", "the origin's `ASN`", nil)
	link := completedFlag(cmd, "link", "two neighboring ASes in the order of the path, as `ASN-ASN`", nil)
	addDecisionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		in := control.Deny{Lift: lift}
		in.Prefix, in.Incident, err = subjectOf(cmd, args)
		if err != nil {
			return err
		}
		switch {
		case lift && (in.Incident != 0 || (*origin == "") == (*link == "")):
			return usagef("say what to allow: either --origin or --link, and a prefix unless you mean all")
		case in.Incident != 0 && *origin == "" && *link == "":
		case !lift && !in.Prefix.IsValid() || (*origin == "") == (*link == ""):
			return usagef("say what to deny: a prefix with either --origin or --link, or --incident alone")
		case *origin != "":
			in.Origin, err = config.ParseASN(*origin)
		default:
			in.Link, err = parseLink(*link)
		}
		if err != nil {
			return usageError{err}
		}
		return decide(cmd, func(dryRun bool) (control.Denied, error) {
			in.DryRun = dryRun
			return control.Post[control.Denied](cmd.Context(), client(cmd), "/v1/deny", in)
		}, denialReport)
	}
	return cmd
}

func denialReport(out control.Denied) report {
	verb, where := tense(out.DryRun, "is denied", "would be denied"), out.Prefix.String()
	if out.Lifted {
		verb = tense(out.DryRun, "is no longer denied", "would no longer be denied")
	}
	if out.Prefixes > 1 {
		where += " and " + term.Count(out.Prefixes-1, "other prefix")
	}
	r := report{Outcome: out.Outcome, headline: fmt.Sprintf("%s %s for %s", out.Subject(), verb, where)}
	if out.Decision == nil {
		r.details = []string{"that denial was already in force, so nothing changes"}
	}
	return r
}

func parseLink(s string) (link [2]attrs.ASN, err error) {
	ends := strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune("-, ", r) })
	if len(ends) != len(link) {
		return link, fmt.Errorf("%q is not a link such as 64666-64510", s)
	}
	for i := 0; err == nil && i < len(link); i++ {
		link[i], err = config.ParseASN(ends[i])
	}
	return link, err
}

func showDenialsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "denials",
		Aliases: []string{"denied"},
		Short:   "List the denials in force",
		Example: "  dbgpd show denials",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return list(cmd, "/v1/denials", nil, []string{"PREFIX", "DENIED"}, func(t *term.Table, d decisions.Denial) {
				t.Row(d.Prefix, d.Subject())
			})
		},
	}
}
