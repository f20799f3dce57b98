package events

import (
	"context"
	"maps"
	"sync"

	"dbgp/internal/prefetch"
)

// readSlice is the most that a reader copies while it holds the ring's lock.
const readSlice = 256

// A Ring holds the latest events. It is safe for concurrent use.
type Ring struct {
	mu     sync.Mutex
	size   uint64
	events []Event // event n is at n % size; grown on demand
	next   uint64
	counts map[Kind]uint64
	added  chan struct{} // closed by the next Add; nil if nobody waits
}

// NewRing returns a ring that keeps size events.
func NewRing(size int) *Ring {
	return &Ring{size: uint64(size), counts: map[Kind]uint64{}}
}

// Add appends an event, in place of the oldest if the ring is full.
func (r *Ring) Add(e *Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next < r.size {
		r.events = append(r.events, *e)
	} else {
		r.events[r.next%r.size] = *e
		prefetch.Of(&r.events[(r.next+1)%r.size]) // in a storm, Unlock would otherwise wait for it
	}
	r.next++
	r.counts[e.Kind]++
	if r.added != nil {
		close(r.added)
		r.added = nil
	}
}

// Counts returns how many events of each kind were ever added.
func (r *Ring) Counts() map[Kind]uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.counts)
}

// Read passes the events that the ring holds to send, oldest first and a slice
// at a time, with no lock held. With follow it goes on until ctx ends.
func (r *Ring) Read(ctx context.Context, follow bool, send func([]Event) error) error {
	r.mu.Lock()
	at, end := r.oldest(), r.next
	r.mu.Unlock()
	var slice []Event
	for follow || at < end {
		var added <-chan struct{}
		slice, at, added = r.read(slice[:0], at)
		if added == nil {
			if err := send(slice); err != nil {
				return err
			}
			continue
		}
		select {
		case <-added:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (r *Ring) oldest() uint64 { return r.next - uint64(len(r.events)) }

// read appends events from number at, or returns a channel to wait on if there are none.
func (r *Ring) read(dst []Event, at uint64) (_ []Event, next uint64, added <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if at == r.next {
		if r.added == nil {
			r.added = make(chan struct{})
		}
		return dst, at, r.added
	}
	if oldest := r.oldest(); at < oldest {
		dst = append(dst, Event{Time: r.events[oldest%r.size].Time, Kind: Missed, Missed: oldest - at})
		at = oldest
	}
	for ; at < r.next && len(dst) < readSlice; at++ {
		dst = append(dst, r.events[at%r.size])
	}
	return dst, at, nil
}
