package stream

import (
	"context"
	"errors"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"github.com/sirupsen/logrus"
	"github.com/sirupsen/logrus/hooks/test"
)

// A pipeServer is reached with no network between, so that the clock can be fake.
type pipeServer struct {
	attempts chan chan net.Conn // each awaits its connection, or nil for a refusal
	conns    chan net.Conn
}

func (s pipeServer) Accept() (net.Conn, error) {
	if conn, ok := <-s.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (pipeServer) Close() error   { return nil }
func (pipeServer) Addr() net.Addr { return &net.TCPAddr{} }

// ServeHTTP reads all that the client sends, and answers nothing.
func (pipeServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(w, r, nil)
	for err == nil {
		_, _, err = socket.Read(r.Context())
	}
}

// startClient must be called in a bubble of fake time.
func startClient(t *testing.T) pipeServer {
	s := pipeServer{make(chan chan net.Conn), make(chan net.Conn)}
	log, _ := test.NewNullLogger()
	c := New("ws://127.0.0.1/", time.Hour, logrus.NewEntry(log))
	c.dialTCP = func(context.Context, string, string) (net.Conn, error) {
		answer := make(chan net.Conn)
		s.attempts <- answer
		if conn := <-answer; conn != nil {
			return conn, nil
		}
		return nil, errors.New("refused")
	}
	go func() { _ = http.Serve(s, s) }() // it ends with the listener
	t.Cleanup(func() { close(s.conns) })
	go c.Run(t.Context(), make(chan Message, 100))
	return s
}

// serveFor drops the next connection after a time, or refuses it if that is zero.
// It returns how long the client took to come.
func (s pipeServer) serveFor(span time.Duration) (waited time.Duration) {
	start := time.Now()
	answer := <-s.attempts
	waited = time.Since(start)
	if span == 0 {
		answer <- nil
		return waited
	}
	ours, theirs := net.Pipe()
	s.conns <- ours
	answer <- theirs
	time.Sleep(span)
	ours.Close()
	return waited
}

func TestBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const refuse, brief, steady = 0, 59 * time.Second, 61 * time.Second
		s := startClient(t)
		if waited := s.serveFor(refuse); waited != 0 {
			t.Errorf("the first attempt waits %v", waited)
		}
		atTheLimit := map[time.Duration]bool{}
		for i, step := range []struct{ limit, then time.Duration }{
			{1, refuse}, {2, refuse}, {4, brief}, {8, brief}, {16, refuse}, {32, refuse}, {64, refuse},
			{120, refuse}, {120, refuse}, {120, steady}, {1, refuse}, {2, refuse},
		} {
			waited, limit := s.serveFor(step.then), step.limit*time.Second
			if waited < limit/2 || waited > limit {
				t.Errorf("retry %d waits %v, want %v to %v", i+1, waited, limit/2, limit)
			}
			if limit == longestWait {
				atTheLimit[waited] = true
			}
		}
		if len(atTheLimit) == 1 {
			t.Error("the wait is not random")
		}
	})
}
