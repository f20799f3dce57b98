package quarantine

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

// EventKind says what happened to a path.
type EventKind uint8

const (
	// Suspicious: a route that is not held has a new origin, or a new link to
	// its origin, and will be trusted unless someone acts.
	Suspicious EventKind = iota + 1
	// Quarantined: a route is kept from the traffic that BGP would give it.
	Quarantined
	// LastResort: a suspicious route is adopted for want of a better one.
	LastResort
	// DASReceived: a neighbour shows a path in DAS_PATH.
	DASReceived
	// Rejected: a defence or the operator rejects a route, or alerts about it.
	Rejected
	// OwnPrefix: one of our prefixes is shown with an origin we have not listed.
	OwnPrefix
	// Released: a route that was reported is now trusted.
	Released
	// Cleared: a path that was reported is gone, or no longer gives cause.
	Cleared
)

func (k EventKind) String() string {
	return [...]string{"", "suspicious", "quarantined", "last-resort", "das-received", "rejected", "own-prefix",
		"released", "cleared"}[k]
}

// Grounds says why a route came to be trusted.
type Grounds uint8

const (
	// OnSight: quarantine does not apply to it.
	OnSight Grounds = iota + 1
	// Matured: it has waited its time.
	Matured
	// Known: all its components are trusted or vouched for.
	Known
	// ByOperator: it was released.
	ByOperator
	// ValidROA: its new origin has a valid ROA, and its links are trusted for that
	// origin's other prefixes.
	ValidROA
	// ByBorder: the router at which it entered the AS has marked it as trusted.
	ByBorder
)

func (g Grounds) String() string {
	return [...]string{"", "exempt", "matured", "known-components", "operator", "valid-roa", "border"}[g]
}

// Cause sums up what is new about a suspicious path.
type Cause uint8

const (
	// NoCause: nothing is.
	NoCause Cause = iota
	// NewOrigin: the prefix has trusted paths, but none from this origin.
	NewOrigin
	// NewSubPrefix: the prefix has no trusted path, and this one differs from
	// its cover's.
	NewSubPrefix
	// NewOriginLink: the origin is trusted, but not the link to it.
	NewOriginLink
	// NewLink: a link further from the origin is new.
	NewLink
	// NewPrefix: there is no trusted path to compare it with.
	NewPrefix
	// NumCauses sizes a table by Cause.
	NumCauses
)

func (c Cause) String() string {
	return [...]string{"", "new-origin", "sub-prefix", "new-origin-link", "new-link", "new-prefix"}[c]
}

// Novelty is what makes a route suspicious.
type Novelty struct {
	Cause Cause
	// First is the new component nearest the origin.
	First policy.Component
	// Cover is invalid if the prefix has none. It may be a former cover that has
	// only remembered paths, if the prefix has no trusted path of its own.
	Cover netip.Prefix
	// Trusted is a trusted path, present or remembered, of the prefix or
	// failing that of its cover. It is the reference path if there is one.
	// With neither, it is the last resort that the route is held behind.
	Trusted attrs.Path
	// Contested means that the route competes with one that is present: a trusted
	// route of the prefix, a route of its cover, or a settled last resort.
	Contested bool
}

// Event reports a change to one path of one prefix from one neighbour. A path
// may raise several events, and its last is always a Released or Cleared that is
// not Ongoing. Prepends may differ between them. A route and a DAS path count as
// separate paths, even if they are equal.
type Event struct {
	Time     time.Time
	Kind     EventKind
	Prefix   netip.Prefix
	Neighbor *policy.Neighbor
	Path     attrs.Path
	// Border is the BGP Identifier of the router at which the path entered the AS,
	// if it came by iBGP.
	Border netip.Addr
	// DAS means that Path came in DAS_PATH.
	DAS bool
	// FirstDump means that Path came in Neighbor's first dump.
	FirstDump bool
	// Ongoing, on Released, means that an alarm for the path still stands.
	Ongoing bool
	// Reason and AlertOnly belong to Rejected.
	Reason    policy.Reason
	AlertOnly bool
	// Grounds belongs to Released.
	Grounds Grounds
	// Novelty belongs to Suspicious, Quarantined and LastResort. DASReceived,
	// Rejected and OwnPrefix have only its Trusted, from the prefix alone.
	Novelty Novelty
	// Since is when a route's path arrived.
	Since time.Time
}
