package view

import (
	"cmp"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
	"dbgp/rib"
)

// State is what became of a route.
type State string

// The states. In monitor mode they say what enforcing would do, and InUse what is done.
const (
	Adopted      State = "adopted"
	Multipath    State = "multipath"
	Backup       State = "backup"
	Suspicious   State = "suspicious" // and not preferred, so it matures unseen
	Quarantined  State = "quarantined"
	LastResort   State = "last-resort"
	Unreachable  State = "unreachable"   // its next hop is
	NotInstalled State = "not-installed" // chosen, but the kernel has refused it
	Rejected     State = "rejected"
	Notice       State = "notice" // DAS paths with no route
	Detour       State = "detour" // another router's way for a held prefix
	Advertised   State = "advertised"
)

// States lists the states of a route that was received.
var States = []State{Adopted, Multipath, Backup, Suspicious, Quarantined, LastResort, Unreachable, NotInstalled, Rejected, Notice, Detour}

// A Source is the neighbour that a route is from. It is zero for our own.
type Source struct {
	Neighbor     netip.Addr `json:"neighbor,omitzero"`
	NeighborName string     `json:"neighbor_name,omitempty"`
	Router       netip.Addr `json:"router,omitzero"` // the monitored router whose peer it is
}

func sourceOf(d *daemon.Daemon, id host.NeighborID) Source {
	return Source{id.Address, d.Inspector().NameOf(id), id.Router}
}

// Who gives the neighbour's name if it has one, and otherwise its address.
func (s Source) Who() string {
	if !s.Neighbor.IsValid() {
		return "local"
	}
	return cmp.Or(s.NeighborName, s.Neighbor.String())
}

// Route is one neighbour's route for one prefix.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Source
	PathID  uint32 `json:"path_id,omitempty"` // with ADD-PATH
	State   State  `json:"state"`
	InUse   bool   `json:"in_use"`
	Trusted bool   `json:"trusted"`
	Stale   bool   `json:"stale,omitempty"`
	// Discarded says that it is in use as a black hole.
	Discarded bool `json:"discarded,omitempty"`
	// Reason is why it is rejected or alerted about, or else what makes it suspicious.
	Reason string    `json:"reason,omitempty"`
	Since  time.Time `json:"since,omitzero"`
	// JudgedBy is the BGP Identifier of the router of our AS that gave the Verdict
	// on a route that came by iBGP. Both are absent if the route has no mark.
	JudgedBy netip.Addr `json:"judged_by,omitzero"`
	Verdict  string     `json:"verdict,omitempty"`
	// KernelError is why the kernel has refused a route that is in use.
	KernelError string `json:"kernel_error,omitempty"`

	Path        attrs.Path   `json:"path"`
	Origin      attrs.ASN    `json:"origin,omitempty"`
	OriginCode  string       `json:"origin_code,omitempty"`
	NextHop     netip.Addr   `json:"next_hop,omitzero"`
	LocalPref   *uint32      `json:"local_pref,omitempty"`
	MED         *uint32      `json:"med,omitempty"`
	OTC         *uint32      `json:"otc,omitempty"`
	Communities []string     `json:"communities,omitempty"` // of all three kinds
	DASPaths    []attrs.Path `json:"das_paths,omitempty"`

	New         []Component `json:"new,omitempty"`
	Releases    time.Time   `json:"releases,omitzero"`
	SecondsLeft float64     `json:"seconds_left,omitempty"`
	Incident    uint64      `json:"incident,omitempty"`
	Rank        events.Rank `json:"rank,omitzero"`
	// Decision is the one that denied or released it.
	Decision *decisions.Reference `json:"decision,omitempty"`
	// Instead is where a quarantined route's traffic goes.
	Instead *Traffic `json:"instead,omitempty"`
}

// Component is a new origin, which has only To, or a new link toward the origin.
// Each is an AS number or an AS_SET, as text.
type Component struct {
	From string `json:"from,omitempty"`
	To   string `json:"to"`
}

func (c Component) String() string {
	if c.From == "" {
		return "origin " + c.To
	}
	return "link " + c.From + "-" + c.To
}

// Traffic is the route that carries a prefix's packets: its own, or its cover's.
type Traffic struct {
	Prefix netip.Prefix `json:"prefix"`
	Source
	Path      attrs.Path `json:"path"`
	Steered   bool       `json:"steered,omitempty"`
	Discarded bool       `json:"discarded,omitempty"` // by a black hole that Neighbor has asked for
	// Detour says what steered traffic goes along.
	Detour string `json:"detour,omitempty"`
	// Fooled means that Neighbor believes a held or rejected route, so the packets leave Path there.
	Fooled bool `json:"fooled,omitempty"`
}

// kernelError returns why the kernel has refused a route that is in use, or nil.
func kernelError(d *daemon.Daemon, dest *rib.Destination, r *rib.Route) error {
	if !r.Forwarded && !r.Multipath {
		return nil
	}
	return d.Forwarder().KernelRefused(dest.Prefix)
}

func stateOf(d *daemon.Daemon, dest *rib.Destination, r *rib.Route) State {
	switch {
	case r.Notice:
		return Notice
	case r.Mark.IsDetour() && r.Reason == policy.Accepted:
		return Detour
	case !r.Accepted:
		return Rejected
	case !r.Reachable:
		return Unreachable
	case r.Quarantined:
		return Quarantined
	case r.Adopted && dest.Step != rib.StepTrusted:
		return LastResort
	case (r.Adopted || r.Multipath) && kernelError(d, dest, r) != nil:
		return NotInstalled
	case r.Adopted:
		return Adopted
	case r.Multipath:
		return Multipath
	case !r.Trusted:
		return Suspicious
	}
	return Backup
}

// newRoute is called inside Do. a is the attributes to show.
func newRoute(d *daemon.Daemon, dest *rib.Destination, r *rib.Route, a *attrs.Attributes) Route {
	v := Route{
		Prefix: dest.Prefix, State: stateOf(d, dest, r), InUse: r.Forwarded || r.Multipath, Trusted: r.Trusted, Stale: r.Stale,
		Source: sourceOf(d, host.IDOf(r.From)), PathID: r.PathID, Reason: r.Novelty.Cause.String(), Since: r.Since.UTC(),
	}
	v.Discarded = r.Forwarded && dest.Action == rib.Discard
	v.setAttributes(a)
	if r.Mark != policy.Unmarked {
		v.JudgedBy, v.Verdict = r.Border, r.Mark.String()
	}
	if v.State == Detour {
		v.InUse = dest.Steered != nil && dest.Steered.From == r.From
	}
	if r.Notice {
		v.OriginCode, v.LocalPref = "", nil
	}
	if r.Reason != policy.Accepted {
		v.Reason = r.Reason.String()
	}
	if err := kernelError(d, dest, r); err != nil {
		v.KernelError = err.Error()
	}
	competesWithOurs := !r.From.Local && dest.Routes[0].From.Local
	if !r.Trusted || r.Reason != policy.Accepted || competesWithOurs {
		v.Incident, v.Rank = d.Incidents().Of(dest.Prefix, r)
	}
	if !r.Releases.IsZero() {
		v.Releases, v.SecondsLeft = r.Releases.UTC(), max(r.Releases.Sub(d.Now()), 0).Round(time.Millisecond).Seconds()
	}
	for _, c := range r.New {
		if c.Origin {
			v.New = append(v.New, Component{To: c.To.String()})
		} else {
			v.New = append(v.New, Component{c.From.String(), c.To.String()})
		}
	}
	if r.Trusted || r.Reason == policy.ReasonDenied {
		v.Decision = d.Decisions().About(dest.Prefix, r.Set.Path())
	}
	if r.Quarantined && !r.Forwarded {
		v.Instead = trafficOf(d, dest)
	}
	return v
}

// imported fills in a route's attributes as import policy left them.
func imported(r *rib.Route, a *attrs.Attributes) {
	r.Set.Unpack(a)
	if (r.Accepted || r.Mark.IsDetour()) && !r.From.Local {
		a.LocalPref = attrs.Some(r.LocalPref)
	}
}

func (v *Route) setAttributes(a *attrs.Attributes) {
	v.Path, v.OriginCode, v.NextHop = a.Path, a.Origin.String(), a.NextHop
	v.Origin, _ = a.Path.Origin()
	v.LocalPref, v.MED, v.OTC = pointer(a.LocalPref), pointer(a.MED), pointer(a.OTC)
	v.Communities = append(append(a.Communities.Strings(), a.Large.Strings()...), a.Extended.Strings()...)
	v.DASPaths = a.DAS.AppendPaths(nil)
}

func pointer(o attrs.Optional) *uint32 {
	if !o.Present {
		return nil
	}
	return &o.Value
}

// trafficOf is nil if the destination has no route in use and no cover.
func trafficOf(d *daemon.Daemon, dest *rib.Destination) *Traffic {
	for _, r := range dest.Routes {
		if r.Forwarded {
			return &Traffic{Prefix: dest.Prefix, Source: sourceOf(d, host.IDOf(r.From)), Path: r.Set.Path(), Discarded: dest.Action == rib.Discard}
		}
	}
	via := cmp.Or(dest.Steered, dest.CoverRoute)
	if via == nil {
		return nil
	}
	t := &Traffic{
		Prefix: dest.Cover, Source: sourceOf(d, host.IDOf(via.From)), Path: via.Path,
		Steered: dest.Steered != nil, Detour: dest.Detour.String(), Fooled: dest.Fooled,
	}
	if t.Steered && (dest.Detour != rib.ByCover || !dest.Cover.IsValid()) {
		t.Prefix = dest.Prefix // the route is not the cover's, so name the kernel's
	}
	return t
}
