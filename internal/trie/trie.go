// Package trie maps prefixes to values, and finds them by what they contain.
//
// It wraps bart.Table to keep builds short. Go compiles a generic type's methods
// anew in every package that can reach the type, even through unexported fields,
// and bart's take about a second for each type of value. Here bart is compiled
// once: no field or method has its type, and no method that uses it is inlined.
package trie

import (
	"iter"
	"net/netip"

	"github.com/gaissmai/bart"
)

// A Table has the methods of bart.Table, with their meaning. The zero value is empty.
type Table[V any] struct{ untyped untyped }

// Get returns the value of exactly p.
func (t *Table[V]) Get(p netip.Prefix) (V, bool) { return typed[V](t.untyped.get(p)) }

// LookupPrefix returns the value of the longest prefix that is p or contains it.
func (t *Table[V]) LookupPrefix(p netip.Prefix) (V, bool) { return typed[V](t.untyped.lookupPrefix(p)) }

// Insert sets the value of p.
func (t *Table[V]) Insert(p netip.Prefix, value V) { t.untyped.insert(p, value) }

// Delete removes p, if it is there.
func (t *Table[V]) Delete(p netip.Prefix) { t.untyped.delete(p) }

// Size counts the prefixes.
func (t *Table[V]) Size() int { return t.untyped.size }

// OverlapsPrefix reports whether some prefix contains p or lies inside it.
func (t *Table[V]) OverlapsPrefix(p netip.Prefix) bool { return t.untyped.overlapsPrefix(p) }

// All visits every prefix.
func (t *Table[V]) All() iter.Seq2[netip.Prefix, V] {
	return func(yield func(netip.Prefix, V) bool) {
		t.untyped.all(func(p netip.Prefix, value any) bool { return yield(p, value.(V)) })
	}
}

// Supernets visits p and the prefixes that contain it, the longest first.
func (t *Table[V]) Supernets(p netip.Prefix) iter.Seq2[netip.Prefix, V] {
	return func(yield func(netip.Prefix, V) bool) {
		t.untyped.supernets(p, func(p netip.Prefix, value any) bool { return yield(p, value.(V)) })
	}
}

// Subnets visits p and the prefixes inside it, in order.
func (t *Table[V]) Subnets(p netip.Prefix) iter.Seq2[netip.Prefix, V] {
	return func(yield func(netip.Prefix, V) bool) {
		t.untyped.subnets(p, func(p netip.Prefix, value any) bool { return yield(p, value.(V)) })
	}
}

func typed[V any](value any, found bool) (V, bool) {
	v, _ := value.(V)
	return v, found
}

type untyped struct {
	table any // nil, or a *bart.Table[any]
	size  int
}

// empty is read in place of a table that has had no prefix yet.
var empty bart.Table[any]

func tableOf(u *untyped) *bart.Table[any] {
	if u.table == nil {
		return &empty
	}
	return u.table.(*bart.Table[any])
}

//go:noinline
func (u *untyped) delete(p netip.Prefix) {
	if u.size > 0 {
		tableOf(u).Delete(p)
		u.size = tableOf(u).Size()
	}
}

//go:noinline
func (u *untyped) overlapsPrefix(p netip.Prefix) bool { return tableOf(u).OverlapsPrefix(p) }

//go:noinline
func (u *untyped) insert(p netip.Prefix, value any) {
	if u.table == nil {
		u.table = new(bart.Table[any])
	}
	tableOf(u).Insert(p, value)
	u.size = tableOf(u).Size()
}

//go:noinline
func (u *untyped) get(p netip.Prefix) (any, bool) { return tableOf(u).Get(p) }

//go:noinline
func (u *untyped) lookupPrefix(p netip.Prefix) (any, bool) { return tableOf(u).LookupPrefix(p) }

//go:noinline
func (u *untyped) all(yield func(netip.Prefix, any) bool) { tableOf(u).All()(yield) }

//go:noinline
func (u *untyped) supernets(p netip.Prefix, yield func(netip.Prefix, any) bool) {
	tableOf(u).Supernets(p)(yield)
}

//go:noinline
func (u *untyped) subnets(p netip.Prefix, yield func(netip.Prefix, any) bool) {
	tableOf(u).Subnets(p)(yield)
}
