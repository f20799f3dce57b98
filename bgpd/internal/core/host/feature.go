package host

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/core/session"
	"dbgp/fib"
	"dbgp/policy"
	"dbgp/rib"
)

// A Feature is an optional part of the daemon. It is made before the RIB is,
// whatever the config says, and must cost nothing while it is off.
type Feature interface {
	// Prepare is called at the start and for each reload, while Config is still
	// the old one or nil. It does all that can fail, and changes nothing that
	// is in use. An error refuses the config.
	Prepare(*config.Config) (Change, error)
	// Run has a goroutine of its own. ctx ends once the sessions have closed;
	// Run then saves and cleans up. It is not called offline.
	Run(ctx context.Context)
}

// Change is what a feature has prepared. One of the two is called, unless it is nil.
type Change struct {
	Commit func(*rib.RIB) // inside Do, with the new config in force
	Abort  func()
}

// These hooks are called outside Do.
type (
	// APIProvider adds routes to the control socket. A GET route must change nothing.
	APIProvider interface{ Routes(*http.ServeMux) }
	// NeighborFollower is asked in place of Prepare when nothing changes but that
	// dynamic neighbours come or go.
	NeighborFollower interface {
		PrepareNeighbors(*config.Config) (Change, error)
	}
	// MetricsProvider adds its metrics at each scrape.
	MetricsProvider interface{ Metrics(*metrics.Page) }
)

// These hooks are called inside Do.
type (
	// Defender is asked after each commit. It gives the same values unless they have changed.
	Defender interface{ Defences() []policy.Defence }
	// ValidatorProvider gives policy the RPKI's view of a route, or nil while there is no RPKI source.
	ValidatorProvider interface{ Validator() policy.Validator }
	// RIBConfigurer edits the RIB's config after each commit.
	RIBConfigurer interface{ ConfigureRIB(*rib.Config) }
	// SessionObserver hears of a session before its first route, and after its last.
	SessionObserver interface {
		SessionUp(Neighbor)
		SessionDown(Neighbor)
	}
	// UpdateObserver is given runs of whole UPDATEs as they were received, once the RIB has them.
	UpdateObserver interface {
		WantsUpdates() bool // asked after each commit
		Received(from *session.Session, updates []byte)
	}
)

// Incidents is the one feature that takes all events and groups them.
type Incidents interface {
	// These never block, and may be called inside Do.
	Observe(*rib.Event)
	Raise(events.Event)
	// Of gives the number and rank of the open incident that a route is part of, or zeros.
	Of(netip.Prefix, *rib.Route) (uint64, events.Rank)
	OpenIncidents(events.Rank) int

	// SuspectsOf lists the routes to release, and DenialsOf the denials to put in
	// force, to answer an incident. Both are called outside Do.
	SuspectsOf(incident uint64) ([]rib.Suspect, error)
	DenialsOf(incident uint64) ([]decisions.Denial, error)
}

// PathFilter is the one feature that carries out decisions on paths to protected
// servers. Its methods are called inside Do.
type PathFilter interface {
	Defender
	// FollowDecisions puts into effect the stored decisions that are new to it.
	FollowDecisions(*rib.RIB)
	// TryDecision returns what its Defences would be after a decision, and changes nothing.
	TryDecision(decisions.LocalDecision) []policy.Defence
}

// Forwarder is the one feature that keeps the kernel's table.
type Forwarder interface {
	// ForwardingKept reports whether an earlier run's routes were in the table at the start.
	ForwardingKept() bool
	// CutOff reports whether there is no way to a neighbour now. It is called inside Do.
	CutOff(neighbor netip.Addr) bool
	// KernelRefused says why the kernel refused the last change to a prefix, or is nil. It may be called inside Do.
	KernelRefused(netip.Prefix) error
	// KernelStatus reports on the table, if it is in use.
	KernelStatus() (_ KernelStatus, enabled bool)
	// KernelRoute asks the kernel what it holds of ours for exactly this prefix.
	KernelRoute(netip.Prefix) (KernelRoute, error)
}

// ErrNoFIB means that the daemon is configured to leave the kernel alone.
var ErrNoFIB = errors.New("the kernel table is not in use: [fib] has enabled = false")

// KernelStatus is the state of the kernel's table at one moment.
type KernelStatus struct {
	fib.Status
	Installed int // routes written and not refused
	Pending   int // prefixes waiting to be written
}

// KernelRoute is our route to a prefix in the kernel.
type KernelRoute struct {
	Prefix  netip.Prefix
	Kind    fib.Kind
	Hops    []KernelHop
	Refused error // why the last change did not go in; nil if it did
}

// KernelHop is a gateway and the name of its interface.
type KernelHop struct {
	Gateway   netip.Addr
	Interface string
}
