package view

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
)

// Neighbor is one neighbour and its session. Description, LastError and
// ShutdownMessage are text from outside, exactly as it came.
type Neighbor struct {
	Address netip.Addr `json:"address"`
	Name    string     `json:"name,omitempty"`
	// Router and View are set for a peer of a monitored router. View names what its routes are taken from.
	Router       netip.Addr `json:"router,omitzero"`
	View         string     `json:"view,omitempty"`
	ASN          attrs.ASN  `json:"asn"` // 0 until an "external" neighbour has stated one
	LocalASN     attrs.ASN  `json:"local_asn,omitempty"`
	FoundIn      string     `json:"found_in,omitempty"` // the range or interface of a dynamic neighbour
	Description  string     `json:"description,omitempty"`
	Relationship string     `json:"relationship,omitempty"`
	Internal     bool       `json:"internal"`
	Import       string     `json:"import"`
	Export       string     `json:"export"`
	Quarantine   bool       `json:"quarantine"`
	DASPath      string     `json:"das_path"`

	State           string    `json:"state"`
	Since           time.Time `json:"since"`
	Disabled        bool      `json:"disabled"`
	Drained         bool      `json:"drained"` // by graceful-shutdown
	HeldDown        bool      `json:"held_down"`
	HeldUntil       time.Time `json:"held_until,omitzero"`
	Stale           bool      `json:"stale"` // its routes are kept while it restarts
	LastError       string    `json:"last_error,omitempty"`
	ShutdownMessage string    `json:"shutdown_message,omitempty"`
	Session         *Session  `json:"session,omitempty"`

	RouteCounts
	Families map[string]RouteCounts `json:"families"`
	Pending  int                    `json:"owed"` // prefixes waiting to be sent

	Sessions          uint64   `json:"sessions"`
	MessagesSent      Messages `json:"messages_sent"`
	MessagesReceived  Messages `json:"messages_received"`
	TreatedAsWithdraw uint64   `json:"treated_as_withdraw"`
	Discarded         uint64   `json:"discarded"`
	Unsent            uint64   `json:"unsent"`
}

// RouteCounts count a neighbour's routes.
type RouteCounts struct {
	Received    int `json:"received"`
	Accepted    int `json:"accepted"`
	Suspicious  int `json:"suspicious"`
	Quarantined int `json:"quarantined"`
	Adopted     int `json:"adopted"`
	Notices     int `json:"notices"`
	Advertised  int `json:"advertised"`
}

func (c RouteCounts) plus(o RouteCounts) RouteCounts {
	return RouteCounts{c.Received + o.Received, c.Accepted + o.Accepted, c.Suspicious + o.Suspicious,
		c.Quarantined + o.Quarantined, c.Adopted + o.Adopted, c.Notices + o.Notices, c.Advertised + o.Advertised}
}

// Messages count BGP messages in one direction.
type Messages struct {
	Opens          uint64 `json:"opens"`
	Updates        uint64 `json:"updates"`
	Notifications  uint64 `json:"notifications"`
	Keepalives     uint64 `json:"keepalives"`
	RouteRefreshes uint64 `json:"route_refreshes"`
	Bytes          uint64 `json:"bytes"`
}

// Session is what the two OPENs agreed on.
type Session struct {
	Local        netip.AddrPort `json:"local"`
	Remote       netip.AddrPort `json:"remote"`
	RouterID     netip.Addr     `json:"router_id"`
	HoldSeconds  float64        `json:"hold_seconds"`
	Capabilities []string       `json:"capabilities"`
	Loading      bool           `json:"loading"` // End-of-RIB has yet to come
}

// NewNeighbor describes a neighbour.
func NewNeighbor(n host.Neighbor) Neighbor {
	c := n.Config
	v := Neighbor{
		Name: c.Name, Router: n.Router, View: n.View, LocalASN: c.LocalASN, Drained: c.GracefulShutdown,
		Address: n.Address, ASN: c.ASN, Description: c.Description, Internal: c.Internal,
		Import: policyName(n, c.Import), Export: policyName(n, c.Export), Quarantine: c.Quarantine, DASPath: string(c.DASPath),
		State: n.State.String(), Since: n.Since.UTC(), Disabled: n.Disabled, HeldDown: n.HeldDown, HeldUntil: n.HeldUntil.UTC(),
		Stale: n.Stale.Any(), LastError: n.LastError.Reason, Families: map[string]RouteCounts{}, Pending: n.Pending,
		Sessions: n.Sessions, MessagesSent: Messages(n.Sent), MessagesReceived: Messages(n.Received),
		TreatedAsWithdraw: n.TreatedAsWithdraw, Discarded: n.Discarded, Unsent: n.Unsent,
	}
	if c.Relationship != policy.NoRelationship {
		v.Relationship = c.Relationship.String()
	}
	if c.Dynamic() {
		v.FoundIn = c.Where()
	}
	if n.LastError.Notification != nil {
		v.ShutdownMessage = n.LastError.Notification.ShutdownMessage()
	}
	if s := n.Session; s != nil {
		v.Session = &Session{s.Local, s.Remote, s.RouterID, s.HoldTime.Seconds(), capabilities(s), n.Loading.Any()}
	}
	for f := range attrs.Family(attrs.NumFamilies) {
		if r := n.Routes[f]; c.Families[f] {
			counts := RouteCounts{r.Received, r.Accepted, r.Suspicious, r.Quarantined, r.Adopted, r.Notices, n.Advertised[f]}
			v.Families[f.String()], v.RouteCounts = counts, v.plus(counts)
		}
	}
	return v
}

func policyName(n host.Neighbor, p *policy.Policy) string {
	switch {
	case p != nil:
		return p.Name()
	case n.Config.Relationship != policy.NoRelationship:
		return "preset"
	case n.Config.Internal:
		return "all"
	}
	return "none (RFC 8212)"
}

func capabilities(s *session.Session) []string {
	names := []string{}
	add := func(name string, agreed bool) {
		if agreed {
			names = append(names, name)
		}
	}
	add("ipv4", s.Families[attrs.IPv4])
	add("ipv6", s.Families[attrs.IPv6])
	add("four-octet-as", s.Codec.FourOctet)
	add("route-refresh", s.RouteRefresh)
	add("extended-message", s.Codec.MaxSize > attrs.MaxMessageSize)
	add("extended-next-hop", s.Codec.ExtendedNextHop)
	add("graceful-restart", s.Restart.Capable)
	add("add-path", s.AddPath().Any())
	add("role", s.Role != session.NoRole)
	add("dbgp", s.DBGP)
	return names
}
