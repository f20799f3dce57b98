package decisions

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"dbgp/bgpd/internal/core/state"
	"dbgp/rib"
)

// Decisions cannot be learned again as trust can, so there is a copy for the day
// that the file is damaged. Version 1 kept denied links apart, in linksFile.
var (
	File      = state.File{Name: "decisions", Version: 2}
	copyFile  = state.File{Name: "decisions-copy", Version: File.Version}
	linksFile = state.File{Name: "denied-links", Version: 1}
)

// contents is the payload of File.
type contents struct {
	Decisions []*Record             `json:"decisions"`
	Disabled  map[netip.Addr]string `json:"disabled"`         // with the shutdown message
	Denied    []Denial              `json:"denied,omitempty"` // in version 1

	version int    // 0 for a file that is missing or damaged
	sum     uint64 // of the payload
}

// Store keeps the decisions. It is safe for concurrent use.
type Store struct {
	dir *state.Dir
	log logrus.FieldLogger
	// These are replaced and never edited, so that routing never waits for the disk.
	ledger   atomic.Pointer[Ledger]
	disabled atomic.Pointer[map[netip.Addr]string]

	exchanges atomic.Uint64 // counts them

	mu       sync.Mutex    // held while files are written
	released []rib.Suspect // since trust was last saved
	arrivals uint64
}

// Open reads the decisions in dir, from whichever copy is whole, and mends the
// other. router is our BGP Identifier.
func Open(dir *state.Dir, router netip.Addr, log logrus.FieldLogger) (*Store, error) {
	s := &Store{dir: dir, log: log}
	current, err := s.load(File)
	if err != nil {
		return nil, err
	}
	spare, err := s.load(copyFile)
	if err != nil {
		return nil, err
	}
	inStep := current.version == spare.version && current.sum == spare.sum
	if current.version == 0 && spare.version != 0 {
		log.Warn("restored the denials and disabled neighbors from their copy")
		current = spare
	}
	if current.version < 2 {
		links, _, err := state.LoadJSON[[]Denial](dir, linksFile)
		if err != nil {
			return nil, err
		}
		current.Denied = append(current.Denied, links...)
		inStep = inStep && len(links) == 0
	}
	records := append(inherit(current.Denied, router), current.Decisions...)
	records = slices.DeleteFunc(records, func(r *Record) bool { return r == nil || r.check() != nil })
	s.number(records...)
	s.ledger.Store(newLedger(records))
	s.disabled.Store(&current.Disabled)
	if !inStep {
		if err := s.save(s.Ledger(), current.Disabled); err != nil {
			log.WithError(err).Warn("cannot bring the decisions file and its copy in step")
		}
	}
	return s, nil
}

// inherit turns the denials of version 1 into decisions that any other overrules.
// They come out the same at each start, as the old file stays until there is news.
func inherit(denials []Denial, router netip.Addr) (records []*Record) {
	denials = sorted(slices.DeleteFunc(denials, func(x Denial) bool { return x.check() != nil }))
	for chunk := range slices.Chunk(denials, MaxDenials) {
		sum := fnv.New64a()
		fmt.Fprint(sum, router, chunk)
		d := Decision{ID: ID(sum.Sum64() | 1), Kind: Deny, Author: Author{Router: router}, Denials: chunk}
		records = append(records, &Record{Decision: d, Final: true})
	}
	return records
}

func (s *Store) load(f state.File) (loaded contents, err error) {
	found, err := s.dir.Load(f, func(r io.Reader, version int) error {
		sum := fnv.New64a()
		err := json.NewDecoder(io.TeeReader(r, sum)).Decode(&loaded)
		loaded.version, loaded.sum = version, sum.Sum64()
		return err
	})
	if !found {
		return contents{}, err
	}
	return loaded, nil
}

// save only warns if the copy cannot be written, since the first file has it all.
func (s *Store) save(ledger *Ledger, disabled map[netip.Addr]string) error {
	next := contents{Decisions: ledger.records, Disabled: disabled}
	if err := state.SaveJSON(s.dir, File, next); err != nil {
		return err
	}
	if err := state.SaveJSON(s.dir, copyFile, next); err != nil {
		s.log.WithError(err).Warn("the decisions were saved, but their spare copy was not")
		return nil
	}
	_ = s.dir.Remove(linksFile) // if it stays, Open ignores it
	return nil
}

// number puts records in line to be sent.
func (s *Store) number(records ...*Record) {
	for _, r := range records {
		s.arrivals++
		r.arrival = s.arrivals
	}
}

var emptyLedger = newLedger(nil)

// Ledger is what is known now. It never blocks. A nil Store knows of no decision.
func (s *Store) Ledger() *Ledger {
	if s == nil {
		return emptyLedger
	}
	return s.ledger.Load()
}

// Record stores a decision of our own operator's, with the routes that it
// releases here, and then calls apply. So one that cannot be stored changes nothing.
func (s *Store) Record(r *Record, released []rib.Suspect, apply func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := r.check(); err != nil {
		return err
	}
	s.number(r)
	next := s.Ledger().with(r)
	if err := next.checkGrowth(s.Ledger()); err != nil && r.Kind == Deny {
		return err
	}
	before := s.released
	if err := s.addReleases(released); err != nil {
		return fmt.Errorf("nothing was released: %w", err)
	}
	if err := s.save(next, *s.disabled.Load()); err != nil {
		if len(released) > 0 && s.saveReleases(before) != nil {
			s.released = before // the next save of trust cannot hold them either
		}
		return fmt.Errorf("nothing was changed: %w", err)
	}
	s.ledger.Store(next)
	apply()
	return nil
}

// Merge takes in the decisions of other routers, and reports whether any was new.
// apply puts one into effect, and returns the routes that it released here. They
// count even if they cannot be stored, since the neighbours send them again after a restart.
func (s *Store) Merge(received []*Record, apply func(Change) []rib.Suspect) (news bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	current := s.Ledger()
	fresh, changes, refused := current.news(received)
	if refused != nil {
		s.log.WithError(refused).Error("refused the denials of another router")
	}
	var released []rib.Suspect
	for _, c := range changes {
		released = append(released, apply(c)...)
	}
	if len(fresh) == 0 {
		return false
	}
	s.number(fresh...)
	next := current.with(fresh...)
	s.ledger.Store(next)
	if err := errors.Join(s.addReleases(released), s.save(next, *s.disabled.Load())); err != nil {
		s.log.WithError(err).Error("the decisions of other routers are in force, but were not saved")
	}
	return true
}

// SetDisabled stores that a neighbour is disabled, with a shutdown message, or that it is not.
func (s *Store) SetDisabled(neighbor netip.Addr, disabled bool, message string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	current, next := *s.disabled.Load(), map[netip.Addr]string{}
	maps.Copy(next, current)
	if disabled {
		next[neighbor] = message
	} else {
		delete(next, neighbor)
	}
	if maps.Equal(current, next) {
		return nil
	}
	if err := s.save(s.Ledger(), next); err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	s.disabled.Store(&next)
	return nil
}

// Disabled reports whether the operator has disabled a neighbour, and with
// which shutdown message. It never blocks.
func (s *Store) Disabled(neighbor netip.Addr) (message string, disabled bool) {
	message, disabled = (*s.disabled.Load())[neighbor]
	return message, disabled
}
