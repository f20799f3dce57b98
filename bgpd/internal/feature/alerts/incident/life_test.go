package incident

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/state"
	"dbgp/policy"
	"dbgp/rib"
)

func TestFlapsAreOneIncidentWithOneAllClear(t *testing.T) {
	r := newRouter(t)
	for i := range 1000 {
		from := attrs.ASN(64502 + i%5)
		r.announce(part, attrs.Sequence(from, 64666).String())
		r.announce(part, attrs.Sequence(from, 64666, 64666).String())
		r.wait(time.Minute)
		r.withdraw(part, from)
		r.wait(quiet - time.Second)
	}
	r.wantReported("incident-opened 1 high")
	r.wait(time.Second)
	r.wantReported("incident-opened 1 high", "incident-closed 1 high")
	inc := r.only()
	if inc.State != Closed || !inc.End.Equal(r.now) || len(inc.Neighbors) != 5 || len(inc.Evidence) != 5 || inc.Evidence[0].Count != 200 {
		t.Errorf("got %+v", inc)
	}
	if r.wait(retention + time.Second); len(r.incidents()) != 0 {
		t.Error("the incident outlived its retention")
	}
}

func TestOutcomes(t *testing.T) {
	for want, end := range map[string]func(*router){
		"released: matured":  func(r *router) { r.wait(24 * time.Hour) },
		"released: operator": func(r *router) { r.table.Release(r.table.Suspects(netip.MustParsePrefix(part), netip.Addr{})[0]) },
		"denied":             func(r *router) { r.table.Deny(netip.MustParsePrefix(part), 64666) },
		"cleared":            func(r *router) { r.neighbor(64502).Down() },
	} {
		r := newRouter(t)
		r.announce(part, "64502 64666")
		end(r)
		r.wait(0)
		r.wait(quiet)
		if inc := r.only(); inc.State != Closed || inc.Outcome != want {
			t.Errorf("%s with outcome %q, want %q", inc.State, inc.Outcome, want)
		}
	}
}

func TestDenyingAHijackOfOurPrefixIsNoAllClear(t *testing.T) {
	r := newRouter(t)
	r.announce(own, "64502 64666")
	r.table.Deny(netip.MustParsePrefix(own), 64666)
	r.wait(0)
	r.wait(48 * time.Hour)
	r.wantReported("incident-opened 1 critical")
	r.withdraw(own, 64502)
	r.wait(quiet)
	r.wantReported("incident-opened 1 critical", "incident-closed 1 critical")
}

func TestAlarms(t *testing.T) {
	r := newRouter(t)
	r.announce(block, "64502 64666 64666 64666 64666")
	r.tracker.Raise(events.Event{Time: r.now, Kind: "accusation", Rank: events.Critical, Origin: 64666})
	r.tracker.Raise(events.Event{Time: r.now, Kind: "lasting", Rank: events.Warning, Subject: "a", Lasting: true})
	r.tracker.Raise(events.Event{Time: r.now, Kind: "passing", Rank: events.Info, Subject: "a"})
	r.tracker.Raise(events.Event{Time: r.now, Kind: "no-alarm"})
	r.wait(time.Hour)
	r.wantReported("incident-opened 1 warning", "incident-raised 1 critical", "incident-opened 2 warning", "incident-opened 3 info", "incident-closed 3 info")
	r.reported = nil
	r.tracker.Raise(events.Event{Time: r.now, Kind: events.Cleared, Ends: "lasting", Subject: "a"})
	r.wait(quiet)
	r.wantReported("incident-closed 2 warning")
}

func TestRestart(t *testing.T) {
	for _, clean := range []bool{true, false} {
		dir, err := state.Open(t.TempDir(), func(err error) { t.Error(err) })
		if err != nil {
			t.Fatal(err)
		}
		defer dir.Close()
		before := newRouter(t)
		before.announce(part, "64502 64666")
		before.announce(block, "64503 64667 64667 64667 64667")
		if err := before.tracker.Save(dir, before.now, clean); err != nil {
			t.Fatal(err)
		}

		r := newRouter(t)
		if err := r.tracker.Load(dir, r.now); err != nil {
			t.Fatal(err)
		}
		r.announce(part, "64502 64666") // only this one returns
		r.wait(time.Hour)
		r.wantReported("incident-closed 2 warning")
		if inc, _ := r.tracker.Get(1, r.now); inc.State != Open || inc.Prefixes != 1 || len(inc.Evidence) != 1 || inc.Evidence[0].Count != 2 {
			t.Errorf("got %+v", inc)
		}
		r.announce(own, "64504 64668")
		if id := r.incidents()[0].ID; clean != (id == 3) || id < 3 {
			t.Errorf("clean stop %t: the next incident is %d", clean, id)
		}
	}
}

func TestIncidentsOfTheFirstRelease(t *testing.T) {
	const saved = `{"next_id":3}
{"id":1,"rank":"critical","told":"critical","state":"open","cause":"false-origin","origin":64666,"signs":["own-prefix"],"active":1,` +
		`"prefix":"192.0.2.0/24","prefixes":1,"evidence":[{"prefix":"192.0.2.0/24","key":"1"}]}
{"id":2,"rank":"critical","told":"critical","state":"open","cause":"false-origin","origin":64667,"signs":["own-prefix"],"active":2,` +
		`"prefix":"192.0.2.0/24","prefixes":2,"evidence":[{"prefix":"192.0.2.0/24","key":"2"},{"prefix":"198.18.1.0/24","key":"3"}]}
`
	dir, err := state.Open(t.TempDir(), func(err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	r := newRouter(t)
	write := func(w io.Writer) error {
		_, err := io.WriteString(w, saved)
		return err
	}
	if err := errors.Join(dir.Save(file, write), r.tracker.Load(dir, r.now)); err != nil {
		t.Fatal(err)
	}
	r.announce(own, "64502 64666")
	list := r.incidents()
	if len(list) != 2 || list[1].State != Open || !strings.HasSuffix(list[0].Summary, "1 other prefix, the first in our own space") {
		t.Errorf("got %+v", list)
	}
}

func TestDamagedFileIsSetAside(t *testing.T) {
	warned := false
	dir, err := state.Open(t.TempDir(), func(error) { warned = true })
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	if err := os.WriteFile(filepath.Join(dir.Path(), file.Name), []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := New(Settings{}, Hooks{}).Load(dir, time.Now()); err != nil || !warned {
		t.Errorf("error %v, warned %t", err, warned)
	}
}

// storm gives a tracker n holds, each of its own prefix, from so many origins.
func storm(tracker *Tracker, kind rib.EventKind, n, origins int) {
	paths := make([]attrs.Path, origins)
	for i := range paths {
		paths[i] = attrs.Sequence(64502, 64540, attrs.ASN(100000+i))
	}
	e := rib.Event{Time: time.Date(2026, 1, 1, 1, 0, 0, 0, time.UTC), Kind: kind, Neighbor: &policy.Neighbor{Address: netip.MustParseAddr("203.0.113.2")}}
	e.Novelty = rib.Novelty{Cause: rib.NewOrigin, First: policy.Component{Origin: true}, Trusted: attrs.Sequence(64501, 64510)}
	for i := range n {
		e.Prefix, e.Path = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32), paths[i%origins]
		tracker.Observe(&e)
	}
}

func heapMiB() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / (1 << 20)
}

func TestStormIsBoundedAndLeavesRoomForTheCritical(t *testing.T) {
	r := newRouter(t)
	before := heapMiB()
	storm(r.tracker, rib.Quarantined, 600_000, 20_000)
	if grew, stats := heapMiB()-before, r.tracker.Stats(); grew > 80 || stats.Open[events.Warning] != maxOpen[events.Info]+victimShare || stats.Untracked == 0 {
		t.Errorf("the heap grew by %.0f MiB: %+v", grew, stats)
	}
	r.announce(own, "64502 64666")
	if inc := r.incidents()[0]; inc.Rank != events.Critical || inc.State != Open {
		t.Errorf("the first incident is %+v", inc)
	}
	storm(r.tracker, rib.Cleared, 600_000, 20_000)
	r.wait(quiet)
	if left, grew := len(r.incidents()), heapMiB()-before; left != maxClosed+1 || grew > 13 {
		t.Errorf("%d incidents and %.1f MiB are left", left, grew)
	}
	runtime.KeepAlive(r)
}

func TestAFloodOfOriginsHidesNoOtherHijack(t *testing.T) {
	r := newRouter(t)
	storm(r.tracker, rib.Quarantined, 12_000, 12_000)
	r.tracker.Raise(events.Event{Time: r.now, Kind: "rpki-source", Subject: "cache", Rank: events.Warning, Lasting: true})
	r.tracker.Observe(&rib.Event{
		Time: r.now, Kind: rib.Quarantined, Prefix: netip.MustParsePrefix(part), Path: r.path("64502 64666"), Neighbor: &policy.Neighbor{},
		Novelty: rib.Novelty{Cause: rib.NewOrigin, First: policy.Component{Origin: true}, Trusted: r.path("64501 64512")},
	})
	for _, cause := range []Cause{{Type: FalseOrigin, Origin: 64666}, {Type: "rpki-source", Subject: "cache"}} {
		if r.tracker.incidents.open[cause] == nil {
			t.Errorf("no incident for %+v", cause)
		}
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func BenchmarkStorm(b *testing.B) {
	const size = 600_000
	var tracker *Tracker
	before, start := heapMiB(), cpuTime(b)
	for b.Loop() {
		ring := events.NewRing(8192)
		tracker = New(Settings{Quiet: quiet}, Hooks{Emit: ring.Add})
		tracker.links.ready = true // so that each path is held against the history
		storm(tracker, rib.Quarantined, size, 1)
	}
	b.ReportMetric(float64(cpuTime(b)-start)/float64(b.N*size), "cpu-ns/event")
	b.ReportMetric(heapMiB()-before, "MiB")
	runtime.KeepAlive(tracker)
}
