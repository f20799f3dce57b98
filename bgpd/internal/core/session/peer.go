package session

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/attrs"
)

// Peer is one configured neighbour. Its methods are safe for concurrent use,
// except that Start, Configure and those that stop it must not overlap each other.
// Only those that stop it wait for the Handler or the network, and only they,
// Start and a change of password wait for the Listener.
type Peer struct {
	handler  Handler
	listener *Listener
	log      logrus.FieldLogger

	tap            atomic.Pointer[Tap]
	sent, received counters
	handlerLock    chan struct{} // holds a value while a session may call the Handler, so that the next one waits
	// resolving is held while a collision is resolved, so that neither connection becomes the session meanwhile.
	resolving  sync.Mutex
	goroutines sync.WaitGroup

	mu                 sync.Mutex // guards the rest; never held across I/O that may wait, or a call to the Handler or the Listener
	config             Config
	running            bool
	disabled, heldDown bool
	heldUntil          time.Time
	offer              offer

	// The connections that are open and not closing. One that becomes
	// established leaves its former place.
	outgoing, incoming, established *connection

	timer      *time.Timer // for the next attempt, or the end of a hold-down
	backoff    time.Duration
	cancelDial context.CancelFunc // set in the Connect state

	since     time.Time
	sessions  uint64
	lastError Closure
}

// NewPeer makes a Peer that does nothing until Start. With a nil listener it
// accepts no connections.
func NewPeer(config Config, handler Handler, listener *Listener, log logrus.FieldLogger) *Peer {
	return &Peer{
		config: config, handler: handler, listener: listener,
		log:         log.WithField("neighbor", config.Address.String()),
		handlerLock: make(chan struct{}, 1), since: time.Now(),
	}
}

// Start begins to accept connections and, unless passive, to make them.
func (p *Peer) Start() error {
	config, _ := p.settings()
	if err := p.listener.register(p, config.Address, config.Password); err != nil {
		return fmt.Errorf("neighbor %s: %w", config.Address, err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.running = true
	p.reconnect()
	return nil
}

// Configure changes the settings, all but the address. It resets the session
// if Config.NeedsReset says so.
func (p *Peer) Configure(config Config) error {
	old, running := p.settings()
	switch {
	case config == old:
		return nil
	case config.Address != old.Address:
		return fmt.Errorf("neighbor %s: its address cannot change", old.Address)
	case running && config.Password != old.Password:
		if err := p.listener.register(p, config.Address, config.Password); err != nil {
			return fmt.Errorf("neighbor %s: %w", old.Address, err)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.config = config
	if old.NeedsReset(config) {
		p.closeAll(closeWith(notify(ceaseReconfigured), ""))
	}
	p.reconnect()
	return nil
}

func (p *Peer) settings() (config Config, running bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.config, p.running
}

// SetRestarting sets the R and F bits (RFC 4724) of the OPENs to come: that we
// have just restarted, and that our forwarding state survived. Once a session
// has been up, F is set regardless, for no restart has come between.
func (p *Peer) SetRestarting(restarting, forwarding bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.offer.restarting, p.offer.forwarding = restarting, forwarding
}

// SetTap sets the tap, or with nil removes it.
func (p *Peer) SetTap(tap Tap) {
	if tap == nil {
		p.tap.Store(nil)
		return
	}
	p.tap.Store(&tap)
}

// Disable ends the session with a shutdown message, which may be empty, and
// has no other until Enable. It may come before Start.
func (p *Peer) Disable(message string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.disabled = true
	p.closeAll(closeWith(notifyWithText(ceaseShutdown, message), ""))
}

// Enable undoes Disable and ends a hold-down.
func (p *Peer) Enable() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.disabled = false
	p.endHoldDown()
}

// Reset ends the session, or a hold-down, and starts again.
func (p *Peer) Reset(message string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closeAll(closeWith(notifyWithText(ceaseReset, message), ""))
	p.endHoldDown()
}

// Refresh asks the neighbour to send its routes again (RFC 2918).
func (p *Peer) Refresh() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.established
	switch {
	case c == nil:
		return errors.New("the session is not established")
	case !c.session.RouteRefresh:
		return errors.New("the neighbor does not support route refresh")
	}
	c.refresh.Store(true)
	c.session.Wake()
	return nil
}

// BFDDown ends the session because BFD found the path dead (RFC 9384).
func (p *Peer) BFDDown() { p.endSession(closeWith(notify(ceaseBFD), "")) }

// LinkDown ends the session because the way to the neighbour has gone. No
// NOTIFICATION is sent, and no routes are kept as stale.
func (p *Peer) LinkDown(reason string) { p.endSession(&Closure{Reason: reason, Local: true}) }

func (p *Peer) endSession(why *Closure) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.established != nil {
		p.drop(p.established, why)
	}
}

// ExceedLimit ends the session because the neighbour sent more than limit
// prefixes, and neither makes nor accepts a connection for Config.HoldDown.
func (p *Peer) ExceedLimit(family attrs.Family, limit uint32) {
	p.holdDown(closeWith(notifyLimit(family, limit), ""))
}

// ExceedSendLimit is ExceedLimit for the prefixes that we would have sent.
func (p *Peer) ExceedSendLimit(family attrs.Family, limit uint32) {
	p.holdDown(closeWith(notifyLimit(family, limit), fmt.Sprintf("we would have sent more %s prefixes than max-sent", family)))
}

func (p *Peer) holdDown(why *Closure) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.running || p.heldDown {
		return
	}
	p.heldDown = true
	p.closeAll(why)
	p.cancelTimer()
	if wait := p.config.HoldDown; wait > 0 {
		p.heldUntil = time.Now().Add(wait)
		p.after(wait, p.endHoldDown)
	}
}

// Stop ends the Peer with Administrative Shutdown and a message, which may be
// empty. It returns once the Handler has had its last call, which for a
// neighbour that does not respond may take two seconds.
func (p *Peer) Stop(message string) { p.stop(closeWith(notifyWithText(ceaseShutdown, message), "")) }

// Remove is Stop for a neighbour that has left the config.
func (p *Peer) Remove() { p.stop(closeWith(notify(ceaseDeconfigured), "")) }

// StopForRestart is Stop without a NOTIFICATION, so that the neighbour keeps
// our routes (RFC 4724).
func (p *Peer) StopForRestart() { p.stop(&Closure{Reason: "stopped for a restart", Local: true}) }

func (p *Peer) stop(why *Closure) {
	if config, running := p.settings(); running {
		p.mu.Lock()
		p.running = false
		p.closeAll(why)
		p.cancelTimer()
		p.mu.Unlock()
		p.listener.unregister(config.Address)
	}
	p.goroutines.Wait()
}

// The methods below, and those of dial.go and collision.go that do not lock,
// are called with p.mu held.

func (p *Peer) acceptsSessions() bool { return p.running && !p.disabled && !p.heldDown }

func (p *Peer) endHoldDown() {
	p.heldDown, p.heldUntil = false, time.Time{}
	p.reconnect()
}

func (p *Peer) connections() (open []*connection) {
	for _, c := range [...]*connection{p.outgoing, p.incoming, p.established} {
		if c != nil {
			open = append(open, c)
		}
	}
	return open
}

func (p *Peer) closeAll(why *Closure) {
	p.stopDialing()
	for _, c := range p.connections() {
		p.drop(c, why)
	}
}

// drop closes c, unless it is closing already, records why, and schedules the next attempt.
func (p *Peer) drop(c *connection, reason *Closure) {
	if c.closing() {
		return
	}
	why := *reason
	why.Time = time.Now()
	switch {
	case c.state == Established:
		p.sessionEnded(c, &why)
	case why.Notification.is(errOptionalParameter) && !why.Local:
		p.offer.noCapabilities = !c.offer.noCapabilities
		fallthrough
	case p.established == nil && !why.Notification.is(ceaseCollision):
		p.attemptFailed(why)
	}
	p.forget(c)
	c.close(why)
	p.retry()
}

func (p *Peer) forget(c *connection) {
	for _, place := range [...]**connection{&p.outgoing, &p.incoming, &p.established} {
		if *place == c {
			*place = nil
		}
	}
}

func (p *Peer) sessionEnded(c *connection, why *Closure) {
	if why.Notification == nil && !why.Local {
		why.Stale, why.RestartTime = c.session.Restart.Families, c.session.Restart.Time
	}
	// Damp only a session that keeps failing (RFC 4271, section 8.1.1).
	if why.Notification == nil || why.Notification.is(ceaseReset, ceaseReconfigured) ||
		why.Time.Sub(c.session.Since) > stableAfter {
		p.backoff = 0
	}
	p.since, p.lastError, p.offer.noCapabilities = why.Time, *why, false
	log := p.log.WithField("reason", why.Reason)
	if !p.running || why.Notification.administrative() {
		log.Info("session closed")
	} else {
		log.Warn("session closed")
	}
}

// attemptFailed logs a cause once, however often it recurs.
func (p *Peer) attemptFailed(why Closure) {
	// A refused connection must not hide the NOTIFICATION that began the outage,
	// which tells the operator more, unless we sent that one on the operator's orders.
	last := p.lastError
	refused := !why.Local && (why.Notification == nil || why.Notification.is(ceaseRejected))
	explained := last.Notification != nil && (!last.Local || !last.Notification.administrative())
	if refused && explained && why.Time.Sub(last.Time) < time.Hour {
		return
	}
	if p.acceptsSessions() && why.Reason != last.Reason {
		p.log.WithField("reason", why.Reason).Info("no session")
	}
	p.lastError = why
}
