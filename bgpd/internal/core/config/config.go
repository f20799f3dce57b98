// Package config reads the TOML file into a typed, validated [Config].
//
// Each section has a read method that sets its defaults and then asks a table
// for its keys (table.go), through shared parsers (values.go). A key that no
// section asked for is an error, and every error carries file, line and key.
//
// The result is normalised: groups are merged into their neighbours, defaults
// are filled in, paths are absolute, and whatever has no order is sorted. Two
// files that mean the same therefore give deeply equal values, which is how a
// reload finds what changed.
package config

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// DefaultControlSocket is where the daemon listens and commands look, unless told otherwise.
const DefaultControlSocket = "/run/dbgp/control.sock"

// Config is a whole configuration. Treat it as read-only.
type Config struct {
	ASN           attrs.ASN
	RouterID      netip.Addr
	ClusterID     netip.Addr
	Listen        []netip.AddrPort
	StateDir      string
	ControlSocket string

	Quarantine      Quarantine
	FIB             FIB
	Log             Log
	HTTP            HTTP
	GracefulRestart GracefulRestart
	BMP             []BMP // sorted by station
	BMPIn           BMPIn
	MRT             MRT
	Presets         policy.Presets
	Announce        []Announce     // sorted by prefix
	own             []netip.Prefix // of Announce; the filters of all neighbours share it
	Redistribute    []Redistribute
	Policies        map[string]*policy.Policy
	Neighbors       []Neighbor // sorted by address
	// DynamicNeighbors are the entries with a range or an interface alone, in order.
	// WithDynamic adds the neighbours that are made from them to Neighbors.
	DynamicNeighbors []Neighbor
	LocalASNs        []attrs.ASN // every local-asn, sorted

	RPKI    RPKI
	MOAS    MOAS
	PathEnd PathEnd

	Protect   []Protect // sorted by name
	Traceback Traceback

	Incidents Incidents
	Watches   []Watch   // sorted by name
	Webhooks  []Webhook // sorted by URL
	RISLive   RISLive

	// Warnings name settings that are valid but probably not what was meant.
	Warnings []string
}

// Mode says what quarantine does with a suspicious route.
type Mode string

// The values of quarantine.mode.
const (
	ModeEnforce Mode = "enforce"
	ModeMonitor Mode = "monitor"
	ModeOff     Mode = "off"
)

// Links says for which prefixes a trusted link counts.
type Links string

// The values of quarantine.links.
const (
	LinksPrefix Links = "prefix"
	LinksOrigin Links = "origin"
	LinksTriple Links = "triple"
	LinksTable  Links = "table"
)

// Quarantine is the [quarantine] section.
type Quarantine struct {
	Mode          Mode
	Time          time.Duration
	SubPrefixTime time.Duration
	Remember      time.Duration
	WarmUp        time.Duration
	Links         Links
	AttributeCode uint8
	SaveInterval  time.Duration // between saves of trust and ages
}

// FIB is the [fib] section.
type FIB struct {
	Enabled  bool
	Table    uint32
	Protocol uint8
	Metric   uint32
	MaxPaths int // 1 turns ECMP off
	// The preferred sources of our routes, if valid.
	SourceIPv4, SourceIPv6 netip.Addr
}

// Log is the [log] section.
type Log struct {
	Level  string // "debug", "info", "warn" or "error"
	Format string // "text" or "json"
}

// HTTP is the [http] section.
type HTTP struct {
	Listen netip.AddrPort // off unless valid
	Hosts  []string       // more names that a loopback listener answers to, in lower case
}

// GracefulRestart is the [graceful-restart] section (RFC 4724).
type GracefulRestart struct {
	Enabled      bool          // keep forwarding while we restart
	RestartTime  time.Duration // how long neighbours should wait for us
	StaleTime    time.Duration // how long a returned neighbour may take to send End-of-RIB
	DeferralTime time.Duration // how long we wait for End-of-RIB after a start
}

// Announce is one of our own prefixes.
type Announce struct {
	Prefix      netip.Prefix
	Origins     []attrs.ASN // the MOAS list, sorted; empty if none is to be attached
	Communities attrs.Communities
	Large       attrs.LargeCommunities
	Extended    attrs.ExtendedCommunities
	MED         attrs.Optional
	When        When
	Suppress    bool // its more-specifics are kept from eBGP neighbours
}

// Attributes returns the attributes of the route, without the MOAS list.
func (a *Announce) Attributes() attrs.Attributes {
	return attrs.Attributes{Communities: a.Communities, Large: a.Large, Extended: a.Extended, MED: a.MED}
}

// DASPath says when a neighbour is sent the DAS_PATH attribute.
type DASPath string

// The values of das-path.
const (
	DASAlways  DASPath = "always"
	DASCapable DASPath = "capable"
	DASNever   DASPath = "never"
)

// Neighbor is a [[neighbor]], with its group's settings and all defaults filled in.
type Neighbor struct {
	Address     netip.Addr // a link-local one has Interface as its zone
	Name        string
	ASN         attrs.ASN // 0 for "external"
	Internal    bool      // iBGP
	Description string
	Disabled    bool

	// These are set if the entry has no address.
	Range        netip.Prefix // all link-local addresses, if Unnumbered
	Unnumbered   bool
	MaxNeighbors int

	LocalASN    attrs.ASN // what it knows us as; 0 for the router's own
	AllowOwnASN uint8     // how often our AS may be in its paths
	ASOverride  bool

	// The connection.
	Port      uint16
	Passive   bool
	Source    netip.Addr // the kernel chooses unless valid
	Interface string
	Multihop  uint8 // most hops to the neighbour: 1 unless set, 255 for iBGP
	GTSM      bool  // RFC 5082
	Password  string
	BFD       BFD

	// The session.
	Families         [attrs.NumFamilies]bool
	HoldTime         time.Duration // 0: no keepalives
	SendHoldTime     time.Duration // RFC 9687
	ConnectRetry     time.Duration
	ExtendedMessages bool // RFC 8654
	ExtendedNextHop  bool // RFC 8950
	AddPath          bool // RFC 7911: receive several paths to a prefix
	GracefulRestart  bool // RFC 4724: keep its routes while it restarts
	Role             bool // RFC 9234: send the role and use OTC. False with no Relationship
	StrictRole       bool // refuse a neighbour that sends no role
	DASPath          DASPath

	// Limits, in prefixes of each family; 0 is no limit.
	MaxReceived   int
	MaxAccepted   int
	MaxSent       int
	LimitHoldDown time.Duration

	// Routing.
	Relationship     policy.Relationship
	Import, Export   *policy.Policy // nil: the relationship's preset
	LocalPref        attrs.Optional // absent on iBGP unless set
	Quarantine       bool
	ReflectorClient  bool
	NextHopSelf      bool
	NextHopIPv4      netip.Addr // offered in place of the session's own address, if valid
	NextHopIPv6      netip.Addr
	DefaultRoute     bool
	GracefulShutdown bool // RFC 8326
	MaxBlackholes    int  // RFC 7999; 0 unless blackhole is set
}

// BFD holds a neighbour's BFD settings. It is zero when BFD is off.
type BFD struct {
	Enabled    bool
	TxInterval time.Duration
	RxInterval time.Duration
	Multiplier uint8
}
