// Package stream is a client of the WebSocket interface of RIS Live, as its manual
// (https://ris-live.ripe.net/manual/) describes it.
//
// A [Client] keeps one connection up, keeps its subscriptions equal to those that are
// wanted, and passes on what the vantage points say. It judges no route.
package stream

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/sirupsen/logrus"

	"dbgp/bgpd/internal/util/task"
)

const (
	// The wait before another attempt doubles between these, and starts again
	// once a connection has lasted for steadyTime.
	shortestWait = time.Second
	longestWait  = 2 * time.Minute
	steadyTime   = time.Minute

	networkTimeout = 30 * time.Second // for the handshake, and for each write
	// maxFrame is about three times the JSON of the largest UPDATE.
	maxFrame = 1 << 20
)

// A Subscription asks for a prefix and its more-specifics.
type Subscription struct {
	Prefix       netip.Prefix `json:"prefix"`
	LessSpecific bool         `json:"less_specific,omitempty"` // and for those around it
}

// Status is a Client at one moment.
type Status struct {
	Connected bool      `json:"connected"`
	Since     time.Time `json:"since,omitzero"` // of being connected, or not
	// LastMessage is when a collector was last heard. The server's own replies do not count.
	LastMessage time.Time `json:"last_message,omitzero"`
	LastError   string    `json:"last_error,omitempty"`
	// Refused says that the server has answered a subscription with an error.
	Refused bool `json:"refused,omitempty"`
	// Drops counts the connections in a row that ended within a minute.
	Drops int `json:"drops,omitempty"`

	Connections uint64 `json:"connections"`
	Messages    uint64 `json:"messages"`
	Malformed   uint64 `json:"malformed"`
	Errors      uint64 `json:"errors"` // that the server sent
}

// A Client is safe for concurrent use.
type Client struct {
	url      string
	patience time.Duration
	log      *logrus.Entry
	changed  task.Signal
	dialTCP  func(ctx context.Context, network, address string) (net.Conn, error) // nil except in tests

	mu     sync.Mutex
	wanted []Subscription
	status Status
}

// New makes a client that has yet to Run. It gives up a connection that has brought
// nothing from a collector for as long as patience.
func New(address string, patience time.Duration, log *logrus.Entry) *Client {
	return &Client{url: address, patience: patience, log: log, changed: task.NewSignal()}
}

// Subscribe replaces the subscriptions. The caller must not change them afterwards.
func (c *Client) Subscribe(wanted []Subscription) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted = wanted
	c.changed.Wake()
}

func (c *Client) subscriptions() []Subscription {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wanted
}

// Status reports on the client.
func (c *Client) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.status
}

func (c *Client) note(change func(*Status)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.status)
}

// Run sends messages to out until ctx ends. While out is full it reads nothing, and
// the server may then drop it as slow.
func (c *Client) Run(ctx context.Context, out chan<- Message) {
	for wait := shortestWait; ; wait = min(2*wait, longestWait) {
		lasted, err := c.connect(ctx, out)
		if ctx.Err() != nil {
			return
		}
		if lasted >= steadyTime {
			wait = shortestWait
		}
		// Clients that were dropped together should not return together.
		pause := wait/2 + rand.N(wait/2)
		c.note(func(s *Status) { s.LastError = clip(err.Error()) })
		c.log.WithField("error", clip(err.Error())).WithField("retry", pause.Round(time.Second/10).String()).Warn("no connection to RIS Live")
		if !task.Sleep(ctx, pause) {
			return
		}
	}
}

// connect serves one connection, and says how long it lasted and why it ended.
func (c *Client) connect(ctx context.Context, out chan<- Message) (time.Duration, error) {
	socket, err := c.dial(ctx)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	c.note(func(s *Status) { s.Connected, s.Since, s.Connections = true, start, s.Connections+1 })
	c.log.Info("connected to RIS Live")
	err = newConnection(c, socket).serve(ctx, out)
	lasted := time.Since(start)
	c.note(func(s *Status) {
		s.Connected, s.Since = false, time.Now()
		if lasted < steadyTime {
			s.Drops++
		}
	})
	select {
	case out <- Message{Kind: Gap}:
	case <-ctx.Done():
	}
	return lasted, err
}

func (c *Client) dial(ctx context.Context) (*websocket.Conn, error) {
	address, err := url.Parse(c.url)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if query := address.Query(); !query.Has("client") { // the manual asks every application for its name
		query.Set("client", "dbgpd")
		address.RawQuery = query.Encode()
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: c.dialTCP, MaxResponseHeaderBytes: 64 << 10}
	defer transport.CloseIdleConnections()
	socket, _, err := websocket.Dial(ctx, address.String(), &websocket.DialOptions{HTTPClient: &http.Client{
		Transport: transport, Timeout: networkTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}})
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, failed.Err // without the URL, which may hold a secret
	}
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(maxFrame)
	return socket, nil
}
