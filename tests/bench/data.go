package main

import (
	"errors"
	"io"
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/attrs/mrt"
	"dbgp/tests/lab"
)

// realFeed is one peer's whole table of 2015, from Packet Clearing House, packed
// as that peer packed it. Paths that end in an AS_SET are left out, since the
// daemons disagree on whether to accept them, and so are the few with AS 0
// and the route to 0.0.0.0/32.
func realFeed(t lab.T) (*table, *feed) {
	reader, err := mrt.Open(lab.Data(t, "mrt/updates.et-header.2015.gz"), mrt.Options{})
	if err != nil {
		t.Fatalf("%v", err)
	}
	defer reader.Close()
	all, f := newTable(attrs.IPv4), &feed{}
	for {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			f.wire = attrs.AppendEndOfRIB(f.wire, attrs.IPv4)
			return all, f
		} else if err != nil {
			t.Fatalf("%v", err)
		}
		for _, reach := range record.Update.Reach {
			var a attrs.Attributes
			reach.Set.Unpack(&a)
			if a.Path.HasSet() || a.Path.Contains(0) || a.Path.Contains(routerAS) || a.Path.Contains(firstSink.asn()) ||
				attrs.FamilyOf(reach.Prefixes[0]) != attrs.IPv4 {
				continue
			}
			a.Path, a.LocalPref = a.Path.Prepend(f.from.asn(), 1), attrs.Optional{}
			a.OriginatorID, a.ClusterList = netip.Addr{}, attrs.ClusterList{}
			a.Communities = a.Communities.Without(func(c attrs.Community) bool { return c>>16 == 0xFFFF })
			prefixes := slices.DeleteFunc(reach.Prefixes, func(p netip.Prefix) bool { return p.Addr().IsUnspecified() && p.Bits() > 0 })
			for _, p := range prefixes {
				all.add(p)
			}
			if len(prefixes) > 0 {
				f.announce(all, a, prefixes)
			}
		}
	}
}
