package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A table is a TOML table that remembers which keys were asked for, and where
// in the file it stands.
type table struct {
	doc      *document
	at       keyPath
	values   map[string]any // nil if the file has no such table
	asked    []string
	children map[string]*table
	inherits *table  // supplies the keys that this table lacks
	reading  keyPath // the key that get or getList read last
}

// A parser turns one TOML value into a typed one. Its error need not name the key.
type parser[T any] func(value any) (T, error)

func (d *document) newTable(at keyPath, values map[string]any) *table {
	t := &table{doc: d, at: at, values: values}
	d.tables = append(d.tables, t)
	return t
}

// present reports whether the file has this table at all.
func (t *table) present() bool { return t.values != nil }

// has reports whether key is set, here or by inheritance.
func (t *table) has(key string) bool {
	_, _, ok := t.lookup(key)
	return ok
}

// lookup marks key as a valid one, and returns its value and place.
func (t *table) lookup(key string) (any, keyPath, bool) {
	if !slices.Contains(t.asked, key) {
		t.asked = append(t.asked, key)
	}
	if v, ok := t.values[key]; ok {
		return v, t.at.key(key), true
	}
	if t.inherits != nil {
		if v, ok := t.inherits.values[key]; ok {
			return v, t.inherits.at.key(key), true
		}
	}
	return nil, t.at.key(key), false
}

// failf records an error at key, or at the table itself if key is "".
func (t *table) failf(key, format string, args ...any) {
	at := t.at
	if key != "" {
		_, at, _ = t.lookup(key)
	}
	t.doc.fail(at, fmt.Sprintf(format, args...))
}

// where names the line on which the table starts, as in "line 6".
func (t *table) where() string { return t.doc.where(t.at) }

// get parses key into dst and reports whether it did. If the key is absent or
// wrong, dst keeps its default.
func get[T any](t *table, key string, dst *T, parse parser[T]) bool {
	raw, at, ok := t.lookup(key)
	if !ok {
		return false
	}
	t.reading = at
	v, err := parse(raw)
	if err != nil {
		t.doc.fail(at, withoutSecret(key, raw, err.Error()))
		return false
	}
	*dst = v
	return true
}

// need is get for a required key.
func need[T any](t *table, key string, dst *T, parse parser[T]) bool {
	if !t.has(key) {
		t.doc.missing(t, key)
	}
	return get(t, key, dst, parse)
}

// getList is get for an array. A single value counts as an array of one.
func getList[T any](t *table, key string, dst *[]T, parse parser[T]) bool {
	raw, at, ok := t.lookup(key)
	if !ok {
		return false
	}
	t.reading = at
	items, isArray := raw.([]any)
	if !isArray {
		items = []any{raw}
	}
	var list []T
	for i, item := range items {
		v, err := parse(item)
		if err != nil {
			t.doc.fail(at.index(i), withoutSecret(key, item, err.Error()))
			ok = false
		}
		list = append(list, v)
	}
	if ok {
		*dst = list
	}
	return ok
}

// getSet is getList for an array whose order and repeats mean nothing.
func getSet[T any](t *table, key string, dst *[]T, parse parser[T], compare func(a, b T) int) bool {
	if !getList(t, key, dst, parse) {
		return false
	}
	slices.SortFunc(*dst, compare)
	*dst = slices.CompactFunc(*dst, func(a, b T) bool { return compare(a, b) == 0 })
	return true
}

// table returns the sub-table [key], which is empty if the file has none.
func (t *table) table(key string) *table {
	if child := t.children[key]; child != nil {
		return child
	}
	raw, at, ok := t.lookup(key)
	values, isTable := raw.(map[string]any)
	if ok && !isTable {
		t.doc.fail(at, fmt.Sprintf("must be a table, written [%s], not %s", at, kindOf(raw)))
	}
	if t.children == nil {
		t.children = make(map[string]*table)
	}
	t.children[key] = t.doc.newTable(at, values)
	return t.children[key]
}

// tables returns the array of tables [[key]]. Call it once for a key.
func (t *table) tables(key string) []*table {
	raw, at, ok := t.lookup(key)
	if !ok {
		return nil
	}
	items, ok := asTables(raw)
	if !ok {
		t.doc.fail(at, fmt.Sprintf("must be an array of tables, each written [[%s]], not %s", at, kindOf(raw)))
		return nil
	}
	list := make([]*table, len(items))
	for i, values := range items {
		list[i] = t.doc.newTable(at.index(i), values)
	}
	return list
}

// asTables takes an array of tables, written with headers or inline.
func asTables(raw any) ([]map[string]any, bool) {
	inline, isInline := raw.([]any)
	if !isInline {
		items, ok := raw.([]map[string]any)
		return items, ok
	}
	var items []map[string]any
	for _, item := range inline {
		if values, isTable := item.(map[string]any); isTable {
			items = append(items, values)
		}
	}
	return items, len(items) == len(inline)
}

// keys returns the table's keys in order, for a table whose keys the user names.
func (t *table) keys() []string { return slices.Sorted(maps.Keys(t.values)) }

// unknownKeys returns the keys that nobody asked for.
func (t *table) unknownKeys() []string {
	return slices.DeleteFunc(t.keys(), func(key string) bool { return slices.Contains(t.asked, key) })
}

// hasAnotherWordFor reports whether an unknown key is key misspelt, or another daemon's word for it.
func (t *table) hasAnotherWordFor(key string) bool {
	unknown := t.unknownKeys()
	_, misspelt := nearest(key, unknown)
	return misspelt || slices.ContainsFunc(unknown, func(word string) bool {
		ours, _ := translate(word, t.takes)
		return ours.firstKey() == key
	})
}

// refuseUnknownKeys runs once every section has been read.
func (d *document) refuseUnknownKeys() {
	for _, t := range d.tables {
		for _, key := range t.unknownKeys() {
			d.fail(t.at.key(key), "unknown key"+d.hint(t, key))
		}
	}
}

// hint helps with an unknown key: it is another daemon's, misspelt, or under the wrong header.
func (d *document) hint(t *table, key string) string {
	name, isClose := nearest(key, t.asked)
	var homes []string
	for _, other := range d.tables {
		if home := other.at.header(); slices.Contains(other.asked, key) && !slices.Contains(homes, home) {
			homes = append(homes, home)
		}
	}
	ours, _ := translate(key, t.takes)
	isSlip := isClose && editDistance(fold(key[:min(len(key), 64)]), name) <= 1
	switch foreign := foreignHint(key, t.takes); {
	case foreign != "" && !isSlip && (homes == nil || t.takes(ours)):
		return foreign
	case homes != nil && !isClose:
		return fmt.Sprintf(" here; it belongs %s (the nearest key here is %q)", strings.Join(homes, " or "), name)
	}
	return suggest(key, t.asked)
}
