package incident

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/owners"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy"
)

// A summary writes an incident's one line.
type summary struct {
	*Incident
	lead   Evidence // of the prefix that earned the rank
	owners *owners.Table
}

func summarize(inc *Incident, names *owners.Table) string {
	s := summary{Incident: inc, owners: names}
	if i := slices.IndexFunc(inc.Evidence, func(e Evidence) bool { return e.Prefix == inc.Prefix }); i >= 0 {
		s.lead = inc.Evidence[i]
	}
	text := s.what()
	switch {
	case len(inc.Watches) > 0:
		text += "; watched: " + strings.Join(inc.Watches, ", ")
	case slices.Contains(inc.Signs, CustomerPrefix):
		text += "; a customer's space is affected"
	}
	return text
}

// Reminder is the line of an incident whose route is about to be trusted.
func (inc *Incident) Reminder() string {
	return fmt.Sprintf("trusted at %s unless someone acts: %s", inc.Matures.Format(time.RFC3339), inc.Summary)
}

func (s *summary) what() string {
	if s.Afar() {
		return s.afar()
	}
	switch s.Type {
	case NewLink:
		return s.link()
	case NewNeighbor:
		return fmt.Sprintf("the new neighbour %s announces %s", s.as(s.NeighborAS), s.prefixes())
	case NewPrefix:
		return fmt.Sprintf("%s announces %s, not seen before", s.as(s.Origin), s.prefixes())
	case Delegation:
		return fmt.Sprintf("%s announces %s through the origin of %s", s.as(s.Origin), s.prefixes(), s.lead.Cover)
	case FalseOrigin:
		return fmt.Sprintf("%s announces %s%s", s.as(s.Origin), s.prefixes(), s.whose())
	}
	return strings.TrimSuffix(cmp.Or(s.lead.Detail, string(s.Type)+" "+s.Subject), ".")
}

func (s *summary) link() string {
	from, to := s.as(s.Link[0]), s.as(s.Link[1])
	switch {
	case slices.Contains(s.Signs, Leak):
		return fmt.Sprintf("%s seems to leak %s", from, s.prefixes())
	case slices.Contains(s.Signs, TakesTraffic):
		return fmt.Sprintf("new link from %s to %s has taken traffic on the way to %s", from, to, s.prefixes())
	}
	return fmt.Sprintf("new link from %s to %s on the way to %s", from, to, s.prefixes())
}

func (s *summary) as(as attrs.ASN) string {
	if as == 0 {
		return "an AS_SET"
	}
	if name := s.owners.Name(as); name != "" {
		return fmt.Sprintf("AS%d (%s)", as, name)
	}
	return fmt.Sprintf("AS%d", as)
}

func (s *summary) prefixes() string {
	switch more := s.Prefixes - 1; {
	case s.Prefixes >= MaxPrefixes:
		return fmt.Sprintf("%s and %d or more other prefixes", s.Prefix, more)
	case more > 0:
		return fmt.Sprintf("%s and %s", s.Prefix, term.Count(more, "other prefix"))
	}
	return s.Prefix.String()
}

// whose says whose the prefix is. Of several, that is known only of the first.
func (s *summary) whose() string {
	owner, which := originOf(s.lead.TrustedPath), ", "
	if s.Prefixes > 1 {
		which = ", the first "
	}
	switch noOtherOwner := owner == 0 || owner == s.Origin; {
	case slices.Contains(s.Signs, OwnPrefix) && s.Own:
		return ", in our own space"
	case slices.Contains(s.Signs, OwnPrefix):
		return which + "in our own space"
	case s.lead.Reason == policy.ReasonPeeringLAN.String():
		return which + "inside a subnet that has a neighbour of ours on it"
	case noOtherOwner && s.lead.Kind == events.Rejected:
		return ", which fails a check: " + s.lead.Reason
	case noOtherOwner:
		return ""
	case s.lead.Cover.IsValid():
		return fmt.Sprintf("%sinside %s of %s", which, s.lead.Cover, s.as(owner))
	}
	return which + "in place of " + s.as(owner)
}

// namesOf returns the owners of the ASes in an incident's evidence, or nil.
func namesOf(inc *Incident, table *owners.Table) (names map[attrs.ASN]string) {
	if table == nil {
		return nil
	}
	names = map[attrs.ASN]string{}
	for _, ev := range inc.Evidence {
		for _, as := range append(appendHops(nil, ev.Path), appendHops(nil, ev.TrustedPath)...) {
			if name := table.Name(as); name != "" {
				names[as] = name
			}
		}
	}
	return names
}
