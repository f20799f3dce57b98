// Package moas detects false origins by comparing MOAS lists, after Zhao et al.,
// "Detection of Invalid Routing Announcement in the Internet" (DSN 2002).
//
// The ASes that share a prefix each attach the list of them all, as communities.
// Lists that differ are a conflict. Only then does the Defence look for the true
// origins: in its config, then the RPKI, then DNS. It rejects an origin that
// these disprove, and never rejects for a list alone, which anyone on the path
// can alter.
//
// The Defence does no I/O. Its owner takes Questions from it, puts them to a
// Resolver, and hands back each Answer.
package moas

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// Config is what a Defence works from. The functions are optional.
type Config struct {
	ASN       attrs.ASN // ours: the origin of an empty path
	Value     uint16    // MLVal
	AlertOnly bool
	Origins   map[netip.Prefix][]attrs.ASN   // the true origins, sorted
	RPKI      func(netip.Prefix) []attrs.ASN // the origins that would be valid, sorted
	// RPKIAlertOnly is AlertOnly for what the RPKI disproves: data that is on
	// trial must not reject routes by this way round.
	RPKIAlertOnly bool
	Ask           func() // says that there are Questions; nil turns DNS off
	Now           func() time.Time
	OnEvent       func(Event)
}

// Defence is a policy.Defence and a policy.Watcher. It is not safe for concurrent use.
type Defence struct {
	config  Config
	cases   map[netip.Prefix]*record
	truth   map[netip.Prefix][]attrs.ASN // of the settled cases
	vouched map[netip.Prefix][]attrs.ASN // the list on the trusted route in use
	unasked map[netip.Prefix]struct{}
	shares  map[attrs.ASN]int // conflicts, by holder
	stats   Stats

	// Whether the last communities seen hold a list: an UPDATE's prefixes share them.
	communities attrs.Communities
	large       attrs.LargeCommunities
	listed      bool

	claims   []Claim // scratch
	unpacked attrs.Attributes
}

// New returns a Defence that has seen no routes.
func New(c Config) *Defence {
	d := &Defence{
		cases:   map[netip.Prefix]*record{},
		truth:   map[netip.Prefix][]attrs.ASN{},
		vouched: map[netip.Prefix][]attrs.ASN{},
		unasked: map[netip.Prefix]struct{}{},
		shares:  map[attrs.ASN]int{},
	}
	d.Configure(c)
	return d
}

// Configure replaces the config. All routes should then be judged again.
func (d *Defence) Configure(c Config) {
	if c.Now == nil {
		c.Now = func() time.Time { return time.Time{} }
	}
	if c.OnEvent == nil {
		c.OnEvent = func(Event) {}
	}
	d.config = c
	d.communities, d.large, d.listed = attrs.Communities{}, attrs.LargeCommunities{}, false
}

// Name implements policy.Defence.
func (*Defence) Name() string { return "moas" }

func (d *Defence) hasList(a *attrs.Attributes) bool {
	if a.Communities != d.communities || a.Large != d.large {
		d.communities, d.large, d.listed = a.Communities, a.Large, a.MOASList(d.config.Value) != nil
	}
	return d.listed
}

// originOf returns 0 for a path that ends in an AS_SET.
func (d *Defence) originOf(path attrs.Path) attrs.ASN {
	if origin, ok := path.Origin(); ok {
		return origin
	}
	if path.IsEmpty() {
		return d.config.ASN
	}
	return 0
}

func excludes(truth []attrs.ASN, origin attrs.ASN) bool {
	return truth != nil && !slices.Contains(truth, origin)
}

// Judge implements policy.Defence.
func (d *Defence) Judge(r policy.Route) policy.Verdict {
	if len(d.truth) > 0 && !r.From.Local && excludes(d.truth[r.Prefix], d.originOf(r.Attributes.Path)) {
		alertOnly := d.config.AlertOnly || d.config.RPKIAlertOnly && d.cases[r.Prefix].Source == FromRPKI
		return policy.Verdict{Reason: policy.ReasonMOAS, AlertOnly: alertOnly, Watch: true}
	}
	return policy.Verdict{Watch: d.hasList(r.Attributes)}
}

// Vouches implements policy.Defence.
func (d *Defence) Vouches(r policy.Route, c policy.Component) bool {
	return c.Origin && !c.To.IsSet() && slices.Contains(d.vouched[r.Prefix], c.To.AS) && !excludes(d.truth[r.Prefix], c.To.AS)
}

// MayVouch implements policy.RareVoucher.
func (d *Defence) MayVouch() bool { return len(d.vouched) > 0 }

// Explain implements policy.Defence.
func (d *Defence) Explain(r policy.Route) string {
	origin := d.originOf(r.Attributes.Path)
	c := d.cases[r.Prefix]
	switch {
	case c != nil && c.State == Settled:
		verb := "confirms"
		if excludes(c.Truth, origin) {
			verb = "disproves"
		}
		return fmt.Sprintf("%s %s origin AS%d: the true origins are %s", c.Source, verb, origin, formatList(c.Truth))
	case c != nil && c.State == Open:
		return "the origins are in conflict, and nothing names the true ones"
	case slices.Contains(d.vouched[r.Prefix], origin):
		return fmt.Sprintf("AS%d is on the list of the trusted route, %s", origin, formatList(d.vouched[r.Prefix]))
	}
	return ""
}

// formatList writes a list as {64500 64510}.
func formatList(list []attrs.ASN) string {
	words := make([]string, len(list))
	for i, asn := range list {
		words[i] = fmt.Sprintf("%d", asn)
	}
	return "{" + strings.Join(words, " ") + "}"
}
