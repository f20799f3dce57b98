// Package rislive runs the binary against a mock of RIS Live on loopback. Every
// config here has the mock's URL, so nothing reaches the real service.
package rislive

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"dbgp/tests/lab"
)

type filter struct {
	Type                       string
	Prefix                     netip.Prefix
	MoreSpecific, LessSpecific bool
}

func (f filter) matches(kind string, p netip.Prefix) bool {
	return f.Type == kind && (!f.Prefix.IsValid() || f.Prefix == p ||
		f.Prefix.Overlaps(p) && (f.MoreSpecific && p.Bits() > f.Prefix.Bits() || f.LessSpecific && p.Bits() < f.Prefix.Bits()))
}

// A mood is a way in which the mock misbehaves.
type mood int

const (
	willing    mood = iota
	collecting      // it answers pings, but its collectors are gone
	deaf            // it answers nothing
	refusing        // it takes no subscription to a prefix
)

// A mock serves one client at a time, and sends it only what it has subscribed to.
type mock struct {
	t   *testing.T
	url string

	mu      sync.Mutex
	mood    mood
	socket  *websocket.Conn
	filters []filter
	clients []string
}

func newMock(t *testing.T) *mock {
	m := &mock{t: t}
	server := httptest.NewServer(m)
	t.Cleanup(server.Close)
	m.url = "ws" + strings.TrimPrefix(server.URL, "http") + "/v1/ws/"
	return m
}

func (m *mock) locked(fn func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	fn()
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	m.locked(func() { m.socket, m.filters, m.clients = socket, nil, append(m.clients, r.FormValue("client")) })
	for {
		var request struct {
			Type string
			Data struct {
				filter
				SocketOptions struct{ Acknowledge bool }
			}
		}
		err := wsjson.Read(context.Background(), socket, &request)
		m.locked(func() {
			switch {
			case m.socket != socket:
			case err != nil:
				m.filters = nil
			default:
				m.answer(request.Type, request.Data.filter, request.Data.SocketOptions.Acknowledge)
			}
		})
		if err != nil {
			return
		}
	}
}

func (m *mock) answer(request string, f filter, acknowledge bool) {
	switch {
	case m.mood == deaf:
	case request == "ping":
		m.write(`{"type":"pong","data":null}`)
	case request == "ris_unsubscribe":
		m.filters = slices.DeleteFunc(m.filters, func(other filter) bool { return other == f })
	case request != "ris_subscribe", m.mood == refusing && f.Prefix.IsValid():
		m.write(`{"type":"ris_error","data":{"message":"invalid filter"}}`)
	default:
		m.filters = append(m.filters, f)
		if acknowledge {
			m.write(`{"type":"ris_subscribe_ok","data":{}}`)
		}
		if f.Type == "KEEPALIVE" && m.mood != collecting {
			m.write(message(1, "KEEPALIVE", ""))
		}
	}
}

// write leaves it to the test to miss what a client that has gone was sent.
func (m *mock) write(frame string) {
	_ = m.socket.Write(context.Background(), websocket.MessageText, []byte(frame))
}

func message(peer int, kind, rest string) string {
	return fmt.Sprintf(`{"type":"ris_message","data":{"timestamp":1.5,"peer":"192.0.2.%d","peer_asn":"64496","id":"x","host":"rrc00.ripe.net","type":%q%s}}`, peer, kind, rest)
}

// from sends a message of each of so many vantage points, once there is a subscription to it.
func (m *mock) from(count int, kind string, prefix netip.Prefix, rest string) {
	m.t.Helper()
	lab.Eventually(m.t, fmt.Sprint("a subscription to ", kind, " ", prefix), func() (sent bool) {
		m.locked(func() {
			sent = slices.ContainsFunc(m.filters, func(f filter) bool { return f.matches(kind, prefix) })
			for peer := 1; sent && peer <= count; peer++ {
				m.write(message(peer, kind, rest))
			}
		})
		return sent
	})
}

func (m *mock) announce(count int, prefix string, path ...int) {
	m.t.Helper()
	hops, _ := json.Marshal(path)
	m.from(count, "UPDATE", netip.MustParsePrefix(prefix), fmt.Sprintf(`,"path":%s,"announcements":[{"next_hop":"192.0.2.1","prefixes":[%q]}]`, hops, prefix))
}

func (m *mock) withdraw(count int, prefix string) {
	m.t.Helper()
	m.from(count, "UPDATE", netip.MustParsePrefix(prefix), fmt.Sprintf(`,"path":[],"announcements":[],"withdrawals":[%q]`, prefix))
}

func (m *mock) waitPrefixes(want string) {
	m.t.Helper()
	lab.EventuallyEqual(m.t, "the subscriptions", want, func() string {
		var prefixes []string
		m.locked(func() {
			for _, f := range m.filters {
				if f.Prefix.IsValid() {
					prefixes = append(prefixes, f.Prefix.String())
				}
			}
		})
		slices.Sort(prefixes)
		return strings.Join(prefixes, " ")
	})
}
