package view

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/host"
	"dbgp/fib"
	"dbgp/policy"
	"dbgp/rib"
)

// ErrNoRoute means that nothing is known about a prefix or address.
var ErrNoRoute = errors.New("no route")

// Explanation is all that decided one prefix.
type Explanation struct {
	Prefix netip.Prefix `json:"prefix"`
	Mode   string       `json:"mode"`
	// NotProtected is set on a BMP station. Traffic is then BGP's best of all routers' routes.
	NotProtected string `json:"not_protected,omitempty"`
	// Step is the step of selection that decided it, and Decision says so in words.
	Step     string   `json:"step"`
	Decision string   `json:"decision"`
	Traffic  *Traffic `json:"traffic,omitempty"`

	Cover      netip.Prefix `json:"cover,omitzero"`
	Reference  attrs.Path   `json:"reference,omitzero"`
	Candidates []Candidate  `json:"candidates"`
	Remembered []Remembered `json:"remembered,omitempty"`
	DASPaths   []attrs.Path `json:"das_paths,omitempty"` // on offer, before export policy
	Kernel     Kernel       `json:"kernel"`
	To         *Export      `json:"to,omitempty"`
}

// Candidate is a route, and why it won or lost.
type Candidate struct {
	Route
	// Criterion is the step of the BGP decision process at which it loses to
	// the best route, or at which the best route beats the second.
	Criterion string           `json:"criterion,omitempty"`
	Outcome   string           `json:"outcome"`
	Verdicts  []daemon.Opinion `json:"verdicts,omitempty"`
}

// Remembered is a trusted path that has left.
type Remembered struct {
	Path    attrs.Path `json:"path"`
	Expires time.Time  `json:"expires"`
}

// Kernel is what the kernel says that it holds of ours for the prefix.
type Kernel struct {
	State    string   `json:"state"` // disabled, none, forward, unreachable, blackhole or unknown
	NextHops []string `json:"next_hops,omitempty"`
	Error    string   `json:"error,omitempty"`
}

// Export is what one neighbour is sent for the prefix, or why it is not.
type Export struct {
	Source
	Sent    bool   `json:"sent"` // a route, not just a notice
	Reason  string `json:"reason,omitempty"`
	Rule    string `json:"rule"`
	Route   *Route `json:"route,omitempty"`
	Pending bool   `json:"pending,omitempty"` // a change is still to be written
}

// Explain explains a prefix, or the longest one with a route that holds an
// address. If to is valid it adds what that neighbour is sent.
func Explain(d *daemon.Daemon, target Target, to host.NeighborID) (e Explanation, err error) {
	d.Do(func(r *rib.RIB) {
		if matches := r.Match(target.Addr); len(matches) > 0 {
			target.Prefix = matches[0]
		}
		if target.Prefix.IsValid() {
			e = explain(d, r, target.Prefix)
		}
	})
	if !e.Prefix.IsValid() {
		return e, fmt.Errorf("%w covers %s", ErrNoRoute, target.Addr)
	}
	e.Kernel = askKernel(d, e.Prefix)
	if to.IsValid() {
		e.To, err = explainExport(d, e.Prefix, to)
	}
	return e, err
}

func explain(d *daemon.Daemon, r *rib.RIB, prefix netip.Prefix) Explanation {
	dest := r.Inspect(prefix)
	if dest == nil {
		dest = &rib.Destination{Prefix: prefix}
	}
	e := Explanation{
		Prefix: prefix, Mode: string(d.Config().Quarantine.Mode), Step: dest.Step.String(), Decision: decision(dest, d.Config().OwnAround(prefix)),
		Traffic: trafficOf(d, dest), Cover: dest.Cover, Reference: dest.Reference, DASPaths: dest.DAS, Candidates: []Candidate{},
		NotProtected: NotProtected(d),
	}
	for _, outer := range r.Match(prefix.Addr()) {
		if e.Traffic == nil && outer.Bits() < prefix.Bits() {
			e.Traffic = trafficOf(d, r.Inspect(outer))
		}
	}
	var a attrs.Attributes
	for i := range dest.Routes {
		route := &dest.Routes[i]
		imported(route, &a)
		c := Candidate{Route: newRoute(d, dest, route, &a), Criterion: route.LostBy.String(), Verdicts: d.Inspector().Opinions(prefix, route)}
		c.Outcome = outcome(dest, i, c.State) + unenforced(route, c.State)
		e.Candidates = append(e.Candidates, c)
	}
	for _, m := range dest.Remembered {
		e.Remembered = append(e.Remembered, Remembered{m.Path, m.Expires.UTC()})
	}
	return e
}

var stepTexts = map[rib.Step]string{
	rib.NoRoute:         "no route is usable",
	rib.StepTrusted:     "step 1: the best route that is trusted, or brings in no new AS, is adopted",
	rib.StepKnownOrigin: "step 2: no route is trusted, so the best one to a trusted origin is adopted as a last resort",
	rib.StepHeld:        "step 3: no route of this sub-prefix is trusted, so none is adopted and traffic follows its cover",
}

// decision says in words which step decided dest, and how. own is the prefix of ours
// that holds it, if it is valid.
func decision(dest *rib.Destination, own netip.Prefix) string {
	uncovered := "step 4: no route is trusted and there is no cover"
	if own.IsValid() {
		uncovered = fmt.Sprintf("step 4: no route is trusted, and our own %s does not count as a cover", own)
	}
	heldBehindSettled := dest.Settled && dest.Routes[0].Quarantined
	switch {
	case dest.Step == rib.NoRoute && dest.Steered != nil:
		return "no route is usable here; the cover's next hop is fooled, so traffic is steered around it"
	case adoptedByIBGP(dest):
		return "the route came by iBGP and is not trusted, but the other routers of the AS use it, and this one has no better exit of its own"
	case dest.Step == rib.StepHeld && !dest.Cover.IsValid():
		return "step 3: no route is trusted, and after a restart none is adopted until the neighbours have sent their tables"
	case dest.Step == rib.StepHeld && dest.Cover.Bits() == 0:
		return "step 3: no route is trusted and all come from peers or route servers, so none is adopted and traffic follows a provider's default route"
	case dest.Step == rib.StepHeld && dest.Steered != nil:
		return "step 3: no route of this sub-prefix is trusted, so none is adopted; the cover's next hop is fooled, so traffic is steered around it"
	case dest.Step == rib.StepKnownOrigin && heldBehindSettled:
		return "step 2: no route is trusted, so the last resort to a trusted origin that has been in use for the settling time stays"
	case dest.Step == rib.StepLastResort && heldBehindSettled:
		return uncovered + ", so the last resort that has been in use for the settling time stays"
	case dest.Step == rib.StepLastResort && dest.Routes[0].Quarantined:
		return uncovered + ", so the best that need not wait is adopted as a last resort"
	case dest.Step == rib.StepLastResort:
		return uncovered + ", so the best is adopted as a last resort"
	}
	return stepTexts[dest.Step]
}

func adoptedByIBGP(dest *rib.Destination) bool {
	return dest.Step != rib.StepTrusted && slices.ContainsFunc(dest.Routes, func(r rib.Route) bool { return r.Adopted && r.From.Internal })
}

// outcome says in words why route i of dest has its state.
func outcome(dest *rib.Destination, i int, state State) string {
	r := &dest.Routes[i]
	var bgp string
	switch {
	case state == Notice && r.Request:
		return "asks for a detour, because an exit of the AS is fooled"
	case state == Detour:
		return "a detour that leaves the AS at " + r.Border.String()
	case state == Notice:
		return "carries DAS paths and no route"
	case state == Rejected && r.Reason == policy.ReasonDenied:
		return "denied by the operator"
	case state == Rejected:
		return "rejected: " + r.Reason.Meaning()
	case state == Unreachable:
		return "its next hop cannot be reached"
	case r.LostBy == rib.ByNothing && i == 0:
		bgp = "the only usable route"
	case i == 0:
		bgp = "BGP's best, by " + r.LostBy.String()
	default:
		bgp = "loses to BGP's best by " + r.LostBy.String()
	}
	switch {
	case r.Overruled && r.Adopted:
		return bgp + "; " + r.Reason.Meaning() + ", but it is followed, and not announced, since the other routers would send the traffic back"
	case r.Overruled:
		return bgp + "; passed over: " + r.Reason.Meaning()
	case r.From.Internal && r.Mark == policy.Unmarked && state == LastResort:
		return bgp + "; suspicious, but followed, since its border sets no mark and would send the traffic back"
	case state == Quarantined && dest.Detour == rib.ByVictimsAnswer && dest.Steered.From == r.From:
		return bgp + "; held and not announced, but traffic is steered along it: it has the cover's origin, and the cover's next hop believes a false one"
	case state == Quarantined && dest.Settled:
		return bgp + "; held because it is suspicious, behind a last resort that has settled"
	case state == Quarantined:
		return bgp + "; held because it is suspicious"
	case state == NotInstalled:
		return bgp + "; chosen, but the kernel has refused it"
	case state == LastResort && dest.Settled:
		return bgp + "; suspicious, but in use for the settling time, so a newer suspicious route does not displace it"
	case state == LastResort:
		return bgp + "; suspicious, but nothing better is left"
	case state == Adopted && !r.Trusted:
		return bgp + "; suspicious, but adopted as it brings in no new AS"
	case state == Adopted && i > 0:
		return bgp + "; adopted as the first that is trusted"
	case state == Multipath:
		return bgp + "; equal enough to share the traffic"
	}
	return bgp
}

// unenforced ends the outcome of a route that is held or rejected only on paper.
func unenforced(r *rib.Route, state State) string {
	switch {
	case r.From.Router.IsValid() && (state == Rejected || state == Quarantined):
		return "; that is on this station only, and the router may use the route until you reject it there"
	case state == Quarantined && r.Forwarded:
		return "; in monitor mode it is used all the same"
	}
	return ""
}

func askKernel(d *daemon.Daemon, prefix netip.Prefix) Kernel {
	route, err := d.Forwarder().KernelRoute(prefix)
	switch {
	case errors.Is(err, host.ErrNoFIB):
		return Kernel{State: "disabled"}
	case err != nil:
		return Kernel{State: "unknown", Error: err.Error()}
	}
	k := Kernel{
		State: map[fib.Kind]string{fib.None: "none", fib.Unicast: "forward", fib.Unreachable: "unreachable", fib.Blackhole: "blackhole"}[route.Kind],
		Error: api.ErrorText(route.Refused),
	}
	for _, hop := range route.Hops {
		k.NextHops = append(k.NextHops, fmt.Sprintf("%s dev %s", hop.Gateway, hop.Interface))
	}
	return k
}

func explainExport(d *daemon.Daemon, prefix netip.Prefix, to host.NeighborID) (*Export, error) {
	n, err := d.Inspector().Find(to)
	if err != nil {
		return nil, err
	}
	e, family := &Export{Source: sourceOf(d, n.ID())}, attrs.FamilyOf(prefix)
	err = d.Inspector().WithNeighbor(to, func(r *rib.RIB, t daemon.Tables) {
		switch {
		case n.Router.IsValid():
			e.Reason, e.Rule = "station", "a BMP station sends nothing, and does not follow what the routers send"
		case n.Session == nil:
			e.Reason, e.Rule = "session-down", "the session is not established"
		case !n.Session.Families[family]:
			e.Reason, e.Rule = "family", fmt.Sprintf("the session does not carry %s: see families on both sides", family)
		case t.Out == nil:
			e.Reason, e.Rule = "restarting", "nothing is sent until our graceful restart is over"
		default:
			e.preview(r, t, prefix)
		}
	})
	return e, err
}

func (e *Export) preview(r *rib.RIB, t daemon.Tables, prefix netip.Prefix) {
	if a, ok := t.Export.DefaultRoute(attrs.FamilyOf(prefix)); ok && prefix.Bits() == 0 {
		e.Sent, e.Rule, e.Route = true, "default-route is set", new(sentRoute(prefix, e.Source, &a, false))
		return
	}
	p := t.Out.Preview(prefix)
	e.Sent, e.Pending = p.Route, p.Owed
	if p.Route || p.Notice {
		e.Route = new(sentRoute(prefix, e.Source, &p.Attributes, p.Notice))
	}
	if p.From != nil {
		e.Rule = t.Export.Explain(p.Decision)
		if p.Decision.Reason != policy.Accepted {
			e.Reason = p.Decision.Reason.String()
		}
		return
	}
	e.Reason, e.Rule = "no-route", "we have no route in use for it"
	if dest := r.Inspect(prefix); dest != nil && slices.ContainsFunc(dest.Routes, func(r rib.Route) bool { return r.Quarantined }) {
		e.Reason, e.Rule = "quarantined", "every route for it is in quarantine"
	}
}
