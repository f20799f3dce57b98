package daemon

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/alerts"
	"dbgp/rib"
)

func liveHeap() int64 {
	var m runtime.MemStats
	for range 3 { // pools empty in two collections
		runtime.GC()
	}
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// Each simulated minute brings new paths, new prefixes, DAS paths, withdrawals
// and the end of a session. The first hour lets slabs and rings reach their
// size; the second must leave all as it found it. Not parallel: it measures the process.
func TestAnHourOfChurnLeavesNothingBehind(t *testing.T) {
	r := startRouter(t, "[quarantine]\ntime = \"5m\"\nremember = \"10m\"\nwarm-up = \"0s\"\n[log]\nlevel = \"error\"",
		"[incidents]\nretention = \"1h\"", neighborTOML(1), neighborTOML(2), neighborTOML(3))
	const stable = 2000
	prefixes := manyPrefixes(stable + 120*100)
	var random *rand.Rand
	honest, listener := r.connect(1), r.connect(3, func(c *session.Config, _ *session.Peer) { c.DBGP = true })
	honest.announceWith(attrs.Attributes{Path: attrs.Sequence(64501, 64510, 64511, 64512)}, prefixes[:stable]...)
	listener.waitRoutes(stable)
	r.skip(time.Hour)

	fresh := prefixes[stable:]
	minute := func(n int) {
		m := r.connect(2, restartable(time.Hour, true))
		for i := range 300 {
			// The links recur each hour, since their history is kept for weeks. The attribute sets do not.
			transit, origin := attrs.ASN(100000+1000*(n%60)+i), attrs.ASN(64600+i%4)
			a := attrs.Attributes{Path: attrs.Sequence(64502, transit, origin), MED: attrs.Some(uint32(n)),
				DAS: attrs.NewDASPath(attrs.Sequence(64502, transit+500, origin))}
			if m.announceWith(a, prefixes[random.IntN(stable)]); i%3 == 0 {
				m.withdraw(prefixes[random.IntN(stable)])
			}
		}
		m.sendEndOfRIB()
		m.announceWith(attrs.Attributes{Path: attrs.Sequence(64502)}, fresh[:100]...)
		listener.waitPath(fresh[99].String(), "64500 64502")
		fresh = fresh[100:]
		if r.skip(time.Minute); n%10 == 0 { // some of it matures
			r.skip(5 * time.Minute)
		}
		switch n % 3 {
		case 0:
			m.peer.StopForRestart()
		case 1:
			m.peer.Stop("")
		case 2:
			noError(t, r.Reset(addressOf(2), ""))
			m.waitClosed()
			m.peer.Stop("")
		}
		waitFor(t, "the session has ended", true, func() bool { return r.neighbor(2).Session == nil })
		noError(t, r.Reset(addressOf(2), "")) // with no back-off
	}
	type usage struct{ destinations, routes, sets, remembered int }
	stored := func() usage {
		r.skip(time.Hour)
		var s rib.Stats
		r.Do(func(table *rib.RIB) { s = table.Stats() })
		return usage{s.Destinations, s.Routes, s.AttributeSets, s.Remembered}
	}
	before, goroutines := stored(), runtime.NumGoroutine()
	tracker := FeatureOf[*alerts.Feature](r.Daemon)
	var heap [2]int64
	for hour := range heap {
		random = rand.New(rand.NewPCG(7, 8)) // so that the same links mature
		for n := range 60 {
			minute(60*hour + n)
		}
		listener.waitRoutes(stable)
		waitFor(t, "what the RIB stores", before, stored)
		waitFor(t, "no more goroutines than before", true, func() bool { return runtime.NumGoroutine() <= goroutines })
		waitFor(t, "incidents are left", false, func() bool {
			r.skip(time.Hour)
			tracker.Wake() // its timer does not see the skip
			stats := tracker.Stats()
			return slices.ContainsFunc(stats.Open[:], func(n int) bool { return n > 0 })
		})
		// Incidents past retention go at the next save or query, and a save may not have run.
		r.skip(2 * time.Hour)
		tracker.Get(0, r.Now())
		heap[hour] = liveHeap()
	}
	t.Logf("live heap %d KiB, then %d KiB", heap[0]>>10, heap[1]>>10)
	// An hour brings 18,000 attribute sets, so this is under 24 bytes for each. The history of links takes a part.
	// A save that is under way holds buffers of about that size, so the test waits for them to go.
	waitFor(t, "the heap has grown by at most 416 KiB", true, func() bool { return liveHeap()-heap[0] <= 416<<10 })
}
