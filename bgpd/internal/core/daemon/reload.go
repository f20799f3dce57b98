package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/rib"
)

// Changes says what a reload did.
type Changes struct {
	Added, Removed []netip.Addr
	Reset          []netip.Addr // changed in a way that needs a new session
	Updated        []netip.Addr // changed with the session left up
	Sections       []string     // the other parts of the config that differ, by their names in config.Config
	Warnings       []string
}

// Reloads is the record of reloads since the start.
type Reloads struct {
	Succeeded, Failed uint64
	Last              time.Time // zero if there has been none
	LastError         string    // empty if the last one succeeded
}

// reloader changes the config of a running Daemon.
type reloader struct {
	d      *Daemon
	record atomic.Pointer[Reloads]
}

// Reload reads the config through Options.Load and applies it.
func (d *Daemon) Reload() (Changes, error) {
	if d.options.Load == nil {
		return Changes{}, errors.New("this daemon has no config file to reload")
	}
	return d.reloader.reload(d.options.Load)
}

// Apply changes to cfg, touching only what differs. On an error the old config stays.
func (d *Daemon) Apply(cfg *config.Config) (Changes, error) {
	return d.reloader.reload(func() (*config.Config, error) { return cfg, nil })
}

func (r *reloader) reload(load func() (*config.Config, error)) (changes Changes, err error) {
	d := r.d
	d.admin.Lock()
	defer d.admin.Unlock()
	cfg, err := load()
	if err == nil {
		changes, err = r.apply(cfg)
	}
	record := *r.record.Load()
	record.Last, record.LastError = time.Now(), ""
	if err != nil {
		record.Failed++
		record.LastError = err.Error()
		d.log.WithError(err).Error("reload refused; the old config stays")
	} else {
		record.Succeeded++
		d.log.WithField("added", len(changes.Added)).WithField("removed", len(changes.Removed)).
			WithField("reset", len(changes.Reset)).WithField("updated", len(changes.Updated)).Info("reloaded")
	}
	r.record.Store(&record)
	return changes, err
}

// apply does all that can fail, each step with its undoing, and then commits.
func (r *reloader) apply(cfg *config.Config) (Changes, error) {
	d := r.d
	old := d.Config()
	if d.phase != running {
		return Changes{}, errors.New("the daemon is not running")
	}
	if err := checkReloadable(old, cfg); err != nil {
		return Changes{}, err
	}
	cfg = keepDynamic(d, cfg)
	prepared, err := d.prepareFeatures(cfg)
	if err != nil {
		return Changes{}, err
	}
	added, err := r.prepareSessions(old, cfg)
	if err != nil {
		abort(prepared)
		return Changes{}, err
	}
	changes := compare(old, cfg)
	r.stopRemoved(cfg)
	d.commit(cfg, prepared, added)
	if cfg.Log != old.Log {
		d.log.configure(cfg.Log)
	}
	if cfg.Quarantine.SaveInterval != old.Quarantine.SaveInterval {
		d.trust.repace.Wake()
	}
	if cfg.GracefulRestart != old.GracefulRestart || cfg.FIB != old.FIB {
		prepareForCrash(d)
	}
	changes.Warnings = warnAbout(d.log, cfg)
	return changes, nil
}

func checkReloadable(old, cfg *config.Config) error {
	var key string
	switch {
	case cfg.ASN != old.ASN:
		key = "asn"
	case cfg.StateDir != old.StateDir:
		key = "state-dir"
	case cfg.ControlSocket != old.ControlSocket:
		key = "control-socket"
	case cfg.HTTP.Listen != old.HTTP.Listen:
		key = "http.listen"
	case cfg.IsStation() != old.IsStation():
		key = "the presence of [bmp-in]"
	default:
		return nil
	}
	return fmt.Errorf("%s cannot change in a reload: restart the daemon", key)
}

// prepareSessions makes the changes that the kernel may refuse: listeners and
// TCP-MD5 keys. New neighbours are started disabled.
func (r *reloader) prepareSessions(old, cfg *config.Config) (added []*neighbor, err error) {
	d := r.d
	if err := d.listener.Listen(cfg.Listen); err != nil {
		return nil, err
	}
	undo := []func() error{func() error { return d.listener.Listen(old.Listen) }}
	defer func() {
		if err != nil {
			for _, step := range slices.Backward(undo) {
				err = errors.Join(err, step())
			}
		}
	}()
	for i := range cfg.Neighbors {
		if c := &cfg.Neighbors[i]; d.neighbors[c.Address] == nil {
			n := d.newNeighbor(cfg, c)
			n.disabled = true
			n.peer.Disable("")
			if err := n.peer.Start(); err != nil {
				return nil, err
			}
			added = append(added, n)
			undo = append(undo, func() error { n.peer.Remove(); return nil })
		}
	}
	for _, c := range cfg.Neighbors { // last, since a new password ends the session
		if n := d.neighbors[c.Address]; n != nil && n.config.Password != c.Password {
			if err := n.peer.Configure(sessionConfig(cfg, &c)); err != nil {
				return nil, err
			}
			undo = append(undo, func() error { return n.peer.Configure(sessionConfig(old, n.config)) })
		}
	}
	return added, nil
}

// commit puts cfg in force in one turn at the RIB, so that no route meets
// half of each config.
func (d *Daemon) commit(cfg *config.Config, prepared []host.Change, added []*neighbor) {
	d.Do(func(r *rib.RIB) {
		old := d.config.Swap(cfg)
		commitAll(prepared, r)
		d.configureRIB(cfg)
		d.station.ConfigurePeersLocked(d.validator)
		d.lans.update(cfg.Neighbors)
		d.tapped = false
		for f := range FeaturesOf[host.UpdateObserver](d) {
			d.tapped = d.tapped || f.WantsUpdates()
		}
		for address, n := range d.neighbors {
			if next := cfg.Neighbor(address); next != nil {
				n.changeSession(sessionConfig(old, n.config), sessionConfig(cfg, next))
			}
		}
		d.reloader.replaceNeighbors(cfg, added)
		for address, n := range d.neighbors {
			n.config = cfg.Neighbor(address)
			n.configure()
			n.followDecision()
			n.followLimits()
			n.followMaxSent()
		}
		d.worker.wake() // it checks the limits, once all routes have met the new config
		d.CheckConvergedLocked()
	})
}

// stopRemoved ends the sessions of the neighbours that cfg lacks.
func (r *reloader) stopRemoved(cfg *config.Config) {
	var removed sync.WaitGroup
	for address, n := range r.d.neighbors {
		if cfg.Neighbor(address) == nil {
			removed.Go(n.peer.Remove)
		}
	}
	removed.Wait()
}

// replaceNeighbors takes out the neighbours that cfg lacks, and puts in the added
// ones. It is called inside Do.
func (r *reloader) replaceNeighbors(cfg *config.Config, added []*neighbor) {
	d := r.d
	for address, n := range d.neighbors {
		if cfg.Neighbor(address) == nil {
			n.cancelTimers()
			n.in.Remove()
			delete(d.neighbors, address)
		}
	}
	for _, n := range added {
		n.in = d.rib.AddNeighbor(d.ribNeighbor(n.config, netip.Addr{}))
		n.peer.SetRestarting(n.deferred(), d.restarting)
		d.neighbors[n.config.Address] = n
	}
}

func (n *neighbor) changeSession(old, next session.Config) {
	const reason = "its config changed"
	if err := n.peer.Configure(next); err != nil { // only a new password can fail, and prepareSessions has set it
		n.log.WithError(err).Error("cannot change the session")
	}
	if old.NeedsReset(next) {
		n.peer.LinkDown(reason) // one that has come up since the password was set
		n.abandon(reason)
	}
}

func compare(old, cfg *config.Config) (c Changes) {
	for _, n := range old.Neighbors {
		if cfg.Neighbor(n.Address) == nil {
			c.Removed = append(c.Removed, n.Address)
		}
	}
	for _, n := range cfg.Neighbors {
		switch before := old.Neighbor(n.Address); {
		case before == nil:
			c.Added = append(c.Added, n.Address)
		case sessionConfig(old, before).NeedsReset(sessionConfig(cfg, &n)):
			c.Reset = append(c.Reset, n.Address)
		case !before.Equal(n):
			c.Updated = append(c.Updated, n.Address)
		}
	}
	before := reflect.ValueOf(*old)
	for field, value := range reflect.ValueOf(*cfg).Fields() {
		if field.IsExported() && field.Name != "Neighbors" && field.Name != "LocalASNs" && field.Name != "Warnings" &&
			!reflect.DeepEqual(value.Interface(), before.FieldByIndex(field.Index).Interface()) {
			c.Sections = append(c.Sections, field.Name)
		}
	}
	return c
}

// warnAbout logs what is valid in cfg but probably not meant.
func warnAbout(log *Log, cfg *config.Config) []string {
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	return cfg.Warnings
}
