package view

import (
	"cmp"
	"context"
	"net/netip"
	"runtime"
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/rib"
)

// listSlice is how many prefixes a listing looks at in one turn at the RIB.
const listSlice = 256

var defaultPrefixes = [attrs.NumFamilies]netip.Prefix{
	attrs.IPv4: netip.PrefixFrom(netip.IPv4Unspecified(), 0),
	attrs.IPv6: netip.PrefixFrom(netip.IPv6Unspecified(), 0),
}

// A lister gathers a slice of routes inside Do, for Routes to send outside.
type lister struct {
	Filter
	d        *daemon.Daemon
	neighbor host.NeighborID
	tables   daemon.Tables
	cursor   rib.Cursor
	families session.Families // of the neighbour's session
	slice    []Route
}

// Routes sends the routes that f picks, in order of prefix. Routing goes on
// meanwhile, so each prefix is as it was when its turn came.
func Routes(ctx context.Context, d *daemon.Daemon, f Filter, send func(Route) error) error {
	l := &lister{Filter: f, d: d, cursor: rib.Cursor{Within: f.Prefix, After: f.After, Waiting: f.onlyWaiting()}}
	if id := cmp.Or(f.Neighbor, f.Received, f.Advertised); id.IsValid() {
		n, err := d.Inspector().Find(id)
		if err != nil {
			return err
		}
		l.neighbor = n.ID()
		if n.Session != nil {
			l.families = n.Session.Families
		}
	}
	for more := true; more; runtime.Gosched() {
		err := ctx.Err()
		l.slice = l.slice[:0]
		if !l.neighbor.IsValid() {
			d.Do(func(r *rib.RIB) { more = l.turn(r, daemon.Tables{}) })
		} else if err == nil {
			err = d.Inspector().WithNeighbor(l.neighbor, func(r *rib.RIB, t daemon.Tables) { more = l.turn(r, t) })
		}
		for i := 0; err == nil && i < len(l.slice); i++ {
			err = send(l.slice[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lister) turn(r *rib.RIB, t daemon.Tables) (more bool) {
	visit := l.addReceived
	l.tables, l.cursor.From = t, t.In
	if l.Advertised.IsValid() {
		if t.Out == nil {
			return false
		}
		visit, l.cursor.From = l.addAdvertised, nil
		l.addDefaults()
	}
	switch {
	case l.Addr.IsValid():
		for _, dest := range lookUp(r, l.Addr) {
			visit(dest)
		}
	case l.Prefix.IsValid() && !l.Longer:
		if dest := r.Inspect(l.Prefix); dest != nil {
			visit(dest)
		}
	default:
		return r.Walk(&l.cursor, listSlice, func(dest *rib.Destination) bool {
			visit(dest)
			return true
		})
	}
	return false
}

// lookUp returns the prefix that carries an address's traffic, after the longer
// ones that would if their routes were not held or rejected.
func lookUp(r *rib.RIB, addr netip.Addr) (found []*rib.Destination) {
	for _, p := range r.Match(addr) {
		if dest := r.Inspect(p); dest != nil {
			found = append(found, dest)
			if slices.ContainsFunc(dest.Routes, func(r rib.Route) bool { return r.Forwarded }) {
				break
			}
		}
	}
	return found
}

func (l *lister) addReceived(dest *rib.Destination) {
	var a attrs.Attributes
	for i := range dest.Routes {
		r := &dest.Routes[i]
		if l.neighbor.IsValid() && host.IDOf(r.From) != l.neighbor || !l.picksState(stateOf(l.d, dest, r)) {
			continue
		}
		if l.Received.IsValid() {
			r.Received.Unpack(&a)
		} else {
			imported(r, &a)
		}
		if l.picks(&a) {
			l.slice = append(l.slice, newRoute(l.d, dest, r, &a))
		}
	}
}

func (l *lister) addAdvertised(dest *rib.Destination) {
	if p := l.tables.Out.Preview(dest.Prefix); (p.Route || p.Notice) && l.picks(&p.Attributes) {
		l.slice = append(l.slice, sentRoute(dest.Prefix, sourceOf(l.d, l.neighbor), &p.Attributes, p.Notice))
	}
}

// addDefaults puts the routes of default-route, which are no part of the RIB, first.
func (l *lister) addDefaults() {
	if l.cursor.After.IsValid() || l.Addr.IsValid() {
		return
	}
	for f, p := range defaultPrefixes {
		if a, ok := l.defaultRoute(attrs.Family(f)); ok && l.picks(&a) && (!l.Prefix.IsValid() || l.Prefix == p) {
			l.slice = append(l.slice, sentRoute(p, sourceOf(l.d, l.neighbor), &a, false))
		}
	}
}

func (l *lister) defaultRoute(f attrs.Family) (attrs.Attributes, bool) {
	a, ok := l.tables.Export.DefaultRoute(f)
	return a, ok && l.families[f]
}

func sentRoute(prefix netip.Prefix, to Source, a *attrs.Attributes, notice bool) Route {
	v := Route{Prefix: prefix, Source: to, State: Advertised}
	v.setAttributes(a)
	if notice {
		v.State, v.OriginCode = Notice, ""
	}
	return v
}
