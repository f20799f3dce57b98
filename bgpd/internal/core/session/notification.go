package session

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"dbgp/attrs"
)

// Notification is a NOTIFICATION message.
type Notification struct {
	Code, Subcode uint8
	Data          []byte
}

// MaxShutdownMessage is the most bytes that RFC 9003 carries.
const MaxShutdownMessage = 255

// errorKind is a code in the high octet and a subcode in the low one.
type errorKind uint16

const (
	errNotSynchronized       errorKind = 0x0101
	errBadLength             errorKind = 0x0102
	errBadType               errorKind = 0x0103
	errMalformedOpen         errorKind = 0x0200
	errVersion               errorKind = 0x0201
	errPeerAS                errorKind = 0x0202
	errIdentifier            errorKind = 0x0203
	errOptionalParameter     errorKind = 0x0204
	errHoldTime              errorKind = 0x0206
	errUnsupportedCapability errorKind = 0x0207
	errRoleMismatch          errorKind = 0x020b
	errMalformedUpdate       errorKind = 0x0301
	errHoldTimer             errorKind = 0x0400
	errInOpenSent            errorKind = 0x0501
	errInOpenConfirm         errorKind = 0x0502
	errInEstablished         errorKind = 0x0503
	ceaseLimit               errorKind = 0x0601
	ceaseShutdown            errorKind = 0x0602
	ceaseDeconfigured        errorKind = 0x0603
	ceaseReset               errorKind = 0x0604
	ceaseRejected            errorKind = 0x0605
	ceaseReconfigured        errorKind = 0x0606
	ceaseCollision           errorKind = 0x0607
	ceaseBFD                 errorKind = 0x060a
	errSendHoldTimer         errorKind = 0x0800
)

// errorNames has, for each code, its own name and then its subcodes' names.
var errorNames = [...][]string{
	1: {"message header error", "connection not synchronized", "bad message length", "bad message type"},
	2: {"OPEN message error", "unsupported version number", "bad peer AS", "bad BGP identifier",
		"unsupported optional parameter", 6: "unacceptable hold time", "unsupported capability", 11: "role mismatch"},
	3: {"UPDATE message error", "malformed attribute list", "unrecognized well-known attribute",
		"missing well-known attribute", "attribute flags error", "attribute length error", "invalid ORIGIN attribute",
		8: "invalid NEXT_HOP attribute", "optional attribute error", "invalid network field", "malformed AS_PATH"},
	4: {"hold timer expired"},
	5: {"finite state machine error", "unexpected message in OpenSent", "unexpected message in OpenConfirm",
		"unexpected message in Established"},
	6: {"cease", "maximum number of prefixes reached", "administrative shutdown", "peer de-configured",
		"administrative reset", "connection rejected", "other configuration change",
		"connection collision resolution", "out of resources", "hard reset", "BFD down"},
	7: {"ROUTE-REFRESH message error", "invalid message length"},
	8: {"send hold timer expired"},
}

func notify(kind errorKind, data ...byte) *Notification {
	return &Notification{Code: uint8(kind >> 8), Subcode: uint8(kind), Data: data}
}

// notifyWithText adds a shutdown message, cut between characters if too long.
func notifyWithText(kind errorKind, text string) *Notification {
	text = strings.ToValidUTF8(text[:min(len(text), MaxShutdownMessage)], "")
	if text == "" {
		return notify(kind)
	}
	return notify(kind, append([]byte{byte(len(text))}, text...)...)
}

// notifyLimit has the data of RFC 4486, section 4.
func notifyLimit(f attrs.Family, limit uint32) *Notification {
	data := append(binary.BigEndian.AppendUint16(nil, f.AFI()), bgp.SAFI_UNICAST)
	return notify(ceaseLimit, binary.BigEndian.AppendUint32(data, limit)...)
}

// parseNotification takes a message whose header has been checked, and so is
// long enough.
func parseNotification(message []byte) *Notification {
	var m bgp.BGPNotification
	_ = m.DecodeFromBytes(message[headerSize:])
	return &Notification{Code: m.ErrorCode, Subcode: m.ErrorSubcode, Data: bytes.Clone(m.Data)}
}

// is reports whether n, which may be nil, is of one of these kinds.
func (n *Notification) is(kinds ...errorKind) bool {
	return n != nil && slices.Contains(kinds, errorKind(n.Code)<<8|errorKind(n.Subcode))
}

func (n *Notification) administrative() bool {
	return n.is(ceaseShutdown, ceaseReset, ceaseReconfigured)
}

// Bytes is the whole message, with Data cut to fit in 4096 octets.
func (n *Notification) Bytes() []byte {
	data := n.Data[:min(len(n.Data), standardSize-headerSize-2)]
	return serialize(bgp.NewBGPNotificationMessage(n.Code, n.Subcode, data))
}

// ShutdownMessage is the text of RFC 9003, or "" if there is none or it is
// malformed. It is valid UTF-8, but may hold control characters.
func (n *Notification) ShutdownMessage() string {
	if !n.is(ceaseShutdown, ceaseReset) || len(n.Data) == 0 || int(n.Data[0]) >= len(n.Data) {
		return ""
	}
	if text := n.Data[1 : 1+int(n.Data[0])]; utf8.Valid(text) {
		return string(text)
	}
	return ""
}

// Error names the code and subcode, and quotes a shutdown message.
func (n *Notification) Error() string {
	if int(n.Code) >= len(errorNames) || n.Code == 0 {
		return fmt.Sprintf("error code %d, subcode %d", n.Code, n.Subcode)
	}
	names := errorNames[n.Code]
	switch {
	case n.Subcode == 0:
		return names[0]
	case int(n.Subcode) >= len(names) || names[n.Subcode] == "":
		return fmt.Sprintf("%s: subcode %d", names[0], n.Subcode)
	}
	name := names[0] + ": " + names[n.Subcode]
	if text := n.ShutdownMessage(); text != "" {
		return fmt.Sprintf("%s: %q", name, text)
	}
	if n.is(ceaseShutdown, ceaseReset) && len(n.Data) > 0 && n.Data[0] > 0 { // RFC 9003, section 4
		return fmt.Sprintf("%s, with a malformed message: %.*x", name, 1+MaxShutdownMessage, n.Data)
	}
	if n.is(ceaseLimit) && len(n.Data) == 7 {
		return fmt.Sprintf("%s (%d)", name, binary.BigEndian.Uint32(n.Data[3:]))
	}
	return name
}

// closeWith is the closure for a NOTIFICATION that we send. detail may be empty.
func closeWith(n *Notification, detail string) *Closure {
	reason := "sent " + n.Error()
	if detail != "" {
		reason += " (" + detail + ")"
	}
	return &Closure{Reason: reason, Notification: n, Local: true}
}

// closedByNotification is the closure for a NOTIFICATION that we received.
func closedByNotification(message []byte) *Closure {
	n := parseNotification(message)
	return &Closure{Reason: "received " + n.Error(), Notification: n}
}
