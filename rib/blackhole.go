package rib

import (
	"net/netip"
	"slices"

	"dbgp/internal/trie"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// blackholes follows the host routes that ask us to discard their traffic
// (RFC 7999). Whether one is accepted depends on the routes around it, so it is
// imported again when a change to those alters the answer.
type blackholes struct {
	p          *pipeline
	mayDiscard func(netip.Addr) bool
	requests   trie.Table[[]blackholeRequest]      // by host; only those within their neighbour's limit
	quotas     map[*adjin.Neighbor]*blackholeQuota // by speaker
}

type blackholeRequest struct {
	from   *adjin.Neighbor
	answer policy.Reason
}

// blackholeQuota counts the hosts of a neighbour's requests, accepted or not, since
// each costs work. Several paths to one host count once.
type blackholeQuota struct {
	used   int
	beyond store.Bitmap // the hosts that wait for room
}

// configure has all requests judged again, as the hosts that must stay reachable may have changed.
func (b *blackholes) configure(mayDiscard func(netip.Addr) bool) {
	b.mayDiscard = mayDiscard
	for host := range b.requests.All() {
		b.p.Rejudge(host)
	}
}

// judge answers a request as it is imported, and keeps track of it.
func (b *blackholes) judge(from *adjin.Neighbor, host netip.Prefix) policy.Reason {
	b.forget(from, host)
	if b.quotas[from.Speaker()] == nil {
		b.quotas[from.Speaker()] = new(blackholeQuota)
	}
	quota := b.quotas[from.Speaker()]
	otherHosts := quota.used
	if b.asks(from, host) {
		otherHosts--
	}
	// A border has applied its own limit to what comes over iBGP.
	if !from.Peer().Internal && otherHosts >= from.Config().Import.MaxBlackholes() {
		quota.beyond.Add(b.p.prefixes.Find(host))
		return policy.ReasonBlackholeLimit
	}
	quota.used = otherHosts + 1
	answer := b.check(from, host)
	requests, _ := b.requests.Get(host)
	b.requests.Insert(host, append(requests, blackholeRequest{from, answer}))
	return answer
}

// asks reports whether any path of a neighbour's has a request for a host.
func (b *blackholes) asks(from *adjin.Neighbor, host netip.Prefix) bool {
	requests, _ := b.requests.Get(host)
	return slices.ContainsFunc(requests, func(r blackholeRequest) bool { return r.from.Speaker() == from.Speaker() })
}

func (b *blackholes) check(from *adjin.Neighbor, host netip.Prefix) policy.Reason {
	switch {
	case b.mayDiscard != nil && !b.mayDiscard(host.Addr()):
		return policy.ReasonBlackholeProtected
	case from.Peer().Internal:
		return policy.Accepted
	}
	return b.p.quarantine.CheckBlackhole(from, host)
}

func (b *blackholes) forget(from *adjin.Neighbor, host netip.Prefix) {
	requests, _ := b.requests.Get(host)
	i := slices.IndexFunc(requests, func(r blackholeRequest) bool { return r.from == from })
	if i < 0 {
		return
	}
	if len(requests) == 1 {
		b.requests.Delete(host)
	} else {
		b.requests.Insert(host, slices.Delete(slices.Clone(requests), i, i+1))
	}
	if !b.asks(from, host) {
		b.quotas[from.Speaker()].used--
	}
}

// decided follows each decision for a prefix.
func (b *blackholes) decided(id store.PrefixID) {
	prefix := b.p.prefixes.Prefix(id)
	if prefix.IsSingleIP() {
		b.forgetWithdrawn(id, prefix)
	}
	for host, requests := range b.requests.Subnets(prefix) {
		for _, r := range requests {
			if !r.from.Peer().Internal && b.check(r.from, host) != r.answer {
				b.p.Rejudge(host)
			}
		}
	}
}

// forgetWithdrawn drops the requests for a host that no longer stand, and gives
// their room to others.
func (b *blackholes) forgetWithdrawn(id store.PrefixID, host netip.Prefix) {
	requests, _ := b.requests.Get(host)
	for _, r := range requests {
		if set := b.setFrom(id, r.from); set == nil || !set.IsBlackhole() || set.Reason != r.answer {
			b.forget(r.from, host)
			b.admitNext(r.from)
		}
	}
}

func (b *blackholes) admitNext(from *adjin.Neighbor) {
	quota := b.quotas[from.Speaker()]
	for id := quota.beyond.Next(0); id != 0; id = quota.beyond.Next(id) {
		quota.beyond.Remove(id)
		for slot := range from.Slots {
			if set := b.setFrom(id, slot); set != nil && set.Reason == policy.ReasonBlackholeLimit && !slot.Withdrawn().Has(id) {
				b.p.backlog.addReimport(id)
				return
			}
		}
	}
	if quota.used == 0 {
		delete(b.quotas, from.Speaker())
	}
}

// setFrom returns the attributes of a neighbour's route for a prefix, or nil.
func (b *blackholes) setFrom(id store.PrefixID, from *adjin.Neighbor) *adjin.Set {
	rid := b.p.in.RouteFrom(id, from)
	if rid == 0 {
		return nil
	}
	return b.p.in.Set(b.p.in.Route(rid).Set())
}
