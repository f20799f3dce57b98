package daemon

import (
	"cmp"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/util/term"
)

// In each window, one message about one neighbour is logged at most
// repeatsPerWindow times, and at most kindsPerWindow different ones are.
const (
	logWindow        = 10 * time.Second
	repeatsPerWindow = 20
	kindsPerWindow   = 4096
)

// Log is a logger that follows [log], and never waits for its output.
type Log struct {
	*logrus.Logger
	queue logQueue
}

// NewLog makes a Log that writes to out, or if that is nil to standard error.
func NewLog(out io.Writer, cfg config.Log) *Log {
	log := &Log{Logger: logrus.New()}
	log.queue.out = cmp.Or(out, log.Out)
	log.queue.reportLoss = func(lines uint64) {
		log.WithField("lines", lines).Error("the log was not being read, and lines were dropped")
	}
	log.SetOutput(&log.queue)
	log.configure(cfg)
	return log
}

// Flush waits until all has been written, but not long for a reader that has stalled.
func (log *Log) Flush() { log.queue.flush() }

func (log *Log) configure(cfg config.Log) {
	if level, err := logrus.ParseLevel(cfg.Level); err == nil {
		log.SetLevel(level)
	}
	// Without colours every value is quoted as need be, so that what a
	// neighbour wrote can neither drive a terminal nor forge a line.
	var format logrus.Formatter = &logrus.TextFormatter{DisableColors: true, FullTimestamp: true}
	if cfg.Format == "json" {
		format = new(safeJSON)
	}
	log.SetFormatter(&repeatLimiter{next: format, seen: map[logKind]int{}})
}

// neighborNames is a hook that adds a neighbour's name to each line about it.
type neighborNames struct{ d *Daemon }

func (neighborNames) Levels() []logrus.Level { return logrus.AllLevels }

func (h neighborNames) Fire(e *logrus.Entry) error {
	text, _ := e.Data["neighbor"].(string)
	address, err := netip.ParseAddr(text)
	if name := h.d.inspector.NameOf(host.NeighborID{Address: address}); err == nil && name != "" {
		e.Data["neighbor_name"] = name
	}
	return nil
}

type safeJSON struct{ logrus.JSONFormatter }

func (f *safeJSON) Format(e *logrus.Entry) ([]byte, error) {
	line, err := f.JSONFormatter.Format(e)
	return term.SafeJSON(line), err
}

type logKind struct{ message, neighbor string }

// repeatLimiter is a formatter that leaves out what repeats too often, and says at
// the end of the window how much that was. It lets debug lines through.
type repeatLimiter struct {
	next logrus.Formatter

	mu      sync.Mutex
	opened  time.Time
	seen    map[logKind]int
	dropped int
}

func (g *repeatLimiter) Format(e *logrus.Entry) ([]byte, error) {
	if e.Level < logrus.DebugLevel && !g.admit(e) {
		return nil, nil
	}
	return g.next.Format(e)
}

func (g *repeatLimiter) admit(e *logrus.Entry) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.opened) >= logWindow {
		g.opened = time.Now()
		clear(g.seen)
	}
	neighbor, _ := e.Data["neighbor"].(string)
	kind := logKind{e.Message, neighbor}
	if n := g.seen[kind]; n < repeatsPerWindow && (n > 0 || len(g.seen) < kindsPerWindow) {
		g.seen[kind]++
		return true
	}
	g.dropped++
	if g.dropped == 1 {
		log := e.Logger
		time.AfterFunc(logWindow-time.Since(g.opened), func() { g.report(log, kind.message) })
	}
	return false
}

func (g *repeatLimiter) report(log *logrus.Logger, first string) {
	g.mu.Lock()
	dropped := g.dropped
	g.dropped = 0
	g.mu.Unlock()
	log.WithField("lines", dropped).WithField("first", first).Warn("repeated lines were left out of the log")
}
