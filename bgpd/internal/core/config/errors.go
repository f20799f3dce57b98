package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"dbgp/policy"
)

// maxErrors is how many faults one load reports.
const maxErrors = 20

// Error is one fault in a config file. A failed load joins one for each fault,
// in the file's order.
type Error struct {
	File    string
	Line    int    // 0 if the fault has no place, such as a missing top-level key
	Key     string // dotted, as in "neighbor.hold-time"; empty for some syntax errors
	Message string
}

func (e *Error) Error() string {
	s := e.File
	if e.Line > 0 {
		s += ":" + strconv.Itoa(e.Line)
	}
	if e.Key != "" {
		s += ": " + e.Key
	}
	return printable(s + ": " + e.Message)
}

// printable escapes what a terminal would act on or hide.
func printable(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// A document is a config being read: the main file, merged with those that it includes.
type document struct {
	main     *source
	files    []*source // the main one first
	unmerged []error   // why some file could not be included
	asLists  map[string]policy.ASList
	included map[string]place // where each merged value came from, by the id of its keyPath
	tables   []*table
	errors   []*Error
	failed   map[string]bool
	absent   []absentKey
	warnings []string
}

type absentKey struct {
	table *table
	key   string
}

// fail records a fault. Only the first at each place counts: the rest follow from it.
func (d *document) fail(at keyPath, message string) {
	if d.failed[at.id()] {
		return
	}
	d.failed[at.id()] = true
	d.errors = append(d.errors, d.placeOf(at).fault(message))
}

// missing records a required key that is absent.
func (d *document) missing(t *table, key string) {
	d.failed[t.at.key(key).id()] = true
	d.absent = append(d.absent, absentKey{t, key})
}

// finish returns all that was wrong with the file, or nil.
func (d *document) finish() error {
	if len(d.unmerged) > 0 { // other faults may only follow from these
		return errors.Join(d.unmerged[:min(len(d.unmerged), maxErrors)]...)
	}
	d.refuseUnknownKeys()
	for _, a := range d.absent {
		// A misspelt key is one fault, not two.
		if !a.table.hasAnotherWordFor(a.key) {
			at := a.table.at.key(a.key)
			delete(d.failed, at.id())
			d.fail(at, "is required")
		}
	}
	order := map[string]int{}
	for i, file := range d.files {
		order[file.name] = i
	}
	slices.SortStableFunc(d.errors, func(a, b *Error) int {
		return cmp.Or(cmp.Compare(order[a.File], order[b.File]), cmp.Compare(a.Line, b.Line))
	})
	var all []error
	for _, e := range d.errors[:min(len(d.errors), maxErrors)] {
		all = append(all, e)
	}
	if more := len(d.errors) - maxErrors; more > 0 {
		all = append(all, &Error{File: d.files[0].name, Message: fmt.Sprintf("and %d more errors", more)})
	}
	return errors.Join(all...)
}

// suggest ends a message about a wrong name with the nearest valid one.
func suggest(name string, valid []string) string {
	switch best, isClose := nearest(name, valid); {
	case isClose:
		return fmt.Sprintf("; did you mean %q?", best)
	case len(valid) > 0:
		return fmt.Sprintf("; the nearest valid name is %q", best)
	}
	return ""
}

// nearest returns the valid name most like name, and whether it is close
// enough to be a slip of the hand.
func nearest(name string, valid []string) (best string, isClose bool) {
	const longest = 64 // bounds the work; no name of ours is near it
	name = fold(name[:min(len(name), longest)])
	least := -1
	for _, v := range valid {
		folded := fold(v[:min(len(v), longest)])
		d := editDistance(name, folded)
		if min(len(name), len(folded)) >= 4 && (strings.Contains(folded, name) || strings.Contains(name, folded)) {
			d = min(d, 2)
		}
		if least < 0 || d < least {
			best, least = v, d
		}
	}
	return best, least >= 0 && least <= max(1, len(name)/3)
}

// fold removes the differences between Route_Server and route-server.
func fold(s string) string {
	return strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(s))
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	rows := make([][]int, len(a)+1)
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
		for j := range rows[i] {
			if i == 0 || j == 0 {
				rows[i][j] = i + j
				continue
			}
			d := rows[i-1][j-1]
			if a[i-1] != b[j-1] {
				d++
			}
			d = min(d, rows[i-1][j]+1, rows[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d = min(d, rows[i-2][j-2]+1)
			}
			rows[i][j] = d
		}
	}
	return rows[len(a)][len(b)]
}
