// Package locrib is Loc-RIB: the route that quarantine chose for each prefix,
// and what each neighbour and the kernel have yet to be sent.
//
// Adj-RIB-Out is not stored. A [Feed] for each neighbour, and [Forwarding] for the
// kernel, keep two bits for a prefix: whether a change is pending, and whether a
// route was sent. They pull when they can write, so a slow one costs no more than
// that, and changes that overtake each other are sent once.
package locrib

import (
	"net/netip"

	"dbgp/internal/trie"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/quarantine"
	"dbgp/rib/internal/store"
)

// Pipeline is what Loc-RIB needs of the RIB around it.
type Pipeline interface {
	// Find returns p's ID, after doing the work that is outstanding for it, or 0.
	Find(p netip.Prefix) store.PrefixID
	// Sending does that for a prefix that is about to be sent, and reports whether
	// it is still there.
	Sending(store.PrefixID) bool
	// DropIfUnused removes a prefix that nothing needs.
	DropIfUnused(store.PrefixID)
	// Revisit has prefixes decided again later.
	Revisit(*store.Bitmap)
}

// Table is Loc-RIB.
type Table struct {
	pipeline   Pipeline
	prefixes   *store.Prefixes
	in         *adjin.Table
	quarantine *quarantine.Quarantine

	routes       store.Field[adjin.SetID]
	das          store.Column[store.PrefixID, quarantine.DASDigest]
	internalOnly store.Bitmap // the routes that no other AS is sent
	plainBGP     bool         // no mark is sent, and a received DAS_PATH goes on as an unknown attribute would

	announced    trie.Table[*Announcement]
	suppressing  []netip.Prefix
	suppressed   *trie.Table[struct{}] // has those
	leftToKernel store.Bitmap

	feeds      []*Feed
	audiences  [16]audience // by neighbour
	forwarding *Forwarding
	exporter   exporter
}

// New returns an empty Loc-RIB.
func New(in *adjin.Table, q *quarantine.Quarantine, prefixes *store.Prefixes, pipeline Pipeline) *Table {
	return &Table{pipeline: pipeline, prefixes: prefixes, in: in, quarantine: q, routes: store.NewField[adjin.SetID](prefixes)}
}

// SetMode has everything sent again if quarantine's mode makes a difference to it.
func (t *Table) SetMode(mode quarantine.Mode) {
	plainBGP := mode != quarantine.Enforce
	if plainBGP == t.plainBGP {
		return
	}
	t.plainBGP = plainBGP
	for _, f := range t.feeds {
		f.resendAll()
	}
	if t.forwarding != nil {
		t.forwarding.resendSteered()
	}
}

// Route returns a prefix's route, or 0.
func (t *Table) Route(id store.PrefixID) adjin.SetID { return *t.routes.At(id) }

func (t *Table) hasDAS(id store.PrefixID) bool { return t.das.Get(id) != quarantine.DASDigest{} }

// Install records the outcome of a decision, and marks the prefix as pending for
// the neighbours and the kernel as far as they must hear of it.
func (t *Table) Install(id store.PrefixID, o *quarantine.Outcome) {
	route := t.routes.At(id)
	if t.forwarding != nil && (o.NextHopsChanged || !t.sameNextHop(*route, o.Route)) {
		t.forwarding.mark(id)
	}
	if *route != o.Route || o.InternalOnly != t.internalOnly.Has(id) {
		t.internalOnly.Set(id, o.InternalOnly)
		t.markChanged(id, *route, o.Route)
		t.in.Assign(route, o.Route)
		if t.announced.Size() > 0 {
			t.markAnnouncedInside(id)
		}
	}
	if o.DAS != t.das.Get(id) {
		t.setDAS(id, o.DAS)
	}
	if o.OfferChanged {
		t.offerChanged(id)
	}
}

// markChanged marks a prefix for the feeds that may have been sent its old route or
// its DAS paths, or may be sent its new route.
func (t *Table) markChanged(id store.PrefixID, old, route adjin.SetID) {
	family := t.prefixes.Family(id)
	if t.hasDAS(id) {
		t.markForFeeds(id)
		return
	}
	for _, f := range t.audienceOf(route) {
		if f.families[family] {
			f.mark(id)
		}
	}
	for _, f := range t.audienceOf(old) {
		if f.sent.Has(id) {
			f.mark(id)
		}
	}
}

// An audience is the feeds that may be sent one neighbour's routes. At an exchange
// that is few of many, and too costly to work out for each route.
type audience struct {
	of    *adjin.Neighbor
	feeds []*Feed
}

func (t *Table) audienceOf(route adjin.SetID) []*Feed {
	if route == 0 {
		return nil
	}
	from := t.in.Source(route)
	a := &t.audiences[int(from.ID())%len(t.audiences)]
	if a.of != from {
		a.of, a.feeds = from, a.feeds[:0]
		for _, f := range t.feeds {
			if f.takesFrom(from) {
				a.feeds = append(a.feeds, f)
			}
		}
	}
	return a.feeds
}

// forgetAudiences follows any change to a feed or a source.
func (t *Table) forgetAudiences() { clear(t.audiences[:]) }

func (t *Table) offerChanged(id store.PrefixID) {
	for _, f := range t.feeds {
		if f.isInternal() && f.families[t.prefixes.Family(id)] {
			f.mark(id)
		}
	}
}

// OffersChanged has the other routers of the AS sent everything again.
func (t *Table) OffersChanged() {
	for _, f := range t.feeds {
		if f.isInternal() {
			f.resendAll()
		}
	}
}

func (t *Table) sameNextHop(a, b adjin.SetID) bool {
	if a == 0 || b == 0 {
		return a == b
	}
	x, y := t.in.Set(a), t.in.Set(b)
	return a == b || x.NextHop == y.NextHop && x.IsBlackhole() == y.IsBlackhole()
}

func (t *Table) setDAS(id store.PrefixID, digest quarantine.DASDigest) {
	stored, family := t.das.At(id), t.prefixes.Family(id)
	stored.Hash = digest.Hash
	t.in.Assign(&stored.Sole, digest.Sole)
	for _, f := range t.feeds {
		if f.families[family] && f.config.DAS && (digest.Sole == 0 || f.mayExport(digest.Sole) || f.sent.Has(id)) {
			f.mark(id)
		}
	}
}

// Reimported marks a prefix for the feeds whose policy reads its validation state.
func (t *Table) Reimported(id store.PrefixID) {
	for _, f := range t.feeds {
		if f.usesValidity && f.families[t.prefixes.Family(id)] {
			f.mark(id)
		}
	}
}

// SourceChanged has a neighbour's routes exported again, since export policy
// depends on who the source is.
func (t *Table) SourceChanged(n *adjin.Neighbor) {
	t.forgetAudiences()
	for _, f := range t.feeds {
		f.resend(n.Prefixes())
	}
}

// NextHopsChanged has the kernel sent the routes that may use a neighbour's next hops.
func (t *Table) NextHopsChanged(n *adjin.Neighbor) {
	if f := t.forwarding; f != nil {
		f.pending.AddCommon(n.Prefixes(), &f.sent)
		f.resendSteered()
	}
}

// ForgetPrefix lets go of a prefix that has no route. It reports whether the
// prefix must stay, because it has yet to be withdrawn from someone.
func (t *Table) ForgetPrefix(id store.PrefixID) (needed bool) {
	if t.forwarding != nil {
		needed = t.forwarding.forgetPrefix(id)
	}
	for _, f := range t.feeds {
		needed = f.forgetPrefix(id) || needed
	}
	return needed
}

// prefetchedFeeds keeps a window's loads within the cache.
const prefetchedFeeds = 8

// Prefetch asks for what Install will read, beside the prefixes' rows.
func (t *Table) Prefetch(ids []store.PrefixID) {
	t.das.Prefetch(ids)
	for _, f := range t.feeds[:min(len(t.feeds), prefetchedFeeds)] {
		f.pending.Prefetch(ids)
		f.sent.Prefetch(ids)
	}
}

// AddReferences adds the references that Loc-RIB holds to held, for tests.
func (t *Table) AddReferences(held map[adjin.SetID]uint32) {
	for id := store.PrefixID(1); id <= t.prefixes.Last(); id++ {
		held[t.Route(id)]++
		held[t.das.Get(id).Sole]++
	}
	for _, a := range t.announced.All() {
		held[a.set]++
	}
}
