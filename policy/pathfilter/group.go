package pathfilter

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
)

// Group is a set of servers that can stand in for one another.
type Group struct {
	Name    string
	Servers []Server
	Paths   []FirstPath // a server that one of these covers has no warm-up
	Parameters
	WarmUp        time.Duration // from the first route to one of the servers; 0 learns nothing
	MinReachable  int           // in each address family; 0 lets the filter cut the group off
	AdoptFirst    bool          // use a new path while it is verified (section 6.3)
	AllowReserved bool          // a new path may hold reserved AS numbers
	AlertOnly     bool          // report, but reject nothing
	Manual        bool          // only Approve and Refuse verify a path
}

// Server is one address of a protected server.
type Server struct {
	Name    string // optional
	Address netip.Addr
}

// FirstPath is a path that is established from the start.
type FirstPath struct {
	Prefix   netip.Prefix
	Neighbor netip.Addr // zero: any
	Path     attrs.Path
}

// Parameters are those of the paper's Table 2.
type Parameters struct {
	Period     time.Duration // T; must be positive
	AdoptAfter time.Duration // T_r
	MinUsage   float64       // U_min
	Alpha      float64
	Reverify   float64 // P_v
}

// DefaultParameters returns the values of Table 2.
func DefaultParameters() Parameters {
	return Parameters{Period: 7 * 24 * time.Hour, AdoptAfter: time.Hour, MinUsage: 0.1, Alpha: 0.25, Reverify: 0.1}
}

type group struct {
	Group
	servers   []*server
	prefixes  map[netip.Prefix][]*entry // every prefix that covers a server
	began     time.Time                 // the start of this period
	warmUntil time.Time                 // zero outside warm-up
	open      [attrs.NumFamilies]bool   // min-reachable has taken effect
}

type server struct {
	Server
	learning bool // its warm-up has yet to end
	// base is the length of the longest prefix that covered the server when it
	// was learned. That prefix and longer ones are filtered. Zero until there
	// is one: then all but the default route are.
	base int
	open bool // cut off, in a group that min-reachable has opened
}

func (s *server) filters(p netip.Prefix) bool {
	return !s.learning && p.Bits() >= max(s.base, 1) && p.Contains(s.Address)
}

func (g *group) configure(config Group) {
	old := g.servers
	g.Group, g.servers = config, nil
	for _, named := range config.Servers {
		s := g.newServer(named)
		if i := slices.IndexFunc(old, func(o *server) bool { return o.Address == named.Address }); i >= 0 && !old[i].learning {
			s.learning, s.base = false, old[i].base
		}
		g.servers = append(g.servers, s)
	}
	maps.DeleteFunc(g.prefixes, func(p netip.Prefix, _ []*entry) bool { return !g.covers(p) })
	for e := range g.entries {
		e.check = 0 // the verifier may be another now
		g.followConfig(e)
	}
}

// followConfig corrects a state that e got under another config.
func (g *group) followConfig(e *entry) {
	switch listed := g.lists(e); {
	case listed && (e.state == Waiting || e.state == OnTrial):
		e.establish(FromConfig)
	case !listed && e.source == FromConfig, e.state == OnTrial && !g.AdoptFirst:
		e.demote(Waiting)
	}
}

func (g *group) newServer(named Server) *server {
	s := &server{Server: named, learning: g.WarmUp > 0}
	for _, first := range g.Paths {
		if first.Prefix.Contains(s.Address) {
			s.learning, s.base = false, max(s.base, first.Prefix.Bits())
		}
	}
	return s
}

// lists reports whether the config names e among the first paths.
func (g *group) lists(e *entry) bool {
	return slices.ContainsFunc(g.Paths, func(first FirstPath) bool {
		return first.Prefix == e.prefix && first.Path.SameHops(e.path) &&
			(!first.Neighbor.IsValid() || first.Neighbor == e.neighbor)
	})
}

func (g *group) covers(p netip.Prefix) bool {
	return slices.ContainsFunc(g.servers, func(s *server) bool { return p.Contains(s.Address) })
}

func (g *group) filters(p netip.Prefix) bool {
	return slices.ContainsFunc(g.servers, func(s *server) bool { return s.filters(p) })
}

// passes is the filter's own verdict.
func (g *group) passes(e *entry) bool {
	return e.state == Established || e.state == OnTrial || e.state != Refused && !g.filters(e.prefix)
}

// admits is the verdict after min-reachable, which overrules all but the operator.
func (g *group) admits(e *entry) bool {
	return g.passes(e) || e.state != Refused &&
		slices.ContainsFunc(g.servers, func(s *server) bool { return s.open && e.prefix.Contains(s.Address) })
}

// entries yields every entry in a fixed order, so that a replay with one seed
// always gives one result.
func (g *group) entries(yield func(*entry) bool) {
	for _, p := range slices.SortedFunc(maps.Keys(g.prefixes), netip.Prefix.Compare) {
		for _, e := range g.prefixes[p] {
			if !yield(e) {
				return
			}
		}
	}
}

// longest returns an entry that satisfies ok, on the longest prefix that covers
// the server and has one.
func (g *group) longest(s *server, ok func(*entry) bool) (best *entry) {
	for p, entries := range g.prefixes {
		if !p.Contains(s.Address) || best != nil && best.prefix.Bits() > p.Bits() {
			continue
		}
		if i := slices.IndexFunc(entries, ok); i >= 0 {
			best = entries[i]
		}
	}
	return best
}
