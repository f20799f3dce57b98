package sessions

import (
	"fmt"
	"net/netip"
	"testing"

	"dbgp/tests/lab"
)

// routerConfig is a router with one neighbour.
func routerConfig(asn int, neighbor netip.Addr, neighborASN int, lines string) string {
	return fmt.Sprintf("asn = %d\nrouter-id = '192.0.2.%d'\n[[neighbor]]\naddress = '%s'\nasn = %d\nconnect-retry = '100ms'\n%s%s\n",
		asn, asn-64499, neighbor, neighborASN, open, lines)
}

// pair is two routers with a plain IP router between them. The caller connects.
type pair struct {
	t                        *testing.T
	callerHost, answererHost *lab.Host
	caller, answerer         *lab.Daemon
	callerAddr, answererAddr netip.Addr
	sessions                 int // that the caller had at the last waitNewSession
}

func inBothFamilies(t *testing.T, test func(*testing.T, *pair)) {
	t.Parallel()
	for family, of := range map[string]func(*lab.Interface) netip.Addr{
		"ipv4": func(i *lab.Interface) netip.Addr { return i.V4 },
		"ipv6": func(i *lab.Interface) netip.Addr { return i.V6 },
	} {
		t.Run(family, func(t *testing.T) {
			t.Parallel()
			left, middle, right := lab.NewHost(t, "caller"), lab.NewHost(t, "middle"), lab.NewHost(t, "answerer")
			a, towardA := lab.Connect(left, middle, 1)
			b, towardB := lab.Connect(right, middle, 2)
			left.AddRoute(netip.PrefixFrom(of(b), of(b).BitLen()).String(), of(towardA))
			right.AddRoute(netip.PrefixFrom(of(a), of(a).BitLen()).String(), of(towardB))
			test(t, &pair{t: t, callerHost: left, answererHost: right, callerAddr: of(a), answererAddr: of(b)})
		})
	}
}

// configure starts the routers, or reloads them.
func (p *pair) configure(caller, answerer string) {
	answerer = routerConfig(64501, p.callerAddr, 64500, "passive = true\n"+answerer)
	caller = routerConfig(64500, p.answererAddr, 64501, caller)
	if p.caller == nil {
		p.answerer, p.caller = lab.StartDaemon(p.answererHost, answerer), lab.StartDaemon(p.callerHost, caller)
		return
	}
	p.answerer.Reload(answerer)
	p.caller.Reload(caller)
}

// waitNewSession waits for a session after the last one that it saw. There may have been two,
// since a reload that changes the password ends one that comes up while it is under way.
func (p *pair) waitNewSession() {
	p.t.Helper()
	last := p.sessions
	lab.Eventually(p.t, "there is a new session", func() bool {
		n := show(p.caller, p.answererAddr.String())
		p.sessions = n.Sessions
		return n.Sessions > last && n.State == "established"
	})
	waitState(p.t, p.answerer, p.callerAddr.String(), "established")
}

// waitDrop waits until a host's kernel has dropped a segment for a reason.
func waitDrop(t *testing.T, h *lab.Host, counter string) {
	t.Helper()
	lab.Eventually(t, counter+" counts", func() bool {
		var count int
		_, _ = fmt.Sscanf(h.Run("nstat", "--ignore", "--noupdate", counter), "#kernel\n"+counter+" %d", &count)
		return count > 0
	})
}

func TestMultihop(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, p *pair) {
		p.configure("", "multihop = 2")
		waitError(t, p.caller, p.answererAddr.String(), "no route to host") // the TTL ran out
		p.configure("multihop = 2", "multihop = 2")
		p.waitNewSession()
	})
}

func TestGTSM(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, p *pair) {
		p.configure("gtsm = true\nmultihop = 2", "gtsm = true")
		waitError(t, p.answerer, p.callerAddr.String(), "its TTL was 254")
		p.configure("gtsm = true\nmultihop = 2", "gtsm = true\nmultihop = 2")
		p.waitNewSession()

		// The caller's kernel checks what comes back.
		p.configure("gtsm = true", "gtsm = true\nmultihop = 2")
		waitDrop(t, p.callerHost, "TcpExtTCPMinTTLDrop")
	})
}

func TestMD5(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, p *pair) {
		const none, first, second = "multihop = 2\n", "multihop = 2\npassword = 'first'", "multihop = 2\npassword = 'second'"
		p.configure(none, first)
		waitDrop(t, p.answererHost, "TcpExtTCPMD5NotFound")
		p.configure(second, first)
		waitDrop(t, p.answererHost, "TcpExtTCPMD5Failure")
		p.configure(first, first)
		p.waitNewSession()
		p.configure(second, second)
		p.waitNewSession()
		p.configure(none, none)
		p.waitNewSession()
	})
}
