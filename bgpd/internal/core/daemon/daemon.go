// Package daemon wires sessions, the RIB and the optional features into a router.
//
// The RIB has one owner at a time: whoever is inside [Daemon.Do]. A session's
// reader decodes UPDATEs and brings them there in batches; its writer takes
// what is pending for the neighbour and encodes it outside. A lone UPDATE is sent on by
// its reader, with no hand-off between goroutines. Long jobs (timers, a lost
// session, saving trust) run in short slices, so that none holds up the rest.
//
// Locks are taken in this order: admin, the RIB, a session.Peer. Only admin,
// which routing never needs, is held while waiting for a disk, a socket or the
// kernel. The log goes through a queue, so it may be written to under any lock.
package daemon

import (
	"io"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/effect"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/util/task"
	"dbgp/policy"
	"dbgp/rib"
)

// Options is what a Daemon needs beside its config.
type Options struct {
	// Features makes the optional parts. It is feature.All, and the one option that is required.
	Features func(host.Router) []host.Feature
	// Log is for a caller that logs before the Daemon is made. If it is nil, a
	// new one writes to LogOutput, or to standard error.
	Log       *Log
	LogOutput io.Writer
	// Load reads the config again for Reload.
	Load    func() (*config.Config, error)
	Version string
	// Now replaces time.Now as the RIB's clock.
	Now func() time.Time
}

// Daemon is one router. Its methods are safe for concurrent use, but only those
// that say so may be called inside Do.
type Daemon struct {
	options   Options
	log       *Log
	state     *state.Dir
	offline   bool
	config    atomic.Pointer[config.Config]
	features  []host.Feature
	incidents host.Incidents
	forwarder host.Forwarder
	station   host.Station
	decisions *decisions.Store // nil offline
	local     *decisions.Local // nil offline
	listener  *session.Listener
	trust     trustKeeper
	sharing   sharing
	reloader  reloader
	announcer announcer
	operator  Operator
	inspector Inspector

	interfaceChanges atomic.Uint64 // counts them, before the sessions follow them

	started    time.Time
	restarting bool          // this start is a graceful restart
	opened     chan struct{} // closed once sessions may bring routes, or the start has failed
	ready      chan struct{}
	stop       chan StopMode
	stopMode   StopMode // set before the features are stopped

	admin sync.Mutex // orders start, stop, reloads and the operator's commands
	phase phase

	mu          sync.Mutex // held inside Do; guards the rest
	rib         *rib.RIB
	validator   policy.Validator
	neighbors   map[netip.Addr]*neighbor // written with admin held too
	tapped      bool                     // a feature wants UPDATEs as they were received
	frozen      bool                     // stopping: the RIB keeps what it has
	lans        peeringLANs
	worker      worker
	flushes     flushes
	convergence convergence
	steering    steeringEvents
	subscribers []func(rib.Event)
}

// New locks the state directory, loads what it holds, and readies a router.
// Follow it with Run, or with Close.
func New(cfg *config.Config, options Options) (*Daemon, error) {
	d := newDaemon(cfg, options)
	var err error
	d.state, err = state.Open(cfg.StateDir, func(err error) { d.log.Warn(err) })
	if err != nil {
		return nil, err
	}
	d.decisions, err = decisions.Open(d.state, cfg.RouterID, d.log)
	if err == nil {
		d.local, err = decisions.OpenLocal(d.state)
	}
	if err != nil {
		d.state.Close()
		return nil, err
	}
	d.listener = session.NewListener(d.log)
	dynamic := newDynamicNeighbors(d)
	d.features = append(d.features, dynamic)
	cfg, err = dynamic.saved.load(d.state, cfg)
	if err == nil {
		err = d.setUp(cfg)
	}
	if err != nil {
		d.state.Close()
		return nil, err
	}
	if err := d.restore(); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func newDaemon(cfg *config.Config, options Options) *Daemon {
	if options.Now == nil {
		options.Now = time.Now
	}
	d := &Daemon{
		options: options, log: options.Log, started: time.Now(),
		opened: make(chan struct{}), ready: make(chan struct{}), stop: make(chan StopMode, 1),
		neighbors:   map[netip.Addr]*neighbor{},
		worker:      worker{signal: task.NewSignal()},
		convergence: convergence{done: make(chan struct{})},
	}
	d.trust = trustKeeper{d: d, requested: task.NewSignal(), repace: task.NewSignal()}
	d.sharing = sharing{d: d, received: task.NewSignal()}
	d.convergence.d, d.reloader.d, d.announcer.d = d, d, d
	d.operator.d, d.inspector.d, d.steering.d = d, d, d
	d.reloader.record.Store(new(Reloads))
	if d.log == nil {
		d.log = NewLog(options.LogOutput, cfg.Log)
	}
	d.log.AddHook(neighborNames{d})
	return d
}

// setUp makes the features, the RIB and the neighbours.
func (d *Daemon) setUp(cfg *config.Config) error {
	d.makeFeatures()
	d.rib = rib.New(d.ribConfig(cfg), d.Now())
	changes, err := d.prepareFeatures(cfg)
	if err != nil {
		return err
	}
	var added []*neighbor
	if !d.offline {
		for i := range cfg.Neighbors {
			added = append(added, d.newNeighbor(cfg, &cfg.Neighbors[i]))
		}
	}
	d.commit(cfg, changes, added)
	return nil
}

// restore brings back what the last run knew.
func (d *Daemon) restore() error {
	effect.InTurns(d, d.Decisions().Denials(), decisions.Denial.Enforce)
	d.Do(d.announcer.follow) // before any session starts, so that a graceful restart withdraws nothing
	restarting, err := detectRestart(d)
	if err != nil {
		return err
	}
	d.restarting = restarting
	return d.trust.load()
}

// Do makes the caller the RIB's owner while fn runs. All routing waits
// meanwhile, so fn must not block and should take a millisecond or so.
func (d *Daemon) Do(fn func(*rib.RIB)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.Now()
	d.rib.SetTime(now)
	fn(d.rib)
	d.worker.schedule(d.rib, now)
}

// Config is the config in force. It may be called inside Do.
func (d *Daemon) Config() *config.Config { return d.config.Load() }

// Log is the daemon's logger. It may be called inside Do.
func (d *Daemon) Log() *logrus.Logger { return d.log.Logger }

// State is the state directory, which is nil offline. It may be called inside Do.
func (d *Daemon) State() *state.Dir { return d.state }

// Now is the time on the RIB's clock. It may be called inside Do.
func (d *Daemon) Now() time.Time { return d.options.Now() }

// Version is that of the program.
func (d *Daemon) Version() string { return d.options.Version }

// Ready is closed once Run is listening and the sessions have been started.
func (d *Daemon) Ready() <-chan struct{} { return d.ready }
