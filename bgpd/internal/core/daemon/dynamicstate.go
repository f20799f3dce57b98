package daemon

import (
	"encoding/json"
	"io"
	"net/netip"
	"slices"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/state"
	"dbgp/rib"
)

// dynamicFile holds a JSON array of addresses.
var dynamicFile = state.File{Name: "dynamic-neighbors", Version: 1}

// savedNeighbors carries the dynamic neighbours across a restart, so that we wait
// for their tables as for any other's, and keep their routes in the kernel meanwhile.
type savedNeighbors struct {
	addresses []netip.Addr // as on disk, sorted
}

// load returns cfg with the neighbours of the last run.
func (s *savedNeighbors) load(dir *state.Dir, cfg *config.Config) (*config.Config, error) {
	_, err := dir.Load(dynamicFile, func(r io.Reader, _ int) error { return json.NewDecoder(r).Decode(&s.addresses) })
	return cfg.WithDynamic(s.addresses), err
}

// needs reports whether a dynamic neighbour is worth remembering. It is called inside Do.
func (s *savedNeighbors) needs(n *neighbor) bool {
	_, byOperator := n.d.decisions.Disabled(n.config.Address)
	awaited := !n.loaded && !n.d.convergence.reached() && slices.Contains(s.addresses, n.config.Address)
	return n.session != nil || n.stale.Any() || byOperator || awaited
}

// update writes the file if it is out of date. A failure is tried again at the next call.
func (s *savedNeighbors) update(d *Daemon) {
	var addresses []netip.Addr
	var stopping bool
	d.Do(func(*rib.RIB) {
		stopping = d.frozen
		addresses = slices.DeleteFunc(dynamicAddresses(d.Config()), func(a netip.Addr) bool { return !s.needs(d.neighbors[a]) })
	})
	if stopping || slices.Equal(addresses, s.addresses) {
		return
	}
	if err := d.state.Save(dynamicFile, func(w io.Writer) error { return json.NewEncoder(w).Encode(addresses) }); err != nil {
		d.log.WithError(err).Warn("cannot save the list of dynamic neighbors, so a restart may not wait for their routes")
		return
	}
	s.addresses = addresses
}
