package alerts

import (
	"slices"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/host"
	"dbgp/policy"
)

// followCustomers gives the tracker its settings, with the AS of each customer. One
// whose entry says "external" has stated its own. It is called inside Do.
func (f *Feature) followCustomers() {
	cfg := f.host.Config()
	var customers []attrs.ASN
	for _, n := range slices.Concat(cfg.Neighbors, cfg.DynamicNeighbors) {
		if n.Relationship == policy.Customer && n.ASN != 0 {
			customers = append(customers, n.ASN)
		}
	}
	for _, n := range f.host.NeighborsLocked() {
		entry := cfg.Neighbor(n.Address)
		if entry != nil && entry.Relationship == policy.Customer && entry.ASN == 0 && n.Config.ASN != 0 {
			customers = append(customers, n.Config.ASN)
		}
	}
	f.settings.Customers = customers
	f.Configure(f.settings)
}

// SessionUp is part of host.SessionObserver.
func (f *Feature) SessionUp(n host.Neighbor) {
	if n.Config.Relationship == policy.Customer && !slices.Contains(f.settings.Customers, n.Config.ASN) {
		f.followCustomers()
	}
}

// SessionDown is part of host.SessionObserver. A customer's space is still its own.
func (*Feature) SessionDown(host.Neighbor) {}
