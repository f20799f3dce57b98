package incident

import (
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/history"
)

// What is new for a prefix differs from prefix to prefix, but one leak or one new
// neighbour should be one incident. The history shows what such routes have in common.

const (
	// A leak is this many prefixes in a valley within leakWindow.
	leakPrefixes = 20
	leakWindow   = 10 * time.Minute
	// maxMarks bounds the links by which routes find one incident.
	maxMarks = 8
)

// A grouper finds the cause of an event, and so its incident.
type grouper struct {
	*common
	incidents *register
	links     *learner
	marked    map[history.Link]*record // see mark
}

// leakerMark stands for every link out of an AS.
func leakerMark(as attrs.ASN) history.Link { return history.Link{as, 0} }

// appendMarks appends the links that would tie a route to an incident, nearest the origin first.
func (p *pathSigns) appendMarks(marks []history.Link) []history.Link {
	if p.hasValley() {
		marks = append(marks, leakerMark(p.valley[0]))
	}
	return append(marks, p.unseen[:min(len(p.unseen), maxMarks)]...)
}

// regroup corrects the cause that an event has by itself.
func (g *grouper) regroup(f *finding, e *events.Event) {
	p := &f.path
	f.alone = f.cause
	if f.cause.Type == FalseOrigin {
		f.cause.Own = g.space.isOwn(e.Prefix)
		return
	}
	if r := g.markedIncident(p); r != nil {
		f.cause, f.alone = r.Cause, r.Cause
		return
	}
	hasRival := !e.TrustedPath.IsEmpty()
	switch {
	case p.hasValley() && hasRival:
		f.cause = Cause{Type: NewLink, Link: p.valley}
	case p.hasImplausible() && f.cause.Type == NewLink:
		f.cause.Link = p.implausible
	case len(p.unseen) > 0 && f.cause.Type == NewLink:
		f.cause.Link = p.unseen[0]
	}
	f.alone = f.cause
	looksFalse := f.rank > events.Info || e.Kind == events.Rejected || hasRival && (p.hasValley() || p.hasImplausible())
	if p.newNeighbor && !looksFalse && !e.DAS {
		first, _ := e.Path.First()
		f.cause = Cause{Type: NewNeighbor, NeighborAS: first}
	}
}

func (g *grouper) markedIncident(p *pathSigns) *record {
	if len(g.marked) == 0 || !p.unusual() {
		return nil
	}
	var buffer [maxMarks + 1]history.Link
	for _, mark := range p.appendMarks(buffer[:0]) {
		if r := g.marked[mark]; r != nil {
			return r
		}
	}
	return nil
}

// mark lets later routes find an incident by the links of its first, and then keeps
// only the links that all its routes have. The incident is named after one of those.
func (g *grouper) mark(r *record, p *pathSigns) {
	suspicious := p.hasValley() || p.hasImplausible()
	if r.Type != NewLink || len(r.marks) == 0 && !suspicious {
		return
	}
	var buffer [maxMarks + 1]history.Link
	marks := p.appendMarks(buffer[:0])
	if len(r.marks) == 0 {
		r.marks = slices.Clone(slices.DeleteFunc(marks, func(mark history.Link) bool { return g.marked[mark] != nil }))
		for _, mark := range r.marks {
			g.marked[mark] = r
		}
		return
	}
	shared := slices.DeleteFunc(marks, func(mark history.Link) bool { return g.marked[mark] != r })
	if len(shared) == 0 || len(shared) == len(r.marks) {
		return
	}
	g.unmark(r)
	r.marks = slices.Clone(shared)
	for _, mark := range shared {
		g.marked[mark] = r
	}
	stillNamed := slices.Contains(shared, history.Link(r.Link)) || slices.Contains(shared, leakerMark(r.Link[0]))
	renamed := Cause{Type: NewLink, Link: shared[0]}
	if shared[0] == leakerMark(p.valley[0]) {
		renamed.Link = p.valley
	}
	if !stillNamed && g.incidents.open[renamed] == nil {
		delete(g.incidents.open, r.Cause)
		r.Cause, g.incidents.open[renamed] = renamed, r
	}
}

func (g *grouper) unmark(r *record) {
	for _, mark := range r.marks {
		delete(g.marked, mark)
	}
	r.marks = nil
}

// forget is for an incident that closes.
func (g *grouper) forget(r *record) {
	g.unmark(r)
	r.leaked = nil
}

// A leakedPrefix is one that came through a valley.
type leakedPrefix struct {
	key uint32
	at  time.Time
}

// countLeak raises an incident to High when it has enough prefixes in a valley. BGP
// need not prefer any of them here: they draw traffic elsewhere, and may do so here later.
func (g *grouper) countLeak(r *record, e *events.Event, p *pathSigns) {
	if r.Type != NewLink || !p.hasValley() || e.DAS || slices.Contains(r.Signs, Leak) {
		return
	}
	key := prefixKey(e.Prefix)
	r.leaked = slices.DeleteFunc(r.leaked, func(l leakedPrefix) bool { return l.key == key || e.Time.Sub(l.at) > leakWindow })
	r.leaked = append(r.leaked, leakedPrefix{key, e.Time})
	if len(r.leaked) >= leakPrefixes {
		r.leaked = nil
		g.incidents.raise(r, events.High, r.Prefix, Valley, Leak)
	}
}
