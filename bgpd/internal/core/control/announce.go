package control

import (
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/view"
	"dbgp/policy"
	"dbgp/rib"
)

// longestAnnouncement bounds the time of one that has an end.
const longestAnnouncement = 365 * 24 * time.Hour

// Announce asks for a prefix to be announced to other ASes.
type Announce struct {
	Prefix      netip.Prefix `json:"prefix"`
	Communities []string     `json:"communities,omitempty"`
	To          []netip.Addr `json:"to,omitempty"`
	Seconds     float64      `json:"seconds,omitempty"` // 0 lasts until it is withdrawn
}

// Announced says what an Announce did.
type Announced struct {
	decisions.Announcement
	Decision  uint32     `json:"decision"`
	Neighbors []Delivery `json:"neighbors"`
	Warnings  []string   `json:"warnings,omitempty"`
}

// Delivery says whether a neighbour is sent an announcement, or why not.
type Delivery struct {
	view.Source
	Sent bool   `json:"sent"`
	Why  string `json:"why,omitempty"`
}

// Withdraw asks for the end of an announcement.
type Withdraw struct {
	Prefix netip.Prefix `json:"prefix"`
}

// Withdrawn says what a Withdraw did.
type Withdrawn struct {
	Prefix   netip.Prefix `json:"prefix"`
	Decision uint32       `json:"decision"`
}

func (a *server) announce(user string, in Announce) (out Announced, err error) {
	if a.daemon.Config().IsStation() {
		return out, errStation
	}
	if in.Seconds < 0 || in.Seconds > longestAnnouncement.Seconds() {
		return out, api.BadRequest("the duration of an announcement must be positive and at most 365 days")
	}
	out.Announcement = decisions.Announcement{Prefix: in.Prefix, Communities: in.Communities, To: in.To}
	if in.Seconds > 0 {
		out.Until = a.daemon.Now().Add(time.Duration(in.Seconds * float64(time.Second))).UTC()
	}
	out.Decision, out.Warnings, err = a.daemon.Operator().Announce(user, out.Announcement)
	if err != nil {
		return out, err
	}
	out.Neighbors = []Delivery{}
	for _, n := range a.daemon.Inspector().Neighbors() {
		if !n.Config.Internal && (len(out.To) == 0 || slices.Contains(out.To, n.Address)) {
			out.Neighbors = append(out.Neighbors, a.deliveryTo(n, in.Prefix))
		}
	}
	if !slices.ContainsFunc(out.Neighbors, func(d Delivery) bool { return d.Sent }) {
		out.Warnings = append(out.Warnings, "it is not being sent to any neighbor")
	}
	return out, nil
}

func (a *server) deliveryTo(n host.Neighbor, prefix netip.Prefix) Delivery {
	d := Delivery{Source: view.Source{Neighbor: n.Address, NeighborName: n.Config.Name}, Why: "the session is not up, or does not carry this family"}
	_ = a.daemon.Inspector().WithNeighbor(n.ID(), func(_ *rib.RIB, t daemon.Tables) { // one that has just been removed has no session
		if t.Out == nil || n.Session == nil || !n.Session.Families[attrs.FamilyOf(prefix)] {
			return
		}
		switch decision, meant := t.Out.PreviewAnnouncement(prefix); {
		case !meant:
			d.Why = "it is on the path of this prefix's traffic, or is a customer and this is a black hole; name it with --to to send it anyway"
		case decision.Reason != policy.Accepted:
			d.Why = t.Export.Explain(decision)
		default:
			d.Sent, d.Why = true, ""
		}
	})
	return d
}

func (a *server) withdraw(user string, in Withdraw) (Withdrawn, error) {
	if a.daemon.Config().IsStation() {
		return Withdrawn{}, errStation
	}
	number, err := a.daemon.Operator().Withdraw(user, in.Prefix)
	return Withdrawn{in.Prefix, number}, err
}
