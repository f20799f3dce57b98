package session

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// openWith is an OPEN from AS 64501 with these capabilities, in hex.
func openWith(capabilities string) []byte {
	c := unhex(capabilities)
	return frame(typeOpen, slices.Concat(unhex("04 fbf5 005a c0000209"), []byte{byte(len(c) + 2), 2, byte(len(c))}, c)...)
}

func fullConfig() Config {
	c := ourConfig()
	c.Address = netip.MustParseAddr("2001:db8::9")
	c.Role, c.ExtendedNextHop, c.ExtendedMessages, c.DBGP = RoleCustomer, true, true, true
	c.GracefulRestart, c.RestartTime = RestartOn, 120*time.Second
	return c
}

func judge(config Config, message []byte) (*Session, *Closure) {
	theirs, why := parseOpen(message)
	if why != nil {
		return nil, why
	}
	return config.negotiate(config.open(offer{}), theirs)
}

func TestOurOpenOnTheWire(t *testing.T) {
	config := fullConfig()
	config.LocalASN = 4200000000
	want := frame(typeOpen, unhex(`04 5ba0 005a c0000205 36 0234
		0104 00010001  0104 00020001  0200  0506 000100010002  0600  0901 03
		400a 8078 00010180 00020180  4104 fa56ea00  ef05 4442475001`)...)
	if got := config.open(offer{restarting: true, forwarding: true}).message(); !bytes.Equal(got, want) {
		t.Errorf("got  % x\nwant % x", got, want)
	}
	config.GracefulRestart = RestartHelper
	if got := config.open(offer{}).message(); !bytes.Contains(got, unhex("4002 0078 41")) {
		t.Errorf("a helper must name no family: % x", got)
	}
}

func TestNegotiation(t *testing.T) {
	ipv4 := Families{attrs.IPv4: true}
	for name, c := range map[string]struct {
		open []byte
		ok   func(*Session) bool
	}{
		"no parameters": {frame(typeOpen, unhex("04 fbf5 001e c0000209 00")...), func(s *Session) bool {
			return s.Families == ipv4 && s.Codec == attrs.Codec{External: true, MaxSize: 4096} &&
				!s.RouteRefresh && !s.DBGP && s.Restart == Restart{} && s.HoldTime == 30*time.Second
		}},
		"hold time zero":     {frame(typeOpen, unhex("04 fbf5 0000 c0000209 00")...), func(s *Session) bool { return s.HoldTime == 0 }},
		"our id, over eBGP":  {frame(typeOpen, unhex("04 fbf5 005a c0000205 00")...), func(s *Session) bool { return s.ASN == 64501 }},
		"IPv6 alone":         {openWith("0104 00020001"), func(s *Session) bool { return s.Families == Families{attrs.IPv6: true} }},
		"extended next hop":  {openWith("050c 000100800002 000100010002"), func(s *Session) bool { return s.Codec.ExtendedNextHop }},
		"next hop for VPNs":  {openWith("0506 000100800002"), func(s *Session) bool { return !s.Codec.ExtendedNextHop }},
		"extended messages":  {openWith("0600"), func(s *Session) bool { return s.Codec.MaxSize == 65535 }},
		"DBGP":               {openWith("ef05 4442475001"), func(s *Session) bool { return s.DBGP }},
		"another use of 239": {openWith("ef05 4442475002"), func(s *Session) bool { return !s.DBGP }},
		"a role, twice":      {openWith("090100 090100"), func(s *Session) bool { return s.Role == RoleProvider }},
		"junk in capabilities we do not use": {openWith("4901ff 4b0100 4503000101 4104 0000fbf5"), func(s *Session) bool {
			return s.Codec.FourOctet
		}},
		"long parameters": {frame(typeOpen, unhex("04 fbf5 005a c0000209 ff ff0009 020006 41040000fbf5")...), func(s *Session) bool {
			return s.Codec.FourOctet
		}},
		"graceful restart, the last of two": {openWith("4002 0001  400a 801e 00010180 00020180"), func(s *Session) bool {
			return s.Restart == Restart{Capable: true, Restarting: true, Time: 30 * time.Second, Families: ipv4, Forwarding: ipv4}
		}},
	} {
		if s, why := judge(fullConfig(), c.open); why != nil || !c.ok(s) {
			t.Errorf("%s: got %+v, %+v", name, s, why)
		}
	}
}

var badOpens = map[string]struct {
	open []byte
	want errorKind
	data string
}{
	"version 3":          {frame(typeOpen, unhex("03 fbf5 005a c0000209 00")...), errVersion, "0004"},
	"another AS":         {frame(typeOpen, unhex("04 fbf6 005a c0000209 00")...), errPeerAS, ""},
	"AS 0":               {frame(typeOpen, unhex("04 0000 005a c0000209 00")...), errPeerAS, ""},
	"another 4-octet AS": {openWith("4104 0001fbf5"), errPeerAS, ""},
	"hold time 2":        {frame(typeOpen, unhex("04 fbf5 0002 c0000209 00")...), errHoldTime, ""},
	"id 0":               {frame(typeOpen, unhex("04 fbf5 005a 00000000 00")...), errIdentifier, ""},
	"unknown parameter":  {frame(typeOpen, unhex("04 fbf5 005a c0000209 02 0100")...), errOptionalParameter, ""},
	"bytes left over":    {frame(typeOpen, unhex("04 fbf5 005a c0000209 00 00")...), errMalformedOpen, ""},
	"parameter overrun":  {frame(typeOpen, unhex("04 fbf5 005a c0000209 02 0201")...), errMalformedOpen, ""},
	"capability overrun": {openWith("4104 00"), errMalformedOpen, ""},
	"short AS":           {openWith("4102 fbf5 0200"), errMalformedOpen, ""},
	"ragged restart":     {openWith("4003 007800"), errMalformedOpen, ""},
	"empty role":         {openWith("0900"), errMalformedOpen, ""},
	"wrong role":         {openWith("090104"), errRoleMismatch, ""},
	"unknown role":       {openWith("0901ff"), errRoleMismatch, ""},
	"two roles":          {openWith("090104 090100"), errRoleMismatch, ""},
	"only VPNs":          {openWith("0104 00010080"), errUnsupportedCapability, "0104 00010001 0104 00020001"},
}

func TestBadOpens(t *testing.T) {
	config := ourConfig()
	config.Role = RoleCustomer
	r := newRig(t, config)
	for name, bad := range badOpens {
		t.Log(name)
		c := r.dial()
		c.send(bad.open)
		c.expect(typeOpen)
		c.expectNotification(bad.want, unhex(bad.data)...)
		if last := r.Status().LastError; !last.Notification.is(bad.want) || !last.Local {
			t.Errorf("the status says %+v", last)
		}
	}
}

func TestRolePairs(t *testing.T) {
	pairs := [][2]byte{{0, 3}, {3, 0}, {1, 2}, {2, 1}, {4, 4}} // RFC 9234, table 2
	config := ourConfig()
	for ours := range byte(5) {
		config.Role = Role(ours + 1)
		for theirs := range byte(5) {
			_, why := judge(config, openWith(hex.EncodeToString([]byte{9, 1, theirs})))
			if (why == nil) != slices.Contains(pairs, [2]byte{ours, theirs}) {
				t.Errorf("roles %d and %d: %+v", ours, theirs, why)
			}
		}
	}
	config.StrictRole = true
	if _, why := judge(config, openWith("0200")); why == nil || !why.Notification.is(errRoleMismatch) {
		t.Errorf("no role in strict mode: %+v", why)
	}
}

func TestInternalNeighbor(t *testing.T) {
	config := fullConfig()
	config.LocalASN = config.ASN
	if s, why := judge(config, openWith("090104")); why != nil || s.Codec.External {
		t.Errorf("roles do not apply to iBGP: %+v, %+v", s, why)
	}
	config.RouterID = theirConfig().RouterID
	if _, why := judge(config, openWith("0200")); why == nil || !why.Notification.is(errIdentifier) {
		t.Errorf("our own id: %+v", why)
	}
}

func TestNotificationText(t *testing.T) {
	for want, n := range map[string]*Notification{
		`cease: administrative shutdown: "back\x1b[2J\n"`:                notifyWithText(ceaseShutdown, "back\x1b[2J\n"),
		"cease: administrative reset, with a malformed message: 0978":    notify(ceaseReset, 9, 'x'),
		"cease: administrative shutdown, with a malformed message: 01ff": notify(ceaseShutdown, 1, 0xff),
		"cease: maximum number of prefixes reached (7)":                  notifyLimit(attrs.IPv6, 7),
		"OPEN message error: subcode 9":                                  notify(0x0209),
		"error code 99, subcode 1":                                       notify(0x6301),
	} {
		if got := n.Error(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if got := notifyWithText(ceaseReset, strings.Repeat("é", 200)).ShutdownMessage(); got != strings.Repeat("é", 127) {
		t.Errorf("a long message became %q", got)
	}
}

func FuzzOpen(f *testing.F) {
	for _, bad := range badOpens {
		f.Add(bad.open[headerSize:])
	}
	config := fullConfig()
	theirs := fullConfig()
	theirs.LocalASN, theirs.ASN, theirs.Role = config.ASN, config.LocalASN, RoleProvider
	f.Add(theirs.open(offer{true, true, false}).message()[headerSize:])
	f.Add(unhex("04 fbf5 005a c0000209 ff ff0009 020006 41040000fbf5"))
	f.Fuzz(func(t *testing.T, body []byte) {
		message := frame(typeOpen, body...)
		if len(message) > standardSize || checkHeader(message, standardSize, false) != nil {
			return
		}
		s, why := judge(config, message)
		if why != nil {
			if strings.Contains(why.Reason, "panicked") || why.Notification.Code != 2 {
				t.Fatal(why.Reason)
			}
			return
		}
		if s.ASN != config.ASN || !s.Families.Any() || s.HoldTime > config.HoldTime {
			t.Fatalf("agreed on %+v", s)
		}
		first, _ := parseOpen(message)
		if again, why := parseOpen(first.message()); why != nil || *again != *first {
			t.Fatalf("%+v came back as %+v, %+v", first, again, why)
		}
	})
}

func FuzzNotification(f *testing.F) {
	f.Add(uint8(6), uint8(2), []byte("\x02hi"))
	f.Fuzz(func(t *testing.T, code, subcode uint8, data []byte) {
		text := parseNotification((&Notification{code, subcode, data}).Bytes()).Error()
		if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' }) {
			t.Fatalf("control characters in %q", text)
		}
	})
}

func TestOneASNeedsIBGPAndBothSides(t *testing.T) {
	const released, current = "ef05 4442475001", "ef08 444247502d415301 ef05 4442475001"
	for _, c := range []struct {
		internal     bool
		capabilities string
		want         bool
	}{{true, current, true}, {true, released, false}, {false, current, false}} {
		config := fullConfig()
		if c.internal {
			config.LocalASN = config.ASN
		}
		s, why := judge(config, openWith(c.capabilities))
		if why != nil || s.OneAS != c.want || !s.DBGP {
			t.Errorf("%+v: got %+v, %+v", c, s, why)
		}
		if offered := bytes.Contains(config.open(offer{}).message(), unhex(current)); offered != c.internal {
			t.Errorf("%+v: offered is %v", c, offered)
		}
	}
}
