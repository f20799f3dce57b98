package kernel

import (
	"net/netip"
	"testing"

	"dbgp/fib"
	"dbgp/rib"
)

func TestASharedGatewayIsNamedOnce(t *testing.T) {
	gateway := netip.MustParseAddr("2001:db8::2")
	near, far := &rib.NextHop{Address: gateway}, &rib.NextHop{Address: netip.MustParseAddr("2001:db8:ff::1")}
	s := source{resolved: map[*rib.NextHop][]fib.Hop{
		near: {{Gateway: gateway, Link: 1}},
		far:  {{Gateway: gateway, Link: 1, OnLink: true}, {Gateway: gateway, Link: 2}},
	}}
	if hops := s.hops([]*rib.NextHop{near, far}); len(hops) != 2 || hops[0].Link != 1 || hops[1].Link != 2 {
		t.Errorf("got %v, want one hop on each link", hops)
	}
}
