package daemon

import (
	"net/netip"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/host"
)

func (r *testRouter) author() decisions.Author {
	return decisions.Author{User: "operator", Router: r.Config().RouterID, Time: r.Now()}
}

func (r *testRouter) decide(draft func(*decisions.Ledger) (*decisions.Record, error)) error {
	return r.Decide(func(l *decisions.Ledger, commit Commit) error {
		record, err := draft(l)
		if err != nil {
			return err
		}
		return commit(record, effect.OfDraft(r, l, record))
	})
}

func (r *testRouter) deny(denials ...decisions.Denial) error {
	return r.decide(func(l *decisions.Ledger) (*decisions.Record, error) {
		return l.DraftDenials(decisions.Deny, r.author(), denials)
	})
}

func (r *testRouter) allow(denials ...decisions.Denial) error {
	return r.decide(func(l *decisions.Ledger) (*decisions.Record, error) {
		return l.DraftDenials(decisions.Allow, r.author(), denials)
	})
}

func (r *testRouter) undo() error {
	return r.decide(func(l *decisions.Ledger) (*decisions.Record, error) { return l.DraftUndo(0, netip.Addr{}, r.author()) })
}

func (r *testRouter) release(prefix string) error {
	return r.Decide(func(l *decisions.Ledger, commit Commit) error {
		record := l.Draft(decisions.Release, r.author())
		return commit(record, effect.OfRelease(r, record, effect.SelectPrefix(r, netip.MustParsePrefix(prefix), host.NeighborID{})))
	})
}

func TestUndoWorksAcrossCrashes(t *testing.T) {
	t.Parallel()
	r, honest, _, _ := hijackScene(t)
	honest.announce(truePath, bystander) // with no trust left, a start would be a warm-up
	r.waitRoute(bystander, 1, true)
	r.skip(25 * time.Hour)
	crashAndExpect := func(path string) {
		t.Helper()
		r.crash()
		honest, attacker, listener := r.connectAll()
		honest.announce(truePath, victim)
		attacker.announce(falsePath, victim)
		honest.sendEndOfRIB()
		attacker.sendEndOfRIB()
		listener.sendEndOfRIB()
		r.waitRoute(victim, 1, true)
		r.waitRoute(victim, 2, true)
		r.waitConverged()
		r.skip(0)
		waitFor(t, "the route in use", path, func() string {
			if route := r.route(victim, 1); route.Forwarded {
				return truePath
			}
			return falsePath
		})
	}
	r.saveNow()
	origin, _ := r.route(victim, 1).Set.Path().Origin()
	noError(t, r.deny(decisions.Denial{Prefix: netip.MustParsePrefix(victim), Origin: origin}))
	r.saveNow()
	crashAndExpect(falsePath)
	noError(t, r.undo())
	crashAndExpect(truePath)

	noError(t, r.release(victim))
	crashAndExpect(falsePath)
	noError(t, r.undo())
	crashAndExpect(truePath)
	wantError(t, r.undo(), "nothing to undo")
}

// Once a false origin is released, its more-specifics are trusted as they come.
func TestUndoOfAReleaseTakesTheTrustThatFollowedFromIt(t *testing.T) {
	t.Parallel()
	const inside = "203.0.113.128/25"
	r, _, attacker, listener := hijackScene(t)
	attacker.announce(falsePath, victim)
	r.waitRoute(victim, 2, true)
	noError(t, r.release(victim))
	attacker.announce(falsePath, inside)
	listener.waitPath(inside, "64500 "+falsePath)

	noError(t, r.undo())
	listener.waitPath(victim, "64500 "+truePath)
	listener.waitPath(inside, "")
	r.skip(25 * time.Hour)
	listener.waitPath(victim, "64500 "+falsePath)
}

// A false path matures and goes, so only its memory is left to be denied.
func TestAllowedPathWaitsAgain(t *testing.T) {
	t.Parallel()
	prefix := netip.MustParsePrefix(victim)
	for _, denial := range []decisions.Denial{{Prefix: prefix, Origin: 64666}, {Prefix: prefix, Link: [2]attrs.ASN{64502, 64666}}} {
		r, _, attacker, listener := hijackScene(t)
		attacker.announce(falsePath, victim)
		r.waitRoute(victim, 2, true)
		r.skip(25 * time.Hour)
		listener.waitPath(victim, "64500 "+falsePath)
		attacker.withdraw(prefix)
		r.waitRoute(victim, 2, false)

		noError(t, r.deny(denial))
		r.skip(0)
		noError(t, r.allow(denial))
		attacker.announce(falsePath, victim)
		if route := r.waitRoute(victim, 2, true); !route.Quarantined {
			t.Errorf("%s was denied and allowed, and its route is not held: %+v", denial.Subject(), route)
		}
	}
}
