package bmpin

import (
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/core/session"
	"dbgp/bgpd/internal/feature/bmpin/reject"
	"dbgp/bgpd/internal/feature/bmpin/stream"
	"dbgp/rib"
)

// NameOf is part of host.Station.
func (f *Feature) NameOf(id host.NeighborID) string {
	switch router := f.directory.nameOf(id.Router); {
	case !id.IsValid():
		return router
	case id.Address == id.Router:
		return "loc-rib@" + router
	default:
		return id.Address.String() + "@" + router
	}
}

// isListed leaves out a Loc-RIB that is not in use.
func (p *peer) isListed() bool { return !p.IsLocRIB() || p.views() != "" }

// PeersLocked is part of host.Station.
func (f *Feature) PeersLocked() (all []host.NeighborID) {
	for _, r := range f.sortedRouters() {
		for _, address := range slices.SortedFunc(maps.Keys(r.peers), netip.Addr.Compare) {
			if p := r.peers[address]; p.isListed() {
				all = append(all, p.id())
			}
		}
	}
	return all
}

func (r *router) find(address netip.Addr) *peer {
	if p := r.peers[address]; p != nil && address.IsValid() {
		return p
	}
	if address == r.address {
		return r.peers[netip.Addr{}]
	}
	return nil
}

// PeerLocked is part of host.Station.
func (f *Feature) PeerLocked(id host.NeighborID) (host.Peer, error) {
	var found *peer
	for address, r := range f.routers {
		p := r.find(id.Address)
		if p == nil || id.Router.IsValid() && id.Router != address {
			continue
		}
		if found != nil {
			return host.Peer{}, fmt.Errorf("several routers have a peer %s: write it as %s or %s", id.Address, f.NameOf(found.id()), f.NameOf(p.id()))
		}
		found = p
	}
	if found == nil {
		return host.Peer{}, fmt.Errorf("%w: %s", host.ErrNoNeighbor, id)
	}
	return host.Peer{Neighbor: found.status(), In: found.in, Import: found.rules}, nil
}

// views names the views that a peer's routes are from.
func (p *peer) views() string {
	var names []string
	for _, state := range p.families {
		if view := state.view; view != stream.NoView {
			names = append(names, view.String())
		} else if state.former != stream.NoView {
			names = append(names, state.former.String())
		}
	}
	return strings.Join(slices.Compact(names), ",")
}

func (p *peer) status() host.Neighbor {
	f, id := p.router.f, p.id()
	n := host.Neighbor{
		Address: id.Address, Router: id.Router, View: p.views(), RouterID: p.RouterID, LocalAddress: p.Local.Addr(),
		Config: &config.Neighbor{
			Address: id.Address, Name: f.NameOf(id), ASN: p.ASN, Description: p.Description, Relationship: p.Relationship,
			Families: allFamilies, Import: f.host.Config().BMPIn.Import, Quarantine: true, DASPath: config.DASNever,
		},
		Status: session.Status{
			State: session.Idle, Since: p.since, HeldDown: p.state == peerOverLimit, LastError: session.Closure{Reason: p.lastError},
			Sessions: p.sessions, Received: session.Counters{Updates: p.updates},
		},
		TreatedAsWithdraw: p.treatedAsWithdraw + p.in.TooLarge(),
	}
	if p.LocalASN != f.host.Config().ASN {
		n.Config.LocalASN = p.LocalASN
	}
	for family := range attrs.Family(attrs.NumFamilies) {
		state := p.families[family]
		n.Routes[family], n.Stale[family] = p.in.Counts(family), state.former != stream.NoView && state.former >= state.view
	}
	switch p.state {
	case peerUp:
		n.State = session.Established
		n.Session = &session.Session{Local: p.Local, Remote: netip.AddrPortFrom(id.Address, p.RemotePort), ASN: p.ASN, RouterID: p.RouterID}
		if p.router.dump.underWay {
			n.Loading = p.loading()
		}
	case peerStale:
		n.State = session.Unknown
	}
	return n
}

// Routers is part of host.Station.
func (f *Feature) Routers() (all []host.MonitoredRouter) {
	var routers []*router
	f.host.Do(func(*rib.RIB) { routers = f.sortedRouters() })
	for _, r := range routers { // a turn each: there may be thousands of peers
		f.host.Do(func(*rib.RIB) { all = append(all, r.status()) })
	}
	return all
}

func (r *router) status() host.MonitoredRouter {
	sender := r.entry().Sender
	s := host.MonitoredRouter{
		Address: r.address, Name: sender.Name, Description: sender.Description, Make: string(sender.Make),
		State: r.state(), Connected: r.connection != nil, Since: r.since.UTC(), LastError: r.lastError, Connections: r.connections,
		Messages: byName[stream.Kind](r.counts.Kinds[:]), Unicast: byName[stream.View](r.counts.Unicast[:]), Skipped: byName[stream.Skip](r.counts.Skipped[:]),
	}
	for _, p := range r.peers {
		routes := p.routes()
		s.Routes += routes
		if p.state == peerUp && p.isListed() {
			s.Peers++
		}
		if p.state == peerStale && routes > 0 {
			s.StaleUntil = r.staleUntil.UTC()
		}
		if sender.Make == stream.FRR && p.withdrawsOnly && !strings.Contains(p.views(), stream.PrePolicy.String()) {
			s.Hint = "FRR reports pre-policy routes only for a neighbor with soft-reconfiguration inbound"
		}
	}
	if s.Connected && s.Routes == 0 && s.Hint == "" && r.counts.Skipped[stream.VRF] > 0 {
		s.Hint = "it has reported routes of VRFs, and only those of the global instance are watched"
	}
	return s
}

func (r *router) state() string {
	switch {
	case r.connection == nil:
		return "down"
	case r.dump.underWay && r.dump.first:
		return "first-dump"
	case r.dump.underWay:
		return "dump"
	}
	return "up"
}

func byName[Index interface {
	~uint8
	fmt.Stringer
}](counts []uint64) map[string]uint64 {
	named := map[string]uint64{}
	for i, count := range counts {
		if name := Index(i).String(); name != "" {
			named[name] = count
		}
	}
	return named
}

// Advise is part of host.Station.
func (f *Feature) Advise(router netip.Addr, incident uint64, denials []decisions.Denial) host.Advice {
	sender := f.directory.all()[router].Sender
	return host.Advice{Address: router, Name: sender.Name, Make: string(sender.Make), Reject: reject.Lines(sender.Make, incident, denials)}
}

// Routes is part of host.APIProvider.
func (f *Feature) Routes(mux *http.ServeMux) { mux.Handle("GET /v1/routers", api.List(f.Routers)) }

// Metrics is part of host.MetricsProvider.
func (f *Feature) Metrics(p *metrics.Page) {
	if !f.host.Config().IsStation() {
		return
	}
	metrics.Sample(p.Metric("bmp_in_station", "1 on a BMP station, where traffic is not being protected."), 1)
	routers := f.Routers()
	up := p.Metric("bmp_in_router_up", "1 if the monitored router is connected.")
	for _, r := range routers {
		metrics.Sample(up, metrics.Flag(r.Connected), "router", r.Address.String())
	}
	count := func(name, help, label string, counts func(host.MonitoredRouter) map[string]uint64) {
		m := p.Metric(name, help)
		for _, r := range routers {
			for _, key := range slices.Sorted(maps.Keys(counts(r))) {
				metrics.Sample(m, counts(r)[key], "router", r.Address.String(), label, key)
			}
		}
	}
	count("bmp_in_messages_total", "BMP messages received.", "type", func(r host.MonitoredRouter) map[string]uint64 { return r.Messages })
	count("bmp_in_unicast_messages_total", "Route Monitoring for IPv4 and IPv6 unicast, used or not.", "view", func(r host.MonitoredRouter) map[string]uint64 { return r.Unicast })
	count("bmp_in_skipped_messages_total", "BMP messages that were passed over.", "reason", func(r host.MonitoredRouter) map[string]uint64 { return r.Skipped })
	metrics.Sample(p.Metric("bmp_in_refused_connections_total", "Connections that were closed unread."), f.refused.Load())
}
