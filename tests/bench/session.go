package main

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

const (
	headerSize    = 19
	typeUpdate    = 2
	typeKeepalive = 4
	blockSize     = 1 << 20
)

// blocks keeps recording memory from run to run, so that the generator does not
// pay for fresh pages while the clock runs.
var blocks = make(chan []byte, 8192)

// session is a neighbour that writes prepared bytes and records what it reads.
type session struct {
	net.Conn
	in      *stampedReader
	mu      sync.Mutex
	reads   []read
	failure error
}

type read struct {
	at   time.Time
	data []byte
}

// open opens a session. It sends no keepalives, so that neither side has
// anything to do but the load: the hold time must be 0 or outlast the run.
func open(from *lab.Host, p peer, family attrs.Family, router netip.Addr, hold uint16) (net.Conn, error) {
	message := speaker.Config{ASN: p.asn(), RouterID: p.address(attrs.IPv4).String(), Families: []attrs.Family{family}, DBGP: true,
		HoldTime: hold}.Open()
	binary.BigEndian.PutUint16(message[headerSize+3:], hold) // the Config takes 0 for its default
	conn, err := speaker.Connect(from, p.address(family).String(), netip.AddrPortFrom(router, 179).String())
	if err == nil && !handshake(conn, message) {
		conn.Close()
		return nil, errors.New("the OPEN was refused")
	}
	return conn, err
}

func newSession(t lab.T, conn net.Conn) *session {
	s := &session{Conn: conn}
	s.in = newStampedReader(s.Conn)
	var recording sync.WaitGroup
	recording.Go(s.record)
	t.Cleanup(func() {
		s.Close()
		recording.Wait()
		for _, r := range s.reads {
			if cap(r.data) == blockSize && len(blocks) < cap(blocks) {
				blocks <- r.data[:blockSize]
			}
		}
	})
	return s
}

func handshake(conn net.Conn, open []byte) bool {
	if _, err := conn.Write(append(open, speaker.Message(typeKeepalive)...)); err != nil {
		return false
	}
	_ = conn.SetReadDeadline(time.Now().Add(10 * time.Second))
	defer conn.SetReadDeadline(time.Time{}) //nolint:errcheck // a closed connection shows at the next read
	header := make([]byte, headerSize)
	for header[headerSize-1] != typeKeepalive {
		if _, err := io.ReadFull(conn, header); err != nil {
			return false
		}
		if _, err := io.CopyN(io.Discard, conn, int64(binary.BigEndian.Uint16(header[16:]))-headerSize); err != nil {
			return false
		}
	}
	return true
}

func (s *session) record() {
	var room []byte
	for {
		if len(room) == 0 {
			select {
			case room = <-blocks:
			default:
				room = make([]byte, blockSize)
			}
		}
		n, at, err := s.in.read(room)
		s.mu.Lock()
		if s.failure = err; n > 0 {
			s.reads = append(s.reads, read{at, room[:n]})
		}
		s.mu.Unlock()
		if room = room[n:]; err != nil {
			return
		}
	}
}

// recorded returns the reads so far, and why the session ended if it has.
func (s *session) recorded() ([]read, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reads, s.failure
}

// playback decodes a session's recording, a part at a time.
type playback struct {
	*session
	done    int
	partial []byte
	update  attrs.Update
}

// each visits the UPDATEs recorded since the last call.
func (p *playback) each(visit func(time.Time, *attrs.Update)) error {
	codec := attrs.Codec{FourOctet: true, External: true}
	reads, failure := p.recorded()
	for _, r := range reads[p.done:] {
		data := append(p.partial, r.data...)
		for len(data) >= headerSize && len(data) >= int(binary.BigEndian.Uint16(data[16:])) {
			size := binary.BigEndian.Uint16(data[16:])
			if data[headerSize-1] == typeUpdate {
				if err := codec.Decode(data[headerSize:size], &p.update); err != nil {
					return err
				}
				visit(r.at, &p.update)
			}
			data = data[size:]
		}
		p.partial = append(p.partial[:0], data...)
	}
	p.done = len(reads)
	return failure
}
