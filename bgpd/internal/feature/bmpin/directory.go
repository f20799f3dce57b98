package bmpin

import (
	"maps"
	"net/netip"
	"strings"
	"sync/atomic"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/feature/bmpin/stream"
	"dbgp/bgpd/internal/util/task"
)

var directoryFile = state.File{Name: "monitored-routers", Version: 1}

// An entry is what is remembered of a router across restarts.
type entry struct {
	stream.Sender
	Dumped bool `json:"dumped"` // its first dump is over
}

// directory holds the routers that have connected. It is written inside Do and read
// anywhere, so each change makes a new map.
type directory struct {
	entries atomic.Pointer[map[netip.Addr]entry]
	changed task.Signal
}

func (d *directory) all() map[netip.Addr]entry {
	if entries := d.entries.Load(); entries != nil {
		return *entries
	}
	return nil
}

func (d *directory) edit(change func(map[netip.Addr]entry)) {
	entries := map[netip.Addr]entry{}
	maps.Copy(entries, d.all())
	change(entries)
	d.entries.Store(&entries)
	d.changed.Wake()
}

func (d *directory) set(address netip.Addr, e entry) {
	if d.all()[address] != e {
		d.edit(func(entries map[netip.Addr]entry) { entries[address] = e })
	}
}

func (d *directory) forget(address netip.Addr) {
	if _, known := d.all()[address]; known {
		d.edit(func(entries map[netip.Addr]entry) { delete(entries, address) })
	}
}

// nameOf gives a router's sysName if that can be typed and tells it from the others,
// and otherwise its address.
func (d *directory) nameOf(address netip.Addr) string {
	entries := d.all()
	name := entries[address].Name
	for other, e := range entries {
		if other != address && strings.EqualFold(e.Name, name) {
			return address.String()
		}
	}
	if !config.IsNeighborName(name) {
		return address.String()
	}
	return name
}

func (d *directory) load(dir *state.Dir) error {
	entries, _, err := state.LoadJSON[map[netip.Addr]entry](dir, directoryFile)
	d.entries.Store(&entries)
	return err
}

func (d *directory) save(dir *state.Dir) error { return state.SaveJSON(dir, directoryFile, d.all()) }
