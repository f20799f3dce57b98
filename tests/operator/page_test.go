package operator

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

var screenshots = flag.String("screenshots", "", "save pictures of the web page in this `directory`")

// nasty is markup, a terminal escape in both its forms, a direction override and a forged log line.
const (
	nasty     = "<img src=x onerror=alert(1)><b>\x1b[2J\u009b31m\u202e\nlevel=fatal"
	nastyTOML = `description = "<img src=x onerror=alert(1)><b>\u001b[2J\u009b31m\u202e\nlevel=fatal"` + "\n"
)

func (s *scene) shutDownRudely(n int) {
	s.dial(n).SendNotification(6, 2, append([]byte{byte(len(nasty))}, nasty...)...)
	lab.Eventually(s.t, "the shutdown message arrives", func() bool { return strings.Contains(s.Command("events"), "onerror") })
}

func TestOutsideTextStaysText(t *testing.T) {
	s := newScene(t, nastyTOML)
	s.shutDownRudely(6)
	s.WaitLog("onerror")
	outputs := map[string]string{"the log": s.Log()}
	for _, command := range []string{"show summary", "show neighbor", "show neighbor 127.0.0.16", "events"} {
		outputs[command] = s.Command(strings.Fields(command)...)
		outputs[command+" --json"] = s.Command(strings.Fields(command + " --json")...)
	}
	for name, text := range outputs {
		if !strings.Contains(text, "onerror") || strings.ContainsAny(text, "\x1b\u009b\u202e") || strings.Contains(text, "\nlevel=fatal") {
			t.Errorf("%s: %q", name, text)
		}
	}
	n := decode[map[string]any](t, outputs["show neighbor 127.0.0.16 --json"])
	if n["description"] != nasty || n["shutdown_message"] != nasty {
		t.Errorf("JSON must carry the text unchanged: %q", n)
	}
}

// front stands before the daemon. It adds a script to the page, and a traceback
// tree, which the daemon could collect only as root.
func (s *scene) front(script string) string {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s.web})
	proxy.ModifyResponse = func(r *http.Response) error {
		body, err := io.ReadAll(r.Body)
		r.Body.Close()
		body = bytes.Replace(body, []byte("</head>"), []byte(script+"</head>"), 1)
		body = bytes.Replace(body, []byte(`"traceback":false`), []byte(`"traceback":true`), 1)
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.Header.Del("Content-Length")
		return err
	}
	mux := http.NewServeMux()
	mux.Handle("/", proxy)
	mux.HandleFunc("/driver.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, "testdata/driver.js") })
	mux.HandleFunc("/v1/traceback/tree", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, "testdata/tree.json") })
	server := httptest.NewServer(mux)
	s.t.Cleanup(server.Close)
	return server.URL
}

// browse opens a page in a Chromium that can resolve no name.
func (s *scene) browse(address, size string, args ...string) string {
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, lab.NeedProgram(s.t, "chromium"), append(args, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--hide-scrollbars",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir="+lab.TempDir(s.t), "--window-size="+size, "--virtual-time-budget=4500", address)...)
	cmd.WaitDelay = time.Second
	out, err := cmd.Output()
	if !errors.Is(err, exec.ErrWaitDelay) { // a helper process may keep the pipe open
		must(s.t, err)
	}
	return string(out)
}

func TestPageInChromium(t *testing.T) {
	lab.NeedProgram(t, "chromium")
	s := newScene(t, nastyTOML)
	s.shutDownRudely(6)
	s.second.Announce("64502 64667", other)
	s.second.Send(s.second.Encode(attrs.Attributes{Path: speaker.Path("64502 64540 64666")}, speaker.Prefixes("198.18.0.0/28", 30)...))
	s.waitIncident("high", "open", "29 other prefixes")
	s.waitIncident("high", "open", "AS64667")
	address := s.front(`<script type="module" src="driver.js"></script>`)

	for _, size := range []string{"1280,900", "500,900"} {
		dom := s.browse(address, size, "--dump-dom")
		report := regexp.MustCompile(`<pre id="seen"[^>]*>(.+?)</pre>`).FindStringSubmatch(dom)
		if report == nil {
			t.Fatalf("the page did not come up:\n%s", dom)
		}
		seen := decode[map[string]string](t, html.UnescapeString(report[1]))
		for name, want := range map[string]string{
			"urgent":          "198.18.0.0/28",
			"title":           "(2) dbgpd · AS64500",
			"first section":   "urgent",
			"through an AS":   other,
			"inside a prefix": "198.18.0.0/28|198.18.0.16/28",
			"no match":        "No held route matches.",
			"incidents":       "high|high",
			"injected":        "0",
			"overflow":        "false",
			"tree":            "AS64520|AS64530|silent|wrong-origin",
			"first page":      "25",
			"second page":     "6",
			"nodes":           "64501 64502 64511 64530 64667 us",
			"new nodes":       "64667",
			"new links":       "64502-64667",
			"used links":      "64501-64530 64530-64511 us-64501",
			"refusal":         `"<b>x" is neither a prefix nor an address`,
		} {
			if seen[name] != want {
				t.Errorf("at %s, %s: got %q, want %q", size, name, seen[name], want)
			}
		}
		wantWords(t, seen["needs a person"], "high AS64666 announces", "the trusted origin is still announcing", "dbgpd deny --incident", "it is trusted in")
		wantWords(t, seen["neighbors"], "established|"+first+"|64501", `<img src=x onerror=alert(1)><b>\u{1b}[2J\u{9b}31m\u{202e}`)
	}
}

func TestPageOfAStationAfterDenials(t *testing.T) {
	lab.NeedProgram(t, "chromium")
	t.Parallel()
	host := lab.Loopback(t)
	s, bmp := &scene{t: t, web: fmt.Sprint("127.0.0.1:", host.ReservePort())}, fmt.Sprint("127.0.0.1:", host.ReservePort())
	s.Daemon = lab.StartDaemon(host, fmt.Sprintf(`asn = 64500
router-id = "192.0.2.1"
http.listen = %q
quarantine.warm-up = "0s"
announce = [{prefix = %q}]
bmp-in = {listen = %q, routers = "127.0.1.1"}
`, s.web, own, bmp))
	router, err := speaker.Connect(host, "127.0.1.1", bmp)
	must(t, err)
	defer router.Close()
	peer := speaker.BMPPeer{Address: "198.51.100.1", ASN: 64501}
	_, err = router.Write(slices.Concat(peer.Up(speaker.Config{ASN: 64500}), peer.Announce(truePath, block), peer.EndOfRIB(attrs.IPv4),
		peer.Announce("64501 64666", part), peer.Announce("64501 64667", own)))
	must(t, err)
	s.Command("deny", s.waitIncident("high", "open", "AS64666").number())
	s.Command("deny", s.waitIncident("critical", "open", "AS64667").number())
	s.waitIncident("high", "quiet", "AS64666")

	dom := s.browse("http://"+s.web+"/#prefix="+block, "1280,900", "--dump-dom")
	wantWords(t, dom, "<title>(1) dbgpd", "Already denied", ">Routers<", "BGP's best</span>", "Prefixes that would be held")
	for _, text := range []string{"this router", "carries the traffic", "deny --incident"} {
		if strings.Contains(dom, text) {
			t.Errorf("the page says %q", text)
		}
	}

	// More than the page fetches at once. The denied one is then out of its sight, and may be counted.
	for i := range 110 {
		_, err = router.Write(peer.Announce(fmt.Sprint("64501 ", 70000+i), fmt.Sprintf("192.0.2.%d/32", i)))
		must(t, err)
	}
	s.waitIncident("critical", "open", "AS70109")
	if title := regexp.MustCompile(`<title>.*</title>`).FindString(s.browse("http://"+s.web, "1280,900", "--dump-dom")); !strings.Contains(title, "(11") {
		t.Errorf("with 111 urgent incidents: %s", title)
	}
}

// TestScreenshots makes docs/images/web.png, and pictures for a person to check.
func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("pass -screenshots DIRECTORY to run")
	}
	s := newScene(t, "")
	config, _, _ := strings.Cut(s.config, "[[neighbor]]\naddress = \"127.0.0.14\"")
	for asn, description := range map[string]string{"64501": "Transit, north", "64502": "Transit, south", "64503": "Exchange"} {
		config = strings.Replace(config, "asn = "+asn+"\n", "asn = "+asn+"\ndescription = \""+description+"\"\n", 1)
	}
	s.Reload(config)
	third := s.dial(3)
	third.Announce("64503 64525 64520 64510", block)
	s.waitRoutes(block+" suspicious 64503 64525 64520 64510", "quarantine", "--all")
	s.Command("release", block)
	s.second.Announce("64502 64540 64666", part)
	third.Announce("64503 64540 64666", part)
	third.Announce("64503 64667 64667 64667", other)
	s.waitIncident("warning", "open", "AS64667")
	s.waitIncident("high", "open", "AS64666")
	shoot := func(name, address, size string, args ...string) {
		s.browse(address, size, append(args, "--screenshot="+filepath.Join(*screenshots, name))...)
	}
	shoot("web.png", "http://"+s.web, "1280,1560")
	shoot("narrow.png", s.front(""), "500,3700", "--blink-settings=preferredColorScheme=0")
}
