package attrs

import (
	"bytes"
	"fmt"
	"testing"
)

func TestTwoOctetNeighbourSends(t *testing.T) {
	const (
		trans      = "02 03 0064 5ba0 012c" // 100 23456 300
		as4        = "02 02 00011170 0000012c"
		aggregator = "c0 12 08 00011170 c0000202"
	)
	for name, c := range map[string]struct{ path, more, want string }{
		"segments that also parse as 4-octet": {"02 02 0064 00c8 02 01 012c", "", "100 200 300"},
		"AS_TRANS":                            {trans, attr("c0 11", as4), "100 70000 300"},
		"AS4_PATH covers all":                 {"02 02 5ba0 012c", attr("e0 11", as4), "70000 300"},
		"AS4_PATH too long":                   {"02 01 5ba0", attr("c0 11", as4), "23456"},
		"AS4_PATH malformed":                  {trans, attr("c0 11", "02 03 00011170"), "100 23456 300"},
		"AS4_PATH with AS 0":                  {trans, attr("c0 11", "02 01 00000000"), "100 23456 300"},
		"AS4_PATH with wrong flags":           {trans, attr("40 11", as4), "100 23456 300"},
		"confederation in AS4_PATH":           {trans, attr("c0 11", "03 01 00000009"+as4), "100 70000 300"},
		"a set counts as one":                 {"02 01 0064 01 02 0001 0002 02 01 5ba0 01 02 5ba0 0005", attr("c0 11", "02 01 00011170 01 02 00011171 00000005"), "100 {1,2} 70000 {70001,5}"},
		"aggregated by a new router":          {trans, attr("c0 07", "5ba0 c0000201") + attr("c0 11", as4) + aggregator, "100 70000 300, by {70000 192.0.2.2}"},
		"aggregated again by an old one":      {trans, attr("c0 07", "0064 c0000201") + attr("c0 11", as4) + aggregator, "100 23456 300, by {100 192.0.2.1}"},
		"aggregated by a 2-octet AS":          {trans, attr("c0 07", "012c c0000201") + attr("c0 11", as4), "100 70000 300, by {300 192.0.2.1}"},
		"AS4_AGGREGATOR alone":                {trans, attr("c0 11", as4) + aggregator, "100 70000 300"},
	} {
		t.Run(name, func(t *testing.T) {
			a := announced(t, decode(t, Codec{}, body("", hexOrigin+attr("40 02", c.path)+hexNextHop+c.more, hexPrefix4)))
			got := a.Path.String()
			if !a.Aggregator.IsZero() {
				got += fmt.Sprint(", by ", a.Aggregator)
			}
			if got != c.want || a.Path != path(a.Path.String()) || !a.Unknown.IsEmpty() {
				t.Errorf("got %s (% x), want %s", got, a.Path.wire, c.want)
			}
		})
	}
}

// RFC 6793 section 6 asks for these to be logged.
func TestConfederationInAS4PathIsReported(t *testing.T) {
	attributes := hexOrigin + attr("40 02", "02 01 5ba0") + hexNextHop + attr("c0 11", "03 01 00000009 02 01 00011170")
	u := decode(t, Codec{}, body("", attributes, hexPrefix4))
	if len(u.Faults) != 1 || u.Faults[0].Code != codeAS4Path || announced(t, u).Path != Sequence(70000) {
		t.Errorf("got %+v", u)
	}
}

func TestTwoOctetNeighbourIsSent(t *testing.T) {
	a := Attributes{Path: path("100 70000"), NextHop: addr("198.51.100.1"), Aggregator: Aggregator{70000, addr("192.0.2.1")}}
	want := hexOrigin + attr("40 02", "02 02 0064 5ba0") + hexNextHop + attr("c0 07", "5ba0 c0000201") +
		attr("c0 11", "02 02 00000064 00011170") + attr("c0 12", "00011170 c0000201")
	if got := announce(t, Codec{}, a, prefix4)[0][HeaderSize:]; !bytes.Equal(got, body("", want, hexPrefix4)) {
		t.Errorf("sent % x", got)
	}
	a.Path, a.Aggregator.AS = path("100"), 100
	want = hexOrigin + attr("40 02", "02 01 0064") + hexNextHop + attr("c0 07", "0064 c0000201")
	if got := announce(t, Codec{}, a, prefix4)[0][HeaderSize:]; !bytes.Equal(got, body("", want, hexPrefix4)) {
		t.Errorf("with no 4-octet AS, sent % x", got)
	}
}

func TestSegmentsAreJoined(t *testing.T) {
	u := decode(t, Codec{FourOctet: true}, body("", hexOrigin+attr("40 02", "02 01 00000001 02 01 00000002")+hexNextHop, hexPrefix4))
	if got := u.Reach[0].Set.Path(); got != Sequence(1, 2) {
		t.Errorf("got % x", got.wire)
	}
}
