package bfd

import (
	"math/rand/v2"
	"time"
)

// slowInterval is the least interval between packets while not Up (section 6.8.3).
const slowInterval = time.Second

// Timers is what we ask for. Each direction runs at the longer of the two sides' intervals.
type Timers struct {
	TxInterval, RxInterval time.Duration
	Multiplier             uint8
}

// machine is the protocol of RFC 5880 section 6.8, in the active role and
// asynchronous mode. It has no socket and no clock.
type machine struct {
	discriminator uint32
	state         State
	diagnostic    Diagnostic
	remote        packet // the last one received

	// A Poll Sequence carries a change from wanted to advertised to inForce.
	wanted, advertised, inForce Timers
	polling                     bool
	// justPolled lasts from a Final until a packet without one. A late Final could
	// otherwise be taken for the answer to the next Poll (section 6.8.3).
	justPolled bool

	lastReceived, lastSent time.Time // lastReceived is zero once the Detection Time has passed
	jitter                 float64   // the share of the interval to wait this time
	sendAtOnce             bool      // the neighbour is to hear of a change without waiting for the interval (section 6.8.7)
	final                  bool      // a Poll is to be answered
}

func newMachine(discriminator uint32, timers Timers) machine {
	m := machine{discriminator: discriminator, remote: packet{state: Down, requiredMinRx: time.Microsecond}, wanted: timers}
	m.enter(Down, noDiagnostic)
	return m
}

func (m *machine) enter(state State, diagnostic Diagnostic) {
	m.state, m.diagnostic, m.sendAtOnce = state, diagnostic, true
	m.configure(m.wanted)
}

// configure changes the timers. While Up, we neither send more slowly nor
// expect packets faster until the neighbour has confirmed (section 6.8.3).
func (m *machine) configure(timers Timers) {
	m.wanted = timers
	switch {
	case m.state != Up:
		timers.TxInterval = max(timers.TxInterval, slowInterval)
		m.sendAtOnce = m.sendAtOnce || timers != m.advertised
		m.advertised, m.inForce, m.polling, m.justPolled = timers, timers, false, false
	case !m.polling && !m.justPolled && timers != m.advertised:
		m.advertised, m.polling = timers, true
		m.inForce.TxInterval = min(m.inForce.TxInterval, timers.TxInterval)
		m.inForce.RxInterval = max(m.inForce.RxInterval, timers.RxInterval)
	}
}

// receive follows section 6.8.6.
func (m *machine) receive(p packet, now time.Time) {
	newDiscriminator := p.mine != m.remote.mine
	m.remote, m.lastReceived = p, now
	switch {
	case m.polling && p.has(flagFinal):
		m.inForce, m.polling, m.justPolled = m.advertised, false, true
	case m.justPolled && !p.has(flagFinal):
		m.justPolled = false
		m.configure(m.wanted)
	}
	switch {
	case m.state == AdminDown:
		return
	case p.state == AdminDown && m.state != Down, p.state == Down && m.state == Up:
		m.enter(Down, neighborSignaledDown)
	case p.state == Down && m.state == Down:
		m.enter(Init, m.diagnostic)
	case p.state == Init && m.state != Up, p.state == Up && m.state == Init:
		m.enter(Up, noDiagnostic)
	}
	m.final = m.final || p.has(flagPoll)
	if newDiscriminator {
		// In Demand mode no periodic packet would make up for a lost one (section 6.6).
		m.sendAtOnce, m.polling = true, m.polling || m.remoteDemands()
	}
}

// remoteDemands reports whether Demand mode is active on the neighbour (section 6.8).
func (m *machine) remoteDemands() bool {
	return m.remote.has(flagDemand) && m.state == Up && m.remote.state == Up
}

func (m *machine) txInterval() time.Duration {
	return max(m.inForce.TxInterval, m.remote.requiredMinRx)
}

// detectionTime is that of section 6.8.4.
func (m *machine) detectionTime() time.Duration {
	return time.Duration(m.remote.detectMult) * max(m.inForce.RxInterval, m.remote.desiredMinTx)
}

// expire notices that the neighbour has fallen silent.
func (m *machine) expire(now time.Time) {
	if m.lastReceived.IsZero() || now.Sub(m.lastReceived) < m.detectionTime() {
		return
	}
	// Its receive interval is forgotten too, or one packet with a huge one could stop us sending for an hour.
	m.lastReceived, m.remote.mine, m.remote.state, m.remote.requiredMinRx = time.Time{}, 0, Down, time.Microsecond
	m.sendAtOnce = true
	if m.state > Down {
		m.enter(Down, detectionTimeExpired)
	}
}

// nextSend is when the next periodic packet is due, if any is (section 6.8.7).
func (m *machine) nextSend() (time.Time, bool) {
	demand := m.remoteDemands() && !m.polling
	return m.lastSent.Add(time.Duration(m.jitter * float64(m.txInterval()))), !demand && m.remote.requiredMinRx > 0
}

// transmit returns the next packet that is due.
func (m *machine) transmit(now time.Time) (packet, bool) {
	p := packet{
		state: m.state, diagnostic: m.diagnostic, detectMult: m.advertised.Multiplier, mine: m.discriminator, yours: m.remote.mine,
		desiredMinTx: m.advertised.TxInterval, requiredMinRx: m.advertised.RxInterval,
	}
	if m.final {
		m.final, p.flags = false, flagFinal
		return p, true
	}
	if due, periodic := m.nextSend(); !m.sendAtOnce && (!periodic || now.Before(due)) {
		return packet{}, false
	}
	spread := 0.25
	if p.detectMult == 1 {
		spread = 0.15 // so that no packet arrives just as the time runs out
	}
	m.sendAtOnce, m.lastSent, m.jitter = false, now, 0.75+spread*rand.Float64()
	if m.polling {
		p.flags = flagPoll
	}
	return p, true
}

// deadline is when expire or transmit next has something to do.
func (m *machine) deadline() time.Time {
	due, periodic := m.nextSend()
	if expiry := m.lastReceived.Add(m.detectionTime()); !m.lastReceived.IsZero() && (!periodic || expiry.Before(due)) {
		return expiry
	}
	return due
}
