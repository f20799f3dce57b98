package cli

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/view"
)

// This file lets a neighbour's name stand for its address.

// takesNeighbor is the annotation of a flag whose value is a neighbour.
const takesNeighbor = "neighbor"

// neighborFlag adds a flag that takes an address or a name. The command sees an address.
func neighborFlag(cmd *cobra.Command, name, usage string) *string {
	value := completedFlag(cmd, name, usage+" (give its address or name)", completeNeighbors)
	cmd.Flag(name).Annotations = map[string][]string{takesNeighbor: nil}
	return value
}

// resolveNeighborFlags puts addresses in place of names.
func resolveNeighborFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if _, marked := flag.Annotations[takesNeighbor]; !marked || err != nil {
			return
		}
		var id host.NeighborID
		id, err = findNeighbor(cmd, flag.Value.String())
		if err == nil {
			err = flag.Value.Set(id.String())
		}
	})
	return err
}

// findNeighbor reads an address, or asks the daemon whose name this is.
func findNeighbor(cmd *cobra.Command, typed string) (host.NeighborID, error) {
	typed = strings.TrimSpace(typed)
	found, err := view.ParseNeighbor(typed)
	switch {
	case err == nil:
		return found, nil
	case !config.IsNeighborName(typed) && !strings.Contains(typed, "@"):
		return found, usageError{err}
	}
	found = host.NeighborID{}
	err = control.Each(cmd.Context(), client(cmd), "/v1/neighbors", nil, func(n view.Neighbor) error {
		if strings.EqualFold(n.Name, typed) {
			found = host.NeighborID{Address: n.Address, Router: n.Router}
		}
		return nil
	})
	if err == nil && !found.IsValid() {
		err = usagef("%q is neither an IP address nor the name of a neighbor: see 'dbgpd show summary'", typed)
	}
	return found, err
}

// named gives a neighbour's name if it has one, and otherwise its address, or "" if there is none.
func named(name string, neighbor netip.Addr) string { return cmp.Or(name, unlessZero(neighbor)) }
