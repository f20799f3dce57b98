package stream

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"dbgp/attrs"
)

const (
	maxCollectorName = 64
	// maxPath is how many AS numbers of a path are kept.
	maxPath = 64
	// maxQuoted is how many characters of the server's words, or of a fault in them, are kept.
	maxQuoted = 200
)

// Kind is the sort of a Message.
type Kind uint8

// The kinds that a Client passes on.
const (
	Update Kind = iota + 1
	PeerUp
	PeerDown
	// Gap says that a connection has ended. What happens until the next one is never told.
	Gap
)

// The kinds that a Client keeps to itself.
const (
	otherBGP     Kind = iota + Gap + 1 // such as a KEEPALIVE
	acknowledged                       // ris_subscribe_ok
	serverError                        // ris_error
	otherReply                         // a pong, or what a later version adds
)

// A VantagePoint is one router's session with one of the route collectors.
type VantagePoint struct {
	Collector string     `json:"collector"`
	Peer      netip.Addr `json:"peer"`
}

// A Message is one from the server. An Update has all the prefixes of its UPDATE,
// also those that no subscription asked for.
type Message struct {
	Kind                 Kind
	From                 VantagePoint
	Path                 attrs.Path
	Announced, Withdrawn []netip.Prefix

	text       string // of a serverError
	unreadable int    // prefixes that were left out
}

func parse(frame []byte) (Message, error) {
	var envelope struct {
		Type string
		Data json.RawMessage
	}
	if err := json.Unmarshal(frame, &envelope); err != nil {
		return Message{}, err
	}
	switch envelope.Type {
	case "":
		return Message{}, errors.New("it has no type")
	case "ris_message":
		return parseBGP(envelope.Data)
	case "ris_subscribe_ok":
		return Message{Kind: acknowledged}, nil
	case "ris_error":
		var data struct{ Message string }
		if json.Unmarshal(envelope.Data, &data) != nil || data.Message == "" {
			data.Message = string(envelope.Data)
		}
		return Message{Kind: serverError, text: clip(data.Message)}, nil
	}
	return Message{Kind: otherReply}, nil
}

func parseBGP(raw json.RawMessage) (m Message, err error) {
	var data struct {
		Type, Host, State string
		Peer              netip.Addr
		Path              attrs.Path // which is written as the service does: an AS_SET is a nested array
		Announcements     []struct{ Prefixes []string }
		Withdrawals       []string
	}
	if err := json.Unmarshal(raw, &data); err != nil {
		return m, err
	}
	switch isState := data.Type == "RIS_PEER_STATE" || data.Type == "STATE"; { // collectors use both names
	case data.Type == "":
		return m, errors.New("it has no BGP type")
	case data.Type == "UPDATE":
		m.Kind = Update
	case isState && data.State == "down":
		m.Kind = PeerDown
	case isState:
		m.Kind = PeerUp
	default:
		return Message{Kind: otherBGP}, nil
	}
	if !data.Peer.IsValid() || len(data.Host) > maxCollectorName {
		return Message{}, errors.New("it names no peer, or no likely collector")
	}
	// A collector is "rrc21" or "rrc21.ripe.net".
	m.From = VantagePoint{strings.TrimSuffix(data.Host, ".ripe.net"), data.Peer.WithZone("")}
	for _, announcement := range data.Announcements {
		m.Announced = m.appendPrefixes(m.Announced, announcement.Prefixes)
	}
	m.Withdrawn = m.appendPrefixes(nil, data.Withdrawals)
	m.Path, err = shorten(data.Path)
	return m, err
}

// appendPrefixes passes over one that it cannot read, so that the others still count.
func (m *Message) appendPrefixes(prefixes []netip.Prefix, texts []string) []netip.Prefix {
	for _, text := range texts {
		if prefix, err := netip.ParsePrefix(text); err == nil {
			prefixes = append(prefixes, prefix.Masked())
		} else {
			m.unreadable++
		}
	}
	return prefixes
}

// shorten cuts a long path down to the hops nearest its origin, without prepends and
// with two members of each AS_SET. Refusing it would let a hijacker hide by prepending.
func shorten(path attrs.Path) (attrs.Path, error) {
	if len(path.ASNs()) <= maxPath {
		return path.Clone(), nil
	}
	hops := path.AppendHops(nil)
	var words []string
	for _, hop := range hops[max(0, len(hops)-maxPath/2):] {
		if members := slices.Collect(hop.Set.All()); len(members) > 2 {
			words = append(words, fmt.Sprintf("{%d,%d}", members[0], members[1]))
		} else {
			words = append(words, hop.String())
		}
	}
	return attrs.ParsePath(strings.Join(words, " "))
}

func clip(text string) string { return fmt.Sprintf("%.*s", maxQuoted, text) }

// A request is a message to the server.
type request struct {
	Type string `json:"type"`
	Data struct {
		filter
		SocketOptions struct {
			Acknowledge bool `json:"acknowledge"`
		} `json:"socketOptions,omitzero"`
	} `json:"data,omitzero"`
}

// A filter is one subscription. The server ends it when it is given the same again.
type filter struct {
	Type         string       `json:"type"`
	Prefix       netip.Prefix `json:"prefix,omitzero"`
	MoreSpecific bool         `json:"moreSpecific,omitempty"`
	LessSpecific bool         `json:"lessSpecific,omitempty"`
}

func subscribe(f filter) (r request) {
	r.Type, r.Data.filter, r.Data.SocketOptions.Acknowledge = "ris_subscribe", f, true
	return r
}

func unsubscribe(f filter) (r request) {
	r.Type, r.Data.filter = "ris_unsubscribe", f
	return r
}
