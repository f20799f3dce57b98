package session

import (
	"sync/atomic"
	"time"
)

// State is a state of RFC 4271, section 8.2.2. The values are those of MRT and
// of the BGP MIB.
type State uint8

const (
	Unknown State = iota // of a monitored router's session, while that router is not connected
	Idle
	Connect
	Active
	OpenSent
	OpenConfirm
	Established
)

func (s State) String() string {
	return [...]string{"unknown", "idle", "connect", "active", "open-sent", "open-confirm", "established"}[s]
}

// Status is a Peer at one moment.
type Status struct {
	State     State
	Since     time.Time // when the last session began or ended, or the Peer started
	Session   *Session  // nil unless established
	Disabled  bool
	HeldDown  bool      // after a prefix limit
	HeldUntil time.Time // zero if only the operator ends the hold-down
	LastError Closure   // why the last session or attempt ended; zero if none has

	Sessions       uint64 // how many times it has been established
	Sent, Received Counters
}

// Counters count messages over the life of a Peer.
type Counters struct {
	Opens, Updates, Notifications, Keepalives, RouteRefreshes, Bytes uint64
}

type counters struct {
	messages [typeRouteRefresh + 1]atomic.Uint64
	bytes    atomic.Uint64
}

// counterOf gives a message's place in counters. No type is 0, so DECISION has that.
func counterOf(message []byte) uint8 {
	if typeOf(message) == typeDecision {
		return 0
	}
	return typeOf(message)
}

// add counts a run of whole messages.
func (c *counters) add(messages []byte) {
	c.bytes.Add(uint64(len(messages)))
	var byType [len(c.messages)]uint64
	for ; len(messages) > 0; messages = messages[lengthOf(messages):] {
		byType[counterOf(messages)]++
	}
	for kind, n := range byType {
		if n > 0 {
			c.messages[kind].Add(n)
		}
	}
}

func (c *counters) load() Counters {
	return Counters{
		Opens:          c.messages[typeOpen].Load(),
		Updates:        c.messages[typeUpdate].Load(),
		Notifications:  c.messages[typeNotification].Load(),
		Keepalives:     c.messages[typeKeepalive].Load(),
		RouteRefreshes: c.messages[typeRouteRefresh].Load(),
		Bytes:          c.bytes.Load(),
	}
}

// Status reports the Peer's state and counters.
func (p *Peer) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := Status{
		State: p.state(), Since: p.since, LastError: p.lastError,
		Disabled: p.disabled, HeldDown: p.heldDown, HeldUntil: p.heldUntil,
		Sessions: p.sessions, Sent: p.sent.load(), Received: p.received.load(),
	}
	if p.established != nil {
		s.Session = p.established.session
	}
	return s
}

// state is that of the connection that has come furthest.
func (p *Peer) state() State {
	state := Active
	switch {
	case !p.acceptsSessions():
		return Idle
	case p.cancelDial != nil:
		state = Connect
	}
	for _, c := range p.connections() {
		state = max(state, c.state)
	}
	return state
}
