// Package station tests dbgpd as a BMP station: with scripted routers, with what real
// routers have sent, and with FRR, GoBGP and dbgpd as senders.
package station

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

func TestMain(m *testing.M) { lab.Main(m) }

const (
	victim  = "203.0.113.0/24"
	victim6 = "2001:db8:5::/48"
	other   = "198.51.100.0/24"
)

var (
	ours     = speaker.Config{ASN: 64500}
	honest   = speaker.BMPPeer{Address: "192.0.2.11", ASN: 64501}
	attacker = speaker.BMPPeer{Address: "192.0.2.12", ASN: 64502}
	locRIB   = speaker.BMPPeer{Type: speaker.LocRIBPeer, ASN: 64500}
)

type station struct {
	*lab.Daemon
	t    *testing.T
	port uint16
}

// config has no warm-up, so all trust comes from first dumps. more continues [bmp-in].
func (s *station) config(more string) string {
	if !strings.Contains(more, "routers =") {
		more = "routers = [\"127.0.1.0/24\"]\n" + more
	}
	if !strings.Contains(more, "warm-up") {
		more += "\n[quarantine]\nwarm-up = \"0s\""
	}
	return fmt.Sprintf("asn = 64500\nrouter-id = \"192.0.2.10\"\n[bmp-in]\nlisten = %q\n%s\n", s.address(), more)
}

func (s *station) address() string { return fmt.Sprint("127.0.0.1:", s.port) }

func start(t *testing.T, more string) *station {
	t.Parallel()
	return startOn(t, lab.Loopback(t), more)
}

func startOn(t *testing.T, h *lab.Host, more string) *station {
	s := &station{t: t, port: h.ReservePort()}
	s.Daemon = lab.StartDaemon(h, s.config(more))
	return s
}

// router is a scripted one.
type router struct {
	net.Conn
	t *testing.T
}

func (s *station) dial(source string) router {
	s.t.Helper()
	conn, err := speaker.Connect(s.Host, source, s.address())
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	return router{conn, s.t}
}

// connect makes the router edgeN, at 127.0.1.N.
func (s *station) connect(n int, software string, messages ...[]byte) router {
	s.t.Helper()
	r := s.dial(fmt.Sprint("127.0.1.", n))
	r.send(speaker.Initiation(fmt.Sprint("edge", n), software))
	r.send(messages...)
	return r
}

func (r router) send(messages ...[]byte) {
	r.t.Helper()
	if _, err := r.Write(slices.Concat(messages...)); err != nil {
		r.t.Fatal(err)
	}
}

// dump is a peer's whole IPv4 table, with one path.
func dump(p speaker.BMPPeer, path string, prefixes ...string) []byte {
	return slices.Concat(p.Up(ours), p.Announce(path, prefixes...), p.EndOfRIB(attrs.IPv4))
}

// expectRoutes waits for exactly these accepted routes, each as "PREFIX NAME PATH" and then
// "suspicious" or "stale" if it is.
func (s *station) expectRoutes(want ...string) {
	s.t.Helper()
	want = slices.Sorted(slices.Values(want))
	lab.EventuallyEqual(s.t, "the routes", strings.Join(want, "\n"), func() string {
		var routes []struct {
			Prefix         string
			Name           string `json:"neighbor_name"`
			Path           attrs.Path
			Trusted, Stale bool
		}
		s.JSON(&routes, "show", "routes")
		var lines []string
		for _, r := range routes {
			line := fmt.Sprintf("%s %s %s", r.Prefix, r.Name, r.Path)
			if !r.Trusted {
				line += " suspicious"
			}
			if r.Stale {
				line += " stale"
			}
			lines = append(lines, line)
		}
		slices.Sort(lines)
		return strings.Join(lines, "\n")
	})
}

// expect waits until a command prints all these texts.
func (s *station) expect(command string, texts ...string) (output string) {
	s.t.Helper()
	lab.EventuallyEqual(s.t, fmt.Sprintf("what %q lacks of %q", command, texts), "", func() string {
		var err error
		output, err = s.Try(strings.Fields(command)...)
		if err != nil {
			output += err.Error()
		}
		if slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(output, text) }) {
			return "some, in:\n" + output
		}
		return ""
	})
	return output
}

type incident struct {
	ID, Origin, Active, Prefixes int
	Rank, Cause, Prefix          string
	Signs                        []string
}

func incidentsOf(d *lab.Daemon, flags ...string) (all []incident) {
	d.JSON(&all, append([]string{"show", "incidents"}, flags...)...)
	return all
}

type routerStatus struct {
	Address, State, Make       string
	LastError                  string `json:"last_error"`
	Routes                     int
	Messages, Unicast, Skipped map[string]int
}

func (s *station) router(address string) routerStatus {
	var all []routerStatus
	s.JSON(&all, "show", "routers")
	if i := slices.IndexFunc(all, func(r routerStatus) bool { return r.Address == address }); i >= 0 {
		return all[i]
	}
	return routerStatus{}
}

func (s *station) expectState(n int, state string) {
	s.t.Helper()
	lab.EventuallyEqual(s.t, "the router's state", state, func() string { return s.router(fmt.Sprint("127.0.1.", n)).State })
}
