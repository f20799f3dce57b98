package view

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/bgpd/internal/core/decisions"
)

// WithLocal adds the decisions of this router alone to a list of
// decisions, each ahead of the first that was made after it.
func WithLocal(shared []Decision, all []decisions.LocalDecision, now time.Time) (merged []Decision) {
	for _, d := range all {
		for len(shared) > 0 && !shared[0].Time.After(d.Time) {
			merged, shared = append(merged, shared[0]), shared[1:]
		}
		merged = append(merged, NewLocalDecision(all, d, now))
	}
	return append(merged, shared...)
}

// NewLocalDecision describes a decision, which need not be among all yet.
func NewLocalDecision(all []decisions.LocalDecision, d decisions.LocalDecision, now time.Time) Decision {
	v := Decision{Reference: *d.Reference(), Summary: localSummary(d, now), Count: 1, Prefix: d.Prefix, Announcement: d.After}
	if d.Protect != nil {
		v.Routes, v.Neighbors = []decisions.Route{{Prefix: d.Prefix, Path: d.Protect.Path()}}, d.Protect.Neighbors()
	}
	if i := slices.IndexFunc(all, func(other decisions.LocalDecision) bool { return other.Number == d.Undoes }); i >= 0 {
		v.Undoes, v.Summary = all[i].Reference(), fmt.Sprintf("undo decision %d: %s", d.Undoes, localSummary(all[i], now))
	}
	if i := slices.IndexFunc(all, func(other decisions.LocalDecision) bool { return other.Undoes == d.Number }); i >= 0 && d.Number != 0 {
		v.UndoneBy = all[i].Reference()
	}
	return v
}

func localSummary(d decisions.LocalDecision, now time.Time) string {
	if p := d.Protect; p != nil {
		return fmt.Sprintf("%s the path %s to %s from %s", p.Kind, p.Path(), d.Prefix, addressList(p.Neighbors()))
	}
	a := d.After
	if a == nil {
		return "withdraw " + d.Prefix.String()
	}
	text := "announce " + d.Prefix.String()
	if len(a.Communities) > 0 {
		text += " with " + strings.Join(a.Communities, " ")
	}
	if len(a.To) > 0 {
		text += " to " + addressList(a.To)
	}
	if !a.Until.IsZero() {
		text += " until " + a.Until.Format(time.RFC3339)
	}
	if !a.StandsAt(now) {
		text += ", which has passed"
	}
	return text
}

func addressList(addresses []netip.Addr) string { return strings.Trim(fmt.Sprint(addresses), "[]") }
