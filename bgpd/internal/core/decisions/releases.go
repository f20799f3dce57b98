package decisions

import (
	"io"
	"slices"

	"dbgp/bgpd/internal/core/state"
	"dbgp/rib"
)

// A release turns into trust, which is saved only now and then. So it stays in a
// small file of its own until a save of trust holds it.

// LoadReleases returns the releases that the last run had not yet saved as trust.
func (s *Store) LoadReleases() ([]rib.Suspect, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.dir.Load(state.Released, func(in io.Reader, _ int) error {
		decoder := state.NewTrustDecoder(in)
		for saved := range decoder.All {
			for _, t := range saved.Trusted {
				s.released = append(s.released, rib.Suspect{Prefix: saved.Prefix, Path: t.Path})
			}
		}
		return decoder.Err()
	})
	return slices.Clone(s.released), err
}

// AsTrust is a released route in the form that the RIB restores.
func AsTrust(route rib.Suspect) *rib.Saved {
	return &rib.Saved{Prefix: route.Prefix, Trusted: []rib.SavedPath{{Path: route.Path}}}
}

// Releases counts the stored releases. All of them have taken effect, so a save
// of trust that starts now holds them.
func (s *Store) Releases() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.released)
}

// ForgetReleases drops the oldest n releases, which a save of trust now holds.
func (s *Store) ForgetReleases(n int) error {
	if n == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saveReleases(slices.Clone(s.released[n:]))
}

func (s *Store) addReleases(routes []rib.Suspect) error {
	if len(routes) == 0 {
		return nil
	}
	return s.saveReleases(slices.Concat(s.released, routes))
}

func (s *Store) saveReleases(all []rib.Suspect) (err error) {
	if len(all) == 0 {
		err = s.dir.Remove(state.Released)
	} else {
		err = s.dir.Save(state.Released, func(w io.Writer) error {
			var encoder state.TrustEncoder
			var b []byte
			for _, route := range all {
				b = encoder.Append(b[:0], AsTrust(route))
				if _, err := w.Write(b); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err == nil {
		s.released = all
	}
	return err
}
