// Package decisions keeps what an operator decides, and shares it with the other
// routers of the AS: denials of origins and links, their lifting, and releases. It
// also keeps what concerns this router alone: which neighbours are disabled and, in
// [Local], announcements and decisions on paths to protected servers.
//
// A [Decision] never changes. A [Ledger] is a set of them, in which the latest to
// name a denial says whether it is in force, so routers that have the same set
// agree in whatever order they got it. The [Store] has the ledger on disk, and an
// [Exchange] carries it over one iBGP session. Package effect applies a decision
// to the RIB. docs/decisions.md has the limits.
package decisions

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"dbgp/attrs"
	"dbgp/rib"
)

// Kind is what a Decision does. The values are those on the wire.
type Kind uint8

// Deny and Allow undo each other, and Hold undoes Release.
const (
	Deny Kind = iota + 1
	Allow
	Release
	Hold
	// These are of a LocalDecision, and never on the wire.
	Announce
	Withdraw
	Approve
	Refuse
	Revert // undoes an Approve or a Refuse
)

var kindNames = []string{"deny", "allow", "release", "hold", "announce", "withdraw", "approve", "refuse", "revert"}

func (k Kind) String() string {
	if k < Deny || k > Revert {
		return "unknown"
	}
	return kindNames[k-Deny]
}

// MarshalText writes the kind's name.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads the kind's name.
func (k *Kind) UnmarshalText(text []byte) error {
	i := slices.Index(kindNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a kind of decision", text)
	}
	*k = Deny + Kind(i)
	return nil
}

// ID tells a decision from all others. It is random, and never 0.
type ID uint64

func newID() ID { return ID(rand.Uint64N(math.MaxUint64) + 1) }

// Author says who made a decision, and when by that router's clock. A denial from
// a file of version 1 has only the Router.
type Author struct {
	User   string     `json:"user,omitempty"`
	Router netip.Addr `json:"router"` // its BGP Identifier
	Time   time.Time  `json:"time,omitzero"`
}

func (a Author) String() string {
	text := "router " + a.Router.String()
	if a.User != "" {
		text = a.User + " on " + text
	}
	if !a.Time.IsZero() {
		text += " at " + a.Time.UTC().Format(time.RFC3339)
	}
	return text
}

// A Decision is one command of an operator's, as all the routers of the AS know it.
type Decision struct {
	ID ID `json:"id"`
	// Stamp orders decisions. It is the time in milliseconds, raised above the stamp
	// of every decision that the router knew, so that a slow clock overrules a fast one.
	Stamp uint64 `json:"stamp"`
	// Number is for people. Routers that decide at once may give the same one.
	Number uint32 `json:"number"`
	Kind   Kind   `json:"kind"`
	Undoes ID     `json:"undoes,omitempty"`
	Author
	Denials []Denial `json:"denials,omitempty"` // to deny or allow
	Routes  []Route  `json:"routes,omitempty"`  // to release
	// Unlisted counts the released routes that were too many, or too long, for Routes.
	Unlisted uint32 `json:"unlisted,omitempty"`
}

// A Route is released on every router that holds it, whichever neighbour it came from.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Path   attrs.Path   `json:"path,omitzero"`
	// AnyPath stands for whatever each router held when the decision was made.
	AnyPath bool `json:"any_path,omitempty"`
}

func (r Route) String() string {
	if r.AnyPath {
		return r.Prefix.String() + " (any path that is held)"
	}
	return fmt.Sprintf("%s (%s)", r.Prefix, r.Path)
}

// A Record is a Decision with what only this router knows of it.
type Record struct {
	Decision
	// Made is when it was made by our own clock.
	Made time.Time `json:"made,omitzero"`
	// Removed and Granted are what it did to trust here, for an undo to reverse.
	Removed []Removal `json:"removed,omitempty"`
	Granted []Grant   `json:"granted,omitempty"`
	// Final means that those are not known, so it cannot be undone.
	Final bool `json:"final,omitempty"`

	arrival uint64 // counts the records of this run
	source  uint64 // the Exchange that brought it, or 0
}

// A Removal is a path that lost its trust for Prefix by a denial.
type Removal struct {
	By     Denial        `json:"by"`
	Prefix netip.Prefix  `json:"prefix"`
	Path   attrs.Path    `json:"path"`
	Gone   time.Duration `json:"gone,omitempty"` // how long it had been only remembered
}

// A Grant is a path that a release made trusted.
type Grant struct {
	Prefix netip.Prefix `json:"prefix"`
	Path   attrs.Path   `json:"path"`
	// Origin, or else Link, is what was new about it next to the trusted paths, if
	// there were any. Other routes may since have been trusted for having the same.
	Origin attrs.ASN    `json:"origin,omitempty"`
	Link   [2]attrs.ASN `json:"link,omitzero"`
}

// Covers reports whether a path for the Grant's prefix, or one inside it, owes its trust to the Grant.
func (g Grant) Covers(prefix netip.Prefix, path attrs.Path) bool {
	return prefix == g.Prefix && path.SameHops(g.Path) || rib.WouldDeny(g.Origin, g.Link, path)
}

func (d *Decision) compare(other *Decision) int {
	return cmp.Or(cmp.Compare(d.Stamp, other.Stamp), cmp.Compare(d.ID, other.ID))
}

// check reports what is wrong with a decision from a neighbour or a file.
func (d *Decision) check() error {
	namesDenials := d.Kind == Deny || d.Kind == Allow
	switch {
	case d.Kind < Deny || d.Kind > Hold:
		return fmt.Errorf("its kind is %d", d.Kind)
	case d.ID == 0 || d.ID == d.Undoes:
		return errors.New("it has no identifier of its own")
	case !d.Router.Is4():
		return errors.New("it names no router")
	case d.User != cleanUser(d.User):
		return errors.New("its user is not a short line of text")
	case d.Time.Year() > 9999 || d.Time.Year() < 1:
		return errors.New("its time is out of range")
	case namesDenials != (len(d.Denials) > 0), d.Kind != Release && len(d.Routes) > 0:
		return fmt.Errorf("it has the wrong items for a %s", d.Kind)
	case d.Kind == Hold && d.Undoes == 0:
		return errors.New("it does not say which release it undoes")
	case len(d.Denials) > MaxDenials:
		return fmt.Errorf("there can be at most %d denials", MaxDenials)
	}
	for _, x := range d.Denials {
		if err := x.check(); err != nil {
			return err
		}
	}
	for _, route := range d.Routes {
		if !route.Prefix.IsValid() || route.Prefix != route.Prefix.Masked() || !Listable(route.Path) {
			return errors.New("it has a route that is not valid")
		}
	}
	return nil
}

// cleanUser makes a name fit to be shared.
func cleanUser(user string) string {
	var clean strings.Builder
	for _, r := range user {
		if !unicode.IsPrint(r) || r == utf8.RuneError {
			r = '?'
		}
		if clean.Len()+utf8.RuneLen(r) > maxUserSize {
			break
		}
		clean.WriteRune(r)
	}
	return clean.String()
}
