package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"dbgp/policy"
)

func readPrefixLists(root *table) map[string]*policy.PrefixList {
	all := root.table("prefix-list")
	lists := make(map[string]*policy.PrefixList)
	for _, name := range all.keys() {
		t := all.table(name)
		var ranges []policy.PrefixRange
		var files [][]policy.PrefixRange
		getList(t, "prefixes", &ranges, fromText(parsePrefixRange))
		getList(t, "file", &files, fromListFile(t, parsePrefixFile))
		if len(t.values) == 0 {
			t.failf("", "needs prefixes or file")
		}
		lists[name] = policy.NewPrefixList(slices.Concat(append(files, ranges)...))
	}
	return lists
}

func compareRanges(a, b policy.PrefixRange) int {
	return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.Min, b.Min), cmp.Compare(a.Max, b.Max))
}

// parsePrefixRange reads "P", "P+", "P le 24", "P ge 20" or "P ge 20 le 24".
func parsePrefixRange(s string) (policy.PrefixRange, error) {
	bad := fmt.Errorf(`%q is not a prefix range such as "198.18.0.0/15", "198.18.0.0/15+" or "198.18.0.0/15 ge 20 le 24"`, s)
	words := strings.Fields(strings.ToLower(s))
	if len(words)%2 == 0 || strings.Contains(s, "{") {
		return policy.PrefixRange{}, bad
	}
	first, orLonger := strings.CutSuffix(words[0], "+")
	p, err := ParsePrefix(first)
	if err != nil {
		return policy.PrefixRange{}, err
	}
	var ge, le *int
	for words = words[1:]; len(words) > 0; words = words[2:] {
		switch n, err := strconv.Atoi(words[1]); {
		case err == nil && words[0] == "ge" && ge == nil:
			ge = &n
		case err == nil && words[0] == "le" && le == nil:
			le = &n
		default:
			return policy.PrefixRange{}, bad
		}
	}
	return newRange(p, !orLonger && ge == nil && le == nil, ge, le)
}

// newRange makes a range from the bounds that were given.
func newRange(p netip.Prefix, exact bool, ge, le *int) (policy.PrefixRange, error) {
	least, most := p.Bits(), p.Addr().BitLen()
	if exact {
		most = least
	}
	if ge != nil {
		least = *ge
	}
	if le != nil {
		most = *le
	}
	if least < p.Bits() || most < least || most > p.Addr().BitLen() {
		return policy.PrefixRange{}, fmt.Errorf("%s has no prefixes of lengths %d to %d: ge and le must be from %d to %d, and ge must not exceed le",
			p, least, most, p.Bits(), p.Addr().BitLen())
	}
	return policy.PrefixRange{Prefix: p, Min: uint8(least), Max: uint8(most)}, nil
}

func parsePrefixFile(data []byte) ([]policy.PrefixRange, error) {
	return parseList(data, parsePrefixJSON, parsePrefixRange)
}

// parsePrefixJSON reads what "bgpq4 -j" writes: an object of named arrays.
func parsePrefixJSON(text string) ([]policy.PrefixRange, error) {
	var ranges []policy.PrefixRange
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	// The output of several runs, such as -4 and -6, may follow each other.
	for strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		var lists map[string][]struct {
			Prefix string `json:"prefix"`
			Exact  bool   `json:"exact"`
			GE     *int   `json:"greater-equal"`
			LE     *int   `json:"less-equal"`
		}
		if err := decoder.Decode(&lists); err != nil {
			return nil, fmt.Errorf(`not a prefix list as "bgpq4 -j" writes it: %w`, jsonError(text, err))
		}
		for _, name := range slices.Sorted(maps.Keys(lists)) {
			for i, e := range lists[name] {
				p, err := ParsePrefix(e.Prefix)
				var r policy.PrefixRange
				if err == nil && (e.Exact != (e.LE == nil) || e.Exact && e.GE != nil) {
					err = errors.New(`needs either "exact": true or "less-equal"`) // a guess could let too much in
				} else if err == nil {
					r, err = newRange(p, e.Exact, e.GE, e.LE)
				}
				if err != nil {
					return nil, fmt.Errorf("entry %d of %q: %w", i+1, name, err)
				}
				ranges = append(ranges, r)
			}
		}
	}
	return ranges, nil
}

// jsonError restates a decoder's error without Go's type names.
func jsonError(text string, err error) error {
	var syntax *json.SyntaxError
	var mismatch *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax):
		return fmt.Errorf("line %d: %w", 1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), err)
	case errors.As(err, &mismatch) && mismatch.Field != "":
		return fmt.Errorf("%q must not be a %s", mismatch.Field, mismatch.Value)
	case mismatch != nil:
		return fmt.Errorf("unexpected %s", mismatch.Value)
	}
	return err
}
