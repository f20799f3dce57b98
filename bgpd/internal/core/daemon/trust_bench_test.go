package daemon

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// fullRouter holds two tables of a million prefixes, each with 125,000 paths.
func fullRouter(b *testing.B) *testRouter {
	r := startRouter(b, `graceful-restart.deferral-time = "0s"`, neighborTOML(1), neighborTOML(2))
	prefixes := manyPrefixes(1_000_000)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(prefixes), func(i, j int) { prefixes[i], prefixes[j] = prefixes[j], prefixes[i] })
	for n := 1; n <= 2; n++ {
		noError(b, r.WithNeighbor(host.NeighborID{Address: addressOf(n)}, func(_ *rib.RIB, t Tables) {
			origin := attrs.ASN(100000)
			for group := range slices.Chunk(prefixes, 8) {
				origin++
				a := attrs.Attributes{Path: attrs.Sequence(attrs.ASN(64500+n), 64510, 70000+origin%1000, origin), NextHop: addressOf(n)}
				noError(b, t.In.Update(&attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: group}}}))
			}
		}))
	}
	r.waitConverged()
	return r
}

// BenchmarkSaveTrust also reports how long another goroutine had to wait for the RIB.
func BenchmarkSaveTrust(b *testing.B) {
	r := fullRouter(b)
	var waits []time.Duration
	var prober sync.WaitGroup
	ctx, stop := context.WithCancel(b.Context())
	prober.Go(func() {
		for task.Sleep(ctx, time.Millisecond) {
			start := time.Now()
			r.Do(func(*rib.RIB) { waits = append(waits, time.Since(start)) })
		}
	})
	b.ReportAllocs()
	for b.Loop() {
		r.trust.saving.Lock()
		r.trust.changes = 0
		r.trust.saving.Unlock()
		r.saveNow()
	}
	stop()
	prober.Wait()
	slices.Sort(waits)
	info, err := os.Stat(r.statePath("trust"))
	noError(b, err)
	b.ReportMetric(float64(info.Size())/(1<<20), "file-MiB")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "p99-wait-ms")
	b.ReportMetric(waits[len(waits)-1].Seconds()*1000, "max-wait-ms")
}

func BenchmarkRestoreTrust(b *testing.B) {
	r := fullRouter(b)
	r.halt(StopForGood)
	for b.Loop() {
		d, err := r.create()
		noError(b, err)
		if got := d.Inspector().Status().Trust.Restored; got != 1_000_000 {
			b.Fatalf("restored %d prefixes", got)
		}
		d.Close()
	}
}
