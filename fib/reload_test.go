package fib

import "testing"

// On a busy IPv6 table, dump after dump may overlap our writes.
func TestAnOverrunCostsOneResend(t *testing.T) {
	w := &watcher{config: testConfig, view: newView(testConfig)}
	r := &w.reloader
	resends := 0
	reload := func(overlapped bool) {
		r.needed = true
		r.startIfDue(func() snapshot { return snapshot{view: newView(testConfig), overlapped: overlapped} })
		w.finishReload(onlooker(nil), false, func(n news) {
			if n.doubtRoutes {
				resends++
			}
		})
	}
	for overruns := 1; overruns <= 2; overruns++ {
		r.record(nil, true)
		for range 3 {
			reload(true)
		}
		if resends != overruns || r.retryAt.IsZero() {
			t.Fatalf("%d resends after %d overruns; the next dump is at %v", resends, overruns, r.retryAt)
		}
	}
	reload(false)
	if resends != 2 || !r.retryAt.IsZero() {
		t.Errorf("%d resends after a whole dump; the next is at %v", resends, r.retryAt)
	}
}
