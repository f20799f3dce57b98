package rpki

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"dbgp/tests/lab"
	"dbgp/tests/star"
)

const oldFile = `{"metadata": {"generated": 1700000000}, "roas": [{"asn": "AS64510", "prefix": "203.0.113.0/24"}]}`

func TestOldAndEmptyFilesHoldAnIncidentOpen(t *testing.T) {
	t.Parallel()
	file := lab.WriteFile(t, t.TempDir(), "vrps.json", oldFile)
	section := fmt.Sprintf("[incidents]\nquiet-time = \"1s\"\n[rpki]\nfile = %q\n", file)
	s := star.Start(t, section)
	incidents := func(want string) {
		t.Helper()
		lab.EventuallyEqual(t, "the incidents", want, func() string {
			var list []struct{ State string }
			s.JSON(&list, "show", "incidents")
			return fmt.Sprint(list)
		})
	}
	waitState(t, s.Daemon, "stale", 1)
	incidents("[{open}]")

	s.Reconfigure(section + `max-age = "0s"`)
	waitState(t, s.Daemon, "current", 1)
	incidents("[{closed}]")

	write(t, file, "")
	waitState(t, s.Daemon, "empty", 0)
	incidents("[{open} {closed}]")
	s.Reconfigure("[incidents]\nquiet-time = \"1s\"\n")
	incidents("[{closed} {closed}]")
}

func TestCheckReadsTheFile(t *testing.T) {
	t.Parallel()
	h, dir := lab.Loopback(t), t.TempDir()
	config := lab.WriteFile(t, dir, "a.toml", "asn = 64500\nrouter-id = \"192.0.2.1\"\nfib.enabled = false\nrpki.file = \"vrps\"\n")
	for _, c := range []struct {
		text, want string
		valid      bool
	}{
		{"ASN,IP Prefix,Max Length,Trust Anchor\n", "it is CSV", false},
		{`{"slurmVersion": 1}`, "SLURM", false},
		{`{"roas": []}`, "no VRPs", true},
		{oldFile, "older than max-age", true},
	} {
		lab.WriteFile(t, dir, "vrps", c.text)
		out, err := h.Try(lab.Binary(t), "check", "--json", "--config", config)
		if (err == nil) != c.valid || !strings.Contains(fmt.Sprint(out, err), c.want) {
			t.Errorf("%s: %s, %v", c.text, out, err)
		}
	}
}

func TestACachesWordsStayTextInChat(t *testing.T) {
	t.Parallel()
	texts := make(chan string, 10)
	chat := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var post struct{ Text string }
		_ = json.NewDecoder(r.Body).Decode(&post) // an empty text fails below
		texts <- post.Text
	}))
	defer chat.Close()
	cache, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer cache.Close()
	star.Start(t, fmt.Sprintf("[[webhook]]\nurl = %q\n[rpki]\ncaches = [%q]\n", chat.URL, cache.Addr()))

	conn, err := cache.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const words = "<!channel>"
	_, _ = io.CopyN(io.Discard, conn, 8) // the Reset Query
	// In 32-bit words: Cache Response, an IPv4 Prefix, End of Data, and a Cache Shutdown.
	_ = binary.Write(conn, binary.BigEndian, []uint32{
		0x02030001, 8,
		0x02040000, 20, 0x01181800, 0xcb007100, 64510,
		0x02070001, 24, 1, 3600, 600, 7200,
		0x020a000d, uint32(16 + len(words)), 0, uint32(len(words)),
	})
	_, _ = io.WriteString(conn, words)
	lab.Eventually(t, "a post", func() bool { return len(texts) > 0 })
	if text := <-texts; !strings.Contains(text, `cache shutdown: "&lt;!channel&gt;"`) {
		t.Errorf("posted %q", text)
	}
}

func TestReloadRefusesAPipeAsTheFile(t *testing.T) {
	t.Parallel()
	pipe := filepath.Join(t.TempDir(), "vrps.json")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	const router = "asn = 64500\nrouter-id = '192.0.2.1'\nfib.enabled = false\n"
	d := lab.StartDaemon(lab.NewHost(t, "router"), router)
	d.WriteConfig(router + fmt.Sprintf("rpki.file = %q\n", pipe))
	if _, err := d.Try("reload"); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("the reload says: %v", err)
	}
}
