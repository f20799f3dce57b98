package config

import (
	"fmt"
	"slices"
	"strings"
)

// A translation names our key for what BIRD, FRR or GoBGP call something else.
type translation struct {
	section string // where our key stands; "" is the top level
	key     string
	theirs  string // their words, apart by spaces, with hyphens for their own spaces
}

const (
	inNeighbor = "[[neighbor]]"
	inAnnounce = "[[announce]]"
	inRule     = "[[policy.NAME.rule]]"
)

// translations may have a word twice. The one that fits the section being read is then
// taken, or else the first. The words are those of BIRD 2, FRR 8 and GoBGP 3.
var translations = []translation{
	{"", "asn", "router-bgp local-as as global"},
	{"", "router-id", "router-id bgp-router-id"},
	{"", "cluster-id", "rr-cluster-id route-reflector-cluster-id bgp-cluster-id"},
	{"", "listen", "local-address-list strict-bind"},
	{"", "include", "include"},
	{"", "graceful-shutdown", "graceful-shutdown"},
	{"", "[[neighbor]]", "protocol-bgp neighbors"},
	{"", "[[announce]]", "network networks protocol-static route ip-route ipv6-route"},
	{"", "[[redistribute]]", "redistribute redistribute-route-type-list protocol-direct learn"},
	{"", "[group.NAME]", "template template-bgp peer-group peer-groups"},
	{"", "[policy.NAME]", "filter function route-map route-maps policy-definitions"},
	{"", "[prefix-list.NAME]", "ip-prefix-list ipv6-prefix-list defined-sets prefix-sets"},
	{"", "[as-list.NAME]", "as-path-sets"},
	{"", "[fib]", "protocol-kernel kernel zebra"},
	{"", "[log]", "log"},
	{"", "[[bmp]]", "bmp-servers protocol-bmp bmp-targets bmp-connect"},
	{"", "[mrt]", "mrt-dump mrtdump protocol-mrt dump-bgp"},
	{inAnnounce, "when", "aggregate-address network-import-check advertise-map"},
	{inAnnounce, "suppress", "summary-only"},
	{"[rpki]", "caches", "protocol-rpki rpki-servers rpki-cache remote remote-port"},
	{"[fib]", "max-paths", "maximum-paths merge-paths use-multiple-paths multipath"},
	{"[fib]", "table", "kernel-table"},
	{"[fib]", "metric", "metric krt-metric"},
	{"[fib]", "source-ipv4 or source-ipv6", "krt-prefsrc set-src"},
	{"[graceful-restart]", "enabled", "graceful-restart persist mp-graceful-restart"},
	{"[graceful-restart]", "restart-time", "graceful-restart-time graceful-restart-restart-time"},
	{"[graceful-restart]", "stale-time", "stalepath-time graceful-restart-stalepath-time stale-routes-time"},
	{"[graceful-restart]", "deferral-time", "select-defer-time graceful-restart-select-defer-time graceful-restart-wait"},
	{"[presets]", "max-path-length", "maxas-limit"},
	{"[presets]", "allow-as-set", "allow-as-sets reject-as-sets"},

	{inNeighbor, "address", "neighbor-address neighbor"},
	{inNeighbor, "address and asn", "neighbor-as neighbor-external neighbor-internal"},
	{inNeighbor, "asn", "remote-as peer-as as"},
	{inNeighbor, "range", "listen-range neighbor-range dynamic-neighbors"},
	{inNeighbor, "max-neighbors", "listen-limit"},
	{inNeighbor, "description", "description"},
	{inNeighbor, "local-asn", "local-as"},
	{inNeighbor, "allow-own-asn", "allowas-in allow-local-as allow-own-as"},
	{inNeighbor, "as-override", "as-override replace-peer-as"},
	{inNeighbor, "allow-own-asn or as-override", "as-path-options"},
	{inNeighbor, "max-sent", "maximum-prefix-out export-limit"},
	{inNeighbor, "add-path", "add-paths disable-addpath-rx"},
	{inNeighbor, "group", "peer-group template from"},
	{inNeighbor, "disabled", "disabled shutdown admin-down"},
	{inNeighbor, "port", "port remote-port"},
	{inNeighbor, "passive", "passive passive-mode"},
	{inNeighbor, "source-address", "update-source local-address source-address local"},
	{inNeighbor, "interface", "interface neighbor-interface"},
	{inNeighbor, "multihop", "multihop ebgp-multihop multihop-ttl disable-connected-check"},
	{inNeighbor, "gtsm", "ttl-security ttl-min"},
	{inNeighbor, "password or password-file", "password auth-password"},
	{inNeighbor, "hold-time", "timers hold-time keepalive keepalive-time keepalive-interval"},
	{inNeighbor, "connect-retry", "connect-retry-time timers-connect"},
	{inNeighbor, "families", "address-family afi-safis afi-safi-name activate ipv4 ipv6"},
	{inNeighbor, "extended-next-hop", "extended-next-hop extended-nexthop"},
	{inNeighbor, "extended-messages", "enable-extended-messages"},
	{inNeighbor, "graceful-restart", "graceful-restart-helper graceful-restart-disable graceful-restart-aware helper-only"},
	{inNeighbor, "relationship", "local-role"},
	{inNeighbor, "strict-role", "require-roles strict-mode"},
	{inNeighbor, "max-accepted", "maximum-prefix import-limit"},
	{inNeighbor, "max-received", "receive-limit prefix-limit max-prefixes"},
	{inNeighbor, "import", "import import-filter import-where import-policy-list"},
	{inNeighbor, "export", "export export-filter export-where export-policy-list"},
	{inNeighbor, "import or export", "route-map filter filter-list prefix-list distribute-list apply-policy"},
	{inNeighbor, "local-pref", "default-bgp-local-pref default-local-preference local-preference weight"},
	{inNeighbor, "reflector-client", "rr-client route-reflector-client route-reflector"},
	{inNeighbor, "next-hop-self", "next-hop-self"},
	{inNeighbor, "next-hop-ipv4 or next-hop-ipv6", "next-hop-address"},
	{inNeighbor, "default-route", "default-originate send-default-route"},
	{inNeighbor, "bfd", "bfd protocol-bfd"},
	{inNeighbor, "bfd-tx-interval", "min-tx-interval transmit-interval"},
	{inNeighbor, "bfd-rx-interval", "min-rx-interval receive-interval"},
	{inNeighbor, "bfd-multiplier", "multiplier detect-multiplier"},

	{"[policy.NAME]", "rule", "statements"},
	{"[policy.NAME]", "default", "default-import-policy default-export-policy"},
	{inRule, "action", "route-disposition permit deny accept reject"},
	{inRule, "prefix-list", "match-ip-address match-ipv6-address match-prefix-set prefix-set"},
	{inRule, "prefix", "net net-len"},
	{inRule, "family", "net-type afi-safi-in-list"},
	{inRule, "origin or origin-list", "bgp-path-last"},
	{inRule, "origin-code", "bgp-origin match-origin origin-eq"},
	{inRule, "as-path or path-list", "bgp-path bgp-path-first match-as-path match-as-path-set as-path-access-list"},
	{inRule, "min-path-length", "as-path-length bgp-path-len"},
	{inRule, "community", "match-community match-large-community match-extcommunity community-list large-community-list extcommunity-list " +
		"bgp-community bgp-large-community bgp-ext-community match-community-set match-large-community-set match-ext-community-set large-community"},
	{inRule, "rpki", "roa-check match-rpki rpki-validation-result"},
	{inRule, "set-local-pref", "bgp-local-pref set-local-preference local-preference"},
	{inRule, "set-med", "bgp-med set-metric metric"},
	{inRule, "set-next-hop", "bgp-next-hop set-ip-next-hop set-ipv6-next-hop"},
	{inRule, "prepend", "bgp-path-prepend set-as-path-prepend as-path-prepend"},
	{inRule, "add-community", "set-community set-large-community set-extcommunity set-ext-community bgp-community-add bgp-large-community-add bgp-ext-community-add"},
	{inRule, "remove-community", "set-comm-list set-large-comm-list set-community-none bgp-community-delete bgp-large-community-delete bgp-ext-community-delete"},
	{inRule, "remove-private-as", "remove-private-as"},
	{inAnnounce, "med", "metric"},
}

const staticRouteCaution = "it needs no reject or blackhole route; add any other static route to the kernel, where [[redistribute]] can find it"

// cautions are for their words whose value cannot be copied to our key as it is.
var cautions = map[string]string{
	"ip-route":             staticRouteCaution,
	"ipv6-route":           staticRouteCaution,
	"local-role":           `it says what the neighbour is to us, so the local role provider becomes "customer"`,
	"reject-as-sets":       "it has the opposite sense",
	"disable-addpath-rx":   "it has the opposite sense",
	"aggregate-address":    `write when = "more-specific", and suppress = true for summary-only`,
	"network-import-check": `when = "routed" checks, and the default does not`,
	"set-community":        "it always adds; remove-community takes the others off",
	"set-large-community":  "it always adds; remove-community takes the others off",
	"weight":               "unlike a weight, it is passed on over iBGP",
}

// needless are their words for what dbgpd does unasked.
var needless = map[string]string{
	"soft-reconfiguration":       "every route is kept as it was received",
	"import-table":               "every route is kept as it was received",
	"import-keep-filtered":       "rejected routes are always kept",
	"send-community":             "communities are always sent",
	"enforce-first-as":           "a relationship's preset checks the first AS",
	"ebgp-requires-policy":       "eBGP always needs a relationship or policies",
	"log-neighbor-changes":       "changes of a session are always logged",
	"log-neighbor-state-changes": "changes of a session are always logged",
	"protocol-device":            "interfaces are always watched",
	"scan-time":                  "the kernel is always watched",
	"config":                     "keys stand directly under their section's header",
	"transport":                  "its keys stand directly in [[neighbor]]",
}

// lacking are their words for what dbgpd does not do, with a name for that.
var lacking = map[string]string{
	"rs-client": "route-server mode", "route-server-client": "route-server mode", "route-server": "route-server mode",
	"add-paths-tx": "sending of ADD-PATH", "addpath-tx-all-paths": "sending of ADD-PATH",
	"addpath-tx-bestpath-per-as": "sending of ADD-PATH", "send-max": "sending of ADD-PATH",
	"confederation": "confederations", "vrf": "VRFs", "vrfs": "VRFs",
	"dampening": "flap damping", "route-flap-damping": "flap damping",
	"long-lived-graceful-restart": "long-lived graceful restart", "long-lived-stale-time": "long-lived graceful restart",
	"protocol-ospf": "IGP", "router-ospf": "IGP", "protocol-babel": "IGP",
}

// foreignValues maps their words in a value to ours.
var foreignValues = map[string]string{
	"permit": "accept", "accept-route": "accept", "deny": "reject", "reject-route": "reject",
	"ipv4-unicast": "ipv4", "ipv6-unicast": "ipv6", "notfound": "not-found", "unknown": "not-found",
	"upstream": "provider", "transit": "provider", "downstream": "customer", "rs-server": "route-server",
}

// firstKey is our key, or the first of them.
func (t translation) firstKey() string {
	first, _, _ := strings.Cut(t.key, " ")
	return first
}

// takes reports whether a translation leads to one of the table's keys.
func (t *table) takes(ours translation) bool { return slices.Contains(t.asked, ours.firstKey()) }

// translate finds our key for a foreign word, and prefers one that fits.
func translate(word string, fits func(translation) bool) (best translation, found bool) {
	word = fold(word)
	for _, t := range translations {
		if !slices.Contains(strings.Fields(t.theirs), word) {
			continue
		}
		if fits(t) {
			return t, true
		}
		if !found {
			best, found = t, true
		}
	}
	return best, found
}

var quoteEachKey = strings.NewReplacer(" or ", `" or "`, " and ", `" and "`)

// foreignHint ends a message about a word of another daemon. It is empty for any other word.
func foreignHint(word string, fits func(translation) bool) string {
	word = fold(word)
	if why, ok := needless[word]; ok {
		return fmt.Sprintf("; dbgpd needs no %q: %s", word, why)
	}
	if what, ok := lacking[word]; ok {
		return fmt.Sprintf("; %q has no equivalent, since dbgpd has no %s", word, what)
	}
	t, found := translate(word, fits)
	if !found {
		return ""
	}
	hint := fmt.Sprintf(`; dbgpd's word for %q is "%s"`, word, quoteEachKey.Replace(t.key))
	if t.key == word {
		hint = fmt.Sprintf("; dbgpd has the key %q too", word)
	}
	switch {
	case t.section != "":
		hint += ", in " + t.section
	case t.key[0] != '[':
		hint += ", above the first [section]"
	}
	if caution, ok := cautions[word]; ok {
		hint += " (" + caution + ")"
	}
	return hint
}
