package daemon

import (
	"context"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// sharing takes in the decisions of the other routers of the AS. It has a
// goroutine of its own, so that no session waits for the disk.
type sharing struct {
	d        *Daemon
	received task.Signal
	follower effect.Follower
}

// mergePause, and as long again as the last merge took, pass between merges. A
// neighbour that floods us thus gets only a share of the disk, the CPU and admin.
const mergePause = 20 * time.Millisecond

func (s *sharing) run(ctx context.Context) {
	for s.received.Wait(ctx) {
		began := time.Now()
		_ = s.d.administer(func() error { // if we are stopping, the neighbours send them again
			s.merge()
			return nil
		})
		if !task.Sleep(ctx, mergePause+time.Since(began)) {
			return
		}
	}
}

// merge takes one neighbour at a time, so that one that passes a limit costs the others nothing.
func (s *sharing) merge() {
	var exchanges []*decisions.Exchange
	s.d.Do(func(*rib.RIB) {
		for _, n := range s.d.neighbors {
			if n.exchange != nil {
				exchanges = append(exchanges, n.exchange)
			}
		}
	})
	for _, exchange := range exchanges {
		if news := s.d.decisions.Merge(exchange.Take(), s.apply); news {
			s.wakeSessions()
		}
	}
}

func (s *sharing) apply(c decisions.Change) (released []rib.Suspect) {
	var e *effect.Effect
	switch {
	case c.Kind != decisions.Release:
		e = effect.Of(s.d, c)
	case s.d.Config().Quarantine.Mode == config.ModeOff:
		return nil
	default:
		e = s.follower.OfRelease(s.d, c.Record)
	}
	e.Apply()
	logDecision(s.d, c.Record)
	if c.Kind == decisions.Deny || c.Kind == decisions.Hold {
		s.d.trust.saveSoon() // not at once: a save needs the store, which is locked for the merge
	}
	return e.Released
}

func (s *sharing) wakeSessions() {
	s.d.Do(func(*rib.RIB) {
		for _, n := range s.d.neighbors {
			if n.session != nil && n.session.OneAS {
				n.session.Wake()
			}
		}
	})
}

// openExchange is called inside Do, when a session is established.
func (n *neighbor) openExchange(s *session.Session) {
	n.exchange = nil
	if s.OneAS {
		n.exchange = n.d.decisions.NewExchange()
	}
}

// Decision is part of session.DecisionHandler. A bad message does not end the
// session, whose routes matter more.
func (n *neighbor) Decision(body []byte) {
	news, err := n.exchange.Receive(body, n.d.Now())
	if news {
		n.d.sharing.received.Wake()
	}
	if err != nil {
		if count := n.badDecisions.Add(1); worthLogging(count) {
			n.log.WithError(err).WithField("count", count).Warn("ignored a decision")
		}
	}
}
