package quarantine

import (
	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/rib/internal/adjin"
	"dbgp/rib/internal/store"
)

// promoteByROA trusts the routes that arrive with a ROA, all at once, since their
// origin is no longer new after the first. Each is reported, because an attacker
// who has prepared for it can use an unused ROA this way.
func (t *trust) promoteByROA(v *trustView) (promoted bool) {
	if t.validator == nil {
		return false
	}
	var arrivals []adjin.RouteID
	for rid, rt := range t.in.Routes(v.id) {
		if t.states.waits(rid) && v.arrivesWithROA(rt.Set()) {
			t.events.newOrigin(rid, v)
			arrivals = append(arrivals, rid)
		}
	}
	for _, rid := range arrivals {
		t.grant(v.id, rid, ValidROA)
		v.readOwn()
	}
	return len(arrivals) > 0
}

// arrivesWithROA reports whether a route has an origin that is new for the prefix
// and its cover, a valid ROA, and only links that are trusted here or for that
// origin's other prefixes. That is how a scrubbing service or a buyer of
// addresses arrives. An origin that is already trusted gets no such help, since
// an attacker can teach a link to any origin with a spare prefix of his own.
func (v *trustView) arrivesWithROA(set adjin.SetID) bool {
	origin := v.originOf(set)
	if v.hasOrigin(v.own, origin) || v.hasOrigin(v.ofCover, origin) ||
		v.validator.Validate(v.prefixes.Prefix(v.id), v.in.Path(set)) != policy.Valid {
		return false
	}
	known := len(v.hopsOf(set)) <= MaxComparedHops
	v.newComponents(set, func(c policy.Component) bool {
		known = known && (c.Origin || v.links.byOrigin.hasLink(v.in, origin.AS, c.From, c.To))
		return known
	})
	return known
}

// maxSearchedPaths bounds the cost of one look-up in pathsByOrigin. A link that
// only older paths have is not found, and its route waits.
const maxSearchedPaths = 1024

// pathsByOrigin finds the trusted paths of an origin. They are chained, the
// newest first, which costs far less than counting their links would.
type pathsByOrigin struct {
	first store.Column[uint32, adjin.SetID] // by originSlot
	chain store.Column[adjin.SetID, struct{ previous, next adjin.SetID }]
}

func (p *pathsByOrigin) add(id adjin.SetID, set *adjin.Set) {
	first, place := p.first.At(originSlot(set.OriginAS)), p.chain.At(id)
	place.previous, place.next = 0, *first
	if *first != 0 {
		p.chain.At(*first).previous = id
	}
	*first = id
}

func (p *pathsByOrigin) remove(id adjin.SetID, set *adjin.Set) {
	place := p.chain.Get(id)
	if place.next != 0 {
		p.chain.At(place.next).previous = place.previous
	}
	if place.previous != 0 {
		p.chain.At(place.previous).next = place.next
	} else {
		*p.first.At(originSlot(set.OriginAS)) = place.next
	}
}

func (p *pathsByOrigin) hasLink(in *adjin.Table, origin attrs.ASN, from, to attrs.Hop) bool {
	id := p.first.Get(originSlot(origin))
	for searched := 0; id != 0 && searched < maxSearchedPaths; searched++ {
		if set := in.Set(id); set.OriginAS == origin && set.Path().HasLink(from, to) {
			return true
		}
		id = p.chain.Get(id).next
	}
	return false
}

// validatorOf returns the defence that knows the ROAs, or nil.
func validatorOf(defences []policy.Defence) policy.Validator {
	for _, d := range defences {
		if validator, ok := d.(policy.Validator); ok {
			return validator
		}
	}
	return nil
}
