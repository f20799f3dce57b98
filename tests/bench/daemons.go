package main

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

// started is a running daemon.
type started struct {
	processes []*lab.Process
	protocol  int // of its kernel routes
	dbgpd     *lab.Daemon
	holdTime  uint16 // 0 unless the daemon cannot do without one
	waitIBGP  func() // until the session with the other border is up
}

// daemon is a make of router. Each accepts all from the sources and sends all to the sinks.
type daemon struct {
	// programs are the daemon's file name, and those of the programs that come with it.
	programs []string
	// prepare does all that should not be timed, and returns what starts the daemon.
	prepare func(lab.T, *lab.Host, setup) func() started
}

var daemons = map[string]daemon{
	"dbgpd": {[]string{"dbgpd"}, prepareDBGPD},
	"bird":  {[]string{"bird", "birdc"}, unprepared(startBIRD)},
	"frr":   {[]string{"bgpd", "zebra"}, unprepared(startFRR)},
	"gobgp": {[]string{"gobgpd", "gobgp"}, unprepared(startGoBGP)},
}

func unprepared(start func(*lab.Host, setup) started) func(lab.T, *lab.Host, setup) func() started {
	return func(_ lab.T, h *lab.Host, s setup) func() started {
		return func() started { return start(h, s) }
	}
}

func familyName(f attrs.Family) string { return [...]string{attrs.IPv4: "ipv4", attrs.IPv6: "ipv6"}[f] }

func prepareDBGPD(t lab.T, h *lab.Host, s setup) func() started {
	h.Binary() // the first call builds it
	d := lab.NewDaemon(h, dbgpdConfig(s))
	if s.state != "" {
		copyDir(t, d.StateDir, s.state)
	}
	return func() started {
		d.Launch()
		return started{processes: []*lab.Process{d.Process}, protocol: lab.ProtocolDBGP, dbgpd: d, waitIBGP: func() {
			lab.EventuallyEqual(t, "iBGP", "established", func() string { return summaryOf(d).neighbor(routerAS).State })
		}}
	}
}

func dbgpdConfig(s setup) string {
	var c strings.Builder
	fmt.Fprintf(&c, "asn = %d\nrouter-id = %q\n[fib]\nenabled = %v\n[quarantine]\n%s\n", routerAS, s.border.routerID(), s.kernel, s.quarantine)
	if s.cache != "" {
		fmt.Fprintf(&c, "[rpki]\ncaches = [\"%s:%d\"]\n", cacheAddress, cachePort)
	}
	for _, p := range s.peers() {
		in, out := p.policies()
		fmt.Fprintf(&c, "[[neighbor]]\naddress = %q\nasn = %d\npassive = true\nimport = %q\n", p.address(s.family), p.asn(), in)
		if !p.isMember() { // a peer's preset sends it our own prefixes
			fmt.Fprintf(&c, "export = %q\n", out)
		}
		if int(p) < s.exempt {
			c.WriteString("quarantine = false\n")
		}
		if s.hasPeers() {
			fmt.Fprintf(&c, "relationship = %q\n", s.relationship(p))
		}
	}
	if s.border != alone {
		fmt.Fprintf(&c, "[[neighbor]]\naddress = %q\nasn = %d\nnext-hop-self = true\npassive = %v\n", s.border.otherAddress(), routerAS, s.border == west)
	}
	for _, prefix := range s.own {
		fmt.Fprintf(&c, "[[announce]]\nprefix = %q\n", prefix)
	}
	return c.String()
}

func startBIRD(h *lab.Host, s setup) started {
	var c strings.Builder
	family := familyName(s.family)
	fmt.Fprintf(&c, "router id %s;\n", s.border.routerID())
	if s.kernel {
		fmt.Fprintf(&c, "protocol kernel { %s { export all; }; }\n", family)
	}
	if s.cache != "" {
		fmt.Fprintf(&c, "roa4 table r4; roa6 table r6;\nprotocol rpki cache { roa4 { table r4; }; roa6 { table r6; }; remote %s port %d; }\n",
			cacheAddress, cachePort)
	}
	for _, p := range s.peers() {
		in, out := p.policies()
		if s.cache != "" && !p.isSink() {
			in = "where roa_check(r4, net, bgp_path.last) != ROA_INVALID"
		}
		if p.isMember() {
			out = "where " + lab.BIRDOwnRoutes
		}
		preference := 100
		if s.relationship(p) == "peer" {
			preference = 200
		}
		fmt.Fprintf(&c, "protocol bgp { local as %d; neighbor %s as %d; passive; default bgp_local_pref %d; %s { import %s; export %s; }; }\n",
			routerAS, p.address(s.family), p.asn(), preference, family, in, out)
	}
	if s.border != alone {
		fmt.Fprintf(&c, "protocol bgp to_border { local as %d; neighbor %s as %[1]d; direct; connect delay time 1; passive %[3]s;\n"+
			"ipv4 { import all; export all; next hop self; }; }\n", routerAS, s.border.otherAddress(), map[border]string{east: "off", west: "on"}[s.border])
	}
	if len(s.own) > 0 {
		c.WriteString("protocol static { ipv4;\n")
		for _, prefix := range s.own {
			fmt.Fprintf(&c, "route %s unreachable;\n", prefix)
		}
		c.WriteString("}\n")
	}
	bird := lab.StartBIRD(h, c.String())
	if s.cache != "" {
		bird.WaitFor("show protocols cache", "Established")
	}
	return started{processes: []*lab.Process{bird.Process}, protocol: lab.ProtocolBIRD, waitIBGP: func() {
		bird.WaitFor("show protocols to_border", "Established")
	}}
}

func startFRR(h *lab.Host, s setup) started {
	var c, family strings.Builder
	if !s.kernel {
		c.WriteString("bgp no-rib\n")
	}
	// Otherwise FRR takes the map for a change, and goes through its table again five seconds into the load.
	c.WriteString("bgp route-map delay-timer 0\n")
	fmt.Fprintf(&c, "route-map none deny 1\nrouter bgp %d\n bgp router-id %s\n", routerAS, s.border.routerID())
	c.WriteString(" no bgp default ipv4-unicast\n no bgp ebgp-requires-policy\n") // a map that permits all would slow it
	for _, p := range s.peers() {
		refused := "out"
		if p.isSink() {
			refused = "in"
		}
		fmt.Fprintf(&c, " neighbor %[1]s remote-as %d\n neighbor %[1]s passive\n", p.address(s.family), p.asn())
		fmt.Fprintf(&family, "  neighbor %[1]s activate\n  neighbor %[1]s route-map none %s\n", p.address(s.family), refused)
	}
	fmt.Fprintf(&c, " address-family %s unicast\n%s exit-address-family\n", familyName(s.family), &family)
	// Without zebra, bgpd tries to register the next hop of every route, and logs each failure.
	frr := lab.StartFRRWithKernel(h, c.String())
	return started{processes: []*lab.Process{frr.Process, frr.Zebra}, protocol: unix.RTPROT_BGP}
}

func startGoBGP(h *lab.Host, s setup) started {
	var c strings.Builder
	var sources []string
	fmt.Fprintf(&c, "[global.config]\nas = %d\nrouter-id = %q\n", routerAS, s.border.routerID())
	c.WriteString("[global.apply-policy.config]\nexport-policy-list = [\"none\"]\ndefault-export-policy = \"accept-route\"\n")
	for _, p := range s.peers() {
		fmt.Fprintf(&c, "[[neighbors]]\n[neighbors.config]\nneighbor-address = %q\npeer-as = %d\n[neighbors.transport.config]\npassive-mode = true\n"+
			"[neighbors.timers.config]\nhold-time = 65535\n",
			p.address(s.family), p.asn())
		if !p.isSink() {
			sources = append(sources, fmt.Sprintf("%q", p.address(s.family)))
		}
	}
	fmt.Fprintf(&c, `[[defined-sets.neighbor-sets]]
neighbor-set-name = "sources"
neighbor-info-list = [%s]
[[policy-definitions]]
name = "none"
[[policy-definitions.statements]]
[policy-definitions.statements.conditions.match-neighbor-set]
neighbor-set = "sources"
[policy-definitions.statements.actions]
route-disposition = "reject-route"
`, strings.Join(sources, ", "))
	return started{processes: []*lab.Process{lab.StartGoBGP(h, c.String()).Process}, holdTime: 65535}
}
