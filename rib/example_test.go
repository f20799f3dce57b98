package rib_test

import (
	"fmt"
	"log"
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib"
)

// A shorter path from a new origin is held for a day, and is adopted if it lasts.
func Example() {
	prefix := netip.MustParsePrefix("203.0.113.0/24")
	now := time.Date(2030, 1, 7, 0, 0, 0, 0, time.UTC)
	table := rib.New(rib.Config{ASN: 64500, Mode: rib.Enforce, Time: 24 * time.Hour, WarmUp: 5 * time.Minute}, now)

	// announce brings up a neighbour, which sends a route for the prefix.
	announce := func(address string, path ...attrs.ASN) {
		from := &policy.Neighbor{Address: netip.MustParseAddr(address), ASN: path[0]}
		neighbor := table.AddNeighbor(rib.NeighborConfig{Neighbor: from})
		neighbor.Up()
		a := attrs.Attributes{Path: attrs.Sequence(path...), NextHop: from.Address}
		if err := neighbor.Update(&attrs.Update{Reach: []attrs.Reach{{Set: a.Pack(), Prefixes: []netip.Prefix{prefix}}}}); err != nil {
			log.Fatal(err)
		}
	}
	// The RIB has no clock. Its owner sets the time, and has it do the work that is due.
	wait := func(d time.Duration) {
		now = now.Add(d)
		table.SetTime(now)
		for table.Work(1000) {
		}
	}
	show := func(when string) {
		fmt.Println(when)
		for _, route := range table.Inspect(prefix).Routes {
			fmt.Printf("  %v: adopted %t, held %t\n", route.Set.Path(), route.Adopted, route.Quarantined)
		}
	}

	announce("192.0.2.2", 64501, 64520, 64510) // trusted, since it comes during warm-up
	wait(time.Hour)
	announce("192.0.2.3", 64502, 64666)
	show("At first:")
	wait(25 * time.Hour)
	show("A day later:")
	// Output:
	// At first:
	//   64502 64666: adopted false, held true
	//   64501 64520 64510: adopted true, held false
	// A day later:
	//   64502 64666: adopted true, held false
	//   64501 64520 64510: adopted false, held false
}
