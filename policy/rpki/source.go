package rpki

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// source is one cache or file, with the last good data it gave.
type source struct {
	store   *Store
	file    File
	cache   Cache
	cancel  context.CancelFunc
	running sync.WaitGroup

	data   *Data // nil for none
	status Status

	expiry, staleness     *time.Timer
	aspaExpiry, keyExpiry *time.Timer // from the last End of Data of a version that has them
}

// stop ends the source's goroutine. Its timers run on.
func (src *source) stop() {
	src.cancel()
	src.running.Wait()
}

// markReplaced is called with the store locked. The name changes because the new
// cache may have the same address.
func (src *source) markReplaced() {
	src.status.Name += " (replaced)"
	src.status.State, src.status.Problem = Holding, "it has left the config, and its data stays until another cache has given its own"
	src.schedule(&src.expiry, src.status.Expires, func() {
		src.data = nil
		src.store.merge()
	})
	src.store.onStatus(src.status)
}

// stopTimers is called with the store locked.
func (src *source) stopTimers() {
	for _, timer := range []**time.Timer{&src.expiry, &src.staleness, &src.aspaExpiry, &src.keyExpiry} {
		src.schedule(timer, time.Time{}, nil)
	}
}

func (src *source) held() *Data {
	src.store.mu.Lock()
	defer src.store.mu.Unlock()
	return src.data
}

// publish takes over data, which no one else has seen yet.
func (src *source) publish(data *Data, status Status) {
	src.store.mu.Lock()
	defer src.store.mu.Unlock()
	// Caches mostly agree, and then they cost the memory of one.
	for _, other := range src.store.sources {
		if other != src && other.data != nil {
			data.v4.shareWith(&other.data.v4)
			data.v6.shareWith(&other.data.v6)
		}
	}
	status.Name, status.IsFile = src.status.Name, src.status.IsFile
	if !status.IsFile {
		src.outlastDowngrade(data, &status)
	}
	if data.incomplete {
		status.addProblem("some ASPAs or router keys are left out, because their ASes publish too many")
	}
	status.Counts, status.Updated = data.Counts(), time.Now()
	src.schedule(&src.expiry, status.Expires, src.expire)
	src.schedule(&src.staleness, status.File.StaleAt, src.turnStale)
	src.set(data, status)
}

// outlastDowngrade keeps what the session's version cannot carry until it expires.
func (src *source) outlastDowngrade(data *Data, status *Status) {
	if status.Version >= aspasVersion {
		src.schedule(&src.aspaExpiry, status.Expires, func() { src.expirePart(aspasVersion, "ASPAs", func(d *Data) { d.aspas = nil }) })
	} else if src.data != nil {
		data.aspas = src.data.aspas
	}
	if status.Version >= keysVersion {
		src.schedule(&src.keyExpiry, status.Expires, func() { src.expirePart(keysVersion, "router keys", func(d *Data) { d.keys = nil }) })
	} else if src.data != nil {
		data.keys = src.data.keys
	}
}

// expirePart removes the payloads that need a version, if the session is below it.
func (src *source) expirePart(version uint8, name string, remove func(*Data)) {
	if src.data == nil || src.status.Version >= version {
		return
	}
	rest, status := *src.data, src.status
	remove(&rest)
	if rest.Counts() != status.Counts {
		status.Counts = rest.Counts()
		status.addProblem(fmt.Sprintf("the %s that it gave before have expired", name))
		src.set(&rest, status)
	}
}

// fail keeps the data.
func (src *source) fail(err error) {
	src.store.mu.Lock()
	defer src.store.mu.Unlock()
	status := src.status
	status.Problem = err.Error()
	if status.State == Current {
		status.State = Holding
	}
	src.set(src.data, status)
}

// flush is fail for a cache that wants its data dropped at once.
func (src *source) flush(err error) {
	src.store.mu.Lock()
	defer src.store.mu.Unlock()
	status := src.status
	status.Problem = err.Error()
	if src.data != nil {
		status.State, status.Counts, status.Expires = Expired, Counts{}, time.Now()
	}
	src.schedule(&src.expiry, time.Time{}, nil)
	src.set(nil, status)
}

func (src *source) expire() {
	status := src.status
	if status.State != Holding {
		status.Problem = "its data expired before it was renewed"
	}
	status.State, status.Counts = Expired, Counts{}
	src.set(nil, status)
}

func (src *source) turnStale() {
	status := src.status
	if status.State == Current || status.State == Holding {
		status.State = Stale
		status.addProblem(tooOld(status.File) + usedAllTheSame)
		src.set(src.data, status)
	}
}

// schedule replaces a timer with one that calls do with the store locked. The
// zero time is never.
func (src *source) schedule(slot **time.Timer, when time.Time, do func()) {
	if *slot != nil {
		(*slot).Stop()
		*slot = nil
	}
	if when.IsZero() {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(time.Until(when), func() {
		src.store.mu.Lock()
		defer src.store.mu.Unlock()
		if *slot == timer { // or else it was replaced while we waited for the lock
			do()
		}
	})
	*slot = timer
}

func (src *source) set(data *Data, status Status) {
	changed := data != src.data
	news := status.State != src.status.State || status.Problem != src.status.Problem
	src.data, src.status = data, status
	if changed {
		src.store.merge()
	} else {
		src.store.publish(src.store.Data())
	}
	if news {
		src.store.onStatus(status)
	}
}
