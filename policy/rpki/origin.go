package rpki

import (
	"fmt"
	"net/netip"
	"strings"

	"dbgp/attrs"
	"dbgp/policy"
)

// Validator gives policy the validation state of routes. It is safe for
// concurrent use if Data is.
type Validator struct {
	Data func() *Data // the current set; never returns nil
	ASN  attrs.ASN    // ours: the origin of an empty path
}

// Validate implements policy.Validator.
func (v *Validator) Validate(p netip.Prefix, path attrs.Path) policy.Validity {
	origin := v.ASN
	if !path.IsEmpty() {
		origin = originOf(path)
	}
	return v.Data().Validate(p, origin)
}

// originOf returns 0, RFC 6811's NONE, for a path that does not end in an AS.
func originOf(path attrs.Path) attrs.ASN {
	if origin, ok := path.Origin(); ok {
		return origin
	}
	return 0
}

// OriginDefence rejects invalid routes, and vouches for the origin of valid ones.
type OriginDefence struct {
	Data      func() *Data // the current set; never returns nil
	AlertOnly bool

	judged uint64
}

// Name implements policy.Defence.
func (*OriginDefence) Name() string { return "rpki" }

// Judged counts the calls of Judge.
func (o *OriginDefence) Judged() uint64 { return o.judged }

// startsHere reports whether the route comes from inside our AS. Such routes
// are often more specific than our ROAs allow, and are no hijack.
func startsHere(r policy.Route) bool {
	return r.From.Local || r.From.Internal && r.Attributes.Path.IsEmpty()
}

// Judge implements policy.Defence.
func (o *OriginDefence) Judge(r policy.Route) policy.Verdict {
	o.judged++
	if startsHere(r) || o.Data().Validate(r.Prefix, originOf(r.Attributes.Path)) != policy.Invalid {
		return policy.Verdict{}
	}
	return policy.Verdict{Reason: policy.ReasonRPKIInvalid, AlertOnly: o.AlertOnly}
}

// Prefetch implements policy.Prefetcher.
func (o *OriginDefence) Prefetch(prefixes []netip.Prefix) {
	d := o.Data()
	for _, p := range prefixes {
		if addr := p.Addr(); addr.Is4() {
			d.v4.prefetch(toIPv4(addr))
		} else {
			d.v6.prefetch(toIPv6(addr))
		}
	}
}

// Validate implements policy.Validator.
func (o *OriginDefence) Validate(p netip.Prefix, path attrs.Path) policy.Validity {
	return o.Data().Validate(p, originOf(path))
}

// Vouches implements policy.Defence. A ROA says nothing about links.
func (o *OriginDefence) Vouches(r policy.Route, c policy.Component) bool {
	return c.Origin && o.Data().Validate(r.Prefix, c.To.AS) == policy.Valid
}

// Explain implements policy.Defence.
func (o *OriginDefence) Explain(r policy.Route) string {
	if startsHere(r) {
		return ""
	}
	const shown = 4
	origin := originOf(r.Attributes.Path)
	var covering []string
	why := fmt.Sprintf("no ROA allows AS%d", origin)
	if origin == 0 {
		why = "the path has no single origin"
	}
	for v := range o.Data().Covering(r.Prefix) {
		if v.ASN == origin && origin != 0 {
			if r.Prefix.Bits() <= int(v.MaxLength) {
				return fmt.Sprintf("valid: ROA %v", v)
			}
			why = fmt.Sprintf("longer than the ROAs of AS%d allow", origin)
		}
		covering = append(covering, v.String())
	}
	if len(covering) == 0 {
		return "not found: no ROA covers the prefix"
	}
	if len(covering) > shown {
		covering = append(covering[:shown], fmt.Sprintf("%d more", len(covering)-shown))
	}
	return fmt.Sprintf("invalid: %s; covered by %s", why, strings.Join(covering, ", "))
}
