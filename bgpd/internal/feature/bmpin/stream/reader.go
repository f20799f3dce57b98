package stream

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
)

const (
	// MaxMessageSize leaves room for the longest UPDATE, and for a Peer Up with much text.
	MaxMessageSize = 128 << 10
	// MaxPeers is how many peers of a router's global instance may be up, iBGP ones included.
	MaxPeers = 4096

	version    = 3
	headerSize = 6
)

var be = binary.BigEndian

// A Reader decodes one connection.
type Reader struct {
	in      *bufio.Reader
	dasCode uint8
	asn     attrs.ASN // the router's, as far as is known
	sender  Sender
	peers   map[netip.Addr]*Peer
	tables  map[string]session.Families // of the Loc-RIB, by name

	// Most messages are about the same peer as the one before.
	lastPeer     *Peer
	lastIdentity [identitySize]byte
}

// NewReader takes the router to be in an AS until it names its own. dasCode is
// the type code of DAS_PATH.
func NewReader(in io.Reader, asn attrs.ASN, dasCode uint8) *Reader {
	return &Reader{
		in: bufio.NewReaderSize(in, MaxMessageSize), asn: asn, dasCode: dasCode,
		peers: map[netip.Addr]*Peer{}, tables: map[string]session.Families{},
	}
}

// Read waits for a message, and overwrites b with that and those that have come with it.
// An error ends the stream, and b then has what came before. It is io.EOF if the
// stream ends between two messages.
func (r *Reader) Read(b *Batch) error {
	b.reset()
	for first := true; first || !b.full() && r.hasMessage(); first = false {
		message, err := r.peek()
		if err != nil {
			return err
		}
		if err := r.decode(b, min(Kind(message[5]), UnknownKind), message[headerSize:]); err != nil {
			return err
		}
		_, _ = r.in.Discard(len(message)) // it is in the buffer
	}
	return nil
}

// hasMessage reports whether peek would not wait.
func (r *Reader) hasMessage() bool {
	buffered, _ := r.in.Peek(min(r.in.Buffered(), headerSize))
	return len(buffered) == headerSize && uint32(r.in.Buffered()) >= be.Uint32(buffered[1:])
}

func (r *Reader) peek() ([]byte, error) {
	header, err := r.in.Peek(headerSize)
	switch {
	case len(header) == 0:
		return nil, err
	case header[0] != version:
		return nil, versionError(header[0])
	case err != nil:
		return nil, cutShort(err)
	}
	size := be.Uint32(header[1:])
	if size < headerSize || size > MaxMessageSize {
		return nil, fmt.Errorf("a message has a length of %d octets, and must have from %d to %d", size, headerSize, MaxMessageSize)
	}
	message, err := r.in.Peek(int(size))
	return message, cutShort(err)
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func versionError(first byte) error {
	switch first {
	case 1, 2, 4:
		return fmt.Errorf("the router speaks BMP version %d, which is a draft: set it to version 3 (RFC 7854)", first)
	case 0xff:
		return errors.New("the router speaks BGP here, and this port is for BMP")
	}
	return fmt.Errorf("this is not BMP: a message begins with %#02x, and not with version 3", first)
}

func (r *Reader) decode(b *Batch, kind Kind, body []byte) error {
	b.Counts.Kinds[kind]++
	switch kind {
	case Initiation:
		r.sender.read(body)
		b.add(Initiation, nil).Sender = new(r.sender)
		return nil
	case Termination:
		return termination(body)
	case RouteMonitoring, PeerUp, PeerDown:
	default:
		return nil
	}
	if len(body) < peerHeaderSize {
		b.malformed(fmt.Errorf("a %s message ends in its per-peer header", kind))
		return nil
	}
	header, body := peerHeader(body[:peerHeaderSize]), body[peerHeaderSize:]
	switch {
	case kind == RouteMonitoring:
		r.routeMonitoring(b, header, body)
	case !header.isGlobal():
	case kind == PeerUp:
		r.peerUp(b, header, body)
	default:
		r.peerDown(b, header, body)
	}
	return nil
}

// termination returns the reason of a Termination as an error.
func termination(body []byte) error {
	const reasonTLV = 1
	reasons := [...]string{"closed by its operator", "unspecified", "out of resources", "redundant connection", "closed for good by its operator"}
	reason := "unspecified"
	for kind, value := range tlvs(body) {
		if kind == reasonTLV && len(value) == 2 && int(be.Uint16(value)) < len(reasons) {
			reason = reasons[be.Uint16(value)]
		}
	}
	return errors.New("the router ended the session: " + reason)
}
