package history

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/state"
)

var (
	start  = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	prefix = netip.MustParsePrefix("198.18.0.0/24")
)

func TestWhatIsNotSeenAgainExpires(t *testing.T) {
	h := New()
	h.Learn(prefix, []attrs.ASN{1, 2, 3}, start)
	h.Learn(prefix, []attrs.ASN{1, 2, 4}, start.Add(Retention))
	h.Expire(start.Add(Retention))
	if !h.ShareSmallNeighbor(3, 4) || h.ShareSmallNeighbor(2, 3) {
		t.Error("only AS3 and AS4 share a neighbour")
	}
	h.Expire(start.Add(Retention + 24*time.Hour))
	if h.Has(Link{2, 3}) || h.SeenNearby(3, prefix) || h.Degree(2) != 2 || h.Downstreams(2) != 1 || !h.Has(Link{1, 2}) {
		t.Errorf("left: %v", h.graph.nodes)
	}
}

func TestAFullHistoryLearnsNothingNewButKeepsFresh(t *testing.T) {
	h := New()
	h.Learn(prefix, []attrs.ASN{1, 2}, start)
	h.graph.links, h.presences.len = maxLinks, maxPresences
	h.Learn(prefix, []attrs.ASN{1, 2, 3}, start.Add(Retention))
	h.Expire(start.Add(Retention + 24*time.Hour))
	if !h.Has(Link{1, 2}) || !h.SeenNearby(2, prefix) || h.Has(Link{2, 3}) || h.SeenNearby(3, prefix) {
		t.Errorf("got %v", h.graph.nodes)
	}
}

func TestAgreesWithMapsAcrossASave(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	h, links, present := New(), map[Link]time.Time{}, map[presence]time.Time{}
	randomAS := func() attrs.ASN { return attrs.ASN(1 + rng.IntN(300)) }
	randomPrefix := func() netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(rng.IntN(256)), byte(rng.IntN(256))}), 16)
	}
	now := start
	for i := range 100_000 {
		now = start.Add(time.Duration(i/1000) * 24 * time.Hour)
		l, p := Link{randomAS(), randomAS()}, randomPrefix()
		if l[0] != l[1] {
			h.Learn(p, l[:], now)
			links[l], present[presenceOf(l[0], blockOf(p))], present[presenceOf(l[1], blockOf(p))] = now, now, now
		}
	}
	h.Expire(now)
	var saved bytes.Buffer
	loaded := New()
	if err := errors.Join(h.write(&saved), loaded.read(&saved)); err != nil {
		t.Fatal(err)
	}
	maps.DeleteFunc(links, func(_ Link, last time.Time) bool { return now.Sub(last) > Retention })
	maps.DeleteFunc(present, func(_ presence, last time.Time) bool { return now.Sub(last) > Retention })
	for _, h := range []*History{h, loaded} {
		if h.Len() != len(links) || h.presences.len != len(present) {
			t.Fatalf("%d links and %d presences, want %d and %d", h.Len(), h.presences.len, len(links), len(present))
		}
		for range 20_000 {
			l, p := Link{randomAS(), randomAS()}, randomPrefix()
			if h.Has(l) == links[l].IsZero() || h.SeenNearby(l[0], p) == present[presenceOf(l[0], blockOf(p))].IsZero() {
				t.Fatalf("wrong about %v or %v", l, p)
			}
		}
	}
}

func TestSaveAndLoad(t *testing.T) {
	dir, err := state.Open(t.TempDir(), func(err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	h := New()
	h.Learn(prefix, []attrs.ASN{1, 2, 0, 3}, start)
	if err := h.Save(dir); err != nil {
		t.Fatal(err)
	}
	h, err = Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	if h.Len() != 1 || h.Degree(2) != 1 || !h.SeenNearby(3, prefix) || !h.WasNeighbor(1, start) || h.WasNeighbor(1, start.Add(24*time.Hour)) {
		t.Errorf("got %+v", h)
	}
	if h.SeenNearby(3, netip.MustParsePrefix("192.0.2.0/24")) || h.SeenNearby(3, netip.MustParsePrefix("c6::/32")) {
		t.Error("AS3 is in a block that it was never seen in")
	}
}

func FuzzRead(f *testing.F) {
	seed, saved := New(), new(bytes.Buffer)
	seed.Learn(prefix, []attrs.ASN{1, 2, 3}, start)
	if err := seed.write(saved); err != nil {
		f.Fatal(err)
	}
	f.Add(saved.Bytes())
	f.Add([]byte("L\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		h := New()
		_ = h.read(bytes.NewReader(payload)) // what it read before a fault must be sound too
		h.Expire(start)
		h.Learn(prefix, []attrs.ASN{1, 2, 3}, start)
		links := 0
		for as := range h.graph.nodes {
			links += h.Downstreams(as)
		}
		if links != h.Len() || !h.Has(Link{1, 2}) {
			t.Fatalf("%d links are counted, and the ASes have %d", h.Len(), links)
		}
	})
}

func TestLackingMarksTheLinksNotSeenInThatDirection(t *testing.T) {
	h := New()
	h.Learn(prefix, []attrs.ASN{1, 2, 3, 4}, start)
	if got := h.Lacking([]attrs.ASN{9, 1, 2, 4, 3}); got != 0b11010 {
		t.Errorf("got %b", got)
	}
}
