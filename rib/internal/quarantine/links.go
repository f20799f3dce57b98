package quarantine

import (
	"dbgp/attrs"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// LinkScope says for which prefixes a trusted path's links count as trusted.
// Origins are always trusted per prefix.
type LinkScope uint8

const (
	// PerPrefix is the draft's rule: that prefix and those it covers.
	PerPrefix LinkScope = iota
	// PerOrigin adds every prefix of the same origin.
	PerOrigin
	// PerTriple is every prefix, but only where the AS after the link is the
	// same too. A leak joins two known links in an order never seen before.
	PerTriple
	// PerTable is every prefix. It cannot see a leak made of known links.
	PerTable
)

func (s LinkScope) String() string { return [...]string{"prefix", "origin", "triple", "table"}[s] }

type link struct{ scope, from, to attrs.ASN }

// links counts the links of all trusted paths, for scopes wider than PerPrefix.
type links struct {
	*inputs
	inDoubt *store.Bitmap

	uses store.Column[adjin.SetID, int32] // by trusted routes and remembered paths
	sets map[link]int32                   // how many of the sets in use have each link
	// sweep is when the suspicious routes are next compared with the links that other
	// prefixes have brought in: one settling time after the first of those.
	sweep    store.Stamp
	byOrigin pathsByOrigin // only if there is a validator
}

// into names the link into hops[i]. One at an AS_SET counts per prefix only.
func (l *links) into(hops []attrs.Hop, i int) (x link, ok bool) {
	x = link{from: hops[i-1].AS, to: hops[i].AS}
	switch last := len(hops) - 1; l.config.Links {
	case PerOrigin:
		x.scope = hops[last].AS
	case PerTriple:
		x.scope = hops[min(i+1, last)].AS
	default:
		x.scope = x.to
	}
	return x, x.scope != 0 && x.from != 0 && x.to != 0
}

// trustedElsewhere reports whether the link into hops[i] is trusted through another prefix.
func (l *links) trustedElsewhere(hops []attrs.Hop, i int) bool {
	if l.config.Links == PerPrefix {
		return false
	}
	x, ok := l.into(hops, i)
	return ok && l.sets[x] > 0
}

// count counts one more or one less trusted use of a path.
func (l *links) count(set adjin.SetID, delta int32) {
	if l.needed() {
		l.countUse(set, delta)
	}
}

func (l *links) needed() bool { return l.config.Links != PerPrefix || l.validator != nil }

func (l *links) countUse(set adjin.SetID, delta int32) {
	if l.in.Set(set).IsBlackhole() {
		return // it has not waited, so it must teach us no link
	}
	uses := l.uses.At(set)
	before := *uses
	*uses += delta
	if before != 0 && *uses != 0 {
		return
	}
	if l.config.Links != PerPrefix {
		l.countLinksOf(set, delta)
	}
	switch {
	case l.validator == nil:
	case delta > 0:
		l.byOrigin.add(set, l.in.Set(set))
	default:
		l.byOrigin.remove(set, l.in.Set(set))
	}
}

func (l *links) countLinksOf(set adjin.SetID, delta int32) {
	var buffer [16]attrs.Hop
	hops := l.in.AppendHops(buffer[:0], l.in.Path(set))
	for i := max(1, len(hops)-MaxComparedHops); i < len(hops); i++ {
		x, ok := l.into(hops, i)
		if !ok {
			continue
		}
		n := l.sets[x] + delta
		if n == 0 {
			delete(l.sets, x)
			continue
		}
		l.sets[x] = n
		if isNew := n == 1 && delta > 0; isNew && l.inDoubt.Len() > 0 {
			l.sweep = min(l.sweep, l.clock.Now().Add(l.config.Time/SettlingTimes))
		}
	}
}

// countLinks starts the counts afresh for new settings.
func (q *Quarantine) countLinks() {
	q.links = links{inputs: q.inputs, inDoubt: &q.inDoubt, sets: map[link]int32{}, sweep: store.Never}
	for id := store.PrefixID(1); id <= q.prefixes.Last() && q.links.needed(); id++ {
		for rid, rt := range q.in.Routes(id) {
			if q.states.route(rid).is(trusted) {
				q.links.count(rt.Set(), 1)
			}
		}
		for r := range q.memory.all(id) {
			q.links.count(r.Path(), 1)
		}
	}
}
