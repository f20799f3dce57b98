package config

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

var neighborName = regexp.MustCompile(`^\pL[\pL\pM\pN._-]*$`)

// IsNeighborName reports whether s has the form of a name, which no address has.
func IsNeighborName(s string) bool {
	return utf8.RuneCountInString(s) <= 64 && neighborName.MatchString(s)
}

func parseNeighborName(s string) (string, error) {
	if !IsNeighborName(s) {
		return "", fmt.Errorf("%q is not a name: begin with a letter, and use at most 64 letters, digits, dots, hyphens and underscores", s)
	}
	return s, nil
}

// readName names an unnumbered neighbour after its interface, unless it has a name.
func (c *Config) readName(t *table, n *Neighbor) {
	key := "name"
	if !get(t, key, &n.Name, fromText(parseNeighborName)) && n.Unnumbered && IsNeighborName(n.Interface) {
		key, n.Name = "interface", n.Interface
	}
	if n.Name == "" {
		return
	}
	if n.Dynamic() && !n.Unnumbered {
		t.failf(key, "is for one neighbour, and a range has many; use description")
	}
	for _, other := range slices.Concat(c.Neighbors, c.DynamicNeighbors) {
		if strings.EqualFold(other.Name, n.Name) {
			t.failf(key, "%q is already the name of the neighbour at %s", n.Name, other.Where())
		}
	}
}

// NameOf returns the name of the neighbour with that address, or "".
func (c *Config) NameOf(address netip.Addr) string {
	if n := c.Neighbor(address); n != nil {
		return n.Name
	}
	return ""
}
