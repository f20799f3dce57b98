package decisions

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

const (
	// MaxAnnouncements is how many can be in force.
	MaxAnnouncements = 1000
	// maxCommunities keeps an announcement well inside one UPDATE.
	maxCommunities = 64
)

// An Announcement is a route that the operator has this router send to other ASes.
type Announcement struct {
	Prefix      netip.Prefix `json:"prefix"`
	Communities []string     `json:"communities,omitempty"`
	To          []netip.Addr `json:"to,omitempty"`
	Until       time.Time    `json:"until,omitzero"`
}

// Attributes returns those of the route, or what is wrong with the announcement.
func (a *Announcement) Attributes() (set attrs.Attributes, err error) {
	switch {
	case !a.Prefix.IsValid():
		return set, errors.New("an announcement needs a prefix")
	case a.Prefix != a.Prefix.Masked():
		return set, fmt.Errorf("%s has host bits set: did you mean %s?", a.Prefix, a.Prefix.Masked())
	case len(a.Communities) > maxCommunities:
		return set, fmt.Errorf("an announcement can have at most %d communities", maxCommunities)
	}
	for _, text := range a.Communities {
		community, err := policy.ParseCommunityPattern(text)
		if err != nil {
			return set, err
		}
		if !community.Exact() {
			return set, fmt.Errorf("%q must be one community, not a range", text)
		}
		community.AddTo(&set)
	}
	return set, nil
}

// StandsAt reports whether there is an announcement, and its time has not run out.
func (a *Announcement) StandsAt(now time.Time) bool {
	return a != nil && (a.Until.IsZero() || now.Before(a.Until))
}

// Announced gives, by prefix, the decisions whose announcements stand.
func (s *Local) Announced(now time.Time) map[netip.Prefix]LocalDecision {
	return announcedAt(s.All(), now)
}

func announcedAt(log []LocalDecision, now time.Time) map[netip.Prefix]LocalDecision {
	standing := map[netip.Prefix]LocalDecision{}
	for _, d := range log {
		switch {
		case d.Protect != nil:
		case d.After.StandsAt(now):
			standing[d.Prefix] = d
		default:
			delete(standing, d.Prefix)
		}
	}
	return standing
}
