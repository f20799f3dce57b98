package decisions

import (
	"errors"
	"sort"
	"sync"
	"time"
)

// An Exchange shares a Store's decisions over one session. It sends all of them
// and then each new one, wherever it came from, so that any chain of sessions
// carries them. A router passes on only what was new to it, which ends the flood.
//
// Next and Receive may each be called by one goroutine, and never wait for the disk.
type Exchange struct {
	store *Store
	id    uint64

	sent    uint64 // the arrival of the last record that was begun
	sending *Record
	item    int

	assembler assembler

	mu       sync.Mutex
	received []*Record
	weight   int
}

// NewExchange starts with nothing sent.
func (s *Store) NewExchange() *Exchange { return &Exchange{store: s, id: s.exchanges.Add(1)} }

// Next returns the body of the next message to send, or nil.
func (e *Exchange) Next(now func() time.Time) []byte {
	if e.sending == nil {
		e.sending, e.item = e.nextRecord(), 0
	}
	if e.sending == nil {
		return nil
	}
	body, next, done := appendPart(nil, e.sending, e.item, now())
	e.item = next
	if done {
		e.sending = nil
	}
	return body
}

func (e *Exchange) nextRecord() *Record {
	records := e.store.Ledger().byArrival
	for _, r := range records[sort.Search(len(records), func(i int) bool { return records[i].arrival > e.sent }):] {
		e.sent = r.arrival
		if r.source != e.id {
			return r
		}
	}
	return nil
}

// Receive takes the body of a message, and reports whether Take now has more to give.
func (e *Exchange) Receive(body []byte, now time.Time) (news bool, err error) {
	r, err := e.assembler.take(body, now)
	if r == nil || e.store.Ledger().byID[r.ID] != nil {
		return false, err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.weight+r.weight() > maxLedgerWeight {
		return false, errors.New("too many decisions from this neighbor are waiting to be stored")
	}
	r.source = e.id
	e.received, e.weight = append(e.received, r), e.weight+r.weight()
	return true, nil
}

// Take returns the decisions that have been received, for Store.Merge. It may be called anywhere.
func (e *Exchange) Take() (received []*Record) {
	e.mu.Lock()
	defer e.mu.Unlock()
	received, e.received, e.weight = e.received, nil, 0
	return received
}
