package fib

import (
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// maxReplayed bounds the events that are kept while a dump runs.
const maxReplayed = 64 * eventsAtOnce

// ipv6Writes tells whether a dump overlapped our own changes to IPv6 routes.
// After a change, Linux resumes an IPv6 dump by counting routes from the start.
// It then skips as many as were deleted, and does not mark the dump as interrupted.
type ipv6Writes struct {
	count atomic.Uint64 // odd during a write
}

func (w *ipv6Writes) begin() { w.count.Add(1) }
func (w *ipv6Writes) end()   { w.count.Add(1) }

// overlap runs a dump, and reports whether we wrote meanwhile.
func (w *ipv6Writes) overlap(dump func()) bool {
	before := w.count.Load()
	dump()
	return before%2 == 1 || w.count.Load() != before
}

// snapshot is what one dump of the kernel's links and routes showed.
type snapshot struct {
	view       *view
	own        int  // routes of our protocol in our table
	overlapped bool // so it may lack IPv6 routes
	err        error
}

// reloader reads the view again when events cannot keep it right. The dump has
// a goroutine of its own, because it takes a second beside a full table and a
// failover must not wait for it.
type reloader struct {
	needed  bool
	missed  bool      // events were lost, and no whole dump has made up for them
	untold  bool      // the writer has not heard of that loss
	retryAt time.Time // after a dump that failed or may have skipped routes
	pause   time.Duration

	running chan snapshot            // nil between dumps
	events  []syscall.NetlinkMessage // since the dump began
	gap     bool                     // some of those are missing
}

// pollInterval is how often the watcher looks whether a dump has ended.
const pollInterval = 5 * time.Millisecond

// patience returns how long the watcher may wait for events; negative for ever.
func (r *reloader) patience() time.Duration {
	switch {
	case r.running != nil:
		return pollInterval
	case r.needed || !r.retryAt.IsZero():
		return firstPause
	}
	return -1
}

func (r *reloader) startIfDue(dump func() snapshot) {
	retryDue := !r.retryAt.IsZero() && time.Now().After(r.retryAt)
	if r.running != nil || !r.needed && !retryDue {
		return
	}
	result := make(chan snapshot, 1)
	r.running, r.needed, r.retryAt = result, false, time.Time{}
	go func() { result <- dump() }()
}

func (r *reloader) dumpEnded() bool { return len(r.running) > 0 }

// record keeps the events that must be replayed on the dump.
func (r *reloader) record(events []syscall.NetlinkMessage, missed bool) {
	if missed || len(r.events) > maxReplayed {
		r.needed, r.missed, r.untold = true, true, true
		r.events, r.gap = nil, r.running != nil
	}
	if r.running != nil {
		r.events = append(r.events, events...)
	}
}

// take waits for the dump, and returns it with the events that came meanwhile.
func (r *reloader) take() (s snapshot, events []syscall.NetlinkMessage, gap bool) {
	s, events, gap = <-r.running, r.events, r.gap
	r.running, r.events, r.gap = nil, nil, false
	return s, events, gap
}

func (r *reloader) retryLater() {
	r.pause = min(max(2*r.pause, firstPause), lastPause)
	r.retryAt = time.Now().Add(r.pause)
}

// finishReload makes the view equal to the dump that has ended. The view has
// had every event so far, unless more are unread.
func (w *watcher) finishReload(source listener, unread bool, tell func(news)) {
	r := &w.reloader
	s, events, gap := r.take()
	if s.err != nil {
		source.Failed(s.err)
		r.retryLater()
		return
	}
	if w.applyEvents(s.view, events).leaveStale(s.view) {
		r.needed = true
	}
	// What an overlapped dump lists is true, but what it lacks may still exist.
	incomplete := false
	if s.overlapped || unread || gap || mayDeleteIPv6(events) {
		incomplete = s.view.keepIPv6(w.view) || r.missed
	}
	// Changes to our own routes may be among the lost events. The writer is told
	// only now, when the view knows which routes it must not overwrite. It is told
	// once, since its resend would overlap the next dump and so call for another.
	n := news{changed: true, doubtObjects: true, doubtRoutes: r.untold}
	r.untold = false
	source.ChangeNextHops(func() bool {
		w.view.become(s.view)
		tell(n)
		return true
	})
	if incomplete {
		r.retryLater()
	} else {
		r.missed, r.pause = false, 0
	}
}

// mayDeleteIPv6 reports whether IPv6 routes may have gone with any of the events.
func mayDeleteIPv6(events []syscall.NetlinkMessage) bool {
	for _, m := range events {
		aboutRoute := m.Header.Type == unix.RTM_NEWROUTE || m.Header.Type == unix.RTM_DELROUTE
		if !aboutRoute || len(m.Data) > 0 && m.Data[0] == unix.AF_INET6 {
			return true
		}
	}
	return false
}

// dump reads a whole new view.
func (w *watcher) dump() snapshot {
	s := snapshot{view: newView(w.config)}
	// Links first: this dump waits for the kernel to finish with a link that is
	// going down, which a dump of routes does not.
	err := w.dumps.dump(unix.RTM_GETLINK, make([]byte, unix.SizeofIfInfomsg), func() { clear(s.view.links) }, func(body []byte) {
		if index, l, ok := parseLink(body); ok {
			s.view.links[index] = l
		}
	})
	if err != nil {
		return snapshot{err: fmt.Errorf("read the kernel's links: %w", err)}
	}
	if err = w.dumpRoutes(unix.AF_INET, &s); err == nil {
		s.overlapped = w.writer.ipv6Writes.overlap(func() { err = w.dumpRoutes(unix.AF_INET6, &s) })
	}
	if err != nil {
		return snapshot{err: fmt.Errorf("read the kernel's routes: %w", err)}
	}
	return s
}

func (w *watcher) dumpRoutes(family uint8, s *snapshot) error {
	var routes []foreignRoute
	var own int
	err := w.dumps.dumpRoutes(family, 0, func() { routes, own = nil, 0 }, func(m routeMessage) {
		if r := m.route(); r.protocol != w.config.Protocol {
			routes = append(routes, foreignRoute{r, m.hops()})
		} else if r.table == w.config.Table {
			own++
		}
	})
	for _, r := range routes {
		s.view.apply(addLast, r)
	}
	s.own += own
	return err
}
