package policy_test

import (
	"fmt"
	"net/netip"

	"dbgp/attrs"
	"dbgp/policy"
)

// A provider's routes go through the filters that its relationship brings.
func Example() {
	provider := &policy.Neighbor{Address: netip.MustParseAddr("192.0.2.2"), ASN: 64501, Relationship: policy.Provider}
	filter := policy.NewImport(policy.ImportConfig{
		Router:   policy.Router{ASN: 64500, Own: []netip.Prefix{netip.MustParsePrefix("203.0.113.0/24")}},
		Neighbor: provider,
	})

	// The attributes of an UPDATE are judged once, and then each of its prefixes.
	var match policy.Match
	filter.Match(&attrs.Attributes{Path: attrs.Sequence(64501, 64510), NextHop: provider.Address}, &match)
	for _, prefix := range []string{"198.51.100.0/24", "198.51.100.0/25", "10.0.0.0/8", "203.0.113.0/24"} {
		fmt.Println(prefix, match.Decide(netip.MustParsePrefix(prefix)).Reason)
	}
	// Output:
	// 198.51.100.0/24 accepted
	// 198.51.100.0/25 too-long
	// 10.0.0.0/8 bogon-prefix
	// 203.0.113.0/24 own-prefix
}
