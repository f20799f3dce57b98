package stream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"dbgp/attrs"
)

func capture(t testing.TB, name string) []byte {
	dir := os.Getenv("DBGP_DATA")
	if dir == "" && os.Getenv("DBGP_NO_SKIP") == "" {
		t.Skip("DBGP_DATA names no folder of real data")
	}
	data, err := os.ReadFile(filepath.Join(dir, "bmp", name+".bmp"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// readAll returns the counts of a stream, a line for each message that it gives, and how it ends.
func readAll(t testing.TB, in io.Reader) (counts Counts, lines []string, err error) {
	var b Batch
	for r := NewReader(in, 64500, 0); err == nil; {
		err = r.Read(&b)
		counts.Add(&b.Counts)
		for i := range b.Messages {
			lines = append(lines, describe(t, &b.Messages[i]))
		}
	}
	return counts, lines, err
}

// describe also checks what the RIB relies on.
func describe(t testing.TB, m *Message) string {
	if m.Kind != RouteMonitoring {
		return m.Kind.String()
	}
	u := &m.Update
	line := fmt.Sprint(m.View, " ", m.Family, " ", u.Withdrawn)
	for _, reach := range append([]attrs.Reach{{Prefixes: u.Withdrawn, PathIDs: u.WithdrawnIDs}}, u.Reach...) {
		if HasPathIDs(u) && len(reach.PathIDs) != len(reach.Prefixes) {
			t.Errorf("%d identifiers for %v", len(reach.PathIDs), reach.Prefixes)
		}
		for _, prefix := range reach.Prefixes {
			if !prefix.IsValid() || attrs.FamilyOf(prefix) != m.Family {
				t.Errorf("%s in a message of %s", prefix, m.Family)
			}
		}
		if !reach.Set.IsZero() {
			line += fmt.Sprint(" ", reach.Prefixes, " ", reach.Set.Path())
		}
	}
	return line
}

var captures = []struct {
	name                string
	messages, ups, down uint64
	unicast             [NumViews]uint64
}{
	{"cisco-xr-7.4", 336, 42, 0, [NumViews]uint64{PrePolicy: 251}},
	{"cisco-xr-7.10", 343, 10, 3, [NumViews]uint64{LocRIB: 52}},
	{"frr-8.0", 509, 7, 2, [NumViews]uint64{PostPolicy: 94, LocRIB: 48}},
	{"frr-10.8", 20, 3, 0, [NumViews]uint64{PrePolicy: 4, PostPolicy: 2, LocRIB: 10}},
	{"huawei-vrp", 103, 18, 0, [NumViews]uint64{LocRIB: 7}},
	{"juniper-mx204", 549, 12, 0, [NumViews]uint64{PrePolicy: 2, PostPolicy: 2, AdjRIBOut: 64, LocRIB: 80}},
}

func total(c Counts) (messages uint64) {
	for _, n := range c.Kinds {
		messages += n
	}
	return messages
}

func TestRealStreams(t *testing.T) {
	for _, c := range captures {
		data := capture(t, c.name)
		got, lines, err := readAll(t, bytes.NewReader(data))
		if !errors.Is(err, io.EOF) || total(got) != c.messages || got.Kinds[PeerUp] != c.ups || got.Kinds[PeerDown] != c.down ||
			got.Unicast != c.unicast || got.Skipped[Malformed] > 0 {
			t.Errorf("%s: %+v, %v", c.name, got, err)
		}
		// This cuts it at every point at once.
		again, linesAgain, _ := readAll(t, iotest.OneByteReader(bytes.NewReader(data)))
		if again != got || !slices.Equal(linesAgain, lines) {
			t.Errorf("%s, an octet at a time: %+v", c.name, again)
		}
	}
}

// A stream that ends at any point gives all its whole messages, and says if it broke off in another.
func TestStreamEndsAtEveryPoint(t *testing.T) {
	for _, c := range captures {
		var b Batch
		r := NewReader(nil, 64500, 0)
		for data := capture(t, c.name); len(data) > 0; {
			size := int(be.Uint32(data[1:]))
			for cut := 1; cut <= size; cut++ {
				r.in.Reset(bytes.NewReader(data[:cut]))
				err := r.Read(&b)
				if whole := cut == size; whole != (total(b.Counts) == 1) || whole != (err == nil) || !whole && !errors.Is(err, io.ErrUnexpectedEOF) {
					t.Fatalf("%s, %d of a message's %d octets: %+v, %v", c.name, cut, size, b.Counts, err)
				}
			}
			data = data[size:]
		}
	}
}

func TestDraftVersion(t *testing.T) {
	counts, _, err := readAll(t, bytes.NewReader(capture(t, "version-4")))
	if total(counts) > 0 || !strings.Contains(err.Error(), "version 4, which is a draft") {
		t.Errorf("%+v, %v", counts, err)
	}
}

func TestOwnASIsTakenOffRealRoutes(t *testing.T) {
	_, lines, _ := readAll(t, bytes.NewReader(capture(t, "frr-8.0")))
	if all := strings.Join(lines, "\n"); !strings.Contains(all, "] 64496") || strings.Contains(all, "] 4226809914") {
		t.Error(all)
	}
}

func message(kind Kind, parts ...string) string {
	body := strings.Join(parts, "")
	return string(be.AppendUint32([]byte{version}, uint32(headerSize+len(body)))) + string(rune(kind)) + body
}

func bgpMessage(kind byte, body string) string {
	return strings.Repeat("\xff", 16) + string(be.AppendUint16(nil, uint16(attrs.HeaderSize+len(body)))) + string(kind) + body
}

// headerOf is for 192.0.2.N in AS 64501.
func headerOf(peerType byte, n uint16) string {
	h := make([]byte, peerHeaderSize)
	h[0] = peerType
	be.PutUint32(h[22:], 0xc0000200+uint32(n))
	be.PutUint32(h[26:], 64501)
	return string(h)
}

var (
	// It withdraws 198.51.100.0/24, and announces 203.0.113.0/24 and 2001:db8::/32 with the path 64501.
	bothFamilies = bgpMessage(typeUpdate, "\x00\x04\x18\xc6\x33\x64\x00\x2a\x40\x01\x01\x00\x40\x02\x06\x02\x01\x00\x00\xfb\xf5"+
		"\x80\x0e\x1a\x00\x02\x01\x10\x20\x01\x0d\xb8"+strings.Repeat("\x00", 11)+"\x01\x00\x20\x20\x01\x0d\xb8\x18\xcb\x00\x71")
	endOfRIB  = bgpMessage(typeUpdate, "\x00\x00\x00\x00")
	emptyOpen = bgpMessage(1, "")
	oddStream = message(Initiation, "\x00\x01\x00\x0dFRRouting 8.4\x00\x02\xff\xffcut short") +
		message(PeerUp, headerOf(globalPeer, 1), strings.Repeat("\x00", 20), emptyOpen, emptyOpen) +
		message(RouteMonitoring, headerOf(globalPeer, 1), bothFamilies, endOfRIB, "padding") +
		message(RouteMonitoring, headerOf(globalPeer, 1), bgpMessage(typeUpdate, "\x00\x09")) +
		message(PeerDown, headerOf(locRIBPeer, 0)) +
		message(Termination, "\x00\x01\x00\x02\x00\x02")
)

func TestOddButUsable(t *testing.T) {
	counts, lines, err := readAll(t, strings.NewReader(oddStream))
	want := []string{
		"initiation", "peer-up", "pre-policy ipv4 [198.51.100.0/24] [203.0.113.0/24] 64501", "pre-policy ipv6 [] [2001:db8::/32] 64501",
		"pre-policy ipv4 []", "peer-down",
	}
	if !slices.Equal(lines, want) || counts.Skipped[Malformed] != 1 || !strings.Contains(err.Error(), "out of resources") {
		t.Errorf("%q, %+v, %v", lines, counts, err)
	}
}

func TestPeersAreBounded(t *testing.T) {
	var in strings.Builder
	for n := range uint16(MaxPeers + 2) {
		in.WriteString(message(RouteMonitoring, headerOf(globalPeer, n), endOfRIB))
	}
	if counts, lines, _ := readAll(t, strings.NewReader(in.String())); len(lines) != MaxPeers || counts.Skipped[TooManyPeers] != 2 {
		t.Errorf("%d messages, %+v", len(lines), counts)
	}
}

func FuzzReader(f *testing.F) {
	open := bgpMessage(1, "\x04\xfb\xf4\x00\x5a\xc0\x00\x02\x01\x0b\x02\x09\x45\x04\x00\x01\x01\x03\x09\x01\x03") // with ADD-PATH and a role
	f.Add([]byte(oddStream))
	for _, peerType := range []byte{globalPeer, locRIBPeer} {
		h := headerOf(peerType, 1)
		f.Add([]byte(message(PeerUp, h, strings.Repeat("\x00", 20), open, open, "\x00\x03\x00\x06inet.0") + message(RouteMonitoring, h, bothFamilies) +
			message(RouteMonitoring, h, bgpMessage(typeUpdate, "\x00\x08\x00\x00\x00\x01\x18\xc6\x33\x64\x00\x00")) + message(PeerDown, h, "\x03", bgpMessage(3, "\x06\x02"))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		counts, lines, _ := readAll(t, bytes.NewReader(data))
		again, linesAgain, _ := readAll(t, iotest.OneByteReader(bytes.NewReader(data)))
		if again != counts || !slices.Equal(linesAgain, lines) {
			t.Errorf("it reads differently in pieces: %q, and %q", lines, linesAgain)
		}
	})
}
