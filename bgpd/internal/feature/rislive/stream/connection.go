package stream

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"dbgp/bgpd/internal/util/task"
	"dbgp/bgpd/internal/util/term"
)

const (
	longestPingInterval = 30 * time.Second
	// missedPings in a row, with nothing else heard either, end a connection.
	missedPings = 3
)

var (
	peerStates = filter{Type: "RIS_PEER_STATE"}
	// Stable prefixes bring nothing for days, and a server that has lost its collectors
	// still answers pings. So a quiet connection asks for keepalives until one comes.
	keepalives = filter{Type: "KEEPALIVE"}
)

// A connection has a goroutine that reads, and one that sends and keeps the time.
type connection struct {
	*Client
	socket *websocket.Conn

	// The reader writes these.
	frames, acknowledgements atomic.Uint64
	complaint                atomic.Pointer[string] // the server's last error
	probing                  atomic.Bool            // keepalives are wanted; the sender sets it

	// These are the sender's.
	subscribed map[filter]bool
	requested  uint64 // subscriptions, of which each should be acknowledged
}

func newConnection(c *Client, socket *websocket.Conn) *connection {
	return &connection{Client: c, socket: socket, subscribed: map[filter]bool{}}
}

// serve returns why the connection ended.
func (c *connection) serve(ctx context.Context, out chan<- Message) error {
	ctx, end := context.WithCancelCause(ctx)
	reader := task.NewGroup(ctx)
	reader.Start(func(ctx context.Context) { end(c.read(ctx, out)) })
	end(c.tend(ctx))
	reader.Stop()
	_ = c.socket.CloseNow() // it has most likely been closed already
	return context.Cause(ctx)
}

func (c *connection) read(ctx context.Context, out chan<- Message) error {
	var last Message
	for {
		_, frame, err := c.socket.Read(ctx)
		switch {
		case err == nil:
		case last.Kind == serverError: // as when it drops a slow client
			return fmt.Errorf("the server closed the connection after the error %q", last.text)
		default:
			return err
		}
		c.frames.Add(1)
		last = c.take(frame)
		if last.Kind != Update && last.Kind != PeerUp && last.Kind != PeerDown {
			continue
		}
		select {
		case out <- last:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// take parses and counts a frame. A malformed one gives the zero Message.
func (c *connection) take(frame []byte) Message {
	m, err := parse(frame)
	if err != nil {
		c.malformed(err.Error())
		return Message{}
	}
	if m.unreadable > 0 {
		c.malformed(term.Count(m.unreadable, "prefix") + " cannot be read")
	}
	switch m.Kind {
	case otherReply:
	case acknowledged:
		c.acknowledgements.Add(1)
	case serverError:
		c.complaint.Store(&m.text)
		c.note(func(s *Status) { s.Errors, s.LastError = s.Errors+1, fmt.Sprintf("the server says %q", m.text) })
		c.warn(c.Status().Errors, "RIS Live sent an error", m.text)
	default:
		c.note(func(s *Status) { s.Messages, s.LastMessage = s.Messages+1, time.Now() })
		if c.probing.Swap(false) {
			c.changed.Wake()
		}
	}
	return m
}

func (c *connection) malformed(fault string) {
	c.note(func(s *Status) { s.Malformed++ })
	c.warn(c.Status().Malformed, "RIS Live sent a malformed message", clip(fault))
}

// warn logs the first ten of a kind, and then ever fewer.
func (c *connection) warn(count uint64, what, text string) {
	if count <= 10 || bits.OnesCount64(count) == 1 {
		c.log.WithField("count", count).WithField("error", text).Warn(what)
	}
}

// tend sends subscriptions and pings, until the connection is of no more use.
func (c *connection) tend(ctx context.Context) error {
	interval := min(c.patience/5, longestPingInterval)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var frames uint64
	for missed := 0; ; {
		if err := c.resubscribe(ctx); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.changed:
			continue
		case <-ticker.C:
		}
		missed++
		if now := c.frames.Load(); now != frames {
			frames, missed = now, 0
		}
		if missed > missedPings {
			return errors.New("the server answers no ping")
		}
		if err := c.check(interval); err != nil {
			return err
		}
		if err := c.send(ctx, request{Type: "ping"}); err != nil {
			return err
		}
	}
}

// check looks at how well the server serves. Another connection may reach a better one.
func (c *connection) check(interval time.Duration) error {
	complaint := c.complaint.Load()
	refused := complaint != nil && c.acknowledgements.Load() < c.requested
	status := c.Status()
	age := time.Since(status.Since)
	c.note(func(s *Status) {
		s.Refused = refused
		if age >= steadyTime {
			s.Drops = 0
		}
	})
	quiet := time.Since(status.LastMessage)
	switch {
	case age >= c.patience && quiet >= c.patience:
		return errors.New("the server passes on nothing from its collectors")
	case age >= c.patience && refused:
		return fmt.Errorf("the server refused a subscription: %q", *complaint)
	case quiet >= interval:
		c.probing.Store(true)
	}
	return nil
}

// resubscribe adds subscriptions before it ends any, so that no prefix is left uncovered.
func (c *connection) resubscribe(ctx context.Context) error {
	filters := []filter{peerStates}
	for _, s := range c.subscriptions() {
		filters = append(filters, filter{Type: "UPDATE", Prefix: s.Prefix, MoreSpecific: true, LessSpecific: s.LessSpecific})
	}
	if c.probing.Load() {
		filters = append(filters, keepalives)
	}
	wanted := make(map[filter]bool, len(filters))
	for _, f := range filters {
		wanted[f] = true
		if c.subscribed[f] {
			continue
		}
		c.requested++
		if err := c.send(ctx, subscribe(f)); err != nil {
			return err
		}
	}
	for f := range c.subscribed {
		if wanted[f] {
			continue
		}
		if err := c.send(ctx, unsubscribe(f)); err != nil {
			return err
		}
	}
	c.subscribed = wanted
	return nil
}

func (c *connection) send(ctx context.Context, r request) error {
	ctx, cancel := context.WithTimeout(ctx, networkTimeout)
	defer cancel()
	err := wsjson.Write(ctx, c.socket, r)
	if err != nil {
		task.Sleep(ctx, time.Second) // the reader may yet find the server's reason
	}
	return err
}
