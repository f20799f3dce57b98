package locrib

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// FeedConfig is rib.FeedConfig, and is explained there.
type FeedConfig struct {
	Export                 *policy.Export
	To                     *adjin.Neighbor
	Families               []attrs.Family
	DAS, Notices, Requests bool
	Wake                   func()
}

// Feed is one neighbour's Adj-RIB-Out.
type Feed struct {
	queue
	config       FeedConfig
	usesValidity bool
	families     [attrs.NumFamilies]bool
	endOfRIB     []attrs.Family // due at the end of this round
}

// NewFeed starts a feed for which all of Loc-RIB is pending, and then End-of-RIB.
func (t *Table) NewFeed(config FeedConfig) *Feed {
	f := &Feed{queue: queue{table: t, readsPaths: true}, endOfRIB: slices.Clone(config.Families)}
	for _, family := range config.Families {
		f.families[family] = true
	}
	f.apply(config)
	t.feeds = append(t.feeds, f)
	f.resendAll()
	return f
}

func (f *Feed) apply(config FeedConfig) {
	f.config, f.wake = config, config.Wake
	f.table.forgetAudiences()
	f.usesValidity = config.Export != nil && config.Export.UsesValidity()
}

// Configure changes a feed's settings, but for its families. If that can
// change what is sent, everything is sent again.
func (f *Feed) Configure(config FeedConfig) {
	old := f.config
	f.apply(config)
	if !old.Export.Equal(config.Export) || old.DAS != config.DAS || old.Notices != config.Notices || old.Requests != config.Requests {
		f.resendAll()
	}
}

// Close ends the feed.
func (f *Feed) Close() {
	f.table.feeds = slices.DeleteFunc(f.table.feeds, func(other *Feed) bool { return other == f })
	f.table.forgetAudiences()
	f.close()
}

// Resend has a family's routes pulled again, as for a route refresh.
func (f *Feed) Resend(family attrs.Family) { f.resend(f.table.prefixes.OfFamily(family)) }

func (f *Feed) resendAll() {
	for family := range attrs.Family(attrs.NumFamilies) {
		f.Resend(family)
	}
}

func (f *Feed) resend(ids *store.Bitmap) {
	for family, on := range f.families {
		if on {
			f.pending.AddCommon(ids, f.table.prefixes.OfFamily(attrs.Family(family)))
		}
	}
	f.wakeReader()
}

// Unsent records that prefixes from the last Pull were withdrawn instead of
// announced, as happens when their attributes fit no message.
func (f *Feed) Unsent(prefixes []netip.Prefix) {
	for _, p := range prefixes {
		if id := f.table.pipeline.Find(p); id != 0 && f.sent.Has(id) {
			f.withdrawn(id)
		}
	}
}

// Owed returns how many prefixes are waiting to be pulled.
func (f *Feed) Owed() int { return f.pending.Len() }

// Sent returns how many routes and notices of a family the neighbour holds.
func (f *Feed) Sent(family attrs.Family) int {
	return f.sent.CountCommon(f.table.prefixes.OfFamily(family))
}

func (f *Feed) isInternal() bool { return f.config.Export != nil && f.config.Export.Internal() }

// mayExport is false if it is plain, without export policy, that a route is not sent.
func (f *Feed) mayExport(set adjin.SetID) bool {
	return set != 0 && f.takesFrom(f.table.in.Source(set))
}

func (f *Feed) takesFrom(from *adjin.Neighbor) bool {
	return from.Speaker() != f.config.To && (f.config.Export == nil || !f.config.Export.RefusesAll(from.Peer()))
}

// Pull fills b with the changes of up to limit prefixes, or of fewer if their
// attributes are large, and reports whether more are waiting. No prefix appears
// twice in a batch.
func (f *Feed) Pull(b *Batch, limit int) (more bool) {
	x := f.table.exporter.start(f, b)
	f.awake = true
	for wrapped := f.cursor == 0; limit > 0 && b.bytes < maxBatchBytes; limit-- {
		if id := f.take(); id != 0 {
			f.send(x, id)
			continue
		}
		b.EndOfRIB, f.endOfRIB = append(b.EndOfRIB, f.endOfRIB...), nil
		if wrapped || !b.Empty() {
			break
		}
		wrapped = true
	}
	x.finish()
	f.awake = f.pending.Len() > 0 || len(f.endOfRIB) > 0
	return f.awake
}

func (f *Feed) send(x *exporter, id store.PrefixID) {
	if x.add(id) {
		f.sent.Add(id)
	} else if f.sent.Has(id) {
		x.batch.withdraw(f.table.prefixes.Prefix(id))
		f.withdrawn(id)
	}
}
