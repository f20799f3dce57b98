package stream

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func bgp(rest string) string {
	return `{"type":"ris_message","data":{"timestamp":1.5,"peer":"192.0.2.9","peer_asn":"64496","id":"x","host":"rrc21.ripe.net",` + rest + `}}`
}

var frames = map[string]string{
	bgp(`"type":"UPDATE","path":[64496,64500,[64511,64510]],"community":[[1,2]],"announcements":[{"next_hop":"2001:db8::1,fe80::1",` +
		`"prefixes":["2001:db8:1:0:0:0:0:0/48","eor"]}],"withdrawals":["198.51.100.7/24"]`): "1 rrc21 64496 64500 {64511,64510} [2001:db8:1::/48] [198.51.100.0/24]",
	bgp(`"type":"UPDATE","path":[` + strings.Repeat("64496,", 900) + `64666,[1,2,3]]`): "1 rrc21 64496 64666 {1,2} [] []",
	bgp(`"type":"UPDATE","path":null,"announcements":null`):                            "1 rrc21  [] []",
	bgp(`"type":"RIS_PEER_STATE","state":"connected"`):                                 "2 rrc21  [] []",
	bgp(`"type":"RIS_PEER_STATE","state":"down"`):                                      "3 rrc21  [] []",
	bgp(`"type":"STATE","state":"down"`):                                               "3 rrc21  [] []",
	bgp(`"type":"KEEPALIVE"`):                                                          "5   [] []",
	`{"type":"ris_subscribe_ok","data":{"subscription":{}}}`:                           "6   [] []",
	`{"type":"ris_error","data":{"message":"too slow"}}`:                               "7   [] []too slow",
	`{"type":"pong","data":null}`:                                                      "8   [] []",

	bgp(`"type":"UPDATE","path":[4294967296]`):        "malformed",
	`{"type":"ris_message","data":{"type":"UPDATE"}}`: "malformed",
	`{"type":"ris_message","data":null}`:              "malformed",
	`[]`:                                              "malformed",
}

func TestParse(t *testing.T) {
	for frame, want := range frames {
		m, err := parse([]byte(frame))
		got := fmt.Sprintf("%d %s %s %v %v%s", m.Kind, m.From.Collector, m.Path, m.Announced, m.Withdrawn, m.text)
		if err != nil {
			got = "malformed"
		}
		if got != want {
			t.Errorf("%.200s\n got %s (%v)\nwant %s", frame, got, err, want)
		}
	}
}

func TestRequests(t *testing.T) {
	f := filter{Type: "UPDATE", Prefix: netip.MustParsePrefix("192.0.2.0/24"), MoreSpecific: true}
	const data = `"data":{"type":"UPDATE","prefix":"192.0.2.0/24","moreSpecific":true`
	for want, r := range map[string]request{
		`{"type":"ris_subscribe",` + data + `,"socketOptions":{"acknowledge":true}}}`: subscribe(f),
		`{"type":"ris_unsubscribe",` + data + `}}`:                                    unsubscribe(f),
		`{"type":"ping"}`: {Type: "ping"},
	} {
		if got, err := json.Marshal(r); string(got) != want {
			t.Errorf("got %s (%v), want %s", got, err, want)
		}
	}
}

// FuzzParse checks that whatever is accepted is within the limits, and can be saved.
func FuzzParse(f *testing.F) {
	for frame := range frames {
		f.Add([]byte(frame))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m, err := parse(frame)
		if err != nil {
			return
		}
		if m.Kind == 0 || m.Kind == Gap || len(m.Path.ASNs()) > maxPath || len(m.From.Collector) > maxCollectorName || len(m.text) > 4*maxQuoted {
			t.Errorf("got %+v", m)
		}
		for _, prefix := range append(m.Announced, m.Withdrawn...) {
			if !prefix.IsValid() || prefix != prefix.Masked() {
				t.Errorf("got %s", prefix)
			}
		}
		var again Message
		if saved, err := json.Marshal(m); err != nil || json.Unmarshal(saved, &again) != nil || again.Path != m.Path || again.From != m.From {
			t.Errorf("%+v came back as %+v: %v", m, again, err)
		}
	})
}
