package daemon

import (
	"cmp"
	"net/netip"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// An Opinion is what import policy or one defence says about a route.
type Opinion struct {
	By   string `json:"by"`
	Text string `json:"text"`
}

// Opinions asks import policy and every defence about a route. It is called inside Do.
func (x *Inspector) Opinions(prefix netip.Prefix, route *rib.Route) []Opinion {
	rules := x.importOf(route.From)
	if rules == nil || route.Notice {
		return nil
	}
	var a attrs.Attributes
	var match policy.Match
	route.Received.Unpack(&a)
	if prefix.IsSingleIP() && rules.AsksForBlackhole(&a) {
		return []Opinion{{"blackhole", route.Reason.Meaning()}}
	}
	rules.Match(&a, &match)
	decision := match.Decide(prefix)
	opinions := []Opinion{{"import", rules.Explain(decision)}}
	if decision.Reason != policy.Accepted {
		return opinions
	}
	route.Set.Unpack(&a)
	for f := range FeaturesOf[host.Defender](x.d) {
		for _, defence := range f.Defences() {
			text := defence.Explain(policy.Route{Prefix: prefix, From: route.From, Attributes: &a})
			opinions = append(opinions, Opinion{defence.Name(), cmp.Or(text, "no objection")})
		}
	}
	return opinions
}
