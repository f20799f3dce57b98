package radv

import (
	"net/netip"
	"slices"
	"testing"
	"time"
)

func TestOnlyAWholeAdvertisementFromTheLinkCounts(t *testing.T) {
	header := append([]byte{134}, make([]byte, 15)...)
	with := func(option ...byte) []byte { return slices.Concat(header, option) }
	for name, c := range map[string]struct {
		message []byte
		from    string
		hops    int
		want    bool
	}{
		"bare":               {header, "fe80::1", 255, true},
		"with a MAC address": {with(1, 1, 2, 0, 0, 0, 0, 1), "fe80::1", 255, true},
		"routed":             {header, "fe80::1", 254, false},
		"global sender":      {header, "2001:db8::1", 255, false},
		"cut short":          {header[:15], "fe80::1", 255, false},
		"empty option":       {with(1, 0, 0, 0, 0, 0, 0, 0), "fe80::1", 255, false},
		"overlong option":    {with(1, 2, 0, 0, 0, 0, 0, 0), "fe80::1", 255, false},
		"one more octet":     {with(1), "fe80::1", 255, false},
	} {
		if got := isValid(c.message, netip.MustParseAddr(c.from), c.hops); got != c.want {
			t.Errorf("%s: valid is %t", name, got)
		}
	}
}

func TestAdvertisementsAreSpaced(t *testing.T) {
	start := time.Now()
	sent := lastSent{1: start}
	if soon := start.Add(2999 * time.Millisecond); !sent.tooSoon(1, soon) || sent.tooSoon(2, soon) {
		t.Error("only the link that has just had an advertisement must wait")
	}
	if sent.tooSoon(1, start.Add(3*time.Second)) || len(sent) > 0 {
		t.Errorf("after three seconds: %v", sent)
	}
	waits := map[time.Duration]bool{}
	for range 100 {
		wait := Interval()
		waits[wait] = true
		if wait < 3*time.Second || wait > 4*time.Second {
			t.Fatalf("an interval of %s", wait)
		}
	}
	if len(waits) == 1 {
		t.Error("the interval is not random")
	}
}
