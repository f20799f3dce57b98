package rib

import (
	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/locrib"
	"dbgp/rib/internal/quarantine"
)

// The names in this file belong to the parts of the RIB, and are explained in full there.

// Of Adj-RIB-In and the decision process.
type (
	// NeighborConfig says how a neighbour's routes are taken in.
	NeighborConfig = adjin.NeighborConfig
	// LimitError says that a neighbour has passed a limit.
	LimitError = adjin.LimitError
	// NextHop is where a route sends traffic, as BGP names it.
	NextHop = adjin.NextHop
	// Resolution is what the kernel's other routes say about a next hop.
	Resolution = adjin.Resolution
	// Criterion is a step of the BGP decision process.
	Criterion = bestpath.Criterion
)

// Of quarantine.
type (
	// Mode says what quarantine does with its decisions.
	Mode = quarantine.Mode
	// LinkScope says for which prefixes a trusted path's links count as trusted.
	LinkScope = quarantine.LinkScope
	// Own is a prefix that we originate.
	Own = quarantine.Own
	// Condition says when one of our prefixes is announced.
	Condition = quarantine.Condition
	// Candidate is what Select needs to know about a usable route.
	Candidate = quarantine.Candidate
	// Step is the step of selection that decided a prefix.
	Step = quarantine.Step
	// Event reports a change to one path of one prefix from one neighbour.
	Event = quarantine.Event
	// EventKind says what happened to a path.
	EventKind = quarantine.EventKind
	// Grounds says why a route came to be trusted.
	Grounds = quarantine.Grounds
	// Cause sums up what is new about a suspicious path.
	Cause = quarantine.Cause
	// Novelty is what makes a route suspicious.
	Novelty = quarantine.Novelty
	// Steering reports that a prefix's detour has started, moved or ended.
	Steering = quarantine.Steering
	// DetourKind says what a detour leads along.
	DetourKind = quarantine.DetourKind
	// Suspect names a suspicious route.
	Suspect = quarantine.Suspect
	// Remembered is a trusted path that has left.
	Remembered = quarantine.Remembered
	// ReceivedPath is a DAS path that a neighbour shows us.
	ReceivedPath = quarantine.ReceivedPath
	// Saved is what a restart must keep of one prefix.
	Saved = quarantine.Saved
	// SavedPath is a trusted path in Saved.
	SavedPath = quarantine.SavedPath
	// SavedAge is how long a suspicious route or a DAS path has waited.
	SavedAge = quarantine.SavedAge
)

// Of Loc-RIB.
type (
	// Batch is what one Pull of a Feed gives.
	Batch = locrib.Batch
	// Group is the prefixes of a Batch that go out with the same attributes.
	Group = locrib.Group
	// Preview is what a feed's neighbour is sent for one prefix, and why.
	Preview = locrib.Preview
	// Forwarding is what the kernel table has been sent, and has yet to be.
	Forwarding = locrib.Forwarding
	// ForwardingBatch is what one Pull of Forwarding gives.
	ForwardingBatch = locrib.ForwardingBatch
	// ForwardingRoute is one change to the kernel table.
	ForwardingRoute = locrib.ForwardingRoute
	// Action is what to do with a prefix in the kernel table.
	Action = locrib.Action
)

// The values of Criterion.
const (
	ByNothing      = bestpath.ByNothing
	ByOwnRoute     = bestpath.ByOwnRoute
	ByDefaultRoute = bestpath.ByDefaultRoute
	ByLocalPref    = bestpath.ByLocalPref
	ByPathLength   = bestpath.ByPathLength
	ByOrigin       = bestpath.ByOrigin
	ByMED          = bestpath.ByMED
	ByExternal     = bestpath.ByExternal
	ByInteriorCost = bestpath.ByInteriorCost
	ByRouterID     = bestpath.ByRouterID
	ByClusterList  = bestpath.ByClusterList
	ByAddress      = bestpath.ByAddress
)

// The values of Mode.
const (
	Enforce = quarantine.Enforce
	Monitor = quarantine.Monitor
	Off     = quarantine.Off
)

// The values of LinkScope.
const (
	PerPrefix = quarantine.PerPrefix
	PerOrigin = quarantine.PerOrigin
	PerTriple = quarantine.PerTriple
	PerTable  = quarantine.PerTable
)

// The values of Step.
const (
	NoRoute         = quarantine.NoRoute
	StepTrusted     = quarantine.StepTrusted
	StepKnownOrigin = quarantine.StepKnownOrigin
	StepHeld        = quarantine.StepHeld
	StepLastResort  = quarantine.StepLastResort
)

// The values of EventKind.
const (
	Suspicious  = quarantine.Suspicious
	Quarantined = quarantine.Quarantined
	LastResort  = quarantine.LastResort
	DASReceived = quarantine.DASReceived
	Rejected    = quarantine.Rejected
	OwnPrefix   = quarantine.OwnPrefix
	Released    = quarantine.Released
	Cleared     = quarantine.Cleared
)

// The values of Grounds.
const (
	OnSight    = quarantine.OnSight
	Matured    = quarantine.Matured
	Known      = quarantine.Known
	ByOperator = quarantine.ByOperator
	ValidROA   = quarantine.ValidROA
	ByBorder   = quarantine.ByBorder
)

// The values of Cause. NumCauses sizes a table by Cause.
const (
	NoCause       = quarantine.NoCause
	NewOrigin     = quarantine.NewOrigin
	NewSubPrefix  = quarantine.NewSubPrefix
	NewOriginLink = quarantine.NewOriginLink
	NewLink       = quarantine.NewLink
	NewPrefix     = quarantine.NewPrefix
	NumCauses     = quarantine.NumCauses
)

// The values of DetourKind.
const (
	NoDetour           = quarantine.NoDetour
	ByCover            = quarantine.ByCover
	BySameOrigin       = quarantine.BySameOrigin
	ByProvidersDefault = quarantine.ByProvidersDefault
	ByVictimsAnswer    = quarantine.ByVictimsAnswer
)

// The values of Action.
const (
	Delete      = locrib.Delete
	Forward     = locrib.Forward
	Unreachable = locrib.Unreachable
	Discard     = locrib.Discard
)

// The values of Condition.
const (
	Always           = quarantine.Always
	WhenOriginated   = quarantine.WhenOriginated
	WhenMoreSpecific = quarantine.WhenMoreSpecific
)

// Select is DBGP's selection. routes are sorted by the BGP decision process,
// and covered says whether the prefix has a cover. It returns the index of the
// adopted route, or len(routes) for none. The routes before it are quarantined.
func Select(routes []Candidate, covered bool) (adopted int, step Step) {
	return quarantine.Select(routes, covered)
}

// ShortestCover returns the length of the shortest prefix that can be a cover.
func ShortestCover(f attrs.Family) (bits int) { return quarantine.ShortestCover(f) }
