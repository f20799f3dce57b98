package kernel

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"dbgp/tests/lab"
)

type bfdSession struct {
	State     string
	Failures  int     // any more than one count as one: a BIRD that wakes may flap again
	Interval  float64 `json:"tx_interval_seconds"`
	Detection float64 `json:"detection_seconds"`
}

func waitBFD(t *testing.T, d *lab.Daemon, want bfdSession) {
	t.Helper()
	lab.EventuallyEqual(t, "BFD", want, func() bfdSession {
		var sessions []bfdSession
		d.JSON(&sessions, "show", "bfd")
		sessions[0].Failures = min(sessions[0].Failures, 1)
		return sessions[0]
	})
}

// Ten packets may be missed, so that a busy machine does not pass for a dead one.
const birdBFD = `protocol bfd { interface "*" { min rx interval 100 ms; min tx interval 200 ms; multiplier 10; }; }
`

func TestBFDWithBIRD(t *testing.T) {
	t.Parallel()
	for name, address := range map[string]func(*lab.Interface) netip.Addr{
		"IPv4":       func(i *lab.Interface) netip.Addr { return i.V4 },
		"IPv6":       func(i *lab.Interface) netip.Addr { return i.V6 },
		"link-local": func(i *lab.Interface) netip.Addr { return i.LinkLocal.WithZone(i.Name) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			near, far := lab.Connect(lab.NewHost(t, "router"), lab.NewHost(t, "bird"), 1)
			bird := lab.StartBIRD(far.Host, "router id 192.0.2.2;\n"+birdBFD+lab.BIRDRoutes("own", "64510", v6)+
				lab.BIRDNeighbor("dbgpd", 64501, address(near), 64500, lab.BIRDOwnRoutes, "bfd;"))
			config := func(interval string) string {
				return base + lab.Neighbor(address(far), 64501, "bfd = true", "bfd-multiplier = 10",
					`bfd-rx-interval = "50ms"`, fmt.Sprintf("bfd-tx-interval = %q", interval))
			}
			d := lab.StartDaemon(near.Host, config("250ms"))
			waitRoutes(t, near.Host, 1)
			waitBFD(t, d, bfdSession{"up", 0, 0.25, 2})
			bird.WaitFor("show bfd sessions", "2.500")
			d.Reload(config("300ms"))
			waitBFD(t, d, bfdSession{"up", 0, 0.3, 2})
			bird.WaitFor("show bfd sessions", "3.000")

			// The link stays up and the hold time is 90 s, so only BFD can tell.
			bird.Signal(syscall.SIGSTOP)
			waitRoutes(t, near.Host, 0)
			d.WaitLog("detection time expired")
			bird.Signal(syscall.SIGCONT)
			waitRoutes(t, near.Host, 1)
			waitBFD(t, d, bfdSession{"up", 1, 0.3, 2})
		})
	}
}

// An upgrade must not look like a dead path to the neighbour.
func TestBFDAndGracefulRestart(t *testing.T) {
	t.Parallel()
	near, far := lab.Connect(lab.NewHost(t, "router"), lab.NewHost(t, "bird"), 1)
	target := far.Host.AddAddress("203.0.113.1")
	bird := lab.StartBIRD(far.Host, "router id 192.0.2.2;\n"+birdBFD+lab.BIRDKernel+lab.BIRDRoutes("own", "64510", v4)+
		lab.BIRDNeighbor("dbgpd", 64501, near.V4, 64500, lab.BIRDOwnRoutes, "bfd graceful; graceful restart on;"))
	d := lab.StartDaemon(near.Host, base+"[graceful-restart]\nenabled = true\n[[announce]]\nprefix = \"192.0.2.0/24\"\n"+
		lab.Neighbor(far.V4, 64501, "bfd = true", "bfd-multiplier = 10"))
	waitRoutes(t, near.Host, 2)
	bird.WaitFor("show route", "192.0.2.0/24")
	ping := near.Host.StartPing(near.Host.AddAddress("192.0.2.1"), target)
	bird.WaitFor("show bfd sessions", " Up ")
	d.Stop()
	ping.WaitAnswers(20)
	d.Start()
	d.WaitLog("converged")
	bird.WaitFor("show bfd sessions", " Up ")
	ping.WaitAnswers(20)
	if sent, lost := ping.Stop(); lost > 0 {
		t.Errorf("lost %d of %d", lost, sent)
	}
}

func TestBFDThatStopsIsNotAlwaysADeadPath(t *testing.T) {
	t.Parallel()
	near, far := lab.Connect(lab.NewHost(t, "router"), lab.NewHost(t, "neighbor"), 1)
	const bfd = "bfd = true\nbfd-multiplier = 5"
	d := lab.StartDaemon(near.Host, base+lab.Neighbor(far.V4, 64501, bfd))
	config := fmt.Sprintf("asn = 64501\nrouter-id = \"192.0.2.2\"\n[graceful-restart]\nenabled = true\n[[announce]]\nprefix = %q\n", v4) +
		lab.Neighbor(near.V4, 64500)
	neighbor := lab.StartDaemon(far.Host, config+bfd)
	waitRoutes(t, near.Host, 1)
	waitBFD(t, d, bfdSession{"up", 0, 0.3, 1.5})

	neighbor.Reload(config)
	d.WaitLog("BFD turned off by the neighbor")
	neighbor.Reload(config + bfd)
	waitBFD(t, d, bfdSession{"up", 0, 0.3, 1.5})
	if strings.Contains(d.Log(), "session closed") {
		t.Error("AdminDown ended the session")
	}

	neighbor.Kill()
	d.WaitLog("detection time expired")
	if routes := d.Routes(v4); len(routes) != 1 || !routes[0].Stale || near.Host.Via(v4) == "" {
		t.Errorf("the restarting neighbor's routes: %v", routes)
	}
}

func TestBFDWithDynamicNeighbors(t *testing.T) {
	t.Parallel()
	for where, address := range map[string]func(*lab.Interface) netip.Addr{
		"range = '198.18.1.0/24'":   func(i *lab.Interface) netip.Addr { return i.V4 },
		"range = '2001:db8:1::/64'": func(i *lab.Interface) netip.Addr { return i.V6 },
		"interface = 'net1'":        func(i *lab.Interface) netip.Addr { return i.LinkLocal.WithZone(i.Name) },
	} {
		t.Run(strings.ReplaceAll(where, "/", "-"), func(t *testing.T) {
			t.Parallel()
			near, far := lab.Connect(lab.NewHost(t, "router"), lab.NewHost(t, "bird"), 1)
			config := base + graceful + "[[neighbor]]\n" + where + "\nasn = 'external'\nfamilies = 'ipv6'\nrelationship = 'peer'\nbfd = true\nbfd-multiplier = 10\n"
			d := lab.StartDaemon(near.Host, config)
			bird := lab.StartBIRD(far.Host, "router id 192.0.2.2;\n"+birdBFD+lab.BIRDRoutes("own", "64510", v6)+
				lab.BIRDNeighbor("dbgpd", 64501, address(near), 64500, lab.BIRDOwnRoutes, "bfd graceful; graceful restart on;"))
			waitRoutes(t, near.Host, 1)
			waitBFD(t, d, bfdSession{"up", 0, 0.3, 3})
			d.Reload(config + "bfd-rx-interval = '250ms'")
			waitBFD(t, d, bfdSession{"up", 0, 0.3, 2.5})
			d.Kill()
			d.Start()
			d.WaitLog("converged")
			waitBFD(t, d, bfdSession{"up", 0, 0.3, 2.5})

			bird.Signal(syscall.SIGSTOP)
			waitRoutes(t, near.Host, 0)
			d.WaitLog("detection time expired")
			bird.Signal(syscall.SIGCONT)
			waitRoutes(t, near.Host, 1)
			waitBFD(t, d, bfdSession{"up", 1, 0.3, 2.5})
		})
	}
}

func TestShowBFDNamesTheNeighbor(t *testing.T) {
	t.Parallel()
	n := newTwoUplinks(t)
	d := lab.StartDaemon(n.router, base+lab.Neighbor(n.atLeft.V4, 64501, "bfd = true", "name = 'transit'")+lab.Neighbor(n.atRight.V4, 64502, "bfd = true"))
	if text := d.Command("show", "bfd"); !strings.Contains(text, "\ntransit ") || !strings.Contains(text, "\n"+n.atRight.V4.String()+" ") {
		t.Errorf("show bfd:\n%s", text)
	}
	var sessions []struct {
		Neighbor netip.Addr
		Name     string `json:"neighbor_name"`
	}
	d.JSON(&sessions, "show", "bfd")
	if sessions[0].Neighbor != n.atLeft.V4 || sessions[0].Name != "transit" {
		t.Errorf("got %+v", sessions)
	}
}
