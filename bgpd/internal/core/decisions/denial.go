package decisions

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/trie"
	"dbgp/rib"
)

// A Denial rejects the routes from an origin, or else over a link, for a prefix
// and all inside it. A link is the answer to a forged origin, where denying the
// origin would cut off the true one. Its second AS is the one nearer the origin.
type Denial struct {
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Origin attrs.ASN    `json:"origin,omitempty"`
	Link   [2]attrs.ASN `json:"link,omitzero"`
}

// IsLink reports whether the denial names a link.
func (x Denial) IsLink() bool { return x.Link != [2]attrs.ASN{} }

// Subject names the origin or the link.
func (x Denial) Subject() string {
	if x.IsLink() {
		return fmt.Sprintf("link %d-%d", x.Link[0], x.Link[1])
	}
	return fmt.Sprintf("origin %d", x.Origin)
}

// Enforce puts the denial in force in a RIB. Its paths lose all trust.
func (x Denial) Enforce(r *rib.RIB) {
	if x.IsLink() {
		r.DenyLink(x.Prefix, x.Link)
	} else {
		r.Deny(x.Prefix, x.Origin)
	}
}

// Lift undoes Enforce. The routes start a new wait.
func (x Denial) Lift(r *rib.RIB) {
	if x.IsLink() {
		r.AllowLink(x.Prefix, x.Link)
	} else {
		r.Allow(x.Prefix, x.Origin)
	}
}

// Matches reports whether a path has the origin or the link.
func (x Denial) Matches(path attrs.Path) bool { return rib.WouldDeny(x.Origin, x.Link, path) }

// compare puts origins before links, and each in order of prefix.
func (x Denial) compare(y Denial) int {
	switch {
	case x.IsLink() && !y.IsLink():
		return 1
	case y.IsLink() && !x.IsLink():
		return -1
	}
	return cmp.Or(x.Prefix.Compare(y.Prefix), cmp.Compare(x.Origin, y.Origin), slices.Compare(x.Link[:], y.Link[:]))
}

func (x Denial) check() error {
	switch {
	case x.IsLink() && (x.Link[0] == 0 || x.Link[1] == 0 || x.Link[0] == x.Link[1]):
		return errors.New("a link needs two different AS numbers")
	case !x.Prefix.IsValid():
		return errors.New("a denial needs a prefix")
	case x.Prefix != x.Prefix.Masked():
		return fmt.Errorf("%s has host bits set: did you mean %s?", x.Prefix, x.Prefix.Masked())
	case x.IsLink() == (x.Origin != 0):
		return fmt.Errorf("the denial of %s needs either an origin or a link", x.Prefix)
	}
	return nil
}

func sorted(denials []Denial) []Denial {
	return slices.Compact(slices.SortedFunc(slices.Values(denials), Denial.compare))
}

// A DenialSet finds the denials that apply to a route. The zero value is empty.
type DenialSet struct{ byPrefix trie.Table[[]Denial] }

// NewDenialSet holds denials, which must be distinct.
func NewDenialSet(denials []Denial) *DenialSet {
	s := new(DenialSet)
	for _, x := range denials {
		others, _ := s.byPrefix.Get(x.Prefix)
		s.byPrefix.Insert(x.Prefix, append(others, x))
	}
	return s
}

// Around lists the denials for a prefix and for those that contain it.
func (s *DenialSet) Around(prefix netip.Prefix) (all []Denial) {
	for _, denials := range s.byPrefix.Supernets(prefix) {
		all = append(all, denials...)
	}
	return all
}

// Match returns a denial that applies to a route.
func (s *DenialSet) Match(prefix netip.Prefix, path attrs.Path) (Denial, bool) {
	for _, denials := range s.byPrefix.Supernets(prefix) {
		for _, x := range denials {
			if x.Matches(path) {
				return x, true
			}
		}
	}
	return Denial{}, false
}

// mostForOnePrefix counts the denials of the prefix that has the most.
func (s *DenialSet) mostForOnePrefix() (most int) {
	for _, denials := range s.byPrefix.All() {
		most = max(most, len(denials))
	}
	return most
}
