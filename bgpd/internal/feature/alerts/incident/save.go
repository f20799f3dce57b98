package incident

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"time"

	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/feature/alerts/history"
)

var file = state.File{Name: "incidents", Version: 1}

const (
	// restartGrace is the least time that an open incident's routes get to come
	// back after a restart, before it is taken to be over.
	restartGrace = 10 * time.Minute
	// idReserve is how many numbers are skipped after a crash, so that one which
	// was given out but not saved never comes to mean another incident.
	idReserve = 100_000
)

// The file is a header and then a record on each line.
type header struct {
	NextID uint64      `json:"next_id"`
	Doubts []datedLink `json:"doubts,omitempty"`
}

// Save writes the incidents, locking the Tracker for one at a time. final says
// that no event will follow.
func (t *Tracker) Save(dir *state.Dir, now time.Time, final bool) error {
	records := t.ordered(now)
	t.mu.Lock()
	h := header{t.incidents.nextID, t.links.doubts.list()}
	t.mu.Unlock()
	if !final {
		h.NextID += idReserve
	}
	return dir.Save(file, func(w io.Writer) error {
		lines := json.NewEncoder(w)
		err := lines.Encode(h)
		for i := 0; err == nil && i < len(records); i++ {
			t.mu.Lock()
			r := record{Incident: t.incidents.snapshot(records[i]), Reported: records[i].Reported, RemindedOf: records[i].RemindedOf,
				PrefixKeys: slices.Clone(records[i].PrefixKeys)}
			t.mu.Unlock()
			err = lines.Encode(&r)
		}
		return err
	})
}

// Load reads what Save wrote, into a Tracker that has seen no event. Open
// incidents come back quiet; their routes join them again as they return.
func (t *Tracker) Load(dir *state.Dir, now time.Time) error {
	var h header
	var records []*record
	found, err := dir.Load(file, func(in io.Reader, _ int) error {
		lines := json.NewDecoder(bufio.NewReader(in))
		err := lines.Decode(&h)
		for err == nil && lines.More() {
			r := new(record)
			err = lines.Decode(r)
			if err == nil && (r.ID == 0 || r.Rank < events.Info) {
				err = errors.New("an incident has no number or no rank")
			}
			records = append(records, r)
		}
		return err
	})
	if !found {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.incidents.nextID = max(h.NextID, 1)
	for _, d := range h.Doubts {
		t.links.doubts.add(d.Link, d.Since)
	}
	slices.SortFunc(records, func(a, b *record) int { return a.End.Compare(b.End) })
	for _, r := range records {
		t.incidents.restore(r, now.UTC())
	}
	t.incidents.forget(now)
	return nil
}

func (reg *register) restore(r *record, now time.Time) {
	reg.nextID = max(reg.nextID, r.ID+1)
	if r.State == Closed {
		reg.closed[r.Rank] = append(reg.closed[r.Rank], r)
		return
	}
	// The first release did not set Own, and kept our prefixes and others' in one incident.
	mixed := slices.ContainsFunc(r.Evidence, func(ev Evidence) bool { return !reg.space.isOwn(ev.Prefix) })
	r.Own = r.Own || r.Type == FalseOrigin && slices.Contains(r.Signs, OwnPrefix) && !mixed
	wait := reg.settings.Quiet
	if r.Active > 0 {
		wait = max(wait, restartGrace)
	} else if r.Outcome == outcomeDenied && !slices.Contains(r.Signs, Fooled) {
		wait -= min(max(now.Sub(r.Last), 0), wait) // a restart does not put off its all-clear
	}
	r.Active = 0
	for i := range r.Evidence {
		r.Evidence[i].Active = false
	}
	reg.open[r.Cause] = r
	reg.goQuiet(r, now.Add(wait))
	if r.Reported != r.Rank {
		r.unreported, reg.unreported = true, append(reg.unreported, r)
	}
}

// LoadHistory reads what SaveHistory wrote, before the first event.
func (t *Tracker) LoadHistory(dir *state.Dir, now time.Time) error {
	loaded, err := history.Load(dir)
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if loaded.Len() > 0 {
		t.links.history, t.links.ready, t.links.next = loaded, true, now.Add(restartGrace) // the start has enough to do
	}
	return nil
}

// SaveHistory forgets what is too old and writes the rest. A history that has not
// seen the whole table is not saved, since the next run would judge by it.
func (t *Tracker) SaveHistory(dir *state.Dir, now time.Time) error {
	t.mu.Lock()
	complete := t.links.ready
	t.mu.Unlock()
	if !complete {
		return nil
	}
	t.links.history.Expire(now)
	return t.links.history.Save(dir)
}
