// Package moas runs the MOAS defence of policy/moas in the daemon. It puts the
// defence's questions to DNS, and reports its conflicts as events.
package moas

import (
	"context"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/task"
	"dbgp/policy"
	"dbgp/policy/moas"
	"dbgp/rib"
)

const (
	// DNS is asked at most 16 questions at once, and 160 a second.
	batchSize       = 16
	batchGap        = 100 * time.Millisecond
	refreshInterval = 5 * time.Second
)

// Feature is a host.Feature.
type Feature struct {
	host         host.Host
	validOrigins func(netip.Prefix) []attrs.ASN
	asked        task.Signal

	// The RIB's lock guards these.
	config        config.MOAS
	rpkiAlertOnly bool
	defence       *moas.Defence
}

// New makes the feature. validOrigins gives the origins that ROAs allow.
func New(h host.Host, validOrigins func(netip.Prefix) []attrs.ASN) *Feature {
	return &Feature{host: h, validOrigins: validOrigins, asked: task.NewSignal(), defence: moas.New(moas.Config{})}
}

// Prepare is part of host.Feature.
func (f *Feature) Prepare(cfg *config.Config) (host.Change, error) {
	next, rpkiAlertOnly := cfg.MOAS, cfg.RPKI.Action == config.ActionAlert
	return host.Change{Commit: func(r *rib.RIB) {
		if reflect.DeepEqual(next, f.config) && rpkiAlertOnly == f.rpkiAlertOnly {
			return
		}
		c := moas.Config{
			ASN: cfg.ASN, Value: next.CommunityValue, AlertOnly: next.Action == config.ActionAlert, Origins: next.Origins,
			RPKI: f.validOrigins,
			Now:  f.host.Now, OnEvent: f.report, RPKIAlertOnly: rpkiAlertOnly,
		}
		if next.DNS.Zone != "" && !f.host.Offline() {
			c.Ask = f.asked.Wake
		}
		if next.Action == config.ActionOff {
			f.defence = moas.New(c) // it will see no routes, so it must keep no cases
		}
		f.defence.Configure(c)
		if next.DNS != f.config.DNS {
			f.defence.Refresh(true)
		}
		f.config, f.rpkiAlertOnly = next, rpkiAlertOnly
		r.RejudgeAll()
	}}, nil
}

// Defences is part of host.Defender.
func (f *Feature) Defences() []policy.Defence {
	if f.config.Action == config.ActionOff {
		return nil
	}
	return []policy.Defence{f.defence}
}

// Run is part of host.Feature.
func (f *Feature) Run(ctx context.Context) {
	if !f.asked.Wait(ctx) { // a router that never has a question needs no ticker
		return
	}
	refresh := time.NewTicker(refreshInterval)
	defer refresh.Stop()
	for {
		asked := f.askBatch(ctx)
		if asked && task.Sleep(ctx, batchGap) {
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-f.asked:
		case <-refresh.C:
			f.host.Do(func(*rib.RIB) { f.defence.Refresh(false) })
		}
	}
}

// askBatch reports whether there were any questions.
func (f *Feature) askBatch(ctx context.Context) bool {
	var prefixes []netip.Prefix
	var resolver moas.Resolver
	f.host.Do(func(*rib.RIB) { prefixes, resolver = f.defence.Questions(batchSize), f.config.DNS })
	var lookups sync.WaitGroup
	for _, p := range prefixes {
		lookups.Go(func() {
			answer := resolver.Lookup(ctx, p)
			f.host.Do(func(r *rib.RIB) {
				if resolver != f.config.DNS {
					return // the question is in the queue again
				}
				changed := f.defence.Answer(p, answer)
				if changed {
					r.Rejudge(p)
				}
			})
		})
	}
	lookups.Wait()
	return len(prefixes) > 0
}

func (f *Feature) report(e moas.Event) {
	c, suspect := e.Case, e.Case.Claims[0]
	event := events.Event{
		Kind: events.Kind(e.Kind), Prefix: c.Prefix, Neighbor: suspect.Neighbor, Router: suspect.Router, Path: suspect.Path,
		Reason: string(c.State), Detail: c.Summary(),
	}
	if e.Kind == moas.Conflict {
		// Between trusted or proved origins, it is most likely a stripped list.
		event.Rank = events.Info
		if c.Disproves(suspect.Origin) || !suspect.Trusted && c.State == moas.Open {
			event.Rank, event.Origin = events.Warning, suspect.Origin
		}
	}
	f.host.Raise(event)
}
