package adjin

import (
	"net/netip"
	"slices"

	"dbgp/attrs"
	"dbgp/internal/trie"
)

// Denial names an origin, or else a link, whose second AS is nearer the origin.
type Denial struct {
	Origin attrs.ASN
	Link   [2]attrs.ASN
}

// Denials are the operator's. Each holds for a prefix and all inside it.
type Denials struct {
	asn      attrs.ASN // ours
	byPrefix trie.Table[[]Denial]
}

// Has reports whether a denial is in force for exactly p.
func (d *Denials) Has(p netip.Prefix, denial Denial) bool {
	all, _ := d.byPrefix.Get(p)
	return slices.Contains(all, denial)
}

// Set puts a denial in force, or lifts it. The caller has the routes imported again.
func (d *Denials) Set(p netip.Prefix, denial Denial, inForce bool) {
	all, _ := d.byPrefix.Get(p)
	all = slices.DeleteFunc(all, func(other Denial) bool { return other == denial })
	if inForce {
		all = append(all, denial)
	}
	if len(all) == 0 {
		d.byPrefix.Delete(p)
	} else {
		d.byPrefix.Insert(p, all)
	}
}

// Match reports whether a path is denied for p.
func (d *Denials) Match(p netip.Prefix, path attrs.Path) bool {
	if d.byPrefix.Size() == 0 || !d.byPrefix.OverlapsPrefix(p) {
		return false
	}
	hops := appendHops(nil, path, d.asn)
	for _, denials := range d.byPrefix.Supernets(p) {
		for _, x := range denials {
			if x.matches(path, hops) {
				return true
			}
		}
	}
	return false
}

// Matches reports whether a path that is not empty has the denial's origin or link.
func (x Denial) Matches(path attrs.Path) bool {
	var buffer [16]attrs.Hop
	return x.matches(path, path.AppendHops(buffer[:0]))
}

func (x Denial) matches(path attrs.Path, hops []attrs.Hop) bool {
	return x.Origin != 0 && hasOrigin(hops, x.Origin) || x.Link[0] != 0 && hasLink(path, x.Link)
}

// hasOrigin also looks behind trailing AS_SETs, so that an origin does not
// escape by ending the path in one.
func hasOrigin(hops []attrs.Hop, origin attrs.ASN) bool {
	for _, h := range slices.Backward(hops) {
		if h.Contains(origin) {
			return true
		}
		if !h.IsSet() {
			break
		}
	}
	return false
}

func hasLink(path attrs.Path, link [2]attrs.ASN) bool {
	var previous attrs.ASN
	for asn := range path.All {
		if previous == link[0] && asn == link[1] {
			return true
		}
		previous = asn
	}
	return false
}
