package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"dbgp/attrs"
	"dbgp/policy/pathfilter"
	"dbgp/policy/pathfilter/verify"
)

// Verifier names how a new path to a protected server is verified.
type Verifier string

// The values of protect.verify.
const (
	VerifyDNS       Verifier = "dns"
	VerifyOperator  Verifier = "operator"
	VerifyTraceback Verifier = "traceback"
	VerifyCommand   Verifier = "command"
)

// Protect is one [[protect]] table.
type Protect struct {
	pathfilter.Group
	Verify     Verifier
	DNS        verify.DNS
	Command    verify.Command
	ProbeTable uint32       // also the probes' mark
	Sources    []netip.Addr // of the probes
}

const maxProtectedAddresses = 256

func (c *Config) readProtect(root *table) {
	lines := map[string]string{}
	for _, t := range root.tables("protect") {
		p := Protect{Group: pathfilter.Group{Parameters: pathfilter.DefaultParameters(), WarmUp: c.Quarantine.WarmUp, MinReachable: 1}}
		p.DNS = verify.DNS{Zone: ".", SerialLag: 1, Timeout: 2 * time.Second}
		p.readServers(t)
		if line, twice := lines[p.Name]; twice && p.Name != "" {
			t.failf("name", "%q is already the name of the group on %s", p.Name, line)
		}
		lines[p.Name] = t.where()

		get(t, "period", &p.Period, durationIn(time.Second, 365*day))
		p.AdoptAfter = min(p.AdoptAfter, p.Period)
		get(t, "adopt-after", &p.AdoptAfter, durationIn(0, p.Period))
		get(t, "min-usage", &p.MinUsage, asFloat(0.001, 1))
		get(t, "alpha", &p.Alpha, asFloat(0.001, 1))
		get(t, "reverify", &p.Reverify, asFloat(0, 1))
		get(t, "warm-up", &p.WarmUp, durationIn(0, 365*day))
		get(t, "min-reachable", &p.MinReachable, asInt(0, max(1, len(p.Servers))))
		get(t, "adopt-first", &p.AdoptFirst, asBool)
		get(t, "allow-reserved-asns", &p.AllowReserved, asBool)
		action := ActionReject
		get(t, "action", &action, oneOf(ActionReject, ActionAlert))
		p.AlertOnly = action == ActionAlert
		for _, t := range t.tables("path") {
			p.readFirstPath(t)
		}
		slices.SortFunc(p.Paths, func(a, b pathfilter.FirstPath) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		c.readVerifier(t, &p)
		c.Protect = append(c.Protect, p)
	}
	slices.SortFunc(c.Protect, func(a, b Protect) int { return strings.Compare(a.Name, b.Name) })
}

func (p *Protect) readServers(t *table) {
	if get(t, "preset", &p.Name, oneOf("dns-root", "dns-gtld")) {
		preset, _ := pathfilter.LookupPreset(p.Name)
		p.Servers, p.DNS.Zone, p.DNS.SerialLag = preset.Servers, preset.Zone, preset.SerialLag
	}
	var addresses []netip.Addr
	valid := getSet(t, "addresses", &addresses, unicast(asAddr), netip.Addr.Compare)
	for _, address := range addresses {
		if !slices.ContainsFunc(p.Servers, func(s pathfilter.Server) bool { return s.Address == address }) {
			p.Servers = append(p.Servers, pathfilter.Server{Address: address})
		}
	}
	switch {
	case !t.has("preset") && (!t.has("addresses") || valid && len(addresses) == 0):
		t.failf("", "needs addresses or a preset")
	case len(p.Servers) > maxProtectedAddresses:
		t.failf("addresses", "a group may have %d addresses at most", maxProtectedAddresses)
	}
	asName := fromText(func(name string) (string, error) {
		if name == "" {
			return "", errors.New("must not be empty")
		}
		return name, nil
	})
	if t.has("preset") {
		get(t, "name", &p.Name, asName)
	} else {
		need(t, "name", &p.Name, asName)
	}
}

func (p *Protect) readFirstPath(t *table) {
	var first pathfilter.FirstPath
	if need(t, "prefix", &first.Prefix, asPrefix) && len(p.Servers) > 0 &&
		!slices.ContainsFunc(p.Servers, func(s pathfilter.Server) bool { return first.Prefix.Contains(s.Address) }) {
		t.failf("prefix", "%s holds none of the group's addresses", first.Prefix)
	}
	if need(t, "path", &first.Path, fromText(attrs.ParsePath)) && first.Path.IsEmpty() {
		t.failf("path", `must name at least one AS, as in "64501 64510"`)
	}
	get(t, "neighbor", &first.Neighbor, fromText(parseZonedAddr))
	p.Paths = append(p.Paths, first)
}

func (c *Config) readVerifier(t *table, p *Protect) {
	const firstKernelTable, lastKernelTable = 253, 255
	p.Verify, p.ProbeTable, p.Command.Timeout = VerifyDNS, 17900, 30*time.Second
	get(t, "verify", &p.Verify, oneOf(VerifyDNS, VerifyOperator, VerifyTraceback, VerifyCommand))
	p.Manual = p.Verify == VerifyOperator
	if c.IsStation() && !p.Manual {
		t.doc.warnf(`protect %q needs verify = "operator": a BMP station cannot send probes along a router's path`, p.Name)
	}
	if get(t, "timeout", &p.DNS.Timeout, durationIn(10*time.Millisecond, 10*time.Minute)) {
		p.Command.Timeout = p.DNS.Timeout
	}

	get(t, "zone", &p.DNS.Zone, fromText(func(zone string) (string, error) {
		if _, ok := dns.IsDomainName(zone); !ok || strings.ContainsAny(zone, " \t") {
			return "", fmt.Errorf("%q is not a domain name", zone)
		}
		return dns.CanonicalName(zone), nil
	}))
	getSet(t, "questions", &p.DNS.Questions, fromText(verify.ParseQuestion), func(a, b dns.Question) int { return strings.Compare(a.String(), b.String()) })
	getSet(t, "references", &p.DNS.References, unicast(asAddr), netip.Addr.Compare)
	get(t, "serial-lag", &p.DNS.SerialLag, asInt[uint32](0, math.MaxInt32))
	getSourceAddresses(t, &p.Sources)
	if get(t, "probe-table", &p.ProbeTable, asInt[uint32](1, math.MaxInt32)) && p.ProbeTable >= firstKernelTable && p.ProbeTable <= lastKernelTable ||
		p.Verify == VerifyDNS && p.ProbeTable == c.FIB.Table {
		t.failf("probe-table", "%d is one of the kernel's own tables or fib.table; probes need a table of their own", p.ProbeTable)
	}

	if getList(t, "command", &p.Command.Args, asString) && len(p.Command.Args) > 0 && strings.Contains(p.Command.Args[0], "/") {
		p.Command.Args[0], _ = t.asPath(p.Command.Args[0])
	}
	switch {
	case p.Verify == VerifyCommand && len(p.Command.Args) == 0:
		t.failf("verify", `needs a command, as in command = ["/usr/local/bin/check-path"]`)
	case p.Verify != VerifyCommand && len(p.Command.Args) > 0:
		t.failf("command", `is only run with verify = "command"`)
	case p.Verify == VerifyTraceback && (!c.Traceback.Collect || len(c.Traceback.Site.Keys) == 0):
		c.Warnings = append(c.Warnings, fmt.Sprintf("protect %q can verify no path without traceback.collect and a [[traceback.key]] for each AS on it", p.Name))
	}
}

// getSourceAddresses reads the addresses to send from: at most one of each family.
func getSourceAddresses(t *table, dst *[]netip.Addr) {
	getSet(t, "source-addresses", dst, unicast(asAddr), netip.Addr.Compare)
	if a := *dst; len(a) > 2 || len(a) == 2 && a[0].Is4() == a[1].Is4() {
		t.failf("source-addresses", "may hold one IPv4 and one IPv6 address")
	}
}

// SourceFor picks from source-addresses the one for a destination, if any.
func SourceFor(sources []netip.Addr, destination netip.Addr) netip.Addr {
	for _, source := range sources {
		if source.Is4() == destination.Is4() {
			return source
		}
	}
	return netip.Addr{}
}
