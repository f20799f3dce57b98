package attrs

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestTreatAsWithdraw(t *testing.T) {
	for name, c := range map[string]struct{ attributes, fault string }{
		"long ORIGIN":          {attr("40 01", "0000") + hexPath + hexNextHop, "ORIGIN has the wrong length"},
		"undefined ORIGIN":     {attr("40 01", "03") + hexPath + hexNextHop, "ORIGIN has an undefined value"},
		"optional ORIGIN":      {attr("c0 01", "00") + hexPath + hexNextHop, "ORIGIN has the wrong flags"},
		"no ORIGIN":            {hexPath + hexNextHop, "ORIGIN is missing"},
		"no AS_PATH":           {hexOrigin + hexNextHop, "AS_PATH is missing"},
		"no NEXT_HOP":          {hexOrigin + hexPath, "NEXT_HOP is missing"},
		"unknown segment":      {hexOrigin + attr("40 02", "05 01 00000001") + hexNextHop, "AS_PATH does not parse"},
		"empty segment":        {hexOrigin + attr("40 02", "02 00") + hexNextHop, "AS_PATH does not parse"},
		"segment overruns":     {hexOrigin + attr("40 02", "02 02 00000001") + hexNextHop, "AS_PATH does not parse"},
		"octet after segment":  {hexOrigin + attr("40 02", "02 01 00000001 02") + hexNextHop, "AS_PATH does not parse"},
		"AS 0":                 {hexOrigin + attr("40 02", "02 02 00010000 00000000") + hexNextHop, "AS_PATH names AS 0"},
		"confederation":        {hexOrigin + attr("40 02", "03 01 00000001") + hexNextHop, "AS_PATH has a confederation segment"},
		"long NEXT_HOP":        {hexOrigin + hexPath + attr("40 03", "c633640100"), "NEXT_HOP has the wrong length"},
		"zero NEXT_HOP":        {hexOrigin + hexPath + attr("40 03", "00000000"), "NEXT_HOP is no host's address"},
		"multicast NEXT_HOP":   {hexOrigin + hexPath + attr("40 03", "e0000001"), "NEXT_HOP is no host's address"},
		"short MED":            {hexBasics + attr("80 04", "000000"), "MULTI_EXIT_DISC has the wrong length"},
		"transitive MED":       {hexBasics + attr("c0 04", "00000000"), "MULTI_EXIT_DISC has the wrong flags"},
		"short LOCAL_PREF":     {hexBasics + attr("40 05", "00"), "LOCAL_PREF has the wrong length"},
		"empty COMMUNITIES":    {hexBasics + attr("c0 08", ""), "COMMUNITIES has the wrong length"},
		"ragged COMMUNITIES":   {hexBasics + attr("c0 08", "0000000100"), "COMMUNITIES has the wrong length"},
		"long ORIGINATOR_ID":   {hexBasics + attr("80 09", "0000000100"), "ORIGINATOR_ID has the wrong length"},
		"ragged CLUSTER_LIST":  {hexBasics + attr("80 0a", "000001"), "CLUSTER_LIST has the wrong length"},
		"ragged extended":      {hexBasics + attr("c0 10", "00000001"), "EXTENDED_COMMUNITIES has the wrong length"},
		"ragged large":         {hexBasics + attr("c0 20", "0000000100000002"), "LARGE_COMMUNITY has the wrong length"},
		"OTC of wrong length":  {hexBasics + attr("c0 23", "fbf4"), "OTC has the wrong length"},
		"unknown well-known":   {hexBasics + attr("40 63", "00"), "unrecognised attribute (type 99) is marked well-known"},
		"attribute overruns":   {hexBasics + "c0 08 08 00000001", "attribute list ends in the middle of an attribute"},
		"header is incomplete": {hexBasics + "d0 08 00", "attribute list ends in the middle of an attribute"},
	} {
		t.Run(name, func(t *testing.T) {
			u := decode(t, Codec{FourOctet: true}, body("08 0a", c.attributes+" ", hexPrefix4))
			if got, want := fmt.Sprint(u.Withdrawn, u.Reach, u.Faults), "[10.0.0.0/8 192.0.2.0/24] [] ["+c.fault+": treat-as-withdraw]"; got != want || !u.TreatedAsWithdraw() {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		})
	}
}

func TestTreatAsWithdrawCoversBothFamilies(t *testing.T) {
	u := decode(t, Codec{FourOctet: true}, body("", hexBasics+attr("c0 23", "00")+mpReach("0002", hexGlobal, hexPrefix6), hexPrefix4))
	if !slices.Equal(u.Withdrawn, []netip.Prefix{prefix4, prefix6}) || len(u.Reach) > 0 {
		t.Errorf("got %+v", u)
	}
}

// What is discarded or ignored leaves the route as if it had not been there.
func TestAttributeDiscard(t *testing.T) {
	codec := Codec{FourOctet: true, External: true}
	want := announced(t, decode(t, codec, body("", hexBasics, hexPrefix4)))
	for name, c := range map[string]struct{ attribute, fault string }{
		"long ATOMIC_AGGREGATE":    {attr("40 06", "00"), "ATOMIC_AGGREGATE has the wrong length"},
		"2-octet AGGREGATOR":       {attr("e0 07", "fbf4 c0000201"), "AGGREGATOR has the wrong length"},
		"AGGREGATOR of AS 0":       {attr("c0 07", "00000000 c0000201"), "AGGREGATOR names AS 0"},
		"second ORIGIN":            {attr("40 01", "07"), "ORIGIN is repeated"},
		"needless AS4_PATH":        {attr("c0 11", "02 01 00011170"), "AS4_PATH came from a 4-octet neighbour"},
		"DAS_PATH overruns":        {attr("c0 ff", "02 02 fbf4"), "DAS_PATH (type 255) does not parse"},
		"DAS_PATH of unknown type": {attr("e0 ff", "03 01 fbf4"), "DAS_PATH (type 255) does not parse"},
		"DAS_PATH with empty set":  {attr("c0 ff", "01 00"), "DAS_PATH (type 255) does not parse"},
		"DAS_PATH with AS 0":       {attr("c0 ff", "02 01 0000"), "DAS_PATH (type 255) does not parse"},
		"well-known DAS_PATH":      {attr("40 ff", "02 01 fbf4"), "DAS_PATH (type 255) has the wrong flags"},
		"another family":           {attr("80 0f", "0019 46 ffffff"), "MP_UNREACH_NLRI is for an address family that is not carried"},
		"empty DAS_PATH":           {attr("e0 ff", ""), ""},
		"only separators":          {attr("e0 ff", "0200 0200"), ""},
		"iBGP attributes on eBGP":  {attr("40 05", "00") + attr("80 09", "c0000201") + attr("80 0a", ""), ""},
		"junk in AIGP":             {attr("80 1a", "ffffff"), ""},
		"reserved code 0":          {attr("c0 00", "00"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			u := decode(t, codec, body("", hexBasics+c.attribute, hexPrefix4))
			if got := announced(t, u); got != want {
				t.Errorf("got %+v", got)
			}
			if c.fault != "" {
				c.fault += ": attribute-discard"
			}
			if got := fmt.Sprint(u.Faults); got != "["+c.fault+"]" {
				t.Errorf("faults are %s", got)
			}
		})
	}
}

func TestSessionReset(t *testing.T) {
	reach := mpReach("0002", hexGlobal, hexPrefix6)
	for name, c := range map[string]struct {
		body    []byte
		subcode uint8
	}{
		"empty":                      {nil, malformedAttributeList},
		"withdrawn length too large": {unhex("0005 0000"), malformedAttributeList},
		"list length too large":      {unhex("0000 0005 400101"), malformedAttributeList},
		"withdrawn /33":              {body("21 0a00000000", "", ""), invalidNetworkField},
		"prefix overruns":            {body("", hexBasics, "18 c000"), invalidNetworkField},
		"two MP_REACH":               {body("", hexBasics+reach+reach, ""), malformedAttributeList},
		"two MP_UNREACH":             {body("", strings.Repeat(attr("80 0f", "000201"), 2), ""), malformedAttributeList},
		"MP_REACH overruns":          {body("", hexBasics+"80 0e 20 0002", hexPrefix4), malformedAttributeList},
		"transitive MP_REACH":        {body("", hexBasics+"c0"+reach[2:], ""), attributeFlagsError},
		"short MP_REACH":             {body("", hexBasics+attr("80 0e", "00020100"), ""), optionalAttributeError},
		"short MP_UNREACH":           {body("", attr("80 0f", "0002"), ""), optionalAttributeError},
		"next hop overruns":          {body("", hexBasics+attr("80 0e", "000201 10"+hexGlobal), ""), optionalAttributeError},
		"IPv4 next hop for IPv6":     {body("", hexBasics+mpReach("0002", "c0000201", hexPrefix6), ""), optionalAttributeError},
		"RFC 8950 not negotiated":    {body("", hexBasics+mpReach("0001", hexGlobal, hexPrefix4), ""), optionalAttributeError},
		"IPv6 /129":                  {body("", hexBasics+mpReach("0002", hexGlobal, "81"+hexGlobal+"00"), ""), optionalAttributeError},
		"withdrawn IPv6 overruns":    {body("", attr("80 0f", "000201 20 2001"), ""), optionalAttributeError},
		"fault and no routes":        {body("", attr("40 01", "09"), ""), invalidOrigin},
		"fault and empty MP_REACH":   {body("", mpReach("0002", hexGlobal, "")+attr("40 01", "09"), ""), invalidOrigin},
		"overrun may hide MP_REACH":  {body("", "c0 08 f0"+reach, ""), malformedAttributeList},
	} {
		t.Run(name, func(t *testing.T) {
			var u Update
			err, ok := errors.AsType[*Error]((&Codec{FourOctet: true}).Decode(c.body, &u))
			if !ok || err.Code != 3 || err.Subcode != c.subcode || len(u.Withdrawn)+len(u.Reach) > 0 {
				t.Errorf("got %#v and %+v, want subcode %d", err, u, c.subcode)
			}
		})
	}
}

// RFC 7606 section 5.2 resets only if there is both a fault and no route to be found.
func TestEmptyMPReachAloneResetsNothing(t *testing.T) {
	codec, empty := Codec{FourOctet: true}, mpReach("0002", hexGlobal, "")
	if u := decode(t, codec, body("", empty, "")); u.NumPrefixes()+len(u.Faults) > 0 {
		t.Errorf("with no fault: got %+v", u)
	}
	u := decode(t, codec, body("", empty+hexBasics+attr("c0 23", "00"), hexPrefix4))
	if !slices.Equal(u.Withdrawn, []netip.Prefix{prefix4}) {
		t.Errorf("with a fault and a route in the NLRI field: got %+v", u)
	}
}

func TestFaultsAreBounded(t *testing.T) {
	u := decode(t, Codec{FourOctet: true}, body("", hexBasics+strings.Repeat(hexOrigin, 900)+attr("c0 23", ""), hexPrefix4))
	if len(u.Faults) > maxFaults+1 || !u.TreatedAsWithdraw() {
		t.Errorf("%d faults; withdrawn: %v", len(u.Faults), u.TreatedAsWithdraw())
	}
}

func TestIPv6NextHops(t *testing.T) {
	for field, want := range map[string]string{
		hexGlobal:                   "2001:db8::1 invalid IP",
		hexGlobal + hexLinkLocal:    "2001:db8::1 fe80::1",
		hexGlobal + hexNoAddress:    "2001:db8::1 invalid IP",
		hexLinkLocal:                "fe80::1 invalid IP",
		hexLinkLocal + hexLinkLocal: "fe80::1 invalid IP",
		hexNoAddress + hexLinkLocal: "fe80::1 invalid IP",
	} {
		for afi, nlri := range map[string]string{"0001": hexPrefix4, "0002": hexPrefix6} {
			codec := Codec{FourOctet: true, ExtendedNextHop: true}
			// A NEXT_HOP beside MP_REACH_NLRI alone is ignored, however broken.
			u := decode(t, codec, body("", mpReach(afi, field, nlri)+hexOrigin+hexPath+attr("40 03", ""), ""))
			a := announced(t, u)
			if got := fmt.Sprint(a.NextHop, a.LinkLocal); got != want {
				t.Errorf("%s gives %s, want %s", field, got, want)
			}
			if again := announced(t, decode(t, codec, announce(t, codec, a, u.Reach[0].Prefixes...)[0][HeaderSize:])); again != a {
				t.Errorf("%s is passed on as %v and %v", field, again.NextHop, again.LinkLocal)
			}
		}
	}
	if u := decode(t, Codec{FourOctet: true}, body("", mpReach("0002", hexNoAddress, hexPrefix6)+hexBasics, "")); len(u.Withdrawn) != 1 {
		t.Errorf("the unspecified next hop gives %+v", u)
	}
}

func TestAllFourFieldsInOneUpdate(t *testing.T) {
	message := body("00 09 0aff", hexBasics+attr("80 0f", "000201 03 3f")+mpReach("0002", hexGlobal, hexPrefix6), "17 c00003 20 c0000201")
	u := decode(t, Codec{FourOctet: true}, message)
	clear(message) // nothing may point into it
	var a, b Attributes
	u.Reach[0].Set.Unpack(&a)
	u.Reach[1].Set.Unpack(&b)
	got := fmt.Sprint(u.Withdrawn, u.Reach[0].Prefixes, a.NextHop, a.Path, u.Reach[1].Prefixes, b.NextHop, u.EndOfRIB)
	if want := "[0.0.0.0/0 10.128.0.0/9 2000::/3] [192.0.2.0/23 192.0.2.1/32] 198.51.100.1 64500 [2001:db8::/32] 2001:db8::1 false"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestPathIdentifiers(t *testing.T) {
	u := decode(t, Codec{FourOctet: true, AddPath: true}, body("00000007 08 0a", hexBasics, "00000001"+hexPrefix4+"00000002"+hexPrefix4))
	if got := fmt.Sprint(u.Withdrawn, u.WithdrawnIDs, u.Reach[0].Prefixes, u.Reach[0].PathIDs); got != "[10.0.0.0/8] [7] [192.0.2.0/24 192.0.2.0/24] [1 2]" {
		t.Error(got)
	}
}

func TestEndOfRIB(t *testing.T) {
	for f, want := range []string{IPv4: "0000 0000", IPv6: "0000 0006 80 0f 03 0002 01"} {
		message := messages(t, Codec{}, AppendEndOfRIB(nil, Family(f)))[0][HeaderSize:]
		if u := decode(t, Codec{}, message); !bytes.Equal(message, unhex(want)) || !u.EndOfRIB || u.Family != Family(f) {
			t.Errorf("% x is read as %+v", message, u)
		}
	}
	if u := decode(t, Codec{}, body("08 0a", attr("80 0f", "000201"), "")); u.EndOfRIB {
		t.Error("an UPDATE that withdraws a route is taken for End-of-RIB")
	}
}

func TestWhatIsPassedOn(t *testing.T) {
	const large = "00000001 00000002 00000003"
	codec := Codec{FourOctet: true}
	in := attr("c0 c8", "c8") + hexBasics + "d0 28 0003 ffffff" /* junk in a prefix SID */ + attr("80 64", "64") +
		attr("c0 20", strings.Repeat(large, 70)) + attr("c0 19", "19") + attr("e0 08", "00000001") + attr("c0 c8", "00")
	want := hexBasics + attr("e0 08", "00000001") + attr("e0 19", "19") + attr("c0 20", large) + attr("e0 28", "ffffff") + attr("e0 c8", "c8")
	a := announced(t, decode(t, codec, body("", in, hexPrefix4)))
	if got := announce(t, codec, a, prefix4)[0][HeaderSize:]; !bytes.Equal(got, body("", want, hexPrefix4)) {
		t.Errorf("sent % x\nwant % x", got, body("", want, hexPrefix4))
	}
}

func TestRecordedDataIsLetPass(t *testing.T) {
	u := decode(t, Codec{FourOctet: true, Recorded: true}, body("", attr("c0 02", "03 01 00000001 02 01 00000000"), hexPrefix4))
	if a := announced(t, u); a != (Attributes{Origin: OriginIncomplete, Path: path("(1) 0")}) {
		t.Errorf("got %+v", a)
	}
}

func TestOTCOfASZeroIsWithdrawn(t *testing.T) {
	message := body("", hexBasics+attr("c0 23", "00000000"), hexPrefix4)
	if u := decode(t, Codec{FourOctet: true}, message); !u.TreatedAsWithdraw() || len(u.Withdrawn) != 1 {
		t.Errorf("a session reads %+v", u)
	}
	if a := announced(t, decode(t, Codec{FourOctet: true, Recorded: true}, message)); a.OTC != Some(0) {
		t.Errorf("a recording has %+v", a)
	}
}
