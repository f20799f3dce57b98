package incident

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"dbgp/attrs"
)

// A Watch names address space that the operator cares about.
type Watch struct {
	Name     string
	Prefixes []netip.Prefix
	// ASNs stands for the prefixes that have one of these as a trusted origin.
	ASNs []attrs.ASN
}

// maxWatchedInside bounds the watched prefixes that are tried for one route around them.
const maxWatchedInside = 256

// space says whose a prefix is. It never changes, so it is read without a lock.
type space struct {
	own       bart.Lite
	byPrefix  bart.Table[string]
	byOrigin  map[attrs.ASN]string
	customers map[attrs.ASN]bool
}

func newSpace(settings *Settings) *space {
	s := &space{byOrigin: map[attrs.ASN]string{}, customers: map[attrs.ASN]bool{}}
	for _, prefix := range settings.Own {
		s.own.Insert(prefix)
	}
	for _, watch := range slices.Backward(settings.Watches) { // so that the first wins
		for _, prefix := range watch.Prefixes {
			s.byPrefix.Insert(prefix, watch.Name)
		}
		for _, as := range watch.ASNs {
			s.byOrigin[as] = watch.Name
		}
	}
	for _, as := range settings.Customers {
		s.customers[as] = true
	}
	return s
}

func (s *space) isOwn(prefix netip.Prefix) bool {
	return prefix.IsValid() && s.own.LookupPrefix(prefix)
}

// watchOf returns the name of a watch that a prefix is part of, or "". trusted are
// the paths of the prefix or its cover. A prefix also counts for watched space inside
// it, unless servedByOther says that a longer prefix takes that traffic.
func (s *space) watchOf(prefix netip.Prefix, trusted []attrs.Path, servedByOther func(inner netip.Prefix) bool) string {
	if s.byPrefix.Size()+len(s.byOrigin) == 0 {
		return ""
	}
	if name, ok := s.byPrefix.LookupPrefix(prefix); ok {
		return name
	}
	for _, path := range trusted {
		if name := s.byOrigin[originOf(path)]; name != "" {
			return name
		}
	}
	if !s.byPrefix.OverlapsPrefix(prefix) {
		return ""
	}
	tried := 0
	for inner, name := range s.byPrefix.Subnets(prefix) {
		tried++
		if servedByOther == nil || tried > maxWatchedInside || !servedByOther(inner) {
			return name
		}
	}
	return ""
}

// customerOf returns the customer that one of a prefix's trusted paths comes from, or 0.
func (s *space) customerOf(trusted []attrs.Path) attrs.ASN {
	for _, path := range trusted {
		if first, _ := path.First(); s.customers[first] {
			return first
		}
	}
	return 0
}
