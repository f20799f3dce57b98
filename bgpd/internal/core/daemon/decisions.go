package daemon

import (
	"context"

	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/host"
)

// Decisions is what the operators of the AS have decided. It may be called inside Do.
func (d *Daemon) Decisions() *decisions.Ledger { return d.decisions.Ledger() }

// LocalDecisions is part of host.Host.
func (d *Daemon) LocalDecisions() *decisions.Local { return d.local }

// DecideLocally is part of host.Host.
func (o *Operator) DecideLocally(user string, draft func() (decisions.LocalDecision, error)) (decision decisions.LocalDecision, err error) {
	err = o.d.administer(func() error {
		decision, err = draft()
		if err != nil {
			return err
		}
		decision.Number = o.d.local.NextNumber(o.d.Decisions())
		decision.Author = decisions.Author{User: user, Router: o.d.Config().RouterID, Time: o.d.Now().UTC()}
		if err := o.d.local.Record(decision); err != nil {
			return err
		}
		if decision.Protect == nil {
			o.d.Do(o.d.announcer.follow)
			return nil
		}
		effect.OfPathDecision(o.d, FeatureOf[host.PathFilter](o.d), decision).Apply()
		if decision.Undoes != 0 && len(decision.Protect.Granted) > 0 {
			o.saveLostTrust()
		}
		return nil
	})
	return decision, err
}

// saveLostTrust follows an undo that took trust away, which only the trust file holds.
func (o *Operator) saveLostTrust() {
	if err := o.d.trust.save(context.Background(), 0); err != nil {
		o.d.log.WithError(err).Error("trust was not saved, so after a crash the routes of the undone decision would be trusted again")
	}
}

// Commit stores a decision of our own operator's, puts it into effect, and shares it.
type Commit func(*decisions.Record, *effect.Effect) error

// Decide lets fn make a decision, while no other is made or taken in.
func (o *Operator) Decide(fn func(*decisions.Ledger, Commit) error) error {
	return o.d.administer(func() error {
		return fn(o.d.Decisions(), func(r *decisions.Record, e *effect.Effect) error {
			if err := o.d.decisions.Record(r, e.Released, e.Apply); err != nil {
				return err
			}
			o.d.sharing.wakeSessions()
			logDecision(o.d, r)
			switch r.Kind {
			case decisions.Deny:
				o.d.trust.saveSoon() // or a crash could bring the paths' trust back
			case decisions.Hold:
				o.saveLostTrust()
			}
			return nil
		})
	})
}

var decisionMessages = map[decisions.Kind]string{
	decisions.Deny: "denied by the operator", decisions.Allow: "denial lifted by the operator",
	decisions.Release: "released by the operator", decisions.Hold: "release undone by the operator",
}

// logDecision is for a decision of any router's, once it is in effect.
func logDecision(d *Daemon, r *decisions.Record) {
	log := d.log.WithField("decision", r.Number).WithField("user", r.User).WithField("router", r.Router.String()).
		WithField("count", len(r.Denials)+len(r.Routes)+int(r.Unlisted))
	if len(r.Denials) > 0 {
		log = log.WithField("prefix", r.Denials[0].Prefix.String()).WithField("denial", r.Denials[0].Subject())
	} else if len(r.Routes) > 0 {
		log = log.WithField("prefix", r.Routes[0].Prefix.String())
	}
	log.Info(decisionMessages[r.Kind])
}
