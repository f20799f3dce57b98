package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/policy"
	"dbgp/rib"
)

// Announce stores an announcement and puts it in force. It returns the decision's
// number, and what the operator should know.
func (o *Operator) Announce(user string, route decisions.Announcement) (number uint32, warnings []string, err error) {
	set, err := route.Attributes()
	if err != nil {
		return 0, nil, err
	}
	if route.Prefix.Bits() == 0 {
		return 0, nil, errors.New("to send a default route, set default-route on the neighbor")
	}
	for i, address := range route.To {
		n, err := o.d.inspector.Neighbor(address)
		if err != nil {
			return 0, nil, err
		}
		if n.Config.Internal {
			return 0, nil, fmt.Errorf("cannot announce to %s: it is in our own AS, and would lose the route that delivers the traffic", address)
		}
		route.To[i] = n.Address
	}
	var ours, invalid bool
	o.d.Do(func(r *rib.RIB) {
		ours = isOursOrCustomers(o.d.Config(), r, route.Prefix)
		invalid = o.d.validator != nil && o.d.validator.Validate(route.Prefix, attrs.Path{}) == policy.Invalid
	})
	foreign := fmt.Sprintf("%s is neither in our space nor in a customer's", route.Prefix)
	blackhole := set.Communities.Contains(attrs.Blackhole)
	if blackhole && !ours {
		return 0, nil, errors.New(foreign + ", so we cannot ask for a black hole")
	}
	if !ours {
		warnings = append(warnings, foreign+": others may see a hijack, and its traffic may loop")
	}
	if invalid && !blackhole {
		warnings = append(warnings, "no ROA allows our AS to originate it, so networks that validate will reject it")
	}
	decision, err := o.DecideLocally(user, func() (decisions.LocalDecision, error) {
		return decisions.LocalDecision{Prefix: route.Prefix, After: &route}, nil
	})
	return decision.Number, warnings, err
}

// isOursOrCustomers reports whether a prefix lies in one of ours, or in one whose
// route in use did not come from upstream.
func isOursOrCustomers(cfg *config.Config, r *rib.RIB, p netip.Prefix) bool {
	holds := func(outer netip.Prefix) bool {
		return outer.Bits() > 0 && outer.Bits() <= p.Bits() && outer.Contains(p.Addr())
	}
	if holds(cfg.OwnAround(p)) {
		return true
	}
	fromBelow := func(route rib.Route) bool {
		if !route.From.Internal {
			return route.Forwarded && !route.From.Relationship.Upstream()
		}
		var a attrs.Attributes
		route.Set.Unpack(&a)
		return route.Forwarded && cfg.Presets.ProvesOursOrCustomers(&a)
	}
	return slices.ContainsFunc(r.Match(p.Addr()), func(outer netip.Prefix) bool {
		return holds(outer) && slices.ContainsFunc(r.Inspect(outer).Routes, fromBelow)
	})
}

// Withdraw ends an announcement, and returns the decision's number.
func (o *Operator) Withdraw(user string, prefix netip.Prefix) (uint32, error) {
	decision, err := o.DecideLocally(user, func() (withdrawal decisions.LocalDecision, err error) {
		_, standing := o.d.local.Announced(o.d.Now())[prefix]
		switch {
		case standing:
		case slices.ContainsFunc(o.d.Config().Announce, func(own config.Announce) bool { return own.Prefix == prefix }):
			err = fmt.Errorf("%s is announced by the config: remove its [[announce]] and reload", prefix)
		default:
			err = fmt.Errorf("%s is not announced by 'dbgpd announce'", prefix)
		}
		return decisions.LocalDecision{Prefix: prefix}, err
	})
	return decision.Number, err
}

// announcer keeps the operator's announcements in the RIB for as long as they stand.
type announcer struct {
	d *Daemon

	// These are used inside Do.
	applied map[netip.Prefix]decisions.LocalDecision
	expiry  alarm
}

// follow gives the RIB the announcements that stand now, and comes again when the next one ends.
func (a *announcer) follow(r *rib.RIB) {
	now := a.d.Now()
	standing := a.d.local.Announced(now)
	for prefix := range a.applied {
		if _, stands := standing[prefix]; !stands {
			r.Unannounce(prefix)
			a.d.log.WithField("prefix", prefix.String()).Info("the operator's announcement has ended")
		}
	}
	var nextEnd time.Time
	for prefix, decision := range standing {
		route := decision.After
		if a.applied[prefix].Number != decision.Number {
			set, _ := route.Attributes() // the store has checked them
			r.Announce(prefix, set.Pack(), route.To)
			a.d.log.WithField("prefix", prefix.String()).WithField("decision", decision.Number).Info("announced by the operator")
		}
		if !route.Until.IsZero() && (nextEnd.IsZero() || route.Until.Before(nextEnd)) {
			nextEnd = route.Until
		}
	}
	a.applied = standing
	a.expiry.cancel()
	if !nextEnd.IsZero() {
		a.expiry.set(a.d, nextEnd.Sub(now), func() { a.follow(r) })
	}
}
