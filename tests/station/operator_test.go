package station

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

const notProtected = "traffic is not being protected"

// receiver is a webhook's, and keeps all that it is sent.
func receiver(t *testing.T) (url string, received func() string) {
	var mu sync.Mutex
	var bodies strings.Builder
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.Copy(&bodies, r.Body)
	}))
	t.Cleanup(server.Close)
	return server.URL, func() string {
		mu.Lock()
		defer mu.Unlock()
		return bodies.String()
	}
}

func get(t *testing.T, port uint16, path string) string {
	response, err := http.Get(fmt.Sprint("http://127.0.0.1:", port, path))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// Two routers have a peer at one address, and both hear the hijack from it.
func TestEveryCommandNamesRouterAndPeer(t *testing.T) {
	url, received := receiver(t)
	page := lab.Loopback(t).ReservePort()
	s := start(t, fmt.Sprintf("[http]\nlisten = \"127.0.0.1:%d\"\n[[webhook]]\nurl = %q\nmin-rank = \"warning\"", page, url))
	one := s.connect(1, "FRRouting 10.7", dump(honest, "64501 64510 70000", victim), dump(attacker, "64502"))
	two := s.connect(2, "Juniper Networks, Inc. mx204", dump(attacker, "64502"))
	s.expectRoutes(victim + " 192.0.2.11@edge1 64501 64510 70000")
	one.send(attacker.Announce("64502 64666", victim))
	s.expect("show incident 1", "192.0.2.12@edge1")
	two.send(attacker.Announce("64502 64666", victim))

	for command, texts := range map[string][]string{
		"show incident 1": {"AS64666 announces", notProtected, "edge1 (127.0.1.1), frr", "edge2 (127.0.1.2), junos", "192.0.2.12@edge2", "2 active",
			"ip prefix-list DBGP-1-1 permit 203.0.113.0/24 le 32", "from route-filter 203.0.113.0/24 orlonger", "nothing has been applied"},
		"show incidents":                 {"192.0.2.12@edge", notProtected},
		"show summary":                   {notProtected, "127.0.1.2", "192.0.2.11@edge1", "established,pre-policy"},
		"show routers":                   {notProtected, "edge1 (127.0.1.1), frr", "pre-policy"},
		"show neighbors":                 {"192.0.2.12@edge1", "192.0.2.12@edge2"},
		"show neighbor 192.0.2.12@edge2": {"of router 127.0.1.2", notProtected},
		"show neighbor 192.0.2.11":       {"of router 127.0.1.1"},
		"show neighbor 192.0.2.12":       {"several routers have a peer 192.0.2.12"},
		"show route " + victim:           {"192.0.2.12@edge2", "not protected"},
		"show quarantine":                {"192.0.2.12@edge1", "not protected"},
		"explain " + victim:              {notProtected, "from 192.0.2.12@edge2: quarantined", "127.0.1.2"},
		"events":                         {"router-up", "neighbor 192.0.2.12@edge2  router 127.0.1.2"},
		"release --incident 1 --dry-run": {"no router is changed", notProtected},
		"deny --incident 1 --dry-run":    {"no router is changed", notProtected},
		"neighbor 192.0.2.11 reset":      {"this is a BMP station"},
		"announce 192.0.2.0/24":          {"this is a BMP station"},
		"withdraw 192.0.2.0/24":          {"this is a BMP station"},
		"mrt dump":                       {"wrote 3 routes"},
		"release --neighbor 192.0.2.12@127.0.1.2 --all --dry-run": {"would release 1 route"},
	} {
		s.expect(command, texts...)
	}
	if listed := s.expect("show routes --neighbor 192.0.2.12@edge2", victim); strings.Contains(listed, "edge1") {
		t.Errorf("the routes of one peer:\n%s", listed)
	}
	contains(t, get(t, page, "/metrics"), `dbgp_bmp_in_router_up{router="127.0.1.2"} 1`, "dbgp_bmp_in_station 1",
		`dbgp_routes{neighbor="192.0.2.12",asn="64502",router="127.0.1.2",family="ipv4",state="quarantined"} 1`, `name="192.0.2.12@edge1"`)
	contains(t, get(t, page, "/v1/summary"), notProtected)
	lab.Eventually(t, "the webhook", func() bool { return received() != "" })
	contains(t, received(), notProtected, `"router":"127.0.1.1"`, `"neighbor_name":"192.0.2.12@edge1"`)

	// One router's withdrawal is not the other's.
	one.send(attacker.Withdraw(victim))
	s.expect("show incident 1", "1 active")
	s.expect("deny --incident 1", "origin 64666 is denied")
	s.expectRoutes(victim + " 192.0.2.11@edge1 64501 64510 70000")
	s.expect("show incident 1", "0 active")
	s.expect("explain "+victim, "denied by the operator; that is on this station only, and the router may use the route")
	contains(t, s.Command("stop"), "the routers keep their routes")
}

// The peer that has the cover believes the hijack, which on a router would keep the incident open.
func TestDeniedIncidentStaysOverAfterARestart(t *testing.T) {
	const part = "203.0.113.128/25"
	s := start(t, "")
	r := s.connect(1, "", dump(honest, "64501 64510 70000", victim), dump(attacker, "64502 64511 64510 70000", victim))
	s.expectState(1, "up")
	r.send(honest.Announce("64501 64666", part))
	s.expect("events", "steering-started  "+part+"  neighbor 192.0.2.12@edge1")
	r.send(attacker.Down())
	s.expect("events", "steering-ended")
	s.expect("deny --incident 1", "origin 64666 is denied")
	s.expect("show incident 1", "quiet; 0 active")

	s.Stop()
	s.Start()
	s.connect(1, "", honest.Up(ours), honest.Announce("64501 64666", part), dump(honest, "64501 64510 70000", victim))
	s.expectState(1, "up")
	s.expect("show routes --rejected", part)
	if all := incidentsOf(s.Daemon, "--min-rank", "warning"); len(all) != 1 || all[0].Active != 0 {
		t.Errorf("the incidents are %+v", all)
	}
}

func TestNameStandsForAddress(t *testing.T) {
	t.Parallel()
	h := lab.Loopback(t)
	url, received := receiver(t)
	bgp, page := fmt.Sprint("127.0.0.1:", h.ReservePort()), h.ReservePort()
	s := &station{t: t, Daemon: lab.StartDaemon(h, fmt.Sprintf(`asn = 64500
router-id = "192.0.2.1"
listen = [%q]
quarantine.warm-up = "0s"
http.listen = "127.0.0.1:%d"
webhook = [{ url = %q, format = "discord", min-rank = "warning" }]
group.all = { passive = true, import = "all", export = "none" }
neighbor = [
  { address = "127.0.0.11", asn = 64501, group = "all", name = "transit", quarantine = false },
  { address = "127.0.0.12", asn = 64502, group = "all", name = "exchange" },
]
`, bgp, page, url))}
	speak(t, h, bgp, 64501, "127.0.0.11").Announce("64501 64510 70000", victim)
	s.expect("show routes", victim)
	speak(t, h, bgp, 64502, "127.0.0.12").Announce("64502 64666", victim)

	if shown := s.expect("show incident 1", "exchange"); strings.Contains(shown, "127.0.0.12") || strings.Contains(shown, "protected") {
		t.Errorf("the incident:\n%s", shown)
	}
	s.expect("events", "neighbor exchange")
	s.expect("events --json", `"neighbor":"127.0.0.12"`, `"neighbor_name":"exchange"`)
	s.expect("show quarantine", "transit (64501 64510 70000)")
	s.expect("release --incident 1 --dry-run", "from transit (AS64501) to exchange (AS64502)")
	contains(t, get(t, page, "/metrics"), `dbgp_neighbor_info{neighbor="127.0.0.12",asn="64502",name="exchange"} 1`, `dbgp_session_up{neighbor="127.0.0.12",asn="64502"} 1`)
	lab.Eventually(t, "the webhook", func() bool { return strings.Contains(received(), "from exchange (127.0.0.12)") })
}

func TestReload(t *testing.T) {
	s := start(t, `routers = ["127.0.1.1", "127.0.1.2"]`)
	s.expectState(2, "down")
	one := s.connect(1, "", dump(honest, "64501 70000", victim))
	two := s.connect(2, "", dump(honest, "64501 70001", other))
	s.expectRoutes(victim+" 192.0.2.11@edge1 64501 70000", other+" 192.0.2.11@edge2 64501 70001")

	s.port = s.Host.ReservePort()
	s.WriteConfig(s.config(`routers = ["127.0.1.1", "127.0.1.3"]`))
	contains(t, s.Command("reload"), "bmp-in")
	two.expectClosed()
	one.send(honest.Withdraw(victim))
	s.connect(3, "", dump(honest, "64501 70002", "198.18.0.0/24"))
	s.expectRoutes("198.18.0.0/24 192.0.2.11@edge3 64501 70002")

	s.Reload(s.config("routers = \"127.0.1.3\"\nimport = \"none\""))
	s.expectRoutes()

	s.WriteConfig("asn = 64500\nrouter-id = \"192.0.2.10\"\nlisten = []")
	s.expect("reload", "[bmp-in] cannot change in a reload")
}

func TestStrangerIsClosedUnread(t *testing.T) {
	s := start(t, "")
	s.dial("127.0.2.1").expectClosed()
	s.WaitLog("not in bmp-in.routers")
	s.expect("show routers", "No router has connected")
}

func TestBrokenRoutersHoldUpNobody(t *testing.T) {
	s := start(t, "")
	table := dump(honest, "64501 70000", victim)
	s.connect(1, "", table[:len(table)/2]) // and then it stalls
	for n, opening := range map[int]string{2: "\x04\x00\x00\x00\x06\x04", 3: "\x03\x7f\xff\xff\xff\x00", 4: "GET / HTTP/1.0\r\n"} {
		r := s.dial(fmt.Sprint("127.0.1.", n))
		r.send([]byte(opening))
		r.expectClosed()
	}
	good := s.connect(5, "\x1b[2J", speaker.BMPMessage(0, []byte("short")), speaker.BMPMessage(99), table)
	s.dial("127.0.1.5").Close() // a test of the port
	s.WaitLog("ended before its first message\" reason=\"the router closed")
	good.send(honest.Withdraw(victim), honest.Announce("64501 70000", victim))
	s.expectRoutes(victim + " 192.0.2.11@edge5 64501 70000")
	shown := s.expect("show routers", "BMP version 4, which is a draft", "a length of 2147483647", "this is not BMP", "1 malformed", "1 unknown")
	if strings.Contains(shown, "\x1b") {
		t.Error("a router's text reaches the terminal")
	}
}

func TestLimits(t *testing.T) {
	s := start(t, "max-received = 3\nmax-routes = 4")
	many := []string{"198.18.0.0/24", "198.18.1.0/24", "198.18.2.0/24", "198.18.3.0/24"}
	r := s.connect(1, "", honest.Up(ours), attacker.Up(ours), honest.Announce("64501 70000", victim), attacker.Announce("64502", many...))
	s.expect("show neighbor 192.0.2.12", "more than 3 received")
	s.expectRoutes(victim + " 192.0.2.11@edge1 64501 70000")

	r.send(attacker.Down(), dump(attacker, "64502", many[:3]...))
	s.expect("show neighbor 192.0.2.12", "3 received")
	r.send(honest.Announce("64501 70001", other))
	s.expect("show neighbor 192.0.2.12", "max-routes (4)")
	s.expectRoutes(victim+" 192.0.2.11@edge1 64501 70000", other+" 192.0.2.11@edge1 64501 70001")
}

func (r router) expectClosed() {
	r.t.Helper()
	_ = r.SetReadDeadline(time.Now().Add(lab.Timeout))
	if n, err := r.Read(make([]byte, 1)); n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		r.t.Fatalf("the connection is open: %d, %v", n, err)
	}
}
