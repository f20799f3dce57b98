package effect

import (
	"net/netip"
	"testing"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib"
)

func TestGrantIsOfTheReleasedPathAmongANeighborsPaths(t *testing.T) {
	from := &policy.Neighbor{Address: netip.MustParseAddr("192.0.2.2")}
	trusted, released := attrs.Attributes{Path: attrs.Sequence(64501, 64510)}, attrs.Attributes{Path: attrs.Sequence(64501, 64666)}
	dest := &rib.Destination{Routes: []rib.Route{
		{From: from, Set: trusted.Pack(), Trusted: true},
		{From: from, Set: released.Pack(), Novelty: rib.Novelty{Cause: rib.NewOrigin, First: policy.Component{Origin: true, To: attrs.Hop{AS: 64666}}}},
	}}
	if grant := grantOf(dest, rib.Suspect{Neighbor: from.Address, Path: released.Path}); grant.Origin != 64666 {
		t.Errorf("the grant is %+v, so an undo would leave the origin's other routes trusted", grant)
	}
}
