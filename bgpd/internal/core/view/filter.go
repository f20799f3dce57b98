package view

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
)

// A Target is a prefix, or an address that stands for the prefixes it falls in.
type Target struct {
	Prefix netip.Prefix
	Addr   netip.Addr
}

// ParseTarget reads a prefix or an address.
func ParseTarget(s string) (t Target, err error) {
	s = strings.TrimSpace(s)
	if strings.Contains(s, "/") {
		t.Prefix, err = config.ParsePrefix(s)
		return t, err
	}
	t.Addr, err = ParseAddress(s)
	if err != nil {
		err = fmt.Errorf("%q is neither a prefix nor an address", s)
	}
	t.Addr = t.Addr.WithZone("")
	return t, err
}

// ParseAddress reads an address, which may have a zone.
func ParseAddress(s string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(strings.TrimSpace(s))
	if err != nil {
		return addr, fmt.Errorf("%q is not an IP address", s)
	}
	return addr.Unmap(), nil
}

// ParseNeighbor reads ADDRESS, or ADDRESS@ROUTER with the address of a monitored router.
func ParseNeighbor(s string) (id host.NeighborID, err error) {
	address, router, monitored := strings.Cut(s, "@")
	id.Address, err = ParseAddress(address)
	if err == nil && monitored {
		id.Router, err = ParseAddress(router)
	}
	return id, err
}

// A Filter picks routes. Its zero value picks all that were accepted.
type Filter struct {
	Target
	Longer bool         // also the prefixes inside Prefix
	After  netip.Prefix // only the prefixes that sort after it

	// One of these may name a neighbour: for its routes after import policy,
	// for them as they came, or for what it is sent.
	Neighbor, Received, Advertised host.NeighborID

	Origin, AS attrs.ASN
	States     []State
	community  func(*attrs.Attributes) bool
}

// ParseFilter reads a filter from the parameters of a URL.
func ParseFilter(query url.Values) (f Filter, err error) {
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if err := f.set(name, query.Get(name)); err != nil {
			return f, fmt.Errorf("%s: %w", name, err)
		}
	}
	switch {
	case f.Longer && !f.Prefix.IsValid():
		return f, errors.New("longer needs a prefix")
	case f.Received.IsValid() && f.Advertised.IsValid(), f.Neighbor.IsValid() && (f.Received.IsValid() || f.Advertised.IsValid()):
		return f, errors.New("use only one of neighbor, received and advertised")
	case f.Advertised.IsValid() && f.States != nil:
		return f, errors.New("advertised routes have no state to filter by")
	}
	return f, nil
}

func (f *Filter) set(name, value string) (err error) {
	switch name {
	case "prefix":
		f.Target, err = ParseTarget(value)
	case "longer":
		f.Longer, err = strconv.ParseBool(value)
	case "after":
		f.After, err = config.ParsePrefix(value)
	case "neighbor":
		f.Neighbor, err = ParseNeighbor(value)
	case "received":
		f.Received, err = ParseNeighbor(value)
	case "advertised":
		f.Advertised, err = ParseNeighbor(value)
	case "origin":
		f.Origin, err = config.ParseASN(value)
	case "as":
		f.AS, err = config.ParseASN(value)
	case "community":
		f.community, err = parseCommunity(value)
	case "state":
		for word := range strings.SplitSeq(strings.ToLower(value), ",") {
			f.States = append(f.States, State(strings.TrimSpace(word)))
			if !slices.Contains(States, f.States[len(f.States)-1]) {
				return fmt.Errorf("%q is not one of %v", word, States)
			}
		}
	case "limit", "offset": // those of every listing
	default:
		err = errors.New("no such filter")
	}
	return err
}

func parseCommunity(s string) (func(*attrs.Attributes) bool, error) {
	if c, err := attrs.ParseCommunity(s); err == nil {
		return func(a *attrs.Attributes) bool { return a.Communities.Contains(c) }, nil
	}
	if c, err := attrs.ParseLargeCommunity(s); err == nil {
		return func(a *attrs.Attributes) bool { return a.Large.Contains(c) }, nil
	}
	if c, err := attrs.ParseExtendedCommunity(s); err == nil {
		return func(a *attrs.Attributes) bool { return a.Extended.Contains(c) }, nil
	}
	return nil, fmt.Errorf("%q is not a community such as 64500:1, 64500:1:2, rt:64500:1 or no-export", s)
}

func (f *Filter) picksState(s State) bool {
	if f.States == nil {
		return s != Rejected && s != Notice || f.Received.IsValid()
	}
	return slices.Contains(f.States, s)
}

func (f *Filter) picks(a *attrs.Attributes) bool {
	origin, _ := a.Path.Origin()
	return (f.Origin == 0 || f.Origin == origin) && (f.AS == 0 || a.Path.Contains(f.AS)) && (f.community == nil || f.community(a))
}

// onlyWaiting reports whether every route that f picks is a suspicious one.
func (f *Filter) onlyWaiting() bool {
	return f.States != nil && !slices.ContainsFunc(f.States, func(s State) bool {
		return s != Suspicious && s != Quarantined && s != LastResort
	})
}
