package fib

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// sources are preferred source addresses: that of IPv4, then that of IPv6. Either may be unset.
type sources [2]netip.Addr

func (s sources) of(prefix netip.Prefix) netip.Addr {
	if prefix.Addr().Is4() {
		return s[0]
	}
	return s[1]
}

// SetSources gives our routes a preferred source address in each family, or none
// for an address that is not valid. The kernel refuses a source that the host
// lacks, so routes go in without it for as long as it is missing.
func (t *Table) SetSources(ipv4, ipv6 netip.Addr) {
	t.view.mu.Lock()
	t.view.sources = sources{ipv4, ipv6}
	t.view.mu.Unlock()
	t.nudge()
}

// MissingSources lists the addresses given to SetSources that the host lacks now.
func (t *Table) MissingSources() []netip.Addr {
	_, missing := t.view.presentSources()
	return missing
}

func (v *view) presentSources() (present sources, missing []netip.Addr) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for i, addr := range v.sources {
		switch {
		case !addr.IsValid():
		case v.canBeSource(addr):
			present[i] = addr
		default:
			missing = append(missing, addr)
		}
	}
	return present, missing
}

// canBeSource follows the kernel. Any local route will do for IPv4. An IPv6 address
// must be on an interface, and then has a local route that the kernel itself made.
func (v *view) canBeSource(addr netip.Addr) bool {
	if addr.Is4() {
		return v.isLocal(addr)
	}
	routes, _ := v.routes.Get(netip.PrefixFrom(addr, addr.BitLen()))
	return slices.ContainsFunc(routes, func(r foreignRoute) bool { return r.kind == unix.RTN_LOCAL && r.protocol <= unix.RTPROT_KERNEL })
}

func (v *view) isSource(addr netip.Addr) bool {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Contains(v.sources[:], addr)
}

// followSources has later writes use the sources that the host has, and reports
// whether those differ from the ones that earlier routes were written with.
func (w *writer) followSources() (changed bool) {
	before := w.sources
	w.sources, _ = w.view.presentSources()
	return w.sources != before
}
