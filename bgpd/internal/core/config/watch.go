package config

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"dbgp/attrs"
)

const maxWatchNameLength = 64

// Watch is a [[watch]]: address space that the operator cares about.
type Watch struct {
	Name     string
	Prefixes []netip.Prefix
	ASNs     []attrs.ASN // the prefixes with these trusted origins
}

func (c *Config) readWatches(root *table) {
	seen := map[string]*table{}
	for _, t := range root.tables("watch") {
		var w Watch
		need(t, "name", &w.Name, fromText(parseWatchName))
		if first := seen[w.Name]; first != nil && w.Name != "" {
			t.failf("name", "%q is already the name of the watch on %s", w.Name, first.where())
		}
		seen[w.Name] = t

		prefixesOK := getSet(t, "prefixes", &w.Prefixes, asPrefix, netip.Prefix.Compare) || !t.has("prefixes")
		asnsOK := getSet(t, "asns", &w.ASNs, asASN, cmp.Compare) || !t.has("asns")
		if prefixesOK && asnsOK && len(w.Prefixes)+len(w.ASNs) == 0 {
			t.failf("", "needs prefixes or asns to watch")
		}
		c.Watches = append(c.Watches, w)
	}
	slices.SortFunc(c.Watches, func(a, b Watch) int { return cmp.Compare(a.Name, b.Name) })
	if len(c.Watches) > 0 && c.Quarantine.Mode == ModeOff {
		c.Warnings = append(c.Warnings, `[[watch]] finds no new origin or link while quarantine.mode is "off"; "monitor" reports without holding`)
	}
}

func parseWatchName(s string) (string, error) {
	printable := !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
	if strings.TrimSpace(s) == "" || utf8.RuneCountInString(s) > maxWatchNameLength || !printable {
		return "", errors.New("must be one line of 1 to 64 characters")
	}
	return s, nil
}
