// Package reject writes the config lines that make a router reject what a denial
// would: the routes from an origin, or over a link, for a prefix and all inside it.
//
// BMP does not tell the name of a peer's import policy, so the lines end with a comment
// on how to put them in force. They hold only numbers and prefixes, and no text from outside.
package reject

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/bmpin/stream"
)

// MaxPrefixes is the most that the lines list. Beyond it, closing the session is the better answer.
const MaxPrefixes = 200

// A rule is the denials that differ only in their prefix, within one family.
type rule struct {
	origin   attrs.ASN // 0 for a link
	link     [2]attrs.ASN
	ipv6     bool
	prefixes []netip.Prefix
}

type dialect struct {
	comment string
	write   func(name string, rules []rule) []string
}

var dialects = map[stream.Make]dialect{
	stream.IOSXR: {"!", iosXR}, stream.Junos: {"#", junos}, stream.FRR: {"!", frr}, stream.BIRD: {"#", bird}, stream.Dbgpd: {"#", dbgpd},
}

// Lines gives the lines for a make. If it has none for that, it gives those of the usual four.
func Lines(of stream.Make, incident uint64, denials []decisions.Denial) (all []host.RejectLines) {
	if len(denials) == 0 {
		return nil
	}
	makes := []stream.Make{of}
	if _, known := dialects[of]; !known {
		makes = []stream.Make{stream.IOSXR, stream.Junos, stream.FRR, stream.BIRD}
	}
	rules := rulesOf(denials[:min(len(denials), MaxPrefixes)])
	for _, m := range makes {
		lines := dialects[m].write(fmt.Sprintf("DBGP-%d", incident), rules)
		if len(denials) > MaxPrefixes {
			lines = append(lines, fmt.Sprintf("%s These are the first %d of %d prefixes.", dialects[m].comment, MaxPrefixes, len(denials)))
		}
		all = append(all, host.RejectLines{Make: string(m), Lines: lines})
	}
	return all
}

func rulesOf(denials []decisions.Denial) (rules []rule) {
	for _, d := range denials {
		ipv6 := d.Prefix.Addr().Is6()
		i := slices.IndexFunc(rules, func(r rule) bool { return r.origin == d.Origin && r.link == d.Link && r.ipv6 == ipv6 })
		if i < 0 {
			i, rules = len(rules), append(rules, rule{origin: d.Origin, link: d.Link, ipv6: ipv6})
		}
		rules[i].prefixes = append(rules[i].prefixes, d.Prefix)
	}
	return rules
}

// path fills in the format for an origin, or that for a link.
func (r rule) path(origin, link string) string {
	if r.origin != 0 {
		return fmt.Sprintf(origin, r.origin)
	}
	return fmt.Sprintf(link, r.link[0], r.link[1])
}

func (r rule) family(ipv4, ipv6 string) string {
	if r.ipv6 {
		return ipv6
	}
	return ipv4
}

func (r rule) list(format func(netip.Prefix) string) string {
	items := make([]string, len(r.prefixes))
	for i, p := range r.prefixes {
		items[i] = format(p)
	}
	return strings.Join(items, ", ")
}

// orLonger is Cisco's and FRR's way to write a prefix and all inside it.
func orLonger(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.String()
	}
	return fmt.Sprintf("%s le %d", p, p.Addr().BitLen())
}

func iosXR(name string, rules []rule) (lines []string) {
	policy := []string{"route-policy " + name}
	for i, r := range rules {
		set := fmt.Sprintf("%s-%d", name, i+1)
		lines = append(lines, "prefix-set "+set)
		for item := range strings.SplitAfterSeq(r.list(orLonger), ", ") {
			lines = append(lines, "  "+strings.TrimSpace(item))
		}
		lines = append(lines, "end-set")
		policy = append(policy,
			fmt.Sprintf("  if destination in %s and as-path %s then", set, r.path("originates-from '%d'", "in (ios-regex '_%d_%d_')")), "    drop", "  endif")
	}
	return slices.Concat(lines, policy, []string{"end-policy", fmt.Sprintf("! Make \"apply %s\" the first line of the peer's inbound route-policy, and commit.", name)})
}

func junos(name string, rules []rule) (lines []string) {
	for i, r := range rules {
		term := fmt.Sprintf("set policy-options policy-statement %s term t%d ", name, i+1)
		lines = append(lines,
			fmt.Sprintf(`set policy-options as-path %s-%d "%s"`, name, i+1, r.path(".* %d", ".* %d %d .*")),
			fmt.Sprintf("%sfrom as-path %s-%d", term, name, i+1))
		for _, p := range r.prefixes {
			lines = append(lines, fmt.Sprintf("%sfrom route-filter %s orlonger", term, p))
		}
		lines = append(lines, term+"then reject")
	}
	return append(lines, fmt.Sprintf("# Make %s the first of the peer's import policies, and commit.", name))
}

func frr(name string, rules []rule) (lines []string) {
	clauses := []string{"! Write the peer's inbound route-map for IMPORT, with unused numbers before its first clause."}
	for i, r := range rules {
		list, ip := fmt.Sprintf("%s-%d", name, i+1), r.family("ip", "ipv6")
		for _, p := range r.prefixes {
			lines = append(lines, fmt.Sprintf("%s prefix-list %s permit %s", ip, list, orLonger(p)))
		}
		lines = append(lines, fmt.Sprintf("bgp as-path access-list %s permit %s", list, r.path("_%d$", "_%d_%d_")))
		clauses = append(clauses,
			fmt.Sprintf("route-map IMPORT deny %d", i+1), fmt.Sprintf(" match %s address prefix-list %s", ip, list), " match as-path "+list, "exit")
	}
	return append(lines, clauses...)
}

func bird(_ string, rules []rule) (lines []string) {
	for _, r := range rules {
		lines = append(lines, fmt.Sprintf("if net.type = %s && net ~ [ %s ] && %s then reject;", r.family("NET_IP4", "NET_IP6"),
			r.list(func(p netip.Prefix) string { return p.String() + "+" }), r.path("bgp_path.last = %d", "bgp_path ~ [= * %d %d * =]")))
	}
	return append(lines, "# Put this first in the peer's import filter, and run birdc configure.")
}

func dbgpd(_ string, rules []rule) (lines []string) {
	for _, r := range rules {
		for _, p := range r.prefixes {
			lines = append(lines, fmt.Sprintf("dbgpd deny %s %s", p, r.path("--origin %d", "--link %d-%d")))
		}
	}
	return append(lines, "# Run this on the router.")
}
