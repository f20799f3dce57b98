package rpki

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// State is the condition of a source's data.
type State string

// The states of a source.
const (
	Waiting State = "waiting" // it has given no data yet
	Current State = "current"
	Holding State = "holding" // it has failed, and its last good data is in use
	Stale   State = "stale"   // a file that is too old, or whose expired entries are in use
	Empty   State = "empty"   // it works, but gives no VRPs
	Expired State = "expired" // its data ran out and is no longer used
)

// Status describes one source.
type Status struct {
	Name    string // the cache's address or the file's path
	IsFile  bool
	State   State
	Problem string
	Counts  Counts
	Updated time.Time // the last End of Data, or reading of the file
	Expires time.Time // when its data goes unless renewed; zero for never

	Version uint8 // these four are a cache's
	Session uint16
	Serial  uint32
	Timers  Timers

	File FileInfo
}

func (s *Status) addProblem(problem string) {
	if s.Problem != "" {
		s.Problem += "; "
	}
	s.Problem += problem
}

// Store keeps the union of several sources current.
type Store struct {
	onChange func(Change)
	onStatus func(Status)
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
	current  atomic.Pointer[snapshot]

	mu      sync.Mutex // guards sources and their data, and orders the callbacks
	sources []*source
	// replaced are caches that Configure has removed. Their data stays until another
	// cache has given a full set (RFC 8210 section 10), or until it expires.
	replaced []*source
}

// snapshot is published whole, so that no reader sees a source in use whose data has gone.
type snapshot struct {
	union    *Data
	statuses []Status
}

// NewStore returns a store with no sources. It calls onChange after its Data has
// changed, and onStatus when a source's state or problem has. The calls come one
// at a time, and must not call Configure or Close.
func NewStore(onChange func(Change), onStatus func(Status)) *Store {
	dialer := &net.Dialer{Timeout: answerTimeout}
	s := &Store{onChange: onChange, onStatus: onStatus, dial: dialer.DialContext}
	s.publish(&Data{})
	return s
}

// Data returns the union of all sources. It never blocks.
func (s *Store) Data() *Data { return s.current.Load().union }

// Status describes each source. It never blocks.
func (s *Store) Status() []Status { return slices.Clone(s.current.Load().statuses) }

// Snapshot returns Data and Status as they were at one moment.
func (s *Store) Snapshot() (*Data, []Status) {
	current := s.current.Load()
	return current.union, slices.Clone(current.statuses)
}

// Configure sets the sources, leaving alone those that stay. A file with no path
// is none. A new file has been read when Configure returns. The data of a removed
// cache stays while there are caches and none has any. Calls must not overlap.
func (s *Store) Configure(file File, caches []Cache) {
	var wanted []*source
	if file.Path != "" {
		wanted = append(wanted, s.sourceFor(file, Cache{}))
	}
	for _, cache := range caches {
		wanted = append(wanted, s.sourceFor(File{}, cache))
	}
	// The old sources go last, so that a change of file leaves no gap.
	removed := slices.DeleteFunc(slices.Clone(s.sources), func(src *source) bool { return slices.Contains(wanted, src) })
	for _, src := range removed {
		src.stop()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sources = wanted
	for _, src := range removed {
		if s.awaitsCache() && !src.status.IsFile && src.data != nil {
			s.replaced = append(s.replaced, src)
			src.markReplaced()
		} else {
			src.stopTimers()
		}
	}
	s.merge()
}

// awaitsCache reports whether there are caches, and none has data.
func (s *Store) awaitsCache() (awaits bool) {
	for _, src := range s.sources {
		if src.status.IsFile {
			continue
		}
		if src.data != nil {
			return false
		}
		awaits = true
	}
	return awaits
}

// dropReplaced forgets the replaced caches whose data has expired or is no longer needed.
func (s *Store) dropReplaced() {
	s.replaced = slices.DeleteFunc(s.replaced, func(src *source) bool {
		done := src.data == nil || !s.awaitsCache()
		if done {
			src.stopTimers()
		}
		return done
	})
}

// Close stops all sources and drops their data.
func (s *Store) Close() { s.Configure(File{}, nil) }

func (s *Store) sourceFor(file File, cache Cache) *source {
	for _, src := range s.sources {
		if src.file == file && src.cache == cache {
			return src
		}
	}
	src := &source{store: s, file: file, cache: cache, status: Status{Name: file.Path + cache.Address, IsFile: file.Path != "", State: Waiting}}
	s.mu.Lock()
	s.sources = append(s.sources, src)
	s.mu.Unlock()

	run := (&client{Cache: cache, source: src}).run
	if file.Path != "" {
		w := &watcher{File: file, source: src}
		w.poll()
		run = w.run
	}
	var ctx context.Context
	ctx, src.cancel = context.WithCancel(context.Background())
	src.running.Go(func() { run(ctx) })
	return src
}

// merge publishes the union of the sources, and their status.
func (s *Store) merge() {
	s.dropReplaced()
	var union *Data
	for _, src := range slices.Concat(s.sources, s.replaced) {
		if union == nil {
			union = src.data
		} else if src.data != nil {
			union = union.union(src.data)
		}
	}
	if union == nil {
		union = &Data{}
	}
	c := s.Data().changeTo(union)
	s.publish(union)
	if len(c.Prefixes) > 0 || c.ManyVRPs || c.ASPAs || c.RouterKeys {
		s.onChange(c)
	}
}

func (s *Store) publish(union *Data) {
	statuses := make([]Status, len(s.sources)+len(s.replaced))
	for i, src := range slices.Concat(s.sources, s.replaced) {
		statuses[i] = src.status
	}
	s.current.Store(&snapshot{union, statuses})
}
