package quarantine

import (
	"hash/maphash"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/bestpath"
	"dbgp/rib/internal/store"
)

// inputs is what every part of this package reads and none changes.
type inputs struct {
	config    Config
	clock     *store.Clock
	prefixes  *store.Prefixes
	in        *adjin.Table
	best      bestpath.Process
	validator policy.Validator // the defence that knows the ROAs, or nil
}

// Quarantine is the trust of one router, and what follows from it.
type Quarantine struct {
	// NoFastPaths has every route go through Decide. It is for tests.
	NoFastPaths bool
	Storm       Storm

	*inputs

	states  states
	inDoubt store.Bitmap // the prefixes whose fate depends on their cover
	noRoute store.Bitmap // of those, the ones that have adopted none
	stats   Stats

	revisit    store.Bitmap // prefixes that the deciding of others has changed
	warmUp     warmUp
	converging bool

	trust       trust
	view        trustView
	memory      memory
	links       links
	deadlines   deadlines
	own         ownSpace
	lastResorts lastResorts
	multipath   multipath
	steering    steering
	dasIn       receivedDAS
	dasOut      offeredDAS
	savedAges   savedAges
	events      reporter
	watchers    watchers

	// These are reused from one prefix to the next, so that none allocates.
	order      []bestpath.Route
	candidates []Candidate
	ahead      prefetchLists
}

// New returns a Quarantine that trusts nothing yet. Before it reads a cover it
// calls catchUpOuter, which must bring the prefixes around the given one up to
// date, and may call Decide for them.
func New(in *adjin.Table, prefixes *store.Prefixes, clock *store.Clock, catchUpOuter func(store.PrefixID)) *Quarantine {
	shared := &inputs{clock: clock, prefixes: prefixes, in: in, best: bestpath.Process{In: in}}
	q := &Quarantine{inputs: shared}
	q.Storm = Storm{ReportedAtOnce: stormArrivals, due: store.Never}
	q.warmUp = warmUp{inputs: shared}
	q.states = states{inputs: shared, byPrefix: store.NewField[prefixState](prefixes)}
	q.links = links{inputs: shared, inDoubt: &q.inDoubt, sweep: store.Never}
	q.memory = memory{inputs: shared, states: &q.states, links: &q.links, revisit: &q.revisit}
	q.view = trustView{inputs: shared, states: &q.states, memory: &q.memory, links: &q.links, lastResorts: &q.lastResorts, catchUpOuter: catchUpOuter}
	q.deadlines = deadlines{Timers: store.NewTimers(q.deadlines.of), states: &q.states, memory: &q.memory}
	q.lastResorts = lastResorts{inputs: shared, states: &q.states}
	q.own = ownSpace{inputs: shared}
	q.events = reporter{inputs: shared, states: &q.states, own: &q.own}
	q.savedAges = savedAges{inputs: shared, expire: store.Never}
	q.dasIn = receivedDAS{inputs: shared, states: &q.states, events: &q.events, saved: &q.savedAges, since: map[dasSlot]store.Stamp{}}
	q.dasOut = offeredDAS{inputs: shared, states: &q.states, seed: maphash.MakeSeed()}
	q.multipath = multipath{inputs: shared, states: &q.states}
	q.steering = steering{inputs: shared, states: &q.states, revisit: &q.revisit, detours: map[store.PrefixID]detour{}}
	q.trust = trust{inputs: shared, states: &q.states, memory: &q.memory, links: &q.links, view: &q.view, events: &q.events,
		savedAges: &q.savedAges, warmUp: &q.warmUp}
	q.watchers = watchers{inputs: shared, states: &q.states}
	return q
}

// Configure changes the settings. The caller has the prefixes concerned decided again.
func (q *Quarantine) Configure(config Config) {
	scope, hadValidator := q.config.Links, q.validator != nil
	q.config, q.validator = config, validatorOf(config.Defences)
	q.view.forgetPaths() // an empty path depends on our AS
	q.own.configure()
	q.watchers.configure()
	if scope != config.Links || hadValidator != (q.validator != nil) {
		q.countLinks()
	}
}

// AddPrefix starts the state of a new prefix.
func (q *Quarantine) AddPrefix(id store.PrefixID) {
	s := q.states.prefix(id)
	*s = prefixState{flags: allTrusted}
	s.set(inOwnSpace, q.own.contains(id))
}

// Remembers reports whether a prefix has a remembered path, and so must be kept
// although it has no route.
func (q *Quarantine) Remembers(id store.PrefixID) bool { return q.memory.has(id) }

// ForgetPrefix lets go of a prefix that has no route and no remembered path.
func (q *Quarantine) ForgetPrefix(id store.PrefixID) {
	q.in.Assign(&q.states.prefix(id).reference, 0)
	q.revisit.Remove(id)
}

// Trusts reports whether a route is trusted.
func (q *Quarantine) Trusts(rid adjin.RouteID) bool { return q.states.route(rid).is(trusted) }

// InDoubt returns the prefixes with a route that is suspicious, or that the
// operator or a defence rejected, and those that another router has steered. The
// caller must not change the set.
func (q *Quarantine) InDoubt() *store.Bitmap { return &q.inDoubt }

// SetConverging is rib.RIB.SetConverging. It adds the prefixes that must be
// decided again to a set.
func (q *Quarantine) SetConverging(converging bool, again *store.Bitmap) {
	if q.converging != converging {
		q.converging = converging
		again.AddAll(&q.inDoubt)
	}
}

// Stats are the figures of quarantine. They are explained in rib.Stats.
type Stats struct {
	Prefixes             [attrs.NumFamilies]int
	Held                 int
	Holds                [NumCauses]int
	Steered, LastResorts int
	Unoffered            int
	Remembered           int
	WarmingUp            bool
	WarmUpLeft           time.Duration
	Changes              uint64
}

// count adds a prefix to the figures, or with -1 takes it out.
func (s *Stats) count(state *prefixState, f attrs.Family, n int) {
	s.Changes++
	if state.step != NoRoute {
		s.Prefixes[f] += n
	}
	if state.hold != NoCause {
		s.Held += n
		s.Holds[state.hold] += n
	}
	if state.is(steered) {
		s.Steered += n
	}
	if state.step.isLastResort() {
		s.LastResorts += n
	}
}

// Stats returns the figures.
func (q *Quarantine) Stats() Stats {
	s := q.stats
	s.Unoffered = q.steering.unoffered.Len()
	s.Remembered, s.WarmingUp = q.in.NumFormers(), q.warmUp.isOn() && q.config.Mode != Off
	switch {
	case !s.WarmingUp:
	case q.warmUp.ends == 0:
		s.WarmUpLeft = q.config.WarmUp
	default:
		s.WarmUpLeft = q.warmUp.ends.Sub(q.clock.Now())
	}
	return s
}

// Counts returns one neighbour's figures in one family.
func (q *Quarantine) Counts(n *adjin.Neighbor, f attrs.Family) Counts {
	return q.states.counts.Get(uint32(n.ID()))[f]
}

func (i *inputs) peerOf(set adjin.SetID) *policy.Neighbor { return i.in.Source(set).Peer() }

func (i *inputs) samePath(a, b adjin.SetID) bool {
	// A black hole has not waited, so its trust must not pass to a route that follows it.
	x, y := i.in.Set(a), i.in.Set(b)
	return a == b || x.OriginAS == y.OriginAS && x.IsBlackhole() == y.IsBlackhole() && x.Path().SameHops(y.Path())
}
