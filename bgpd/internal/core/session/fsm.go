package session

import (
	"bytes"
	"encoding/hex"
	"errors"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/util/hostnet"
)

// openHoldTime is the "large value" of RFC 4271, section 8.2.2.
const openHoldTime = 4 * time.Minute

// maxMalformedLogged is how many UPDATEs of one session are copied to the log.
const maxMalformedLogged = 5

// run takes the connection through its states. Each returns nil to go on to
// the next, or why the connection ends.
func (c *connection) run() {
	defer c.in.release()
	for _, state := range [...]func() *Closure{c.openSent, c.openConfirm, c.established} {
		if why := state(); why != nil {
			c.fail(why)
			return
		}
	}
}

// expect reads one message, which must be of this type (RFC 6608).
func (c *connection) expect(kind uint8, otherwise errorKind) ([]byte, *Closure) {
	for {
		message, why := c.in.next()
		switch {
		case why != nil:
			return nil, why
		case message == nil:
			if why := c.in.fill(); why != nil {
				return nil, why
			}
		case typeOf(message) == kind:
			return message, nil
		default:
			return nil, unexpected(message, otherwise)
		}
	}
}

func unexpected(message []byte, kind errorKind) *Closure {
	if typeOf(message) == typeNotification {
		return closedByNotification(message)
	}
	return closeWith(notify(kind, typeOf(message)), "")
}

func (c *connection) openSent() *Closure {
	ours := c.config.open(c.offer)
	c.sentOpen = ours.message()
	c.write(c.sentOpen)
	c.in.setHoldTime(openHoldTime)
	message, why := c.expect(typeOpen, errInOpenSent)
	if why != nil {
		return why
	}
	theirs, why := parseOpen(message)
	if why != nil {
		return why
	}
	s, why := c.config.negotiate(ours, theirs)
	if why != nil {
		return why
	}
	s.conn = c
	s.Local, s.Remote = hostnet.Endpoints(c.tcp)
	s.Codec.OtherHost = !s.Remote.Addr().IsLoopback()
	s.SentOpen, s.ReceivedOpen = c.sentOpen, bytes.Clone(message)
	if !c.peer.confirm(c, s) {
		return &c.why
	}
	// What we may receive depends on our own offer alone (RFC 8654, RFC 8950).
	c.in.codec, c.in.oneAS = s.Codec, s.OneAS
	c.in.codec.ExtendedNextHop = ours.extendedNextHop
	if ours.extendedMessages {
		c.in.codec.MaxSize = extendedSize
	}
	return nil
}

func (c *connection) openConfirm() *Closure {
	c.write(keepalive)
	if hold := c.session.HoldTime; hold > 0 {
		c.in.setHoldTime(hold)
		c.startKeepalives()
	}
	if _, why := c.expect(typeKeepalive, errInOpenConfirm); why != nil {
		return why
	}
	if !c.peer.establish(c) {
		return &c.why
	}
	return nil
}

func (c *connection) established() *Closure {
	p := c.peer
	select {
	case p.handlerLock <- struct{}{}:
		defer func() { <-p.handlerLock }()
	case <-c.closed:
		return &c.why
	}
	p.handler.Established(c.session)
	var writer sync.WaitGroup
	writer.Go(c.writeUpdates)

	c.in.setHoldTime(c.session.HoldTime)
	var why *Closure
	for why == nil {
		if why = c.dispatch(); why == nil {
			why = c.in.fill()
		}
	}
	c.fail(why)
	writer.Wait()
	p.handler.Closed(c.why)
	return why
}

// dispatch hands over every whole message that has been read.
func (c *connection) dispatch() *Closure {
	defer c.deliver()
	for {
		message, why := c.in.next()
		if message == nil {
			return why
		}
		switch typeOf(message) {
		case typeUpdate:
			if why := c.update(message); why != nil {
				return why
			}
		case typeKeepalive:
		case typeRouteRefresh:
			if f, ok := parseRouteRefresh(message); ok && c.session.Families[f] {
				c.deliver()
				c.peer.handler.RouteRefresh(f)
			}
		case typeDecision:
			if handler, ok := c.peer.handler.(DecisionHandler); ok {
				handler.Decision(message[headerSize:])
			}
		default:
			return unexpected(message, errInEstablished)
		}
	}
}

func (c *connection) update(message []byte) *Closure {
	if tap := c.peer.tap.Load(); tap != nil {
		(*tap)(c.session, message)
	}
	batch := &c.in.buffer.batch
	withdrawn, err := batch.decode(&c.in.codec, c.session.Families, message[headerSize:])
	if withdrawn || err != nil {
		c.logMalformed(message)
	}
	if err != nil {
		n := notify(errMalformedUpdate)
		if e, ok := errors.AsType[*attrs.Error](err); ok {
			n = &Notification{Code: e.Code, Subcode: e.Subcode, Data: bytes.Clone(e.Data)}
		}
		return closeWith(n, err.Error())
	}
	if batch.full() {
		c.deliver()
	}
	return nil
}

// logMalformed gives the operator the UPDATE to find the cause in (RFC 7606, section 6).
func (c *connection) logMalformed(message []byte) {
	if c.malformedLogged < maxMalformedLogged {
		c.malformedLogged++
		c.peer.log.WithField("hex", hex.EncodeToString(message[:min(len(message), standardSize)])).Info("the octets of a bad UPDATE")
	}
}

func (c *connection) deliver() {
	if c.in.buffer == nil || c.in.buffer.batch.size == 0 {
		return
	}
	batch := &c.in.buffer.batch
	if !c.closing() {
		c.peer.handler.Updates(batch.updates[:batch.size])
	}
	batch.reset()
}
