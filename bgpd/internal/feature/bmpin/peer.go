package bmpin

import (
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/bmpin/stream"
	"dbgp/policy"
	"dbgp/rib"
)

// maxAttributeBytes is for each peer. A full table takes about a twentieth of it.
const maxAttributeBytes = 256 << 20

type peerState uint8

const (
	peerDown peerState = iota
	peerUp
	peerStale     // it was up when the router was lost
	peerOverLimit // it is ignored until its next Peer Up
)

var allFamilies = session.Families{attrs.IPv4: true, attrs.IPv6: true}

// family is the state of a peer's routes of one family.
type family struct {
	view   stream.View           // NoView while it has no routes but stale ones
	former stream.View           // that of its stale routes; NoView if it has none
	ended  [stream.NumViews]bool // End-of-RIB has come
}

// peer joins one peer of a router, or its Loc-RIB, to the RIB. All its methods are called inside Do.
type peer struct {
	*stream.Peer
	router *router
	in     *rib.Neighbor
	rules  *policy.Import

	state     peerState
	since     time.Time
	lastError string
	families  [attrs.NumFamilies]family
	firstDump bool

	withdrawsOnly bool // it has had withdrawals in a pre-policy view that is not in use
	hasPathIDs    bool // some of its routes have had identifiers
	lacksPathIDs  bool // and some have had none

	sessions, updates, treatedAsWithdraw uint64

	// The RIB is quicker with a run of UPDATEs, and routers mix those of their peers.
	pending     []attrs.Update
	withdrawing bool // some of them withdraw
}

func newPeer(table *rib.RIB, r *router, identity *stream.Peer) *peer {
	p := &peer{Peer: identity, router: r}
	p.in = table.AddNeighbor(p.settings())
	return p
}

// id gives the Loc-RIB the address of its router.
func (p *peer) id() host.NeighborID {
	if p.IsLocRIB() {
		return host.NeighborID{Address: p.router.address, Router: p.router.address}
	}
	return host.NeighborID{Address: p.Address, Router: p.router.address}
}

// settings looks for loops by the router's AS, which need not be the station's.
func (p *peer) settings() rib.NeighborConfig {
	cfg, id := p.router.f.host.Config(), p.id()
	who := &policy.Neighbor{Address: id.Address, Router: id.Router, ASN: p.ASN, RouterID: p.RouterID, Relationship: p.Relationship}
	router := cfg.Router()
	router.ASN = p.LocalASN
	p.rules = policy.NewImport(policy.ImportConfig{Router: router, Neighbor: who, Policy: cfg.BMPIn.Import, Validator: p.router.f.validator, NoOTC: true})
	return rib.NeighborConfig{
		Neighbor: who, Import: p.rules, FirstDump: p.firstDump, Late: p.firstDump && p.router.dump.late,
		MaxReceived: cfg.BMPIn.MaxReceived, MaxAttributeBytes: maxAttributeBytes,
	}
}

func (p *peer) routes() int {
	return p.in.Counts(attrs.IPv4).Received + p.in.Counts(attrs.IPv6).Received
}

func (p *peer) configure() { p.in.Configure(p.settings()) }

func (p *peer) setState(state peerState, why string) {
	kind := events.SessionDown
	if state == peerUp {
		kind = events.SessionUp
	}
	if id := p.id(); state != peerStale && !p.IsLocRIB() {
		p.router.f.host.Raise(events.Event{Kind: kind, Neighbor: id.Address, Router: id.Router, Detail: why})
	}
	p.state, p.since, p.lastError = state, p.router.f.host.Now(), why
}

// comeUp keeps the routes of a peer that is up, as some routers send a Peer Up for each view.
func (p *peer) comeUp(identity *stream.Peer) {
	if identity.ASN != p.ASN {
		p.down(allFamilies, "it came back in another AS")
	}
	p.Peer = identity
	if p.state != peerUp {
		p.sessions++
		p.setState(peerUp, "")
	}
	p.configure()
}

func (p *peer) down(families session.Families, why string) {
	for f := range attrs.Family(attrs.NumFamilies) {
		if families[f] {
			p.withdraw(f)
			clear(p.families[f].ended[:])
		}
	}
	if families == allFamilies && p.state != peerDown {
		p.withdrawsOnly, p.hasPathIDs, p.lacksPathIDs = false, false, false
		p.setState(peerDown, why)
	}
}

// withdraw takes out a family's routes.
func (p *peer) withdraw(f attrs.Family) {
	p.markStale(f)
	p.dropStale(f)
}

// lose is for the end of the router's connection.
func (p *peer) lose() {
	if p.state == peerDown {
		return
	}
	for f := range attrs.Family(attrs.NumFamilies) {
		p.markStale(f)
		clear(p.families[f].ended[:])
	}
	p.setState(peerStale, "the router is not connected")
	p.router.awaitFreshRoutes()
}

func (p *peer) markStale(f attrs.Family) {
	if state := &p.families[f]; state.view != stream.NoView {
		p.in.MarkStale(f)
		state.former = max(state.former, state.view)
		p.setView(f, stream.NoView)
	}
}

func (p *peer) dropStale(f attrs.Family) {
	if p.families[f].former != stream.NoView {
		p.in.DropStale(f)
		p.families[f].former = stream.NoView
	}
}

// changeView keeps the routes of a lesser view until the new one has replaced them.
func (p *peer) changeView(f attrs.Family, view stream.View) {
	if p.families[f].view != stream.NoView {
		p.markStale(f)
		p.router.awaitFreshRoutes()
	}
	p.setView(f, view)
}

func (p *peer) setView(f attrs.Family, view stream.View) {
	if p.families[f].view > stream.LocRIB {
		p.router.inAdjRIBIn[f]--
	}
	if view > stream.LocRIB {
		p.router.inAdjRIBIn[f]++
	}
	p.families[f].view = view
}

// endOfRIB leaves stale routes until the end of their own view, which may be dumped after a lesser one.
func (p *peer) endOfRIB(f attrs.Family, view stream.View) {
	state := &p.families[f]
	state.ended[view] = true
	if view == max(state.view, state.former) {
		p.dropStale(f)
	}
	p.setFirstDump(false) // until a route comes for a family or view that has not ended
}

func (p *peer) hasView() bool {
	return slices.ContainsFunc(p.families[:], func(f family) bool { return f.view != stream.NoView })
}

// loading gives the families that have routes and no End-of-RIB.
func (p *peer) loading() (families session.Families) {
	for f, state := range p.families {
		families[f] = state.view != stream.NoView && !state.ended[state.view]
	}
	return families
}

// hasEnded goes by the families that have routes, since a router need not report on all that a session carries.
func (p *peer) hasEnded() bool {
	return !p.loading().Any() && slices.ContainsFunc(p.families[:], func(f family) bool { return slices.Contains(f.ended[:], true) })
}

// setFirstDump tells the RIB whether the routes from now on are part of a first dump.
func (p *peer) setFirstDump(on bool) {
	if p.firstDump != on {
		p.flush()
		p.firstDump = on
		p.configure()
	}
}

func (p *peer) queue(u *attrs.Update) {
	if len(p.pending) == 0 {
		p.router.queued = append(p.router.queued, p)
	}
	p.pending = append(p.pending, *u)
	p.withdrawing = p.withdrawing || len(u.Withdrawn) > 0
	if len(u.Faults) > 0 && u.TreatedAsWithdraw() {
		p.treatedAsWithdraw++
	}
	if stream.HasPathIDs(u) {
		p.hasPathIDs = true
	} else {
		p.lacksPathIDs = true
	}
}

// flush gives the RIB what is pending. A view that this leaves empty is given up, so
// that a lesser one can take its place.
func (p *peer) flush() {
	if len(p.pending) == 0 {
		return
	}
	err := p.apply(p.pending)
	for f := range attrs.Family(attrs.NumFamilies) {
		if p.withdrawing && p.in.Counts(f) == (rib.Counts{}) {
			p.setView(f, stream.NoView)
		}
	}
	clear(p.pending)
	p.pending, p.withdrawing = p.pending[:0], false
	if err != nil {
		p.exceed(err)
	}
}

func (p *peer) apply(updates []attrs.Update) error {
	if !p.hasPathIDs {
		return p.in.Updates(updates)
	}
	for i := 0; p.lacksPathIDs && i < len(updates); i++ {
		reconcilePathIDs(&updates[i])
	}
	return p.in.PathUpdates(updates)
}

// reconcilePathIDs is for a router that dumps routes without their identifiers and then passes
// on UPDATEs with them, as GoBGP does. The former get 0, and any later word on the prefix ends them.
func reconcilePathIDs(u *attrs.Update) {
	ended := slices.Clone(u.Withdrawn)
	for i := range u.Reach {
		reach := &u.Reach[i]
		if len(reach.PathIDs) == 0 {
			reach.PathIDs = make([]uint32, len(reach.Prefixes))
		} else if !slices.Contains(reach.PathIDs, 0) {
			ended = append(ended, reach.Prefixes...)
		}
	}
	u.Withdrawn = slices.Concat(u.Withdrawn[:len(u.WithdrawnIDs)], ended)
	u.WithdrawnIDs = slices.Concat(u.WithdrawnIDs, make([]uint32, len(ended)))
}

// exceed drops all of a peer's routes, since part of a table would mislead.
func (p *peer) exceed(limit error) {
	for f := range attrs.Family(attrs.NumFamilies) {
		p.withdraw(f)
	}
	p.setState(peerOverLimit, "ignored until its next Peer Up: it has "+limit.Error())
	p.router.log.WithField("neighbor", p.id().Address.String()).WithError(limit).Warn("a monitored peer has passed a limit, and is ignored")
}
