package rpki

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"dbgp/attrs"
)

// PDU types: RFC 8210 section 5, and ASPA from draft-ietf-sidrops-8210bis.
const (
	typeSerialNotify  = 0
	typeSerialQuery   = 1
	typeResetQuery    = 2
	typeCacheResponse = 3
	typeIPv4Prefix    = 4
	typeIPv6Prefix    = 6
	typeEndOfData     = 7
	typeCacheReset    = 8
	typeRouterKey     = 9
	typeErrorReport   = 10
	typeASPA          = 11
)

const (
	// MaxVersion is the highest version of the RTR protocol spoken.
	MaxVersion = 2
	headerSize = 8
	maxPDU     = 65535
)

// The first versions that carry router keys and ASPAs.
const (
	keysVersion  = 1
	aspasVersion = 2
)

// errorCode is one of section 12 of draft-ietf-sidrops-8210bis-27.
type errorCode uint16

const (
	codeCorrupt errorCode = iota
	codeInternal
	codeNoData
	codeInvalidRequest
	codeUnsupportedVersion
	codeUnsupportedType
	codeUnknownWithdrawal
	codeDuplicate
	codeUnexpectedVersion
	codeProviderList
	codeTransport
	codeOrdering
	codeCacheRestart
	codeCacheShutdown
)

func (c errorCode) String() string {
	names := [...]string{"corrupt data", "internal error", "no data available", "invalid request",
		"unsupported protocol version", "unsupported PDU type", "withdrawal of unknown record",
		"duplicate announcement", "unexpected protocol version", "ASPA provider list error",
		"transport failure", "ordering error", "cache restart", "cache shutdown"}
	if int(c) < len(names) {
		return names[c]
	}
	return fmt.Sprintf("error %d", uint16(c))
}

// fault is the cache's mistake, which we report to it.
type fault struct {
	code errorCode
	text string
}

func (f *fault) Error() string { return f.text }

func faultf(code errorCode, format string, args ...any) error {
	return &fault{code, fmt.Sprintf(format, args...)}
}

// report is an Error Report from the cache.
type report struct {
	version uint8
	code    errorCode
	text    string
}

func (r *report) Error() string { return fmt.Sprintf("the cache reports %v: %.200q", r.code, r.text) }

// pdu is one whole PDU, whose length readPDU has checked against its type.
type pdu []byte

func (p pdu) version() uint8               { return p[0] }
func (p pdu) kind() uint8                  { return p[1] }
func (p pdu) session() uint16              { return binary.BigEndian.Uint16(p[2:]) }
func (p pdu) word(at int) uint32           { return binary.BigEndian.Uint32(p[at:]) }
func (p pdu) serial() uint32               { return p.word(8) }
func (p pdu) asn(at int) attrs.ASN         { return attrs.ASN(p.word(at)) }
func (p pdu) seconds(at int) time.Duration { return time.Duration(p.word(at)) * time.Second }

func (p pdu) announces() bool {
	if p.kind() == typeIPv4Prefix || p.kind() == typeIPv6Prefix {
		return p[8]&1 != 0
	}
	return p[2]&1 != 0
}

func (p pdu) vrp() VRP {
	addr, _ := netip.AddrFromSlice(p[12 : len(p)-4])
	return VRP{Prefix: netip.PrefixFrom(addr, int(p[9])), MaxLength: p[10], ASN: p.asn(len(p) - 4)}
}

func (p pdu) routerKey() RouterKey {
	return RouterKey{SKI: [20]byte(p[8:28]), ASN: p.asn(28), SPKI: string(p[32:])}
}

func (p pdu) aspa() ASPA {
	a := ASPA{Customer: p.asn(8)}
	for at := 12; at < len(p); at += 4 {
		a.Providers = append(a.Providers, p.asn(at))
	}
	return a
}

// timers returns zeros for version 0, whose End of Data has none.
func (p pdu) timers() Timers {
	if p.version() == 0 {
		return Timers{}
	}
	return Timers{Refresh: p.seconds(12), Retry: p.seconds(16), Expire: p.seconds(20)}
}

func (p pdu) report() *report {
	r := &report{version: p.version(), code: errorCode(p.session())}
	if text := 16 + uint64(p.word(8)); text < uint64(len(p)) {
		r.text = string(p[text:])
	}
	return r
}

// sizes returns the lengths that a PDU from a cache may have, or zeros if its
// version has no such type.
func sizes(version, kind uint8) (least, most uint32) {
	switch {
	case kind == typeCacheResponse, kind == typeCacheReset:
		return 8, 8
	case kind == typeSerialNotify, kind == typeEndOfData && version == 0:
		return 12, 12
	case kind == typeIPv4Prefix:
		return 20, 20
	case kind == typeIPv6Prefix:
		return 32, 32
	case kind == typeEndOfData:
		return 24, 24
	case kind == typeRouterKey && version >= keysVersion:
		return 33, 32 + maxKeySize
	case kind == typeErrorReport:
		return 16, maxPDU
	case kind == typeASPA && version >= aspasVersion:
		return 12, maxPDU
	}
	return 0, 0
}

// readPDU returns the next PDU, valid until the next call. r buffers at least
// maxPDU bytes. A time-out consumes nothing, so the call can be repeated.
func readPDU(r *bufio.Reader) (pdu, error) {
	header, err := r.Peek(headerSize)
	if err != nil {
		return nil, err
	}
	p := pdu(header)
	size := p.word(4)
	switch least, most := sizes(p.version(), p.kind()); {
	case p.version() > MaxVersion && p.kind() != typeErrorReport && p.kind() != typeSerialNotify:
		return p, faultf(codeUnsupportedVersion, "unsupported protocol version %d; is this an RTR cache?", p.version())
	case most == 0:
		return p, faultf(codeUnsupportedType, "version %d has no PDU of type %d from a cache", p.version(), p.kind())
	case size < least || size > most || p.kind() == typeASPA && size%4 != 0:
		return p, faultf(codeCorrupt, "a PDU of type %d cannot be %d bytes long", p.kind(), size)
	}
	if p, err = r.Peek(int(size)); err != nil {
		return nil, err
	}
	_, err = r.Discard(len(p))
	return p, err
}

func newPDU(version, kind uint8, field uint16, body []byte) pdu {
	p := binary.BigEndian.AppendUint16([]byte{version, kind}, field)
	return append(binary.BigEndian.AppendUint32(p, uint32(headerSize+len(body))), body...)
}

func errorReport(version uint8, f *fault, cause pdu) pdu {
	if f.code == codeInternal { // no PDU is at fault (RFC 8210 section 5.11)
		cause = nil
	}
	cause = cause[:min(len(cause), 256)]
	body := append(binary.BigEndian.AppendUint32(nil, uint32(len(cause))), cause...)
	body = append(binary.BigEndian.AppendUint32(body, uint32(len(f.text))), f.text...)
	return newPDU(version, typeErrorReport, uint16(f.code), body)
}
