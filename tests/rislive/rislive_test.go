package rislive

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

func TestMain(m *testing.M) { lab.Main(m) }

const (
	own  = "198.18.0.0/22"
	part = "198.18.1.0/24"
)

// A scene is AS 64500 with its provider, AS 64501, and the mock.
type scene struct {
	*lab.Daemon
	t        *testing.T
	ris      *mock
	config   string
	web      string
	provider *speaker.Speaker
}

// newScene adds more to the config, beginning in [ris-live].
func newScene(t *testing.T, more string) *scene {
	t.Parallel()
	host := lab.Loopback(t)
	s := &scene{t: t, ris: newMock(t), web: fmt.Sprint("127.0.0.1:", host.ReservePort())}
	bgp := fmt.Sprint("127.0.0.1:", host.ReservePort())
	s.config = fmt.Sprintf(`
asn = 64500
router-id = "192.0.2.1"
listen = [%q]
http.listen = %q
incidents.quiet-time = "1s"
announce = [{prefix = %q}]
neighbor = [{address = "127.0.0.11", asn = 64501, relationship = "provider", passive = true}]
[ris-live]
url = %q
`, bgp, s.web, own, s.ris.url) + more
	s.Daemon = lab.StartDaemon(host, s.config)
	s.provider = speaker.Dial(t, host, bgp, speaker.Config{
		ASN: 64501, Source: "127.0.0.11", NextHop: [attrs.NumFamilies]netip.Addr{netip.MustParseAddr("198.51.100.1")},
	})
	return s
}

type incident struct {
	ID                                   int
	Rank, State, Cause, Summary, Outcome string
	VantagePoints                        int `json:"vantage_points"`
}

// waitIncident waits for one whose rank, state, cause, summary and outcome match a pattern.
func waitIncident(t *testing.T, d *lab.Daemon, pattern string) (found incident) {
	t.Helper()
	lab.EventuallyEqual(t, "the incidents", pattern, func() string {
		var list []incident
		d.JSON(&list, "show", "incidents")
		for _, found = range list {
			if regexp.MustCompile(pattern).MatchString(strings.Join([]string{found.Rank, found.State, found.Cause, found.Summary, found.Outcome}, " ")) {
				return pattern
			}
		}
		return fmt.Sprint(list)
	})
	return found
}

func (s *scene) waitIncident(pattern string) incident {
	s.t.Helper()
	return waitIncident(s.t, s.Daemon, pattern)
}

func (s *scene) waitStatus(words string) {
	s.t.Helper()
	lab.EventuallyEqual(s.t, "show ris-live", words, func() string {
		if out := s.Command("show", "ris-live"); !strings.Contains(out, words) {
			return out
		}
		return words
	})
}

func (s *scene) get(path string) string {
	response, err := http.Get("http://" + s.web + path)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return string(text)
}

func TestAHijackFromItsStartToTheAllClear(t *testing.T) {
	var mu sync.Mutex
	var posts []string
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Text string }
		mu.Lock()
		defer mu.Unlock()
		if json.NewDecoder(r.Body).Decode(&body) == nil {
			posts = append(posts, body.Text)
		}
	}))
	t.Cleanup(receiver.Close)
	s := newScene(t, fmt.Sprintf("[[webhook]]\nurl = %q\n", receiver.URL))
	const hijack = "ris-false-origin AS64666 announces 198.18.1.0/24, in our own space; seen by 4 vantage points of RIS Live"
	s.ris.announce(4, part, 64496, 64666)
	id := fmt.Sprint(s.waitIncident("critical open " + hijack).ID)
	t.Log(s.Command("show", "incident", id), s.Command("show", "ris-live"))

	for _, answer := range []string{"deny", "release"} {
		if _, err := s.Try(answer, "--incident", id); err == nil || !strings.Contains(err.Error(), "nothing was changed") {
			t.Errorf("%s: %v", answer, err)
		}
	}
	docs, err := os.ReadFile("../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	metrics := s.get("/metrics")
	for _, name := range regexp.MustCompile(`dbgp_ris_live\w+`).FindAllString(metrics, -1) {
		if !strings.Contains(string(docs), "`"+name+"`") {
			t.Errorf("%s is not documented", name)
		}
	}
	if !strings.Contains(metrics, `dbgp_ris_live_alarms{kind="ris-false-origin"} 1`) || !strings.Contains(s.get("/v1/incidents"), `"vantage_points":4`) {
		t.Errorf("the metrics or the page lack it:\n%s", metrics)
	}
	posted := func(want int) {
		lab.EventuallyEqual(t, "posts", want, func() int {
			mu.Lock()
			defer mu.Unlock()
			return len(posts)
		})
	}
	posted(1)

	s.Stop()
	s.Start()
	s.waitIncident("critical open " + hijack)
	s.ris.withdraw(4, part)
	s.waitIncident("critical closed " + hijack + " withdrawn")
	posted(2)
	if !strings.HasPrefix(posts[0], "[critical]") || !strings.HasPrefix(posts[1], "[all clear]") || !strings.Contains(posts[1], "4 vantage points") {
		t.Errorf("posted %q", posts)
	}
}

func TestTheOtherIncidents(t *testing.T) {
	s := newScene(t, "lost-time = '1s'\n")
	s.ris.announce(3, own, 64496, 64666, 64500)
	s.ris.announce(2, part, 64496, 64501, 64500)
	s.waitIncident("high open ris-unknown-neighbor AS64666, .* 3 vantage points")
	s.waitIncident("critical open ris-more-specific 198.18.1.0/24, .* 2 vantage points")
	s.ris.withdraw(12, own)
	s.ris.from(2, "RIS_PEER_STATE", netip.Prefix{}, `,"state":"down"`)
	s.waitIncident("high open ris-lost-visibility 198.18.0.0/22 has been withdrawn; .* 10 vantage points")
	s.waitIncident("closed ris-more-specific .* went down")
	s.ris.announce(12, own, 64496, 64501, 64500)
	s.waitIncident("closed ris-lost-visibility .* announced again")
}

func TestSubscriptionsFollowTheOperator(t *testing.T) {
	s := newScene(t, "")
	s.provider.Announce("64501 64510", "198.19.0.0/22", "198.19.1.0/24")
	s.ris.waitPrefixes(own)
	s.Command("announce", "203.0.113.0/24")
	s.Command("announce", part)
	s.ris.waitPrefixes(own + " 203.0.113.0/24")
	s.ris.announce(5, part, 64496, 64501, 64500) // our answer to a hijack is no alarm
	s.Command("withdraw", "203.0.113.0/24")
	s.Reload(s.config + "[[watch]]\nname = 'bank'\nasns = [64510]\nprefixes = ['2001:db8::1/128']\n")
	s.ris.waitPrefixes(own + " 198.19.0.0/22 2001:db8::1/128")
	s.ris.announce(5, "198.19.1.0/24", 64496, 64666)
	if inc := s.waitIncident("critical open ris-false-origin .* in place of AS64510; .* watched: bank"); inc.ID != 1 {
		t.Errorf("another incident came first:\n%s", s.Command("show", "incidents"))
	}
	s.ris.locked(func() {
		if !slices.Equal(s.ris.clients, []string{"dbgpd"}) {
			t.Errorf("connections: %q", s.ris.clients)
		}
	})

	s.Reload(strings.Replace(s.config, "[ris-live]", "[ris-live]\nenabled = false", 1))
	s.ris.waitPrefixes("")
	s.waitIncident("closed ris-false-origin .* no longer followed")
	s.waitStatus("RIS Live is off")
	s.Reload(s.config)
	s.ris.waitPrefixes(own)
}

func TestBadMessagesAndBeingDropped(t *testing.T) {
	s := newScene(t, "")
	s.ris.waitPrefixes(own)
	s.ris.locked(func() {
		s.ris.write(`{"type":"ris_message","data":`)
		s.ris.write(`{"type":"ris_error","data":{"message":"too slow\u001b[2J"}}`)
		s.ris.filters = nil
		_ = s.ris.socket.Close(websocket.StatusNormalClosure, "")
	})
	s.waitStatus(`closed the connection after the error "too slow\x1b[2J"`)
	s.ris.waitPrefixes(own)
	s.ris.locked(func() { s.ris.write(strings.Repeat(" ", 1<<20+1)) })
	s.waitStatus("1 malformed, over 3 connections")
	s.ris.announce(1, own, 64496, 64666)
	s.waitIncident("critical open ris-false-origin")
}

func TestAStreamThatCannotBeReliedOn(t *testing.T) {
	for name, c := range map[string]struct {
		mood            mood
		trouble, reason string
	}{
		"no collectors": {collecting, "silent", "nothing from its collectors"},
		"no pongs":      {deaf, "silent", "answers no ping"},
		"refusal":       {refusing, "refused a subscription", "invalid filter"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, "silent-time = '2s'\n")
			s.ris.waitPrefixes(own)
			s.ris.locked(func() { s.ris.mood = c.mood })
			s.Command("announce", "203.0.113.0/24")
			s.waitIncident("warning open ris-stream .*" + c.trouble)
			s.waitStatus(c.reason)
			s.ris.locked(func() { s.ris.mood = willing })
			s.waitIncident("warning closed ris-stream")
		})
	}
}
