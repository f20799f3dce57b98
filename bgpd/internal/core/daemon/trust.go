package daemon

import (
	"context"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

const (
	// A small table costs little to save, so it is saved often. A save that was
	// asked for waits delayPerPrefix for each prefix, so that UPDATEs go out first.
	// Routine saves are intervalPerPrefix apart for each prefix.
	delayPerPrefix, maxSaveDelay       = 5 * time.Microsecond, 5 * time.Second
	intervalPerPrefix, minSaveInterval = 300 * time.Microsecond, time.Second
	// ageIntervals is how many intervals pass between saves when only ages have grown.
	ageIntervals = 12
	// restoreTime is more than it takes to read the file and start the sessions.
	restoreTime = time.Minute
)

// Saves is the record of trust on disk.
type Saves struct {
	Restored          int // prefixes, at the start
	Succeeded, Failed uint64
	Last              time.Time // of the last that succeeded
	LastError         string    // empty if the last one succeeded
}

// trustKeeper carries trust and ages across restarts. The files hold no dates,
// so neither downtime nor a step in the wall clock changes an age.
type trustKeeper struct {
	d         *Daemon
	requested task.Signal
	repace    task.Signal // save-interval has changed
	record    atomic.Pointer[Saves]

	// Guarded by the RIB's lock.
	restored bool // there was usable trust, so there is no warm-up
	// extendsMemory keeps restored trust until the neighbours have had time to
	// return, however short quarantine.remember is.
	extendsMemory bool
	warmUpEnd     alarm

	saving  sync.Mutex // guards what follows, which is of the last save
	changes uint64
	ageing  bool
	savedAt time.Time
}

func (k *trustKeeper) saves() Saves {
	if s := k.record.Load(); s != nil {
		return *s
	}
	return Saves{}
}

func (k *trustKeeper) load() error {
	d := k.d
	cfg := d.Config()
	if cfg.Quarantine.Mode == config.ModeOff {
		return nil
	}
	released, err := d.decisions.LoadReleases()
	if err != nil {
		return err
	}
	var record Saves
	// The file is read inside Do, which holds up nothing: no session has been started yet.
	d.Do(func(r *rib.RIB) {
		k.extendsMemory = true
		d.configureRIB(cfg)
		_, err = d.state.Load(state.Trust, func(in io.Reader, _ int) error {
			decoder := state.NewTrustDecoder(in)
			r.RestoreAll(decoder.All)
			record.Restored = decoder.Records()
			return decoder.Err()
		})
		k.restored = r.Stats().Remembered > 0
		// Releases alone would cancel the warm-up that the other routes need.
		if k.restored || !r.Stats().WarmingUp {
			for _, route := range released {
				r.Restore(decisions.AsTrust(route))
			}
		}
		k.extendsMemory = r.Stats().Remembered > 0
		if !k.extendsMemory {
			d.configureRIB(cfg)
		}
		k.changes, k.savedAt = r.Stats().Changes, time.Now()
	})
	k.record.Store(&record)
	if k.restored {
		d.log.WithField("prefixes", record.Restored).Info("restored trust")
	} else if err == nil && cfg.Quarantine.WarmUp > 0 {
		d.log.WithField("warm_up", cfg.Quarantine.WarmUp.String()).Info("no saved trust: routes are trusted on sight during warm-up")
	}
	return err
}

func (k *trustKeeper) saveSoon() { k.requested.Wake() }

// watchWarmUp asks for a save when warm-up ends. It is called inside Do when a session comes up.
func (k *trustKeeper) watchWarmUp() {
	if s := k.d.rib.Stats(); s.WarmingUp {
		k.warmUpEnd.set(k.d, s.WarmUpLeft, k.saveSoon)
	}
}

func (k *trustKeeper) run(ctx context.Context) {
	defer k.d.Do(func(*rib.RIB) { k.warmUpEnd.cancel() })
	for last := time.Now(); ; {
		_, pause := k.pace()
		asked := false
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause - time.Since(last)):
		case <-k.repace:
		case <-k.requested:
			asked = true
		}
		delay, pause := k.pace() // the table may have grown meanwhile
		if asked && !task.Sleep(ctx, delay) {
			return
		}
		if !asked && time.Since(last) < pause {
			continue
		}
		last = time.Now()
		interval := k.d.Config().Quarantine.SaveInterval
		if err := k.save(ctx, ageIntervals*interval); err != nil && ctx.Err() == nil {
			k.d.log.WithError(err).Error("trust was not saved; the last file stays")
		}
	}
}

// pace returns how long a save waits once it is asked for, and how long after the last one.
func (k *trustKeeper) pace() (delay, pause time.Duration) {
	var prefixes time.Duration
	k.d.Do(func(r *rib.RIB) { prefixes = time.Duration(r.Stats().Destinations) })
	pause = min(max(prefixes*intervalPerPrefix, minSaveInterval), k.d.Config().Quarantine.SaveInterval)
	if k.saves().LastError != "" {
		pause = k.d.Config().Quarantine.SaveInterval // a full disk is not tried every second
	}
	return min(prefixes*delayPerPrefix, maxSaveDelay, pause), pause
}

// save writes the trust file if there is something new, or if the ages in it
// are more than maxLag behind.
func (k *trustKeeper) save(ctx context.Context, maxLag time.Duration) error {
	d := k.d
	k.saving.Lock()
	defer k.saving.Unlock()
	covered := d.decisions.Releases()
	var stats rib.Stats
	d.Do(func(r *rib.RIB) { stats = r.Stats() })
	agesAreFresh := !k.ageing || time.Since(k.savedAt) < maxLag
	switch {
	case d.Config().Quarantine.Mode == config.ModeOff:
		return nil
	case stats.WarmingUp && !d.convergence.reached():
		return nil // part of a table would cancel the next start's warm-up
	case stats.Changes == k.changes && covered == 0 && agesAreFresh:
		return nil
	}
	ageing := false
	err := d.state.Save(state.Trust, func(w io.Writer) (err error) {
		ageing, err = k.write(ctx, w)
		return err
	})
	if ctx.Err() != nil && err != nil {
		return err
	}
	record := k.saves()
	defer k.record.Store(&record)
	if err != nil {
		record.Failed++
		record.LastError = err.Error()
		return err
	}
	k.changes, k.ageing, k.savedAt = stats.Changes, ageing, time.Now()
	record.Succeeded++
	record.Last, record.LastError = k.savedAt, ""
	d.log.WithField("prefixes", stats.Destinations).Debug("saved trust")
	return d.decisions.ForgetReleases(covered)
}

// write encodes inside Do and writes outside, so a slow disk does not hold the
// RIB. It reports whether any record holds an age.
func (k *trustKeeper) write(ctx context.Context, w io.Writer) (ageing bool, err error) {
	var (
		cursor  rib.SaveCursor
		encoder state.TrustEncoder
		b       []byte
	)
	visit := func(s *rib.Saved) {
		b = encoder.Append(b, s)
		ageing = ageing || len(s.Waiting) > 0 || len(s.Trusted) > 0 && s.Trusted[len(s.Trusted)-1].Gone > 0
	}
	err = host.InTurns(k.d, func(r *rib.RIB) bool { return r.Save(&cursor, host.WalkSlice, visit) }, func() error {
		if _, err := w.Write(b); err != nil {
			return err
		}
		b = b[:0]
		return ctx.Err()
	})
	return ageing, err
}
