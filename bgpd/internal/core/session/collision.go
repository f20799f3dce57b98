package session

import (
	"errors"
	"fmt"
	"net"
	"time"
)

const (
	// finGrace is how long a new connection waits for the old one to be closed.
	finGrace = 500 * time.Millisecond
	// collisionGrace is how long the neighbour gets to resolve a collision first. One
	// that is a dbgpd may spend finGrace on that.
	collisionGrace = 2 * finGrace
	collisionPoll  = 2 * time.Millisecond
)

// accept takes over a connection from the neighbour, or says why not.
func (p *Peer) accept(tcp *net.TCPConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.acceptsSessions() {
		return errors.New("the neighbor is disabled or held down")
	}
	if err := p.config.checkAccepted(tcp); err != nil {
		if p.established == nil {
			p.attemptFailed(Closure{Time: time.Now(), Reason: "refused a connection: " + err.Error(), Local: true})
		}
		return err
	}
	if p.incoming != nil {
		p.drop(p.incoming, closeWith(notify(ceaseCollision), "the neighbor connected again"))
	}
	p.incoming = p.newConnection(tcp, false)
	return nil
}

// checkAccepted applies the neighbour's settings to a socket that was accepted before
// anyone knew whose it was.
func (c *Config) checkAccepted(tcp *net.TCPConn) error {
	local := tcp.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")
	if c.Source.IsValid() && local != c.Source.WithZone("") {
		return fmt.Errorf("it came to %s, not to the source address %s", local, c.Source)
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return err
	}
	if syn, ok := savedSYN(raw); ok {
		if _, least := c.ttl(); syn.ttl < least {
			return fmt.Errorf("its TTL was %d, and GTSM requires %d", syn.ttl, least)
		}
		if syn.signed != (c.Password != "") {
			return errors.New("it was made before the password changed")
		}
	}
	return applySecurity(raw, c)
}

// confirm moves c, whose OPEN has come, to OpenConfirm if it survives collision
// detection (RFC 4271, section 6.8).
func (p *Peer) confirm(c *connection, s *Session) bool {
	if old := p.current(); old != nil && !c.outgoing && !c.mayReplace(old) {
		// The old connection's FIN may have been overtaken by the new one.
		select {
		case <-old.closed:
		case <-c.closed:
		case <-time.After(finGrace):
		}
	}
	p.resolving.Lock()
	defer p.resolving.Unlock()
	if rival := p.wouldDisplace(c, s); rival != nil {
		awaitNeighborsChoice(rival, c)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if c.closing() {
		return false
	}
	c.session, c.state = s, OpenConfirm
	if loser := p.collisionLoser(c); loser != nil {
		p.drop(loser, closeWith(notify(ceaseCollision), ""))
	}
	return !c.closing()
}

// wouldDisplace returns the connection in OpenConfirm that loses to c, or nil.
func (p *Peer) wouldDisplace(c *connection, s *Session) *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	if loser := p.loserByIdentifier(&c.config, s); loser != nil && loser != c && loser.state == OpenConfirm {
		return loser
	}
	return nil
}

// awaitNeighborsChoice waits for the neighbour to close one of two connections. It has
// been sent a KEEPALIVE on the first. If that came before our OPEN on the second, it is
// Established there and closes the second, whatever the identifiers say. Closing the
// first would then leave no connection, and our NOTIFICATION would end a graceful restart.
func awaitNeighborsChoice(first, second *connection) {
	isOpen := func(c *connection) bool { return !c.closing() && !remoteClosed(c.raw) }
	for end := time.Now().Add(collisionGrace); isOpen(first) && isOpen(second) && time.Now().Before(end); {
		time.Sleep(collisionPoll) // the readers of both are held up, so nothing else would notice
	}
}

// current gives the established connection, or nil.
func (p *Peer) current() *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.established
}

// mayReplace reports whether c may take the place of an established connection.
// A new connection is how a restarting neighbour shows itself (RFC 4724, section
// 4.2). Any other must have closed the old one first.
func (c *connection) mayReplace(old *connection) bool {
	looksLikeRestart := !c.outgoing && old.session.Restart.Families.Any() && c.began.After(old.session.Since)
	return looksLikeRestart || remoteClosed(old.raw)
}

// collisionLoser gives the connection that must go now that c is in OpenConfirm, if any.
func (p *Peer) collisionLoser(c *connection) *connection {
	if p.established != nil && !c.mayReplace(p.established) {
		return c
	}
	if p.outgoing == nil || p.incoming == nil || p.outgoing.state != p.incoming.state {
		return nil
	}
	if remoteClosed(c.raw) {
		return c
	}
	return p.loserByIdentifier(&c.config, c.session)
}

// loserByIdentifier may return nil. The higher identifier keeps the connection it made;
// if they are equal, the higher AS number does (RFC 6286, section 2.3).
func (p *Peer) loserByIdentifier(ours *Config, theirs *Session) *connection {
	order := ours.RouterID.Compare(theirs.RouterID)
	if order > 0 || order == 0 && ours.LocalASN > theirs.ASN {
		return p.incoming
	}
	return p.outgoing
}

// establish makes c, whose KEEPALIVE has come, the session. An old session is
// closed only now: a neighbour that still had it would have refused c by this point.
func (p *Peer) establish(c *connection) bool {
	if old := p.current(); old != nil && remoteClosed(old.raw) {
		// Its last bytes may be a NOTIFICATION, which rules out a restart.
		select {
		case <-old.closed:
		case <-c.closed:
		}
	}

	p.resolving.Lock()
	defer p.resolving.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.closing() {
		return false
	}
	if p.established != nil {
		p.drop(p.established, &Closure{Reason: "the neighbor restarted"})
	}
	p.forget(c)
	p.stopDialing()
	p.cancelTimer()
	p.established, p.since = c, time.Now()
	p.sessions++
	c.state, c.session.Since = Established, p.since
	p.log.WithField("router_id", c.session.RouterID.String()).Info("session established")
	return true
}
