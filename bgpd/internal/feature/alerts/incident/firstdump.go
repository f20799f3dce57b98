package incident

import (
	"net/netip"

	"dbgp/bgpd/internal/core/events"
	"dbgp/rib"
)

// The first dump of a monitored router shows at one stroke all the ways in which its view
// differs from the others', and every route that a defence has long objected to. It may
// open only so many incidents of each rank.
var dumpIncidents = [...]int{events.Info: 3, events.Warning: 10}

// maxDumps bounds the routers that are counted for. It is more than a station has at one time.
const maxDumps = 1024

// firstDumps counts the incidents that each router's first dump has opened.
type firstDumps struct {
	opened map[netip.Addr][len(dumpIncidents)]int
}

// limit puts a route in its peer's one incident, if it would open one too many. A
// survey still takes it out of there if its prefix is watched.
func (d *firstDumps) limit(f *finding, in *rib.Event, incidents *register) {
	if f.rank > events.Warning || f.cause.Own || f.cause.Type == NewNeighbor || incidents.open[f.cause] != nil {
		return
	}
	opened := d.opened[in.Neighbor.Router]
	if opened[f.rank] == dumpIncidents[f.rank] {
		*f = finding{cause: Cause{Type: NewNeighbor, NeighborAS: in.Neighbor.ASN}, rank: events.Info, alone: f.alone, newOrigin: f.newOrigin}
		return
	}
	if d.opened == nil || len(d.opened) == maxDumps {
		d.opened = map[netip.Addr][len(dumpIncidents)]int{}
	}
	opened[f.rank]++
	d.opened[in.Neighbor.Router] = opened
}

// followDump keeps a defence's alarm with its route, if limit has put that in its peer's incident.
func followDump(f *finding, alarm *events.Event, incidents *register) {
	r := incidents.active.get(activeKey("", alarm.Prefix, neighborOf(alarm), alarm.Path))
	if alarm.Router.IsValid() && r != nil && r.Type == NewNeighbor && f.rank <= events.Warning {
		*f = finding{cause: r.Cause, rank: events.Info, alone: f.cause}
	}
}
