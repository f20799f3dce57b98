package itrace

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"dbgp/bgpd/internal/core/config"
	"dbgp/policy/traceback"
)

const (
	sampleSize  = 128 // enough for the headers that a message quotes
	messageSize = 1280
	// lateReports is how long after a window a report still counts for it.
	lateReports = 10 * time.Second
)

// A role is a generator, a collector or a relay, with its sockets open.
type role struct {
	loops []func() error // each runs until close
	close func()
}

func (s *Service) openGenerator(c *config.Traceback) (*role, error) {
	out, err := openSockets(c.Types, false)
	if err != nil {
		return nil, err
	}
	t, err := openTap("generate", sampleSize, func(t *tap) error {
		t.sampleRules(c.Site.OneIn, c.Rate, c.Types)
		return nil
	})
	if err != nil {
		out.close()
		return nil, err
	}
	generator := traceback.Generator{ASN: c.Site.ASN, Types: c.Types, OneIn: c.Site.OneIn, Relays: c.Relays, Keys: c.Site.Keys}
	var known links
	trace := func(packet capture) {
		s.sampled.Add(1)
		now := time.Now()
		sample, ok := s.describe(packet, c, known.get(packet.in, now), known.get(packet.out, now))
		if !ok {
			return
		}
		body, to, _ := generator.Trace(sample, now) // to is empty if it is not one to trace
		for _, address := range to {
			s.count(&s.generated, out.send(sample.Router, address, body))
		}
	}
	return &role{[]func() error{func() error { return t.read(trace) }}, func() { t.close(); out.close() }}, nil
}

// describe finds the link on which a packet came, and the path on which it left.
func (s *Service) describe(packet capture, c *config.Traceback, in, out *link) (sample traceback.Sample, ok bool) {
	p, ok := traceback.ParsePacket(packet.data)
	if !ok {
		return sample, false
	}
	routes := s.hooks.Routes(p.Destination)
	if len(routes) > 1 { // the kernel chose one of several
		if left := slices.DeleteFunc(slices.Clone(routes), func(r Route) bool { return !out.holds(r.Neighbor) }); len(left) > 0 {
			routes = left
		}
	}
	if len(routes) == 0 || slices.ContainsFunc(routes, func(r Route) bool { return !r.Path.SameHops(routes[0].Path) }) {
		return sample, false
	}
	return traceback.Sample{
		Data: packet.data, Path: routes[0].Path,
		BackLink: in.backLink(packet.from, p.Destination, c.Site.ASN, s.hooks.Neighbors()),
		Router:   cmp.Or(config.SourceFor(c.Sources, p.Destination), in.address(p.Destination), out.address(p.Destination)),
	}, true
}

func (s *Service) openRelay(c *config.Traceback) (*role, error) {
	conn, err := openSockets(c.Types, true)
	if err != nil {
		return nil, err
	}
	limit := rate.NewLimiter(rate.Limit(c.ReceiveRate), int(c.ReceiveRate))
	forward := func(from, to netip.Addr, body []byte) {
		s.relayReceived.Add(1)
		now := time.Now()
		if limit.TokensAt(now) < 1 {
			return
		}
		s.relayMu.Lock()
		s.relay.Sources = c.RelayFor
		destination, err := s.relay.Forward(from, to, body, now)
		s.relayMu.Unlock()
		// Only what goes on is charged, so that junk cannot use the rate up.
		if err == nil && limit.AllowN(now, 1) {
			s.count(&s.relayed, conn.send(config.SourceFor(c.Sources, destination), destination, body))
		}
	}
	r := &role{[]func() error{func() error { return conn.read(false, forward) }}, conn.close}
	if conn.v6 != nil {
		r.loops = append(r.loops, func() error { return conn.read(true, forward) })
	}
	return r, nil
}

func (s *Service) openCollector(c *config.Traceback) (*role, error) {
	t, err := openTap("collect", messageSize, func(t *tap) error {
		return t.collectRules(slices.Collect(maps.Keys(c.Site.Prefixes)), c.ReceiveRate, c.Types)
	})
	if err != nil {
		return nil, err
	}
	closed := make(chan struct{})
	receive := func() error { return t.read(func(packet capture) { s.collect(packet, c.Types) }) }
	endWindows := func() error {
		var settled <-chan time.Time
		for ticks := time.Tick(c.Window); ; {
			select {
			case <-closed:
				return nil
			case <-ticks:
				s.collectMu.Lock()
				s.collector.EndWindow(time.Now())
				s.collectMu.Unlock()
				settled = time.After(min(c.Window/2, lateReports))
			case <-settled:
				s.raiseSilences()
			}
		}
	}
	return &role{[]func() error{receive, endWindows}, func() { close(closed); t.close() }}, nil
}

func (s *Service) collect(packet capture, types traceback.Types) {
	p, _ := traceback.ParsePacket(packet.data)
	body, _ := p.Body(types) // an empty body does not parse
	s.collectMu.Lock()
	defer s.collectMu.Unlock()
	record, alarm, err := s.collector.Receive(p.Source, body, time.Now())
	switch {
	case errors.Is(err, traceback.ErrRepeated):
		s.repeated.Add(1)
		return
	case err != nil:
		s.dropped.Add(1)
		return
	}
	s.record(record)
	if alarm != nil {
		s.raise(*alarm, record.Time)
	}
	s.collected.Add(1)
	if record.Authenticated {
		s.authenticated.Add(1)
	}
}

func (s *Service) raiseSilences() {
	s.collectMu.Lock()
	defer s.collectMu.Unlock()
	now := time.Now()
	for _, alarm := range s.collector.Silences() {
		s.raise(alarm, now)
	}
	s.windows.Add(1)
}

func (s *Service) raise(alarm traceback.Alarm, now time.Time) {
	s.record(traceback.Record{Time: now, Authenticated: alarm.Authenticated, Finding: alarm.Finding, Alarm: &alarm})
	s.hooks.Raise(eventOf(alarm, now))
}

// record goes on without the log if the disk is full: alarms matter more.
func (s *Service) record(r traceback.Record) {
	if s.log == nil {
		return
	}
	if err := s.log.Append(r); err != nil {
		s.unlogged.Add(1)
		s.logWarning.Do(func() { s.hooks.Log.WithError(err).Warn("traceback: cannot write the forensic log") })
	}
}
