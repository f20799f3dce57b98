package policy

import (
	"net/netip"

	"dbgp/attrs"
)

// Validity is a route's origin validation state (RFC 6811).
type Validity uint8

// The validation states.
const (
	NotFound Validity = iota
	Valid
	Invalid
)

func (v Validity) String() string {
	switch v {
	case Valid:
		return "valid"
	case Invalid:
		return "invalid"
	}
	return "not-found"
}

// Validator gives named policies the validation state to match on.
// Implementations must be comparable, as pointers are.
type Validator interface {
	Validate(netip.Prefix, attrs.Path) Validity
}

// Route is what a defence judges.
type Route struct {
	Prefix     netip.Prefix
	From       *Neighbor
	Attributes *attrs.Attributes // valid during the call only
}

// Verdict is a defence's judgement. The zero value has nothing against the route.
type Verdict struct {
	Reason    Reason
	AlertOnly bool // report the reason, but use the route
	Watch     bool // show this prefix to Watchers
}

// Component is a part of a path that can be trusted: the origin To, or the link
// From -> To, To being nearer the origin.
type Component struct {
	Origin   bool
	From, To attrs.Hop
}

// Defence rejects routes that it can prove false, and vouches for components
// that it can prove true. It runs after import policy and before selection.
// The one that knows the ROAs is also a Validator.
//
// The RIB's owner makes one call at a time. No method may block, and Judge must
// be quick, for it runs for every route.
type Defence interface {
	Name() string
	Judge(Route) Verdict
	Vouches(Route, Component) bool
	// Explain describes the verdict, or returns "" if it has nothing to say.
	Explain(Route) string
}

// RareVoucher is a Defence that mostly has nothing to vouch for.
type RareVoucher interface {
	// MayVouch is false while Vouches is false for every route, which then need not be unpacked for it.
	MayVouch() bool
}

// Prefetcher is a Defence that has much data to search.
type Prefetcher interface {
	// Prefetch names prefixes that are about to be judged. It changes nothing but the speed.
	Prefetch([]netip.Prefix)
}

// Candidate is one path known for a prefix.
type Candidate struct {
	From    *Neighbor
	Set     attrs.Set
	Path    attrs.Path
	DAS     bool // Path is a DAS path that Set carried
	Trusted bool
	InUse   bool
	Reason  Reason
}

// Watcher is a Defence that compares a prefix's routes with each other.
//
// Watch is called after each selection for a prefix that has a route marked
// Watch, more than one origin, or DAS paths, and once more when that ends. It is
// shown all that import policy accepted, with those that defences rejected, in
// a slice that is reused. It returns true to have the prefix judged again.
type Watcher interface {
	Watch(netip.Prefix, []Candidate) (again bool)
}
