package daemon

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/state"
)

func (r *testRouter) statePath(name string) string { return filepath.Join(r.dir, "state", name) }

// crash starts again from what is on disk now, as after kill -9.
func (r *testRouter) crash() {
	r.t.Helper()
	files := map[string][]byte{}
	for _, f := range []state.File{state.Released, state.Trust, decisions.File, restartFile} {
		if contents, err := os.ReadFile(r.statePath(f.Name)); err == nil {
			files[f.Name] = contents
		}
	}
	r.halt(StopForRestart)
	noError(r.t, os.RemoveAll(r.statePath("")))
	noError(r.t, os.Mkdir(r.statePath(""), 0o700))
	for name, contents := range files {
		noError(r.t, os.WriteFile(r.statePath(name), contents, 0o600))
	}
	r.boot()
}

// saveNow leaves the router with its trust on disk and no save under way.
func (r *testRouter) saveNow() {
	r.t.Helper()
	noError(r.t, r.trust.save(context.Background(), 0))
}

func TestRestartOpensNoWindow(t *testing.T) {
	t.Parallel()
	for _, remember := range []string{"24h", "0s"} {
		r, _, _, _ := hijackScene(t, `quarantine.remember = "`+remember+`"`)
		r.halt(StopForGood)
		r.boot()

		// The attacker is back first, and there is no other route.
		attacker, listener := r.connect(2), r.connect(3)
		attacker.announce(falsePath, victim, "203.0.113.0/25")
		attacker.announce(falsePath, bystander)
		listener.waitPath(bystander, "64500 "+falsePath)
		if r.route(victim, 2).Forwarded || r.route("203.0.113.0/25", 2).Forwarded || r.Status().RIB.WarmingUp {
			t.Fatalf("remember %s: the hijack was adopted", remember)
		}
		honest := r.connect(1)
		honest.announce(truePath, victim)
		for _, m := range []*remote{honest, attacker, listener} {
			m.sendEndOfRIB()
		}
		r.waitConverged()
		listener.waitPath(victim, "64500 "+truePath)
		listener.waitDAS(victim, 64500, 64502, 64666)
		if got := r.Status().RIB.Remembered; remember == "0s" && got != 0 {
			t.Errorf("%d paths are still remembered", got)
		}
	}
}

func TestWaitResumesWhateverTheWallClockSays(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	for _, step := range []time.Duration{0, year, -year} {
		r, _, attacker, _ := hijackScene(t)
		attacker.announce(falsePath, victim)
		r.waitRoute(victim, 2, true)
		r.saveNow()
		r.skip(20 * time.Hour) // only the age changes
		r.halt(StopForGood)
		r.skipped.Add(int64(step))
		r.boot()

		honest, attacker, listener := r.connectAll()
		honest.announce(truePath, victim)
		attacker.announce(falsePath, victim)
		listener.waitDAS(victim, 64500, 64502, 64666)
		if left := r.route(victim, 2).Releases.Sub(r.Now()); left > 4*time.Hour || left < 4*time.Hour-5*time.Minute {
			t.Errorf("after a step of %s the wait has %s left, want 4h", step, left)
		}
	}
}

func TestStopInMidWarmUpSavesNoPartialTable(t *testing.T) {
	t.Parallel()
	r := startRouter(t, neighborTOML(1))
	r.connect(1).announce(truePath, victim)
	r.waitRoute(victim, 1, true)
	r.halt(StopForGood)
	if r.boot(); !r.Status().RIB.WarmingUp {
		t.Error("the next start has no warm-up")
	}
}

func TestSavesAtIntervalsOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	r, honest, _, _ := hijackScene(t, `quarantine.save-interval = "1s"`)
	waitFor(t, "a save", true, func() bool { return r.Status().Trust.Succeeded > 0 })
	before := r.Status().Trust.Succeeded
	r.saveNow()
	if got := r.Status().Trust.Succeeded; got != before {
		t.Errorf("saved again with nothing new")
	}
	honest.announce(truePath, bystander)
	waitFor(t, "saves", before+1, func() uint64 { return r.Status().Trust.Succeeded })
}

// After a failure even a small table waits the whole interval.
func TestReloadShortensTheWaitForTheNextSave(t *testing.T) {
	t.Parallel()
	r, honest, _, _ := hijackScene(t, `quarantine.save-interval = "1h"`)
	obstacle := r.statePath(state.Trust.Name + ".saving")
	waitFor(t, "the obstacle", nil, func() error { return os.MkdirAll(obstacle+"/x", 0o700) }) // a save may be under way
	honest.announce(truePath, bystander)
	waitFor(t, "a failed save", true, func() bool { return r.Status().Trust.LastError != "" })
	noError(t, os.RemoveAll(obstacle))
	_, err := r.reconfigure(strings.Replace(r.text, `"1h"`, `"10ms"`, 1))
	noError(t, err)
	waitFor(t, "the last error", "", func() string { return r.Status().Trust.LastError })
}

func TestDecisionsSurviveACrash(t *testing.T) {
	t.Parallel()
	r, _, attacker, listener := hijackScene(t)
	r.saveNow()
	attacker.announce(falsePath, victim, bystander)
	listener.waitPath(bystander, "64500 "+falsePath)
	noError(t, r.release(victim))
	listener.waitPath(victim, "64500 "+falsePath)
	denial := decisions.Denial{Prefix: netip.MustParsePrefix(bystander), Origin: 64666}
	noError(t, r.deny(denial))
	listener.waitPath(bystander, "")
	noError(t, r.Disable(addressOf(3), "maintenance"))
	if got := listener.waitClosed().Notification.ShutdownMessage(); got != "maintenance" {
		t.Errorf("shutdown message %q", got)
	}

	r.crash()
	if !r.neighbor(3).Disabled || !slices.Equal(r.Decisions().Denials(), []decisions.Denial{denial}) {
		t.Fatalf("disabled %v, denials %v", r.neighbor(3).Disabled, r.Decisions().Denials())
	}
	noError(t, r.Enable(addressOf(3)))
	honest, attacker, listener := r.connectAll()
	honest.announce(truePath, victim)
	attacker.announce(falsePath, victim, bystander)
	listener.waitPath(victim, "64500 "+falsePath)
	if r.waitRoute(bystander, 2, true).Accepted {
		t.Error("the denied route is accepted")
	}
	noError(t, r.allow(denial))
	wantError(t, r.allow(denial), "not denied")
	listener.waitPath(bystander, "64500 "+falsePath)

	r.saveNow()
	if _, err := os.Stat(r.statePath(state.Released.Name)); err == nil {
		t.Error("the release is still listed after a whole save")
	}
	if r.crash(); r.neighbor(3).Disabled || len(r.Decisions().Denials()) != 0 {
		t.Error("a lifted decision came back")
	}
}

func TestDecisionThatCannotBeStoredChangesNothing(t *testing.T) {
	t.Parallel()
	r, _, attacker, listener := hijackScene(t)
	attacker.announce(falsePath, victim)
	listener.waitDAS(victim, 64500, 64502, 64666)
	for _, f := range []state.File{decisions.File, state.Released} { // a directory in the way stops even root
		noError(t, os.MkdirAll(r.statePath(f.Name+".saving/x"), 0o700))
	}
	wantError(t, r.release(victim), "nothing was released: cannot save released")
	wantError(t, r.deny(decisions.Denial{Prefix: netip.MustParsePrefix(victim), Origin: 64666}), "nothing was changed")
	wantError(t, r.Disable(addressOf(2), ""), "nothing was changed")
	if route := r.route(victim, 2); !route.Quarantined || len(r.Decisions().Denials()) != 0 || r.neighbor(2).Disabled {
		t.Errorf("something changed: %+v", route)
	}
}

func TestDamagedTrustIsSetAsideAndNewerIsRefused(t *testing.T) {
	t.Parallel()
	r, _, _, _ := hijackScene(t)
	r.halt(StopForGood)
	noError(t, os.Truncate(r.statePath("trust"), 30))
	r.boot()
	if _, err := os.Stat(r.statePath("trust.damaged-1")); err != nil || !r.Status().RIB.WarmingUp || !strings.Contains(r.logText(), "set aside") {
		t.Fatalf("no warm-up, no warning or no file: %v", err)
	}
	noError(t, state.SaveJSON(r.State(), state.File{Name: "trust", Version: state.Trust.Version + 1}, "future"))
	r.halt(StopForGood)
	for range 2 { // the first refusal must free the directory and keep the file
		if _, err := r.create(); !errors.Is(err, state.ErrNewer) {
			t.Fatalf("start: %v", err)
		}
	}
}

func TestSecondDaemonIsRefused(t *testing.T) {
	t.Parallel()
	r := startRouter(t, neighborTOML(1))
	if _, err := r.create(); !errors.Is(err, state.ErrLocked) {
		t.Fatalf("second daemon: %v", err)
	}
	r.connect(1)
}
