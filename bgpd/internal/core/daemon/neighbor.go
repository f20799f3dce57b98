package daemon

import (
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/decisions"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/session"
	"dbgp/policy"
	"dbgp/rib"
)

// maxTapped bounds the bytes that wait for the update observers. It is more than
// one read holds, so only UPDATEs that never reach the RIB can add up to it.
const maxTapped = 128 << 10

// neighbor joins one session.Peer to the RIB. It is the Peer's Handler.
type neighbor struct {
	d    *Daemon
	peer *session.Peer
	log  *logrus.Entry

	treatedAsWithdraw, discarded, unsent, badDecisions atomic.Uint64

	tapped []byte // UPDATEs not yet shown to the observers; the session's reader owns it

	// The rest is guarded by the RIB's lock. config and disabled are written with admin held too.
	config   *config.Neighbor
	disabled bool
	in       *rib.Neighbor
	rules    *policy.Import
	routerID netip.Addr // from the last session
	asn      attrs.ASN  // likewise
	link     link       // of the last session
	local    netip.Addr // likewise
	session  *session.Session
	closure  session.Closure     // of the last session
	exchange *decisions.Exchange // of the last session, if it had OneAS; that session may read it unlocked
	out      *output             // nil without a session, and while it is deferred

	exceeded          *rib.LimitError  // the limit that it last passed, until that is raised
	exceededSent      int              // likewise for max-sent; 0 if none
	batches           uint64           // of UPDATEs received
	loading, stale    session.Families // awaiting End-of-RIB; kept through its restart
	loaded            bool             // some session has brought its whole table
	abandoned         bool             // we have ended the session, and Closed is still to come
	pathDead          bool             // BFD has failed, and neither it nor a session has come up since
	restartBegan      time.Time        // when its last session ended, if that was in a graceful restart
	quiet, staleTimer alarm
}

func (d *Daemon) newNeighbor(cfg *config.Config, c *config.Neighbor) *neighbor {
	n := &neighbor{d: d, config: c, log: d.log.WithField("neighbor", c.Address.String())}
	n.peer = session.NewPeer(sessionConfig(cfg, c), n, d.listener, d.log)
	return n
}

// configure brings the filters in line with the config and the session. The RIB
// does nothing about filters that have not changed. It is called inside Do.
func (n *neighbor) configure() {
	c := n.d.ribNeighbor(n.settings(), n.routerID, n.link.own...)
	n.rules = c.Import
	n.in.Configure(c)
	if n.out != nil {
		n.out.configure()
	}
	if n.d.tapped {
		n.peer.SetTap(n.tap)
	} else {
		n.peer.SetTap(nil)
	}
}

// settings is its config, with the AS that it last stated in place of "external".
func (n *neighbor) settings() *config.Neighbor { return n.config.InAS(n.asn) }

func (n *neighbor) cancelTimers() {
	n.quiet.cancel()
	n.staleTimer.cancel()
}

// Established is part of session.Handler.
func (n *neighbor) Established(s *session.Session) {
	d := n.d
	<-d.opened
	changes := d.interfaceChanges.Load()
	link := n.readLink(s)
	d.Do(func(*rib.RIB) {
		n.openExchange(s)
		if d.frozen {
			return
		}
		if s.ASN != n.asn {
			n.dropAllStale("it came back in another AS")
		}
		n.asn = s.ASN
		n.session, n.routerID, n.link, n.local = s, s.RouterID, link, s.Local.Addr()
		n.configure()
		n.in.Up()
		d.trust.watchWarmUp()
		n.resumeStale()
		n.awaitTable()
		for f := range FeaturesOf[host.SessionObserver](d) {
			f.SessionUp(n.observed())
		}
		n.openFeed()
		d.Raise(events.Event{Time: time.Now(), Kind: events.SessionUp, Neighbor: n.config.Address})
	})
	if d.interfaceChanges.Load() != changes { // the change may have passed this session by
		n.setLink(s, n.readLink(s))
	}
}

// Updates is part of session.Handler.
func (n *neighbor) Updates(updates []attrs.Update) {
	var pending flushes
	n.d.Do(func(*rib.RIB) {
		defer n.showTapped()
		if n.d.frozen || n.abandoned {
			return
		}
		n.d.flushes.open = isSmall(updates)
		defer func() { pending, n.d.flushes = n.d.flushes, flushes{} }()
		n.batches++
		tooLarge := n.in.TooLarge()
		n.enforceLimit(n.take(updates))
		n.reportTooLarge(n.in.TooLarge() - tooLarge)
	})
	pending.flush()
	for i := range updates {
		if len(updates[i].Faults) > 0 {
			n.reportFaults(&updates[i])
		}
	}
}

// take passes UPDATEs to the RIB in runs between End-of-RIB markers, since long runs are quicker.
func (n *neighbor) take(updates []attrs.Update) error {
	apply := n.in.Updates
	if n.session.AddPath().Any() {
		apply = n.takePaths
	}
	start := 0
	for i := range updates {
		if !updates[i].EndOfRIB {
			continue
		}
		if err := apply(updates[start:i]); err != nil {
			return err
		}
		n.endOfRIB(updates[i].Family)
		start = i + 1
	}
	return apply(updates[start:])
}

func (n *neighbor) takePaths(updates []attrs.Update) error {
	before := n.in.PathsLeftOut()
	err := n.in.PathUpdates(updates)
	if count := n.in.PathsLeftOut(); count > before {
		n.log.WithField("count", count).WithField("limit", rib.MaxPathsReceived).Warn("ignored some ADD-PATH paths: the neighbor has sent too many for one prefix")
	}
	return err
}

// reportTooLarge counts the routes whose attributes the RIB had no room for.
func (n *neighbor) reportTooLarge(routes uint64) {
	if routes > 0 {
		n.log.WithField("count", n.treatedAsWithdraw.Add(routes)).
			Warn("treated routes with over 512 octets of attributes as withdrawn: the neighbor has used half of its limit on attributes")
	}
}

// reportFaults counts every error of RFC 7606, and logs fewer as they mount up.
func (n *neighbor) reportFaults(u *attrs.Update) {
	counter := &n.discarded
	if u.TreatedAsWithdraw() {
		counter = &n.treatedAsWithdraw
	}
	count := counter.Add(1)
	if !worthLogging(count) {
		return
	}
	log := n.log.WithField("count", count)
	if len(u.Reach) > 0 {
		log = log.WithField("prefix", u.Reach[0].Prefixes[0].String())
	} else if len(u.Withdrawn) > 0 {
		log = log.WithField("prefix", u.Withdrawn[len(u.Withdrawn)-1].String())
	}
	for _, fault := range u.Faults {
		log.WithField("fault", fault.String()).Warn("malformed UPDATE")
	}
}

// worthLogging picks the first hundred of a kind, and then each hundredth, so
// that a flood costs little even before the log's own limit.
func worthLogging(count uint64) bool { return count <= 100 || count%100 == 0 }

// RouteRefresh is part of session.Handler.
func (n *neighbor) RouteRefresh(f attrs.Family) {
	n.d.Do(func(*rib.RIB) {
		if n.out != nil {
			n.out.resend(f)
		}
	})
}

// Closed is part of session.Handler.
func (n *neighbor) Closed(why session.Closure) {
	d := n.d
	d.Do(func(*rib.RIB) {
		n.showTapped()
		if n.session == nil {
			return
		}
		n.closure = why
		for f := range FeaturesOf[host.SessionObserver](d) {
			f.SessionDown(n.observed())
		}
		n.closeFeed()
		abandoned := n.abandoned || n.disabled
		n.session, n.tapped, n.abandoned = nil, nil, false
		n.cancelTimers()
		n.restartBegan = time.Time{}
		switch {
		case d.frozen:
		case why.Stale.Any() && !abandoned:
			n.restartBegan = why.Time
			n.keepStale(why.Stale, why.RestartTime)
		default:
			n.stale = session.Families{}
			n.in.Down()
		}
		d.Raise(events.Event{Time: why.Time, Kind: events.SessionDown, Neighbor: n.config.Address, Detail: why.Reason})
	})
}

func (n *neighbor) tap(_ *session.Session, message []byte) {
	if len(n.tapped) > maxTapped {
		n.d.Do(func(*rib.RIB) { n.showTapped() })
	}
	n.tapped = append(n.tapped, message...)
}

// showTapped runs in the same turn as the RIB takes the UPDATEs, so an observer
// that also walks the table misses none and sees none out of order.
func (n *neighbor) showTapped() {
	if len(n.tapped) > 0 && n.session != nil {
		for f := range FeaturesOf[host.UpdateObserver](n.d) {
			f.Received(n.session, n.tapped)
		}
	}
	n.tapped = n.tapped[:0]
}

func (d *Daemon) withNeighbor(address netip.Addr, fn func(*neighbor)) (err error) {
	d.Do(func(*rib.RIB) {
		var n *neighbor
		n, err = d.find(address)
		if err == nil {
			fn(n)
		}
	})
	return err
}

// find needs the RIB's lock or admin. A link-local address may lack its zone
// if only one neighbour has it.
func (d *Daemon) find(address netip.Addr) (*neighbor, error) {
	found := d.neighbors[address.Unmap()]
	if found != nil {
		return found, nil
	}
	for other, n := range d.neighbors {
		if other.WithZone("") != address {
			continue
		}
		if found != nil {
			return nil, fmt.Errorf("%s is a neighbor on several interfaces: write it as %s", address, other)
		}
		found = n
	}
	if found == nil {
		return nil, fmt.Errorf("%w: %s", host.ErrNoNeighbor, address)
	}
	return found, nil
}
