package bmpin

import (
	"net/netip"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/bmpin/stream"
	"dbgp/rib"
)

// The events of a router's BMP connection.
const (
	RouterUp   events.Kind = "router-up"
	RouterDown events.Kind = "router-down"
)

// maxCallers is how many connections from one router may have sent nothing yet.
const maxCallers = 4

// router is one monitored router. All its methods are called inside Do.
type router struct {
	f       *Feature
	address netip.Addr
	log     *logrus.Entry

	// A caller takes the place of the connection only with its first message, so that
	// a test of the port from the router's address does not cut the router off.
	connection  *connection
	callers     []*connection
	connections uint64
	since       time.Time
	lastError   string
	counts      stream.Counts

	peers      map[netip.Addr]*peer   // by stream.Peer.Address
	inAdjRIBIn [attrs.NumFamilies]int // how many have a pre-policy or post-policy view
	dump       dump
	staleUntil time.Time // zero unless some routes may be stale

	// These are of the batch that take is working on.
	queued []*peer
	last   *peer
}

func newRouter(f *Feature, address netip.Addr) *router {
	return &router{f: f, address: address, log: f.host.Log().WithField("router", address.String()), since: f.host.Now(), peers: map[netip.Addr]*peer{}}
}

func (r *router) entry() entry { return r.f.directory.all()[r.address] }

func (r *router) called(c *connection) {
	if len(r.callers) == maxCallers {
		r.dismiss(r.callers[0]).close()
	}
	r.callers = append(r.callers, c)
}

// dismiss takes c off the callers.
func (r *router) dismiss(c *connection) *connection {
	r.callers = slices.DeleteFunc(r.callers, func(caller *connection) bool { return caller == c })
	return c
}

func (r *router) connect(c *connection) {
	if r.connection != nil {
		r.ended(r.connection, "the router connected again")
	}
	r.connection, r.since, r.lastError = r.dismiss(c), r.f.host.Now(), ""
	r.connections++
	r.beginDump()
	r.log.Info("a router has connected")
	r.f.host.Raise(events.Event{Kind: RouterUp, Router: r.address})
}

// ended keeps the routes, since the router still has them.
func (r *router) ended(c *connection, why string) {
	c.close()
	if c != r.connection {
		r.dismiss(c)
		if r.connection == nil {
			r.lastError = why
		}
		r.log.WithField("reason", why).Warn("a BMP connection ended before its first message")
		return
	}
	r.connection, r.since, r.lastError = nil, r.f.host.Now(), why
	r.dump.underWay = false
	for _, p := range r.peers {
		p.lose()
		p.setFirstDump(false)
	}
	r.log.WithField("reason", why).Warn("lost a router; its routes are kept as stale")
	r.f.host.Raise(events.Event{Kind: RouterDown, Router: r.address, Detail: why})
	r.f.host.CheckConvergedLocked()
}

// close is for a router that is no longer to be watched.
func (r *router) close() {
	for _, c := range append(r.callers, r.connection) {
		if c != nil {
			c.close()
		}
	}
	for _, p := range r.peers {
		r.removePeer(p)
	}
}

func (r *router) removePeer(p *peer) {
	p.in.Remove()
	delete(r.peers, p.Address)
	r.last = nil
}

func (r *router) take(table *rib.RIB, c *connection, batch *stream.Batch) {
	if batch.Counts.Kinds == (stream.Counts{}).Kinds {
		return
	}
	if c != r.connection {
		r.connect(c)
	}
	r.counts.Add(&batch.Counts)
	if batch.Fault != nil {
		r.lastError = batch.Fault.Error()
		r.log.WithError(batch.Fault).Warn("skipped a malformed BMP message")
	}
	now := r.f.host.Now()
	for i := range batch.Messages {
		switch m := &batch.Messages[i]; m.Kind {
		case stream.RouteMonitoring:
			r.routes(table, m, now)
		case stream.PeerUp:
			r.dump.lastHeard = now
			r.peerUp(table, m.Peer)
		case stream.PeerDown:
			if p := r.peers[m.Peer.Address]; p != nil {
				p.flush()
				p.down(m.Families, m.Reason)
			}
		case stream.Initiation:
			r.f.directory.set(r.address, entry{*m.Sender, r.entry().Dumped})
		}
	}
	for _, p := range r.queued {
		p.flush()
	}
	r.queued = r.queued[:0]
	r.f.enforceMaxRoutes(table)
}

// peerUp returns nil if there is no room for the peer.
func (r *router) peerUp(table *rib.RIB, identity *stream.Peer) *peer {
	p := r.peers[identity.Address]
	if p == nil && !r.makeRoom(table) {
		r.counts.Skipped[stream.TooManyPeers]++
		return nil
	}
	if p == nil {
		p = newPeer(table, r, identity)
		r.peers[identity.Address] = p
	}
	p.flush()
	p.comeUp(identity)
	return p
}

// makeRoom forgets the peers that are down, if it must.
func (r *router) makeRoom(table *rib.RIB) bool {
	if len(r.peers) >= stream.MaxPeers {
		for _, p := range r.peers {
			if p.state == peerDown {
				r.removePeer(p)
			}
		}
	}
	return len(r.peers) < stream.MaxPeers && !table.Crowded()
}

// peerOf brings a peer up with its first route, if no Peer Up has. It returns nil if
// there is nothing to do.
func (r *router) peerOf(table *rib.RIB, m *stream.Message) *peer {
	p := r.last
	if p == nil || p.Peer != m.Peer {
		p = r.peers[m.Peer.Address]
	}
	switch known := p != nil && p.state != peerDown; {
	case known && p.state != peerStale:
	case known || len(m.Update.Reach) > 0:
		p = r.peerUp(table, m.Peer)
	default: // GoBGP withdraws a peer's routes after its Peer Down
		return nil
	}
	r.last = p
	return p
}

func (r *router) routes(table *rib.RIB, m *stream.Message, now time.Time) {
	p := r.peerOf(table, m)
	if p == nil || p.state == peerOverLimit {
		return
	}
	p.updates++
	r.dump.lastHeard = now
	switch {
	case m.Update.EndOfRIB:
		p.flush()
		p.endOfRIB(m.Family, m.View)
	case r.uses(p, m):
		r.dump.noteRoutes(now)
		p.setFirstDump(r.dump.underWay && r.dump.first && !p.families[m.Family].ended[m.View])
		if p.state == peerUp { // what was pending may have passed a limit
			p.queue(&m.Update)
		}
	default:
		r.counts.Skipped[stream.OtherView]++
	}
}

// uses reports whether a message is of the view that counts, which is the best in which
// routes have been announced. Withdrawals prove nothing: without soft-reconfiguration,
// FRR reports each route as withdrawn from the pre-policy view.
func (r *router) uses(p *peer, m *stream.Message) bool {
	f := m.Family
	switch {
	case m.View == p.families[f].view:
		return true
	case len(m.Update.Reach) == 0:
		p.withdrawsOnly = p.withdrawsOnly || m.View == stream.PrePolicy
		return p.families[f].view == stream.NoView && m.View == p.families[f].former
	case p.IsLocRIB() && r.inAdjRIBIn[f] > 0:
		return false
	case m.View < p.families[f].view && !p.withdrawing:
		return false
	}
	p.flush() // which may leave its view empty
	if m.View < p.families[f].view || p.state == peerOverLimit {
		return false
	}
	if locRIB := r.peers[netip.Addr{}]; locRIB != nil && p != locRIB {
		locRIB.flush()
		locRIB.withdraw(f)
	}
	p.changeView(f, m.View)
	return true
}
