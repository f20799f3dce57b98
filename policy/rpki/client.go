package rpki

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

// Timers are the intervals of RFC 8210 section 6. Zero means not set.
type Timers struct{ Refresh, Retry, Expire time.Duration }

// or fills the gaps in t from the cache's values, within the RFC's upper
// bounds, and then from its defaults.
func (t Timers) or(cache Timers) Timers {
	t.Refresh = cmp.Or(t.Refresh, min(cache.Refresh, 24*time.Hour), time.Hour)
	t.Retry = cmp.Or(t.Retry, min(cache.Retry, 2*time.Hour), 10*time.Minute)
	t.Expire = cmp.Or(t.Expire, min(cache.Expire, 48*time.Hour), 2*time.Hour)
	t.Refresh = min(t.Refresh, t.Expire/2) // or the data would lapse between polls
	return t
}

// Cache names an RTR cache.
type Cache struct {
	Address string // host:port
	Version uint8  // the highest to offer
	Timers  Timers // those set replace the cache's
}

const (
	firstRetry    = time.Second
	lastRetry     = 30 * time.Second // a cache that has come back should not wait ten minutes
	answerTimeout = 30 * time.Second
	transferLimit = 5 * time.Minute
	queryGap      = 100 * time.Millisecond
)

// client follows one cache. Each connection starts with a Reset Query, so a
// cache that has restarted can never be mistaken for its former self.
type client struct {
	Cache
	source *source
	timers Timers
	delay  time.Duration // before the next attempt

	refusals     int           // of the highest version, in a row
	downgrade    string        // why the version in use is lower than that
	upgradeDelay time.Duration // before the highest is offered again
}

func (c *client) run(ctx context.Context) {
	c.timers, c.delay = c.Timers.or(Timers{}), firstRetry
	for ctx.Err() == nil {
		err := c.negotiate(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case errors.Is(err, errUpgradeDue):
			continue
		case isReport(err, codeCacheShutdown): // its operator asks us to flush its data
			c.source.flush(err)
		default:
			c.source.fail(err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(min(c.delay, c.timers.Retry)):
			c.delay = min(2*c.delay, lastRetry)
		}
	}
}

var errClosed = errors.New("the cache closed the connection")

// connection is one transport session with a cache.
type connection struct {
	*client
	conn    net.Conn
	in      *bufio.Reader
	version uint8
	agreed  bool // the version is settled
	last    pdu

	session  uint16
	serial   uint32
	notified bool // a Serial Notify came in mid-transfer

	upgradeAt time.Time // when to end a session of a lower version; zero for never
}

func (s *connection) serve(ctx context.Context) error {
	defer s.conn.Close()
	defer context.AfterFunc(ctx, func() { s.conn.Close() })()
	err := s.follow()
	var f *fault
	if errors.As(err, &f) && s.last.kind() != typeErrorReport {
		_ = s.send(errorReport(s.version, f, s.last)) // the connection ends either way
	}
	return err
}

func (s *connection) follow() error {
	for synced := false; ; {
		var base *Data
		if synced {
			base = s.source.held() // nil if it has expired meanwhile
		}
		var err error
		if synced, err = s.query(base); err != nil {
			return err
		}
		// However often the cache asks for a query, it cannot keep us busy.
		time.Sleep(queryGap)
		if synced && !s.notified {
			if err := s.idle(); err != nil {
				return err
			}
		}
	}
}

func (s *connection) send(p pdu) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(answerTimeout)) // fails only once closed
	_, err := s.conn.Write(p)
	return err
}

func (s *connection) waitFor(d time.Duration) {
	_ = s.conn.SetReadDeadline(time.Now().Add(d)) // fails only once closed
}

// next returns the next PDU, and an Error Report as an error.
func (s *connection) next() (pdu, error) {
	p, err := readPDU(s.in)
	s.last = p
	switch {
	case errors.Is(err, io.EOF):
		return nil, errClosed
	case p != nil && s.agreed && p.version() != s.version && p.kind() != typeErrorReport:
		return nil, s.unexpectedVersion(p) // whatever else is wrong with it (RFC 8210 section 7)
	case err != nil:
		return nil, err
	case p.kind() == typeErrorReport:
		return nil, p.report()
	case !s.agreed && p.kind() == typeSerialNotify: // ignored, whatever its version
	case !s.agreed && p.version() <= s.version:
		s.version, s.agreed = p.version(), true
	case p.version() != s.version:
		return nil, s.unexpectedVersion(p)
	}
	return p, nil
}

func (s *connection) unexpectedVersion(p pdu) error {
	return faultf(codeUnexpectedVersion, "a version %d PDU in a version %d session", p.version(), s.version)
}

// answer is next for the time between a query and its End of Data.
func (s *connection) answer() (pdu, error) {
	for {
		p, err := s.next()
		if err != nil || p.kind() != typeSerialNotify {
			return p, err
		}
		s.notified = s.notified || s.agreed // an earlier one is ignored (RFC 8210 section 7)
	}
}

// query fetches the changes to base, or everything if base is nil. It returns
// false if the cache wants a Reset Query.
func (s *connection) query(base *Data) (synced bool, err error) {
	q := newPDU(s.version, typeResetQuery, 0, nil)
	if base != nil {
		q = newPDU(s.version, typeSerialQuery, s.session, binary.BigEndian.AppendUint32(nil, s.serial))
	}
	s.notified = false
	if err := s.send(q); err != nil {
		return false, err
	}
	s.waitFor(answerTimeout)
	p, err := s.answer()
	switch {
	case err != nil:
		return false, err
	case p.kind() == typeCacheReset && base != nil:
		return false, nil
	case p.kind() != typeCacheResponse:
		return false, faultf(codeCorrupt, "a PDU of type %d in answer to a query", p.kind())
	case base != nil && p.session() != s.session:
		return false, faultf(codeCorrupt, "the session ID changed from %d to %d", s.session, p.session())
	}
	s.session = p.session()
	if err := s.receive(newTransfer(base)); err != nil {
		return false, fmt.Errorf("in mid-transfer: %w", err)
	}
	return true, nil
}

func (s *connection) receive(t *transfer) error {
	s.waitFor(transferLimit)
	for {
		p, err := s.answer()
		if err != nil {
			return err
		}
		if p.kind() == typeEndOfData {
			return s.commit(t, p)
		}
		if err := t.add(p); err != nil {
			return err
		}
	}
}

func (s *connection) commit(t *transfer, endOfData pdu) error {
	if endOfData.session() != s.session {
		return faultf(codeCorrupt, "End of Data has session ID %d, not %d", endOfData.session(), s.session)
	}
	data, err := t.finish()
	if err != nil {
		return err
	}
	s.serial, s.timers, s.delay = endOfData.serial(), s.Timers.or(endOfData.timers()), firstRetry
	status := Status{State: Current, Version: s.version, Session: s.session, Serial: s.serial, Timers: s.timers,
		Expires: time.Now().Add(s.timers.Expire)}
	if data.Counts().VRPs() == 0 {
		status.State = Empty
		status.addProblem("it serves no VRPs, so it validates no origin; a cache drops the expired entries of an old file")
	}
	s.noteVersion(&status)
	s.source.publish(data, status)
	return nil
}

// idle returns when it is time for a Serial Query.
func (s *connection) idle() error {
	wait := s.timers.Refresh
	upgradeFirst := !s.upgradeAt.IsZero() && time.Until(s.upgradeAt) < wait
	if upgradeFirst {
		wait = time.Until(s.upgradeAt)
	}
	s.waitFor(wait)
	p, err := s.next()
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded) && upgradeFirst:
		return errUpgradeDue
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case err == nil && p.kind() != typeSerialNotify:
		return faultf(codeCorrupt, "a PDU of type %d that no query asked for", p.kind())
	}
	return err
}
