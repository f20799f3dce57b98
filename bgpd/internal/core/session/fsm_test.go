package session

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"
	"time"

	logtest "github.com/sirupsen/logrus/hooks/test"

	"dbgp/attrs"
)

func TestStatesInOrder(t *testing.T) {
	config := ourConfig()
	accept := listenFor(t, &config)
	r := newRig(t, config)
	c := accept()
	sent := c.expect(typeOpen)
	r.waitState(OpenSent)
	c.send(theirOpen().message())
	c.expect(typeKeepalive)
	r.waitState(OpenConfirm)
	c.send(keepalive)
	s := receive(t, r.up)
	if !bytes.Equal(s.SentOpen, sent) || !bytes.Equal(s.ReceivedOpen, theirOpen().message()) || s.Remote != endpoint(c.LocalAddr()) {
		t.Errorf("the session is %+v", s)
	}
	status := r.Status()
	want := Counters{Opens: 1, Keepalives: 1, Bytes: uint64(len(sent) + headerSize)}
	if status.State != Established || status.Session != s || status.Sent != want || status.Received != want {
		t.Errorf("the status is %+v", status)
	}

	c.Close()
	if why := receive(t, r.down); why.Notification != nil || why.Local || why.Stale.Any() {
		t.Errorf("closed with %+v", why)
	}
	accept().handshake(theirOpen())
	receive(t, r.up)
}

func TestErrorsInEachState(t *testing.T) {
	open, update := theirOpen().message(), attrs.AppendEndOfRIB(nil, attrs.IPv4)
	up := slices.Concat(open, keepalive)
	for name, c := range map[string]struct {
		input []byte
		want  errorKind
		data  []byte
	}{
		"KEEPALIVE in OpenSent": {keepalive, errInOpenSent, []byte{4}},
		"UPDATE in OpenConfirm": {slices.Concat(open, update), errInOpenConfirm, []byte{2}},
		"OPEN in Established":   {slices.Concat(up, open), errInEstablished, []byte{1}},
		"no marker":             {[]byte("GET / HTTP/1.1\r\nHost: a\r\n"), errNotSynchronized, nil},
		"unknown type":          {slices.Concat(up, frame(9)), errBadType, []byte{9}},
		"length 0":              {slices.Concat(up, []byte(marker+"\x00\x00\x02")), errBadLength, []byte{0, 0}},
		"length 4097":           {slices.Concat(up, []byte(marker+"\x10\x01\x02")), errBadLength, []byte{16, 1}},
		"long KEEPALIVE":        {slices.Concat(up, frame(typeKeepalive, 0)), errBadLength, []byte{0, 20}},
		"short OPEN":            {frame(typeOpen, 4), errBadLength, []byte{0, 20}},
		"malformed UPDATE":      {slices.Concat(up, frame(typeUpdate, 0, 9, 0, 0)), errMalformedUpdate, nil},
		"more input behind it":  {slices.Concat(up, frame(9), make([]byte, 1<<20)), errBadType, []byte{9}},
	} {
		t.Run(name, func(t *testing.T) {
			remote := newRig(t, ourConfig()).dial()
			remote.send(c.input)
			remote.expect(typeOpen)
			remote.expectNotification(c.want, c.data...)
		})
	}
}

func TestUpdatesArriveWholeAndInOrder(t *testing.T) {
	r := newRig(t, ourConfig())
	var tapped []byte
	r.SetTap(func(_ *Session, message []byte) { tapped = append(tapped, message...) })
	c, _ := r.connect(theirOpen())
	prefixes := somePrefixes(60000)
	var stream []byte
	for i := range 2000 {
		stream = append(stream, announce(t, 0, prefixes[i])...)
	}
	stream = append(stream, announce(t, 0, prefixes[2000:]...)...)
	for piece := range slices.Chunk(stream[:700], 7) {
		c.send(piece)
	}
	c.send(stream[700:], notifyWithText(ceaseShutdown, "bye").Bytes())
	if why := receive(t, r.down); why.Local || why.Notification.ShutdownMessage() != "bye" {
		t.Errorf("closed with %+v", why)
	}
	r.waitAnnounced(prefixes...)
	if !bytes.Equal(tapped, stream) {
		t.Error("the tap saw other bytes than were sent")
	}
}

func TestFamiliesNotNegotiatedAreIgnored(t *testing.T) {
	r := newRig(t, ourConfig())
	o := theirOpen()
	o.families[attrs.IPv4] = false
	c, _ := r.connect(o)
	v6 := netip.MustParsePrefix("2001:db8::/32")
	c.send(announce(t, 0, somePrefixes(1)...), announce(t, 0, v6), routeRefresh(attrs.IPv4), routeRefresh(attrs.IPv6))
	r.waitAnnounced(v6)
	if f := receive(t, r.refreshes); f != attrs.IPv6 {
		t.Errorf("asked to refresh %v", f)
	}
	must(t, r.Refresh())
	if got := c.expect(typeRouteRefresh); !bytes.Equal(got, frame(5, 0, 2, 0, 1)) {
		t.Errorf("we asked with % x", got)
	}
}

func TestExtendedMessagesAreReceivedOnceOffered(t *testing.T) {
	config := ourConfig()
	config.ExtendedMessages = true
	r := newRig(t, config)
	c, s := r.connect(theirOpen())
	if s.Codec.MaxSize != standardSize {
		t.Errorf("would send %d octets to a neighbour that did not offer", s.Codec.MaxSize)
	}
	prefixes := somePrefixes(50000)
	c.send(announce(t, extendedSize, prefixes...))
	r.waitAnnounced(prefixes...)
}

// pullFrom has each Pull take one item from a queue.
func pullFrom(queue chan []byte) func(*rig) {
	return func(r *rig) {
		r.onPull = func(dst []byte) ([]byte, bool) {
			if len(queue) > 0 {
				dst = append(dst, <-queue...)
			}
			return dst, len(queue) > 0
		}
	}
}

func TestWakeSendsWhatIsPulled(t *testing.T) {
	queue := make(chan []byte, 100)
	r := newRig(t, ourConfig(), pullFrom(queue))
	c, s := r.connect(theirOpen())
	messages := slices.Collect(slices.Chunk(somePrefixes(90000), 900))
	for _, prefixes := range messages {
		queue <- announce(t, 0, prefixes...)
	}
	s.Wake()
	for i, prefixes := range messages {
		if !bytes.Equal(c.expect(typeUpdate), announce(t, 0, prefixes...)) {
			t.Fatalf("UPDATE %d is not the one pulled", i)
		}
	}
	eventually(t, "all are counted", func() bool { return r.Status().Sent.Updates == 100 })
}

// The neighbour reads nothing until all has been flushed, which is more than the
// sockets hold.
func TestFlushNeitherWaitsForTheNeighborNorCutsAMessage(t *testing.T) {
	const count = 5000
	prefixes := somePrefixes(count + 900)
	message := func(i int) []byte { return announce(t, 0, prefixes[i:i+900]...) }
	queue := make(chan []byte, count)
	r := newRig(t, ourConfig(), pullFrom(queue))
	c, s := r.connect(theirOpen())
	eventually(t, "a flush is written by its caller", func() bool {
		before := r.Status().Sent.Updates
		queue <- message(0)
		s.Flush()
		direct := r.Status().Sent.Updates > before
		c.expect(typeUpdate)
		return direct
	})
	for i := range count {
		queue <- message(i)
		s.Flush()
	}
	if len(queue) == 0 {
		t.Fatal("the sockets took it all")
	}
	for i := range count {
		if !bytes.Equal(c.expect(typeUpdate), message(i)) {
			t.Fatalf("UPDATE %d is not the one pulled", i)
		}
	}
}

func TestRetriesWithoutCapabilities(t *testing.T) {
	config := ourConfig()
	accept := listenFor(t, &config)
	r := newRig(t, config)
	c := accept()
	c.expect(typeOpen)
	c.send(notify(errOptionalParameter).Bytes())
	c = accept()
	if sent := c.expect(typeOpen); len(sent) != 29 {
		t.Fatalf("the second OPEN is % x", sent)
	}
	c.send(theirOpen().message(), keepalive)
	if s := receive(t, r.up); s.Codec.FourOctet || s.Families[attrs.IPv6] {
		t.Errorf("agreed on what we did not offer: %+v", s)
	}
}

func TestStrictRoleOutlastsARefusalOfCapabilities(t *testing.T) {
	config := ourConfig()
	config.Role, config.StrictRole = RoleProvider, true
	accept := listenFor(t, &config)
	newRig(t, config)
	c := accept()
	c.expect(typeOpen)
	c.send(notify(errOptionalParameter).Bytes())
	c = accept()
	c.expect(typeOpen)
	c.send(openWith("0200"))
	c.expectNotification(errRoleMismatch)
}

func TestBatchGivesBackExcessRoom(t *testing.T) {
	var b batch
	small, large := announce(t, 0, somePrefixes(1)...), announce(t, extendedSize, somePrefixes(16000)...)
	for place := range 20 {
		for i := range place + 1 {
			message := small
			if i == place {
				message = large
			}
			_, err := b.decode(&attrs.Codec{FourOctet: true}, both, message[headerSize:])
			must(t, err)
		}
		b.reset()
		room := 0
		for i := range b.updates {
			room += capacityOf(&b.updates[i])
		}
		if room > maxCapacity {
			t.Fatalf("room for %d prefixes is kept", room)
		}
	}
}

func TestJitterStaysInRange(t *testing.T) {
	seen := map[time.Duration]bool{}
	for range 100 {
		d := jitter(time.Minute)
		if seen[d] = true; d < 45*time.Second || d > time.Minute {
			t.Fatalf("a minute became %s", d)
		}
	}
	if len(seen) < 50 {
		t.Errorf("only %d values", len(seen))
	}
}

func TestFirstMalformedUpdatesAreLoggedWhole(t *testing.T) {
	t.Parallel()
	log, logged := logtest.NewNullLogger()
	r := newRig(t, ourConfig(), func(r *rig) { r.log = log })
	c, _ := r.connect(theirOpen())
	noAttributes := frame(typeUpdate, 0, 0, 0, 0, 24, 192, 0, 2)
	good := somePrefixes(1)
	c.send(bytes.Repeat(noAttributes, 2*maxMalformedLogged), announce(t, standardSize, good...))
	r.waitAnnounced(good...)
	var copies []any
	for _, entry := range logged.AllEntries() {
		if octets, has := entry.Data["hex"]; has {
			copies = append(copies, octets)
		}
	}
	if len(copies) != maxMalformedLogged || copies[0] != hex.EncodeToString(noAttributes) {
		t.Errorf("logged %v", copies)
	}
}
