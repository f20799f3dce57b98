package config

import (
	"cmp"
	"net/netip"
	"slices"
)

// This file is about the [[neighbor]] entries that give no address: a range, or
// an interface alone. The daemon makes neighbours from them as it finds them.

const (
	defaultMaxNeighbors = 100
	maxMaxNeighbors     = 4096
)

var linkLocalRange = netip.MustParsePrefix("fe80::/10")

// readWhere reads where the neighbour is. An entry without an address gets the
// first of its range, so that it has the defaults of a neighbour there.
func readWhere(t *table, n *Neighbor) {
	hasAddress, hasRange := t.has("address"), t.has("range")
	switch {
	case hasAddress && hasRange:
		t.failf("range", "cannot be set together with address; give one of the two")
	case hasRange:
		get(t, "range", &n.Range, asPrefix)
		n.Address, n.MaxNeighbors = n.Range.Addr(), defaultMaxNeighbors
		get(t, "max-neighbors", &n.MaxNeighbors, asInt(1, maxMaxNeighbors))
	case !hasAddress && t.has("interface"):
		n.Unnumbered, n.Range, n.Address, n.MaxNeighbors = true, linkLocalRange, linkLocalRange.Addr(), 1
	default:
		need(t, "address", &n.Address, unicast(fromText(parseZonedAddr)))
	}
	if t.has("max-neighbors") && !hasRange {
		t.failf("max-neighbors", "is for a range, and this [[neighbor]] has none")
	}
}

// Dynamic reports whether n is an entry without an address, or was made from one.
func (n *Neighbor) Dynamic() bool { return n.Range.IsValid() }

// Where names the entry that n stands for or was made from, as the file does.
func (n *Neighbor) Where() string {
	switch {
	case n.Unnumbered:
		return n.Interface
	case n.Dynamic():
		return n.Range.String()
	}
	return n.Address.String()
}

// Covers reports whether an address is in the range, or on the interface, of a dynamic entry.
func (n *Neighbor) Covers(address netip.Addr) bool {
	return n.Range.Contains(address.WithZone("")) && address.Zone() == n.Interface
}

// addDynamic checks an entry without an address, and keeps it.
func (c *Config) addDynamic(t *table, n Neighbor) {
	if !n.Unnumbered {
		checkRange(t, &n)
		n.Passive = true
	}
	for _, other := range c.DynamicNeighbors {
		switch {
		case other.Interface != n.Interface || !other.Range.Overlaps(n.Range):
		case n.Unnumbered:
			t.failf("interface", "%s already has an entry for its link-local neighbours", n.Interface)
		default:
			t.failf("range", "%s overlaps %s, which another [[neighbor]] has", n.Range, other.Where())
		}
	}
	c.DynamicNeighbors = append(c.DynamicNeighbors, n)
	slices.SortFunc(c.DynamicNeighbors, func(a, b Neighbor) int {
		return cmp.Or(a.Range.Compare(b.Range), cmp.Compare(a.Interface, b.Interface))
	})
}

func checkRange(t *table, n *Neighbor) {
	switch {
	case n.Range.IsSingleIP():
		t.failf("range", "holds one address; write address = %q", n.Range.Addr())
	case n.Address.IsMulticast():
		t.failf("range", "%s holds multicast addresses", n.Range)
	case isLinkLocal(n.Address) && n.Interface == "":
		t.failf("range", `a link-local range needs its interface: add interface = "eth0"`)
	case isLinkLocal(n.Address) && n.Password != "":
		t.failf("password", "cannot be set for a link-local range: the kernel would ask for it on every interface")
	case t.has("passive") && !n.Passive:
		t.failf("passive", "the neighbours of a range always connect to us")
	}
}

// checkInsideRange is for a neighbour with an address, once all ranges are known.
func (c *Config) checkInsideRange(t *table, n *Neighbor) {
	if entry := c.DynamicEntry(n.Address); entry != nil && !entry.Unnumbered && entry.Password != "" && n.Password == "" {
		t.failf("address", "%s needs a password: it is inside the range %s, whose password the kernel demands from every address there", n.Address, entry.Range)
	}
}

// DynamicEntry returns the entry without an address that covers this one, or nil.
func (c *Config) DynamicEntry(address netip.Addr) *Neighbor {
	for i := range c.DynamicNeighbors {
		if entry := &c.DynamicNeighbors[i]; entry.Covers(address) {
			return entry
		}
	}
	return nil
}

// MadeFrom lists the addresses of the neighbours that were made from a dynamic entry.
func (c *Config) MadeFrom(entry *Neighbor) (addresses []netip.Addr) {
	for i := range c.Neighbors {
		if n := &c.Neighbors[i]; n.Dynamic() && entry.Covers(n.Address) {
			addresses = append(addresses, n.Address)
		}
	}
	return addresses
}

// WithDynamic returns a config whose dynamic neighbours are those at the given
// addresses. It leaves out an address that has an entry of its own, that no entry
// covers, or that comes after its entry is full.
func (c *Config) WithDynamic(addresses []netip.Addr) *Config {
	if len(c.DynamicNeighbors) == 0 {
		return c
	}
	next := *c
	next.Neighbors = slices.DeleteFunc(slices.Clone(c.Neighbors), func(n Neighbor) bool { return n.Dynamic() })
	taken, made := map[netip.Addr]bool{}, map[*Neighbor]int{}
	for i := range next.Neighbors {
		taken[next.Neighbors[i].Address] = true
	}
	for _, address := range addresses {
		entry := c.DynamicEntry(address)
		if entry == nil || taken[address] || made[entry] == entry.MaxNeighbors {
			continue
		}
		taken[address] = true
		made[entry]++
		n := *entry
		n.Address = address
		next.Neighbors = append(next.Neighbors, n)
	}
	slices.SortFunc(next.Neighbors, func(a, b Neighbor) int { return a.Address.Compare(b.Address) })
	return &next
}
