package daemon

import (
	"iter"
	"slices"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// featureHost is the daemon as a host.Router.
type featureHost struct {
	*Daemon
	*Operator
	*Inspector
}

// makeFeatures is called before there is a RIB.
func (d *Daemon) makeFeatures() {
	d.features = append(d.options.Features(featureHost{d, &d.operator, &d.inspector}), d.features...)
	d.incidents, d.forwarder = FeatureOf[host.Incidents](d), FeatureOf[host.Forwarder](d)
	d.station = FeatureOf[host.Station](d)
}

// FeaturesOf yields the features that are a T.
func FeaturesOf[T any](d *Daemon) iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, f := range d.features {
			if t, ok := f.(T); ok && !yield(t) {
				return
			}
		}
	}
}

// FeatureOf returns the first feature that is a T, or the zero value.
func FeatureOf[T any](d *Daemon) (first T) {
	for t := range FeaturesOf[T](d) {
		return t
	}
	return first
}

// prepareFeatures prepares all or none.
func (d *Daemon) prepareFeatures(cfg *config.Config) ([]host.Change, error) {
	var changes []host.Change
	for _, f := range d.features {
		c, err := f.Prepare(cfg)
		if err != nil {
			abort(changes)
			return nil, err
		}
		changes = append(changes, c)
	}
	return changes, nil
}

func commitAll(changes []host.Change, r *rib.RIB) {
	for _, c := range changes {
		if c.Commit != nil {
			c.Commit(r)
		}
	}
}

func abort(changes []host.Change) {
	for _, c := range slices.Backward(changes) {
		if c.Abort != nil {
			c.Abort()
		}
	}
}

// Incidents is the feature that takes all events.
func (d *Daemon) Incidents() host.Incidents { return d.incidents }

// Forwarder is the feature that keeps the kernel's table.
func (d *Daemon) Forwarder() host.Forwarder { return d.forwarder }

// Raise is part of host.Host.
func (d *Daemon) Raise(e events.Event) {
	if e.Time.IsZero() {
		e.Time = d.Now()
	}
	d.incidents.Raise(e)
}

// Subscribe has fn called for each event of the RIB. The call is made inside
// Do, so fn should only copy the event to a bounded queue.
func (d *Daemon) Subscribe(fn func(rib.Event)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.subscribers = append(d.subscribers, fn)
}
