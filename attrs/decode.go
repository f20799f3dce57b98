package attrs

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
)

// maxFaults bounds Update.Faults. The first treat-as-withdraw is kept regardless.
const maxFaults = 8

// decoder is the state of one Decode. Its slices point into the message, so
// that each value is copied once, into the Set.
type decoder struct {
	*Codec
	a    Attributes // the fields of fixed size
	list []byte     // all path attributes
	seen codeSet

	path, as4Path, das                        []byte
	communities, large, extended, clusterList []byte
	nextHop, mpReach, mpUnreach               []byte // whole attributes, checked only if they are needed
	as4Aggregator                             Aggregator
	splitPath, hasUnknown                     bool

	faults []Fault

	// The first treat-as-withdraw fault, in case it must become a reset.
	withdrawSubcode uint8
	withdrawData    []byte
}

// Decode reads the body of an UPDATE, which is all after the header, into u.
//
// It reuses u's slices, allocates only each Set, and keeps no reference to body.
// Errors that the session survives are in u.Faults. Any other is an *Error, and
// leaves u empty.
func (c *Codec) Decode(body []byte, u *Update) error {
	u.Reset()
	d := decoder{Codec: c, faults: u.Faults}
	if err := d.update(body, u); err != nil {
		u.Reset()
		return err
	}
	u.Faults = d.faults
	return nil
}

func reset(subcode uint8, data []byte, problem string) *Error {
	const maxData = MaxMessageSize - HeaderSize - 2
	return &Error{updateMessageError, subcode, bytes.Clone(data[:min(len(data), maxData)]), problem}
}

// cutSized splits off a field that follows its 2-octet length.
func cutSized(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 2 || len(b) < 2+int(u16(b)) {
		return nil, nil, false
	}
	end := 2 + int(u16(b))
	return b[2:end], b[end:], true
}

func (d *decoder) update(body []byte, u *Update) *Error {
	withdrawn, rest, _ := cutSized(body)
	list, nlri, ok := cutSized(rest)
	if !ok {
		return reset(malformedAttributeList, nil, "its length fields exceed the message")
	}
	if len(body) == 4 {
		u.EndOfRIB = true
		return nil
	}
	if !d.readPrefixes(&u.Withdrawn, &u.WithdrawnIDs, withdrawn, IPv4) {
		return reset(invalidNetworkField, nil, "the withdrawn routes do not parse")
	}
	if err := d.attributes(list); err != nil {
		return err
	}
	if d.mpUnreach != nil {
		if err := d.unreach(u); err != nil {
			return err
		}
		u.EndOfRIB = u.EndOfRIB && len(body) == 4+len(d.mpUnreach)
	}
	if len(nlri) > 0 || d.mpReach != nil {
		return d.announcements(nlri, u)
	}
	if err := d.missingNLRI(); err != nil {
		return err
	}
	if len(u.Withdrawn) > 0 && len(d.das) > 0 {
		paths := string(appendDASPaths(make([]byte, 0, 128), d.das))
		u.Notice = DASPath{paths: paths, partial: d.a.DAS.partial}
	}
	if len(u.Withdrawn) > 0 {
		u.NoticeExtended.wire = string(d.extended)
	}
	return nil
}

// missingNLRI is for an UPDATE that announces nothing. Treat-as-withdraw becomes a
// reset there, since the damage may hide the routes to withdraw (RFC 7606 section 5.2).
func (d *decoder) missingNLRI() *Error {
	if d.withdrawSubcode == 0 {
		return nil
	}
	return reset(d.withdrawSubcode, d.withdrawData, d.withdrawFault().describe()+", and no routes can be found")
}

// mpFamily splits the family off MP_REACH_NLRI or MP_UNREACH_NLRI. One that is
// not carried is noted and ignored.
func (d *decoder) mpFamily(attribute []byte) (f Family, rest []byte, carried bool) {
	value := valueOf(attribute)
	if f, carried = FamilyOfAFI(u16(value), value[2]); !carried {
		d.discard(attribute[1], "is for an address family that is not carried")
	}
	return f, value[3:], carried
}

func (d *decoder) unreach(u *Update) *Error {
	if len(valueOf(d.mpUnreach)) < 3 {
		return reset(optionalAttributeError, d.mpUnreach, "MP_UNREACH_NLRI is too short")
	}
	f, field, carried := d.mpFamily(d.mpUnreach)
	if carried && !d.readPrefixes(&u.Withdrawn, &u.WithdrawnIDs, field, f) {
		return reset(optionalAttributeError, d.mpUnreach, "the routes of MP_UNREACH_NLRI do not parse")
	}
	if carried && len(field) == 0 {
		u.EndOfRIB, u.Family = true, f
	}
	return nil
}

// nextHops are the next hop fields of one Reach.
type nextHops struct{ nextHop, linkLocal netip.Addr }

// announcements reads the classic NLRI and those of MP_REACH_NLRI.
func (d *decoder) announcements(nlri []byte, u *Update) *Error {
	var hops [2]nextHops
	if len(nlri) > 0 {
		if !d.addReach(u, nlri, IPv4) {
			return reset(invalidNetworkField, nil, "the announced routes do not parse")
		}
		hops[0].nextHop = d.classicNextHop()
	}
	if d.mpReach != nil {
		if err := d.reach(u, &hops[len(u.Reach)]); err != nil {
			return err
		}
	}
	if len(u.Reach) == 0 {
		return nil
	}
	d.require(codeOrigin)
	d.require(codeASPath)
	if d.withdrawSubcode != 0 {
		for _, r := range u.Reach {
			u.Withdrawn = append(u.Withdrawn, r.Prefixes...)
			u.WithdrawnIDs = append(u.WithdrawnIDs, r.PathIDs...)
		}
		u.Reach = u.Reach[:0]
	}
	for i := range u.Reach {
		u.Reach[i].Set = d.set(hops[i])
	}
	return nil
}

// addReach adds an entry to u.Reach, with the memory of the one that was there.
func (d *decoder) addReach(u *Update, field []byte, f Family) bool {
	n := len(u.Reach)
	u.Reach = slices.Grow(u.Reach, 1)[:n+1]
	r := &u.Reach[n]
	*r = Reach{Prefixes: r.Prefixes[:0], PathIDs: r.PathIDs[:0]}
	return d.readPrefixes(&r.Prefixes, &r.PathIDs, field, f)
}

func (d *decoder) reach(u *Update, hops *nextHops) *Error {
	if len(valueOf(d.mpReach)) < 5 {
		return reset(optionalAttributeError, d.mpReach, "MP_REACH_NLRI is too short")
	}
	f, rest, carried := d.mpFamily(d.mpReach)
	if !carried {
		return nil
	}
	end := 1 + int(rest[0]) // a reserved octet follows
	ok := end < len(rest)
	if ok {
		hops.nextHop, hops.linkLocal, ok = d.readNextHop(rest[1:end], f)
	}
	if !ok {
		return reset(optionalAttributeError, d.mpReach, "the next hop of MP_REACH_NLRI has the wrong length")
	}
	field := rest[end+1:]
	if len(field) == 0 {
		if len(u.Reach) == 0 {
			return d.missingNLRI()
		}
		return nil
	}
	if !d.addReach(u, field, f) {
		return reset(optionalAttributeError, d.mpReach, "the routes of MP_REACH_NLRI do not parse")
	}
	if !d.Recorded && !d.isHost(hops.nextHop) {
		d.withdraw(invalidNextHop, d.mpReach, "has a next hop that is no host's address")
	}
	return nil
}

// classicNextHop reads NEXT_HOP, which matters only to classic NLRI (RFC 4760 section 3).
func (d *decoder) classicNextHop() (a netip.Addr) {
	d.require(codeNextHop)
	if d.nextHop == nil || !d.checkFlags(d.nextHop) || !d.checkLength(d.nextHop, len(valueOf(d.nextHop)) == 4) {
		return a
	}
	if a = addr4(valueOf(d.nextHop)); !d.Recorded && !d.isHost(a) {
		d.withdraw(invalidNextHop, d.nextHop, "is no host's address")
	}
	return a
}

// require notes a missing well-known attribute, unless another fault explains it.
func (d *decoder) require(code uint8) {
	if !d.seen.has(code) && !d.Recorded && d.withdrawSubcode == 0 {
		d.withdrawSubcode = missingWellKnown
		d.faults = append(d.faults, d.fault(TreatAsWithdraw, code, "is missing"))
	}
}

// set packs the attributes. What needs no rewriting is taken from the message.
func (d *decoder) set(hops nextHops) Set {
	a := &d.a
	a.NextHop, a.LinkLocal = hops.nextHop, hops.linkLocal
	if !d.seen.has(codeOrigin) {
		a.Origin = OriginIncomplete // recorded data may lack it
	}
	path, large := d.path, d.large
	if !d.FourOctet {
		path = d.mergeFourOctet(make([]byte, 0, 128))
	} else if d.splitPath {
		path = addPath(pathBuilder{buf: make([]byte, 0, 128)}, path).buf
	}
	if len(large) > maxItem {
		large = appendDistinctLarge(make([]byte, 0, 16*maxItem), large)
	}
	var das, unknown []byte
	if len(d.das) > 0 {
		das = appendDASPaths(make([]byte, 0, 128), d.das)
	}
	if d.hasUnknown {
		unknown = d.appendUnknown(make([]byte, 0, 128))
	}
	return Set{string(pack(make([]byte, 0, 384), a, path, das, d.communities, large, d.extended, d.clusterList, unknown))}
}

// DecodeAttributes reads the attributes of a stored route of family f, as in an
// MRT table dump. MP_REACH_NLRI may be whole, or cut down to its next hop
// (RFC 6396 section 4.3.4). It fails where a session would withdraw the route.
func (c *Codec) DecodeAttributes(list []byte, f Family) (Set, error) {
	d := decoder{Codec: c}
	if err := d.attributes(list); err != nil {
		return Set{}, errors.New(err.Problem)
	}
	var hops nextHops
	if d.mpReach == nil || f == IPv4 && d.nextHop != nil {
		hops.nextHop = d.classicNextHop()
	} else {
		field := valueOf(d.mpReach)
		if len(field) > 3 && int(field[0]) != len(field)-1 {
			field = field[3:]
		}
		ok := len(field) > 0 && int(field[0]) < len(field)
		if ok {
			hops.nextHop, hops.linkLocal, ok = c.readNextHop(field[1:1+int(field[0])], f)
		}
		if !ok {
			return Set{}, errors.New("the next hop of MP_REACH_NLRI has the wrong length")
		}
	}
	d.require(codeOrigin)
	d.require(codeASPath)
	if d.withdrawSubcode != 0 {
		return Set{}, errors.New(d.withdrawFault().describe())
	}
	return d.set(hops), nil
}
