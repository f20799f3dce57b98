// Package host is all that the daemon and its optional features know of each
// other. A feature sees the daemon as a [Host]. The daemon sees a [Feature],
// which may also be any of the hooks in feature.go.
//
// Routing needs the RIB's lock, which is held inside [Host.Do]. Code that runs
// there must not wait for a disk, a socket or the kernel, nor take a lock whose
// holders do. A feature guards with that lock only what the RIB reads or
// writes, such as its defence; for all else it has a lock of its own.
package host

import (
	"errors"
	"net/netip"
	"runtime"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/core/state"
	"dbgp/rib"
)

// Core is the part of a Host that it takes to work on the RIB.
type Core interface {
	// Config is the config in force. It is nil during the first Prepare.
	Config() *config.Config
	Log() *logrus.Logger
	// Now is the time on the RIB's clock.
	Now() time.Time
	// Do holds the RIB's lock while fn runs, which should take a millisecond at most.
	Do(fn func(*rib.RIB))
}

// Host is the daemon, as a feature sees it. Do, Neighbor and Neighbors take the RIB's lock,
// and a method whose name ends in Locked needs it. The others may be called anywhere.
type Host interface {
	Core
	// State is the state directory. Offline it is nil, which stores nothing.
	State() *state.Dir
	Version() string
	// Offline reports whether this is a replay, which must not use the network or the kernel.
	Offline() bool
	// Raise reports an event, which may open or join an incident. It never blocks.
	Raise(events.Event)
	// Decisions is what the operators of the AS have decided. Offline it is empty.
	Decisions() *decisions.Ledger
	// NameOf gives a neighbour's name, or "" if it has none.
	NameOf(NeighborID) string
	// Station is the feature that watches other routers. It is nil until all features have been made.
	Station() Station
	// LocalDecisions is what the operator has decided for this router alone. Offline it is empty.
	LocalDecisions() *decisions.Local
	// DecideLocally numbers and stores the decision that draft makes, and then puts
	// it into effect. No other decision or reload comes in between. It is called outside Do.
	DecideLocally(user string, draft func() (decisions.LocalDecision, error)) (decisions.LocalDecision, error)

	// Neighbor reports on one neighbour, or fails with ErrNoNeighbor.
	Neighbor(netip.Addr) (Neighbor, error)
	// Neighbors reports on every neighbour, or on a station every monitored peer.
	Neighbors() []Neighbor
	// NeighborsLocked reports on every neighbour, each with the session that the RIB knows.
	NeighborsLocked() []Neighbor
}

// Router is a Host with more for the features that watch the forwarding path:
// the kernel's table and BFD.
type Router interface {
	Host
	// Restarting reports whether this start is a graceful restart.
	Restarting() bool
	// Converged is closed once the neighbours' first tables are in the RIB.
	Converged() <-chan struct{}
	// CheckConvergedLocked is called when the answers of Forwarder.CutOff may have changed.
	CheckConvergedLocked()
	// KeepsForwarding tells a feature that is being stopped to leave the kernel's routes.
	KeepsForwarding() bool
	// PathUp and PathDown report what BFD has found out about the path to a
	// neighbour, and take the RIB's lock. A failure ends the session, unless it
	// is excused by the neighbour's graceful restart.
	PathUp(neighbor netip.Addr)
	PathDown(neighbor netip.Addr, failure PathFailure) (excused bool)
}

// PathFailure describes the end of a BFD session.
type PathFailure struct {
	Independent        bool // the neighbour's BFD goes on through a restart of its BGP
	UpSince, LastHeard time.Time
}

// ErrNoNeighbor means that an address is not that of a configured neighbour.
var ErrNoNeighbor = errors.New("no such neighbor")

// Neighbor is a neighbour at one moment.
type Neighbor struct {
	Address netip.Addr
	Config  *config.Neighbor
	session.Status

	// Router and View are set for a peer of a monitored router. View names what its routes are taken from.
	Router netip.Addr
	View   string

	// These are of the session, or of the last one.
	RouterID     netip.Addr
	LocalAddress netip.Addr
	Interface    string

	Routes     [attrs.NumFamilies]rib.Counts
	Advertised [attrs.NumFamilies]int // routes and notices that it holds from us
	Pending    int                    // prefixes waiting to be sent
	Loading    session.Families       // End-of-RIB has yet to come
	Stale      session.Families       // routes are kept through its restart
	Deferred   bool                   // it is sent nothing until our restart is over

	TreatedAsWithdraw, Discarded uint64 // malformed UPDATEs, by their handling (RFC 7606)
	Unsent                       uint64 // routes withdrawn because no UPDATE could carry them
}

// ID tells the neighbour from all others.
func (n *Neighbor) ID() NeighborID { return NeighborID{n.Address, n.Router} }

// WalkSlice is how many prefixes a walk of the table looks at in one turn at the RIB.
const WalkSlice = 256

// Walk visits prefixes inside Do, a slice at a time. between, unless nil, is
// called outside Do after each slice, and its error ends the walk.
func Walk(h Core, c *rib.Cursor, visit func(*rib.Destination), between func() error) error {
	return InTurns(h, func(r *rib.RIB) bool {
		return r.Walk(c, WalkSlice, func(dest *rib.Destination) bool {
			visit(dest)
			return true
		})
	}, between)
}

// InTurns calls step inside Do until it has no more to do, and between as Walk does.
func InTurns(h Core, step func(*rib.RIB) (more bool), between func() error) error {
	for more := true; more; runtime.Gosched() {
		h.Do(func(r *rib.RIB) { more = step(r) })
		if between != nil {
			if err := between(); err != nil {
				return err
			}
		}
	}
	return nil
}
