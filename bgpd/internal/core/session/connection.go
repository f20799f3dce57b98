package session

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// linger bounds each of the two steps that end a connection: writing the
// NOTIFICATION, and waiting for the neighbour to close.
const linger = time.Second

// connection is one TCP connection with the neighbour.
type connection struct {
	peer     *Peer
	tcp      *net.TCPConn
	raw      syscall.RawConn
	config   Config // as it was when the connection began
	offer    offer
	outgoing bool
	began    time.Time

	// Written by the connection's goroutine, under peer.mu.
	state   State
	session *Session // set from OpenConfirm on

	in       reader
	sentOpen []byte
	refresh  atomic.Bool // a ROUTE-REFRESH is to be sent

	malformedLogged int // UPDATEs; the reader owns it

	// pulling is held from a call of Handler.Pull until its result is written,
	// and whenever there is no writer goroutine.
	pulling     sync.Mutex
	writing     sync.Mutex
	writeClosed bool     // nothing more may be written; guarded by writing
	out         rawWrite // likewise

	closed chan struct{}
	why    Closure // set before closed is closed
}

// newConnection starts a connection in OpenSent. p.mu is held.
func (p *Peer) newConnection(tcp *net.TCPConn, outgoing bool) *connection {
	raw, _ := tcp.SyscallConn() // fails only for a nil connection
	c := &connection{
		peer: p, tcp: tcp, raw: raw, config: p.config, offer: p.offer, outgoing: outgoing,
		began: time.Now(), state: OpenSent, closed: make(chan struct{}),
	}
	c.offer.forwarding = c.offer.forwarding || p.sessions > 0
	c.in.init(c)
	c.out.write = c.out.try
	c.pulling.Lock()
	p.goroutines.Go(c.run)
	return c
}

func (c *connection) closing() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

// fail closes the connection, unless it is closing already.
func (c *connection) fail(why *Closure) {
	c.peer.mu.Lock()
	defer c.peer.mu.Unlock()
	c.peer.drop(c, why)
}

// close stops the reader and the writer, and sends any NOTIFICATION from a
// new goroutine, since either may be held up in the Handler. Only Peer.drop calls it.
func (c *connection) close(why Closure) {
	c.why = why
	close(c.closed)
	_ = c.tcp.SetReadDeadline(time.Now())
	c.peer.goroutines.Go(func() {
		defer c.tcp.Close()
		switch {
		case why.Notification.is(errSendHoldTimer):
			_ = c.tcp.SetLinger(0) // it does not read: free what is queued for it
		case why.Notification != nil && why.Local:
			c.sendFinalNotification(why.Notification)
		}
	})
}

func (c *connection) sendFinalNotification(n *Notification) {
	_ = c.tcp.SetWriteDeadline(time.Now().Add(linger))
	c.writing.Lock()
	sent := c.writeLocked(n.Bytes())
	c.writeClosed = true
	c.writing.Unlock()
	if !sent || c.tcp.CloseWrite() != nil {
		return
	}
	// Closing with unread input would send a reset, and that can destroy the
	// NOTIFICATION before the neighbour has read it.
	c.in.waiting.Lock()
	defer c.in.waiting.Unlock()
	_ = c.tcp.SetReadDeadline(time.Now().Add(linger))
	_, _ = io.Copy(io.Discard, c.tcp)
}

// write sends whole messages. A failure does not close the connection: the
// reader will, once it has read any NOTIFICATION that explains it.
func (c *connection) write(messages []byte) bool {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.writeLocked(messages)
}

func (c *connection) writeLocked(messages []byte) bool {
	return c.writeRest(messages, c.writeAtOnce(messages))
}

// writeRest finishes what writeAtOnce began.
func (c *connection) writeRest(messages []byte, written int) bool {
	if c.writeClosed {
		return false
	}
	if written < len(messages) {
		if _, err := c.tcp.Write(messages[written:]); err != nil {
			c.writeClosed = true // part of a message may have gone
			return false
		}
	}
	c.peer.sent.add(messages)
	return true
}
