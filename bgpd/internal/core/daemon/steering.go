package daemon

import (
	"fmt"
	"strings"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// steeringPerSecond bounds the steering events of a running router. One false
// table, or one flap during it, can steer a million prefixes, and their events
// would slow the RIB and push all others out of the ring.
const steeringPerSecond = 1024

// steeringEvents turns the RIB's changes of detour into events. It is used inside Do.
type steeringEvents struct {
	d        *Daemon
	second   time.Time // when the one that is being counted began
	reported int
	// omitted counts the changes beyond the limit, until summary reports them.
	omitted struct{ started, moved, ended int }
	summary alarm
}

func (e *steeringEvents) report(s rib.Steering) {
	d := e.d
	if d.offline || e.hasRoom(s.Time) {
		d.incidents.Raise(steeringEvent(s, d.Config().Quarantine.Mode))
		return
	}
	if e.summary.timer == nil {
		e.summary.set(d, time.Second, e.summarize)
	}
	switch omitted := &e.omitted; {
	case s.From == nil:
		omitted.started++
	case s.To == nil:
		omitted.ended++
	default:
		omitted.moved++
	}
}

// hasRoom counts a change, and reports whether it is within its second's limit.
func (e *steeringEvents) hasRoom(now time.Time) bool {
	if now.Sub(e.second) >= time.Second {
		e.second, e.reported = now, 0
	}
	e.reported++
	return e.reported <= steeringPerSecond
}

func (e *steeringEvents) summarize() {
	d, omitted := e.d, &e.omitted
	d.incidents.Raise(events.Event{
		Time: d.Now(), Kind: events.SteeringSummary, Missed: uint64(omitted.started + omitted.moved + omitted.ended),
		Detail: fmt.Sprintf("too many to report singly: steering started for %d prefixes, moved for %d and ended for %d",
			omitted.started, omitted.moved, omitted.ended),
	})
	omitted.started, omitted.moved, omitted.ended = 0, 0, 0
}

func steeringEvent(s rib.Steering, mode config.Mode) events.Event {
	e := events.Event{Time: s.Time, Prefix: s.Prefix, Path: s.Path, Reason: s.Kind.String()}
	switch {
	case s.From == nil:
		e.Kind, e.Neighbor, e.Router = events.SteeringStarted, s.To.Address, s.To.Router
	case s.To == nil:
		e.Kind, e.Neighbor, e.Router = events.SteeringEnded, s.From.Address, s.From.Router
	default:
		e.Kind, e.Neighbor, e.Router = events.SteeringMoved, s.To.Address, s.To.Router
		e.Detail = "away from " + host.IDOf(s.From).String()
	}
	if mode == config.ModeMonitor {
		e.Detail = strings.TrimSpace(e.Detail + " (monitor mode: the traffic follows plain BGP)")
	}
	return e
}
