package originate

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"golang.org/x/sys/unix"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/fib"
	"dbgp/policy"
	"dbgp/rib"
)

// maxRedistributed keeps another daemon's full table from being announced as ours.
const maxRedistributed = 10_000

// list is the routes that a config and the kernel call for. It is not changed once made.
type list struct {
	routes                 map[netip.Prefix]rib.Origination
	unrouted               []netip.Prefix // of when = "routed"
	redistributed, leftOut int
}

// listFor gives the routes of the list before it the first places under the limit,
// so that a flood of new ones takes none away.
func listFor(cfg *config.Config, table *fib.Table, before *list) *list {
	var routed bart.Lite
	for _, a := range cfg.Announce {
		if a.When == config.WhenRouted {
			routed.Insert(a.Prefix)
		}
	}
	var wanted [256]bool
	for _, r := range cfg.Redistribute {
		for _, protocol := range r.Protocols {
			wanted[protocol] = true
		}
	}
	others := table.Others(func(o fib.Other) bool { return wanted[o.Protocol] || routed.LookupPrefix(o.Prefix) })

	l := &list{routes: map[netip.Prefix]rib.Origination{}}
	l.addRouted(&routed, others)
	others = withoutCoveredAddresses(others)
	var old, fresh []fib.Other
	for _, o := range others {
		if before.has(o.Prefix) {
			old = append(old, o)
		} else {
			fresh = append(fresh, o)
		}
	}
	for _, candidates := range [...][]fib.Other{old, fresh} {
		for _, r := range cfg.Redistribute {
			l.addRedistributed(cfg, r, candidates)
		}
	}
	return l
}

func (l *list) addRouted(routed *bart.Lite, others []fib.Other) {
	for _, o := range others {
		for prefix := range routed.Supernets(o.Prefix) {
			l.routes[prefix] = rib.Origination{InKernel: l.routes[prefix].InKernel || prefix == o.Prefix}
		}
	}
	for prefix := range routed.AllSorted() {
		if !l.has(prefix) {
			l.unrouted = append(l.unrouted, prefix)
		}
	}
}

// withoutCoveredAddresses leaves only those of the host's addresses that lie in no
// connected subnet, as a /32 on a loopback does. others has outer prefixes first.
func withoutCoveredAddresses(others []fib.Other) (kept []fib.Other) {
	var connected bart.Lite
	for _, o := range others {
		if o.Address && connected.LookupPrefix(o.Prefix) {
			continue
		}
		if o.Protocol == unix.RTPROT_KERNEL {
			connected.Insert(o.Prefix)
		}
		kept = append(kept, o)
	}
	return kept
}

func (l *list) addRedistributed(cfg *config.Config, r config.Redistribute, others []fib.Other) {
	rules := policy.NewImport(policy.ImportConfig{Router: cfg.Router(), Neighbor: &policy.Neighbor{ASN: cfg.ASN, Local: true}, Policy: r.Policy})
	plain := attrs.Attributes{Origin: attrs.OriginIncomplete} // RFC 4271 section 4.3: learned by some other means
	var match policy.Match
	rules.Match(&plain, &match)
	for _, o := range others {
		if !slices.Contains(r.Protocols, o.Protocol) || l.has(o.Prefix) {
			continue
		}
		decision := match.Decide(o.Prefix)
		switch {
		case decision.Reason != policy.Accepted:
		case l.redistributed == maxRedistributed:
			l.leftOut++
		default:
			a := plain
			localPref, _ := rules.Apply(decision, &a)
			a.LocalPref, a.NextHop = attrs.Some(localPref), netip.Addr{} // the traffic is to come to us
			l.routes[o.Prefix] = rib.Origination{Set: a.Pack(), InKernel: true}
			l.redistributed++
		}
	}
}
