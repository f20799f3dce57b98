package bfd

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"dbgp/bgpd/internal/util/hostnet"
)

const ms = time.Millisecond

var usual = Timers{TxInterval: 100 * ms, RxInterval: 100 * ms, Multiplier: 3}

// upPacket is Up with Poll, discriminators 1 and 2, and 3 x 100 ms.
var upPacket, _ = hex.DecodeString("20e00318" + "00000001" + "00000002" + "000186a0" + "000186a0" + "00000000")

func TestParse(t *testing.T) {
	want := packet{state: Up, flags: flagPoll, detectMult: 3, mine: 1, yours: 2, desiredMinTx: 100 * ms, requiredMinRx: 100 * ms}
	if got, err := parse(upPacket); got != want || err != nil || !bytes.Equal(want.append(nil), upPacket) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for name, damage := range map[string][2]byte{
		"version": {0, 0x40}, "multipoint": {1, 0xc1}, "authentication": {1, 0xc4}, "multiplier": {2, 0},
		"short": {3, 23}, "long": {3, 25}, "my discriminator": {7, 0}, "your discriminator": {11, 0},
	} {
		data := bytes.Clone(upPacket)
		data[damage[0]] = damage[1]
		if _, err := parse(data); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

// wire joins two machines, on a clock of its own.
type wire struct {
	now  time.Time
	ends [2]machine
	mute [2]bool
	sent [2][]time.Time
	fell bool // an end has left Up
}

func upWire(t *testing.T, a, b Timers) *wire {
	w := &wire{now: time.Unix(1e9, 0), ends: [2]machine{newMachine(1, a), newMachine(2, b)}}
	if w.run(3 * time.Second); w.ends[0].state != Up || w.ends[1].state != Up {
		t.Fatalf("not up: %+v", w.ends)
	}
	w.sent = [2][]time.Time{}
	return w
}

func (w *wire) run(span time.Duration) {
	for end := w.now.Add(span); w.now.Before(end); w.now = w.now.Add(ms) {
		for i := range w.ends {
			m := &w.ends[i]
			wasUp := m.state == Up
			m.expire(w.now)
			w.fell = w.fell || wasUp && m.state != Up
			for p, due := m.transmit(w.now); due; p, due = m.transmit(w.now) {
				if w.sent[i] = append(w.sent[i], w.now); !w.mute[i] {
					w.ends[1-i].receive(p, w.now)
				}
			}
		}
	}
}

func TestSlowerSideSetsThePace(t *testing.T) {
	for multiplier, longest := range map[uint8]time.Duration{1: 181 * ms, 3: 201 * ms} {
		w := upWire(t, Timers{100 * ms, 100 * ms, multiplier}, Timers{50 * ms, 200 * ms, 5})
		w.run(time.Minute)
		gaps := map[time.Duration]bool{}
		for i, at := range w.sent[0][1:] {
			gap := at.Sub(w.sent[0][i])
			if gaps[gap] = true; gap < 150*ms || gap > longest {
				t.Fatalf("multiplier %d: a gap of %v", multiplier, gap)
			}
		}
		if len(gaps) < 10 || w.fell {
			t.Errorf("%d different gaps; fell: %v", len(gaps), w.fell)
		}
	}
}

func TestSilenceIsDetectedOnTime(t *testing.T) {
	w := upWire(t, usual, Timers{50 * ms, 100 * ms, 5})
	a, b := &w.ends[0], &w.ends[1]
	w.mute[1] = true
	if w.run(a.lastReceived.Add(500 * ms).Sub(w.now)); a.state != Up {
		t.Fatal("down too soon")
	}
	if w.run(ms); a.state == Up || a.diagnostic != detectionTimeExpired || b.diagnostic != neighborSignaledDown || a.remote.mine != 0 {
		t.Fatalf("%+v", w.ends)
	}
	if a.txInterval() < time.Second {
		t.Errorf("sends every %v while down", a.txInterval())
	}
	w.mute[1] = false
	if w.run(3 * time.Second); a.state != Up || b.state != Up || a.txInterval() != 100*ms {
		t.Errorf("not back: %+v", w.ends)
	}
}

func TestTimersChangeWithoutABreak(t *testing.T) {
	w := upWire(t, usual, Timers{10 * ms, 10 * ms, 3})
	for _, timers := range []Timers{{2 * time.Second, 2 * time.Second, 3}, {10 * ms, 10 * ms, 2}, usual} {
		w.ends[0].configure(Timers{700 * ms, 20 * ms, 3})
		w.ends[0].configure(timers) // while the first change awaits its Final
		w.run(10 * time.Second)
		if m := w.ends[0]; w.fell || m.polling || m.inForce != timers || w.ends[1].detectionTime() != time.Duration(timers.Multiplier)*timers.TxInterval {
			t.Fatalf("after %v: %+v", timers, w.ends)
		}
	}
}

func TestLateFinalConfirmsNoLaterChange(t *testing.T) {
	w := upWire(t, usual, usual)
	m := &w.ends[0]
	first, second := Timers{200 * ms, 100 * ms, 3}, Timers{5 * time.Second, 100 * ms, 3}
	final := m.remote
	final.flags = flagFinal
	m.configure(first)
	m.configure(second)
	m.receive(final, w.now)
	m.receive(final, w.now) // the answer to a repeat of the first Poll
	if m.inForce != first {
		t.Fatalf("%v is in force, which the neighbour has not heard of", m.inForce)
	}
	w.run(20 * time.Second)
	if w.fell || m.inForce != second {
		t.Fatalf("%+v", w.ends)
	}
}

func TestNeighborMayAskForSilence(t *testing.T) {
	for name, ask := range map[string]func(*packet){
		"demand mode": func(p *packet) { p.flags = flagDemand },
		"no interval": func(p *packet) { p.requiredMinRx = 0 },
	} {
		w := upWire(t, usual, usual)
		m := &w.ends[0]
		p := m.remote
		ask(&p)
		m.receive(p, w.now)
		if _, due := m.transmit(w.now.Add(250 * ms)); due || !m.deadline().Equal(w.now.Add(300*ms)) {
			t.Errorf("%s: still sends", name)
		}
	}
}

func TestNewDiscriminatorIsEchoedAtOnce(t *testing.T) {
	for theirs, ours := range map[uint8]uint8{0: 0, flagDemand: flagPoll} {
		w := upWire(t, usual, usual)
		m := &w.ends[0]
		now, p := m.lastSent, m.remote
		p.mine, p.flags = 9, theirs
		m.receive(p, now)
		if got, due := m.transmit(now); !due || got.yours != 9 || got.flags != ours {
			t.Errorf("after flags %#x: sent %+v, %v", theirs, got, due)
		}
		p.flags |= flagFinal
		m.receive(p, now)
		if _, due := m.transmit(now); due || m.polling || m.state != Up {
			t.Errorf("after flags %#x: not settled: %+v", theirs, m)
		}
	}
}

func TestChangeWhileDownIsSentAtOnce(t *testing.T) {
	m, now := newMachine(1, usual), time.Unix(1e9, 0)
	m.receive(packet{state: AdminDown, detectMult: 1, mine: 2, requiredMinRx: time.Second}, now)
	m.transmit(now)
	m.configure(usual)
	if p, due := m.transmit(now); due {
		t.Errorf("sent %+v, though nothing changed", p)
	}
	m.configure(Timers{100 * ms, 200 * ms, 3})
	if p, due := m.transmit(now); !due || p.requiredMinRx != 200*ms {
		t.Errorf("new timers: sent %+v, %v", p, due)
	}
	now = now.Add(m.detectionTime())
	m.expire(now)
	if p, due := m.transmit(now); !due || p.yours != 0 {
		t.Errorf("silence: sent %+v, %v", p, due)
	}
}

func TestPacketFromAfarIsDiscarded(t *testing.T) {
	const link = 7
	neighbor := netip.MustParseAddr("192.0.2.2")
	s := &Session{machine: newMachine(2, usual), egress: hostnet.Egress{Links: []int{link}, OnLink: true}}
	e := Endpoint{
		byNeighbor: map[netip.Addr][]*Session{neighbor: {s}}, byDiscriminator: map[uint32]*Session{2: s},
		locating: true, // so that the kernel is not asked
	}
	expectDiscarded := func(why string) {
		t.Helper()
		if status := s.Status(); status.State != Down || !strings.Contains(status.Problem.Error(), why) {
			t.Fatalf("%+v", status)
		}
	}
	hello := packet{state: Down, detectMult: 3, mine: 1}.append(nil)
	e.deliver(hello, neighbor, 254, link)
	e.deliver(hello, neighbor.Next(), 255, link)
	expectDiscarded("TTL is 254")
	e.deliver(hello, neighbor, 255, link+1)
	e.deliver(packet{state: Init, detectMult: 3, mine: 1, yours: 2}.append(nil), neighbor, 255, link+1)
	expectDiscarded("another interface")
	e.deliver(hello, neighbor, 255, link)
	if s.Status().State != Init {
		t.Errorf("%+v", s.Status())
	}
}

// FuzzPackets feeds a machine a run of packets, each after a pause.
func FuzzPackets(f *testing.F) {
	f.Add(append(bytes.Clone(upPacket), 1))
	f.Add(append(append(packet{state: Down, detectMult: 1, mine: 1}.append(nil), 0), append(bytes.Clone(upPacket), 200)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = parse(data)
		m, now := newMachine(2, usual), time.Unix(1e9, 0)
		for ; len(data) > packetSize; data = data[packetSize+1:] {
			if p, err := parse(data[:packetSize]); err == nil {
				if !bytes.Equal(p.append(nil)[:20], data[:20]) {
					t.Fatalf("%x does not survive parsing", data[:packetSize])
				}
				m.receive(p, now)
			}
			now = now.Add(time.Duration(data[packetSize]) * 10 * ms)
			m.expire(now)
			for count := 0; ; count++ {
				p, due := m.transmit(now)
				if !due {
					break
				}
				if _, err := parse(p.append(nil)); err != nil || count > 1 || p.has(flagPoll) && p.has(flagFinal) {
					t.Fatalf("packet %d is %+v: %v", count, p, err)
				}
			}
			if !m.deadline().After(now) {
				t.Fatalf("the timer would spin: %+v", m)
			}
		}
	})
}
