// Package itrace connects policy/traceback to the kernel: nftables and nflog to
// sample and collect, raw sockets to send and relay. The daemon runs a Service,
// and so do "dbgpd traceback collect" and "relay" on a host without BGP.
//
// A changed config opens new sockets and rules beside the old ones, and only
// then closes those, so a reload that fails leaves all as it was.
package itrace

import (
	"fmt"
	"net/netip"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/time/rate"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/policy/traceback"
)

// Hooks are what a Service needs of its host.
type Hooks struct {
	Log   *logrus.Logger
	Raise func(events.Event)
	// Routes gives the routes that share the traffic to an address, and Neighbors the
	// AS of each BGP neighbour, or 0. Only the generator calls them.
	Routes    func(netip.Addr) []Route
	Neighbors func() map[netip.Addr]attrs.ASN
}

// Route is a route in use.
type Route struct {
	Neighbor netip.Addr
	Path     attrs.Path
}

// Service runs the roles that a config turns on.
type Service struct {
	hooks Hooks

	mu       sync.Mutex // held while the config changes
	config   *config.Traceback
	roles    []*role
	retired  *atomic.Bool // the roles' loops are meant to end
	routines sync.WaitGroup

	collectMu sync.Mutex
	collector traceback.Collector
	log       *traceback.Log

	relayMu sync.Mutex
	relay   traceback.Relay

	sampled, generated, relayReceived, relayed, unsent             atomic.Uint64
	collected, authenticated, repeated, dropped, unlogged, windows atomic.Uint64
	sendWarning, logWarning                                        rate.Sometimes
}

// New returns a Service with every role off.
func New(hooks Hooks) *Service {
	return &Service{
		hooks: hooks, config: new(config.Traceback), retired: new(atomic.Bool),
		sendWarning: rate.Sometimes{Interval: time.Hour}, logWarning: rate.Sometimes{Interval: time.Hour},
	}
}

// Prepare opens all that c needs. Either commit, which does not block, or abort
// must follow.
func (s *Service) Prepare(c *config.Traceback) (commit, abort func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if reflect.DeepEqual(c, s.config) {
		return func() {}, func() {}, nil
	}
	var roles []*role
	log := s.log
	abort = func() {
		closeAll(roles)
		if log != nil && log != s.log {
			log.Close()
		}
	}
	if c.Collect && log == nil {
		log, err = traceback.OpenLog(c.LogDir, c.LogSize)
		if err != nil {
			return nil, nil, fmt.Errorf("traceback log: %w", err)
		}
	}
	for _, part := range []struct {
		name string
		on   bool
		open func(*config.Traceback) (*role, error)
	}{{"collector", c.Collect, s.openCollector}, {"relay", len(c.RelayFor) > 0, s.openRelay}, {"generator", c.Generate, s.openGenerator}} {
		if !part.on {
			continue
		}
		r, err := part.open(c)
		if err != nil {
			abort()
			return nil, nil, fmt.Errorf("traceback %s: %w", part.name, err)
		}
		roles = append(roles, r)
	}
	return func() {
		s.mu.Lock()
		go func() { // removing rules takes the kernel some milliseconds
			defer s.mu.Unlock()
			s.replace(c, roles, log)
		}()
	}, abort, nil
}

func closeAll(roles []*role) {
	for _, r := range roles {
		r.close()
	}
}

func (s *Service) replace(c *config.Traceback, roles []*role, log *traceback.Log) {
	s.retired.Store(true)
	closeAll(s.roles)
	retired := new(atomic.Bool)
	s.config, s.roles, s.retired = c, roles, retired

	s.collectMu.Lock()
	s.collector.Configure(c.Site, time.Now())
	s.log = log
	if log != nil && c.Collect {
		log.Resize(c.LogSize)
	} else if log != nil {
		if err := log.Close(); err != nil {
			s.hooks.Log.WithError(err).Warn("traceback: closing the forensic log")
		}
		s.log = nil
	}
	s.collectMu.Unlock()

	for _, r := range roles {
		for _, loop := range r.loops {
			s.routines.Go(func() {
				if err := loop(); err != nil && !retired.Load() {
					s.hooks.Log.WithError(err).Error("traceback: stopped reading packets")
				}
			})
		}
	}
}

// Close turns every role off, and waits for them.
func (s *Service) Close() {
	s.mu.Lock()
	s.replace(new(config.Traceback), nil, s.log)
	s.mu.Unlock()
	s.routines.Wait()
}

// count counts a message that was sent, or could not be.
func (s *Service) count(sent *atomic.Uint64, err error) {
	if err == nil {
		sent.Add(1)
		return
	}
	s.unsent.Add(1)
	s.sendWarning.Do(func() { s.hooks.Log.WithError(err).Warn("traceback: cannot send a message") })
}

// Reported says whether an AS has lately named the other as its neighbour, in an
// authenticated message.
func (s *Service) Reported(by, other attrs.ASN) bool {
	return s.collector.Evidence.Reported(by, other, time.Now())
}

// Counters count from the start of the process.
type Counters struct {
	Sampled       uint64 `json:"sampled"`   // packets that the kernel gave the generator
	Generated     uint64 `json:"generated"` // messages, with the copies for relays
	RelayReceived uint64 `json:"relay_received"`
	Relayed       uint64 `json:"relayed"`
	Unsent        uint64 `json:"unsent"`
	Collected     uint64 `json:"collected"`
	Authenticated uint64 `json:"authenticated"` // of those collected
	Repeated      uint64 `json:"repeated"`
	Dropped       uint64 `json:"dropped"` // malformed, not about our prefixes, or with a wrong HMAC
	Unlogged      uint64 `json:"unlogged"`
	Windows       uint64 `json:"windows"`
}

// Counters returns the counters.
func (s *Service) Counters() Counters {
	return Counters{
		s.sampled.Load(), s.generated.Load(), s.relayReceived.Load(), s.relayed.Load(), s.unsent.Load(),
		s.collected.Load(), s.authenticated.Load(), s.repeated.Load(), s.dropped.Load(), s.unlogged.Load(), s.windows.Load(),
	}
}

// The kinds of event for the paper's three alarms.
const (
	kindOrigin       events.Kind = "traceback-origin"
	kindInconsistent events.Kind = "traceback-inconsistent"
	kindSilent       events.Kind = "traceback-silent"
)

func eventOf(a traceback.Alarm, now time.Time) events.Event {
	e := events.Event{
		Time: now, Prefix: a.Prefix, Path: attrs.Sequence(a.Path...),
		Reason: string(a.Finding), Detail: a.String(), Authenticated: &a.Authenticated,
	}
	switch a.Finding {
	case traceback.WrongOrigin:
		e.Kind, e.Rank, e.Origin = kindOrigin, events.Critical, a.Named[0]
	case traceback.WrongLastHop:
		e.Kind, e.Rank = kindOrigin, events.Critical
	case traceback.Inconsistent:
		e.Kind, e.Rank, e.TrustedPath = kindInconsistent, events.Info, attrs.Sequence(a.Previous...)
	default:
		e.Kind, e.Rank = kindSilent, events.Warning
	}
	return e
}
