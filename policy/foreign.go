package policy

// We pass on an optional transitive attribute that we do not know, unread
// (RFC 4271 section 5). But a neighbour of another make may know it, and answer
// a malformed one by dropping the route or resetting its session with us. Any
// AS on the path can add one. So those that have no business between ASes on a
// unicast route are removed on export.

// AttributeCodes is a set of attribute type codes. The zero value is empty.
type AttributeCodes struct{ words [4]uint64 }

// NewAttributeCodes returns the set of codes.
func NewAttributeCodes(codes ...uint8) (s AttributeCodes) {
	for _, code := range codes {
		s.words[code/64] |= 1 << (code % 64)
	}
	return s
}

// Contains reports whether code is in the set.
func (s AttributeCodes) Contains(code uint8) bool { return s.words[code/64]&(1<<(code%64)) != 0 }

var withheld = NewAttributeCodes(
	// Deprecated or historic.
	11, 12, 13, 19, 20, 21, 28, 30, 31, 129, 241, 242, 243,
	// For VPN routes: PMSI_TUNNEL, PE Distinguisher Labels, BFD Discriminator (RFC 9026),
	// ATTR_SET, and D-PATH, over which a router that knows it withdraws a unicast route.
	22, 27, 38, 128, 36,
	// For one administrative domain: Tunnel Encapsulation (RFC 9012), SFP (RFC 9015),
	// Prefix-SID (RFC 8669) and BIER (RFC 9793).
	23, 37, 40, 41,
	// Not transitive, so malformed if they come as such: Traffic Engineering,
	// AIGP, BGP-LS, BGPsec_PATH, Edge Metadata.
	24, 26, 29, 33, 42,
	// BIRD 2 has its own use for this code, and drops a route that comes with it.
	254,
)

// The IPv6 Address Specific Extended Community attribute (RFC 5701) may cross
// ASes, and its length is all that can be wrong (RFC 7606 section 7.15).
const (
	codeIPv6Extended = 25
	ipv6ExtendedSize = 20
)

// withholds reports whether an attribute that we do not know is kept from neighbours.
func (p *Presets) withholds(code uint8, value string) bool {
	malformed := code == codeIPv6Extended && (value == "" || len(value)%ipv6ExtendedSize != 0)
	return (malformed || withheld.Contains(code)) && !p.PassAttributes.Contains(code)
}
