package incident

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/feature/alerts/owners"
)

const (
	forged = "64502 64666 64510" // shorter than the true path of block
	backup = "64502 64666 64666 64666 64520 64510"
	leaker = 64700 // a customer of AS64530 and AS64540
)

func nth(i int) string { return fmt.Sprintf("10.%d.%d.0/24", i/256, i%256) }

// newLargeRouter has two upstreams and a history that is not small: prefix nth(i)
// is of AS 100000+i, behind AS64530.
func newLargeRouter(t testing.TB, more ...string) *router {
	table := []string{
		"172.16.0.0/24", "64501 64530 64700", "172.16.0.0/24", "64502 64540 64700",
	}
	for i := range smallHistory {
		table = append(table, nth(i), fmt.Sprint("64501 64530 ", 100000+i))
	}
	return newRouter(t, append(table, more...)...)
}

func (r *router) want(rank events.Rank, signs ...Sign) Incident {
	r.t.Helper()
	inc := r.only()
	lacks := func(s Sign) bool { return !slices.Contains(inc.Signs, s) }
	if inc.Rank != rank || slices.ContainsFunc(signs, lacks) {
		r.t.Fatalf("got %s with %v (%s), want %s with %v", inc.Rank, inc.Signs, inc.Summary, rank, signs)
	}
	return inc
}

func TestAttacksAreHighOnceTheyLast(t *testing.T) {
	for name, c := range map[string]struct {
		prefix, path string
		sign         Sign
	}{
		"a false origin":                  {block, "64502 64540 64666", Stranger},
		"a forged origin":                 {block, forged, Implausible},
		"a forged origin of a sub-prefix": {part, forged, Implausible},
		"a forged link further out":       {part, "64502 64666 64520 64510", Implausible},
		"the same in IPv6":                {"2001:db8:1::/48", "64502 64666 64520 64510", Implausible},
	} {
		t.Run(name, func(t *testing.T) {
			r := newLargeRouter(t, "2001:db8::/32", "64501 64530 64520 64510")
			r.announce(c.prefix, c.path)
			r.wait(lastingWait - time.Second)
			r.want(events.Warning)
			r.wait(time.Second)
			r.want(events.High, c.sign, Preferred, Lasting)
		})
	}
}

func TestAPassingRouteIsNotHighButAFlappingOneIs(t *testing.T) {
	r := newLargeRouter(t)
	r.announce(block, forged)
	r.wait(time.Minute)
	r.withdraw(block, 64502)
	r.wait(lastingWait)
	r.want(events.Warning)
	r.announce(block, forged)
	r.want(events.High)
}

func TestTheSameAgainWaitsLonger(t *testing.T) {
	r := newLargeRouter(t)
	r.announce(block, forged)
	r.withdraw(block, 64502)
	r.wait(quiet)
	r.reported = nil
	r.announce(block, forged)
	r.wait(repeatWait - time.Second)
	r.wantReported("incident-opened 2 warning")
	r.wait(time.Second)
	r.wantReported("incident-opened 2 warning", "incident-raised 2 high")
}

func TestAnASOfTheRegionMayMakeANewLink(t *testing.T) {
	r := newLargeRouter(t, "198.19.0.0/24", "64502 64666")
	r.announce(block, forged)
	r.wait(time.Hour)
	r.want(events.Info)
}

func TestHijackThatFoolsEveryUpstream(t *testing.T) {
	r := newRouter(t)
	r.withdraw(block, 64501)
	r.announce(part, "64501 64540 64666")
	if inc := r.want(events.High, Displaced); slices.Contains(inc.Signs, Contested) || !strings.HasSuffix(inc.Summary, "inside 198.18.0.0/22 of AS64510") {
		t.Errorf("got %+v", inc)
	}
}

func TestALeakIsOneUrgentIncidentThoughNoRouteIsBest(t *testing.T) {
	r := newLargeRouter(t)
	for i := range 60 {
		r.announce(nth(i), fmt.Sprint("64502 64540 64700 64530 ", 100000+i))
		if i == leakPrefixes-2 && r.only().Rank >= events.High {
			t.Fatal("it is urgent too soon")
		}
	}
	inc := r.want(events.High, Leak)
	named := 0
	for _, e := range r.events {
		if e.Kind == events.Suspicious && e.Incident == inc.ID {
			named++
		}
	}
	if want := "AS64700 seems to leak 10.0.0.0/24 and 59 other prefixes"; inc.Summary != want || named != 60 {
		t.Errorf("%d events name %q", named, inc.Summary)
	}
	if link := inc.LinkToDeny(r.path("64502 64700 64531 64512")); link != [2]attrs.ASN{leaker, 64531} {
		t.Errorf("a route from another upstream is denied by %v", link)
	}
}

func TestRoutesThatShareAnUnseenLinkShareAnIncident(t *testing.T) {
	r := newRouter(t, "10.0.0.0/16", "64501 64530 64512", "10.1.0.0/16", "64501 64530 64513")
	r.announce("10.0.0.0/24", "64501 64560 64666 64512")
	r.announce("10.1.0.0/24", "64501 64560 64666 64513")
	if inc := r.want(events.High); inc.Link != [2]attrs.ASN{64560, 64666} {
		t.Errorf("it is named after %v", inc.Link)
	}
}

func TestAPathThatAgesIsReportedAndAgainWhenItTakesTraffic(t *testing.T) {
	for name, age := range map[string]func(*router){
		"as a backup":        func(r *router) { r.announce(block, backup) },
		"as a less-specific": func(r *router) { r.announce("198.18.0.0/15", backup) },
		"as a DAS path":      func(r *router) { r.withdraw(part, 64502, r.path(backup)) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newLargeRouter(t)
			age(r)
			r.want(events.Warning, Implausible)
			r.wait(25 * time.Hour)
			r.wait(time.Hour)
			r.announce(part, "64502 64666 64520 64510")
			if name == "as a less-specific" { // it covers block, but not yet part
				r.announce(block, "64502 64666 64520 64510")
			}
			taken := func(inc Incident) bool {
				return inc.State != Closed && inc.Rank >= events.Warning && slices.Contains(inc.Signs, TakesTraffic)
			}
			if !slices.ContainsFunc(r.incidents(), taken) {
				t.Errorf("got %+v", r.incidents())
			}
		})
	}
}

func TestHistoryAndDoubtsOutliveARestart(t *testing.T) {
	dir, err := state.Open(t.TempDir(), func(err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	r := newLargeRouter(t)
	r.announce(block, backup)
	r.wait(25 * time.Hour)
	r.wait(time.Hour)
	old := r.tracker
	r.tracker = r.newTracker()
	for _, err := range []error{old.Save(dir, r.now, true), old.SaveHistory(dir, r.now), r.tracker.Load(dir, r.now), r.tracker.LoadHistory(dir, r.now)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if from := r.path("64502 64540 64700"); r.tracker.links.history.Len() != old.links.history.Len() || r.tracker.Unusual(nil, from) {
		t.Errorf("%d links of %d came back", r.tracker.links.history.Len(), old.links.history.Len())
	}
	r.wait(0)
	r.announce(part, backup)
	if inc := r.incidents()[0]; !slices.Contains(inc.Signs, TakesTraffic) {
		t.Errorf("got %+v", inc)
	}
}

func TestANewNeighborIsOneIncidentAndItsFalseRoutesHaveTheirOwn(t *testing.T) {
	r := newLargeRouter(t)
	for i := range 200 {
		r.announce(nth(i), fmt.Sprint("64503 ", 100000+i))
	}
	if inc := r.want(events.Info); inc.Type != NewNeighbor || inc.Prefixes != 200 {
		t.Errorf("got %+v", inc)
	}
	r.announce(nth(300), "64503 64667")
	r.announce(block, "64503 64666 64510")
	r.announce("198.18.0.0/15", "64503 64668 64510")
	r.wait(lastingWait)
	var got []string
	for _, inc := range r.incidents() {
		got = append(got, fmt.Sprint(inc.Rank, " ", inc.Type, " ", inc.Active))
	}
	if want := []string{"high new-link 1", "high false-origin 1", "warning new-prefix 1", "info new-neighbor 200"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWatchedSpace(t *testing.T) {
	prefixes := func(p string) Watch { return Watch{Name: "bank", Prefixes: []netip.Prefix{netip.MustParsePrefix(p)}} }
	for name, c := range map[string]struct {
		watch        Watch
		prefix, path string
		critical     bool
	}{
		"a new origin":                  {prefixes(block), block, "64502 64540 64700", true},
		"by its trusted origin":         {Watch{Name: "bank", ASNs: []attrs.ASN{64510}}, part, "64502 64540 64700", true},
		"an unseen link":                {prefixes(block), block, "64502 64540 64510", true},
		"a leak of one prefix":          {prefixes(block), part, "64502 64540 64700 64530 64520 64510", true},
		"the route around one address":  {prefixes("198.18.1.1/32"), block, "64502 64540 64700", true},
		"a route that is not preferred": {prefixes(block), block, backup, false},
		"an ordinary reroute":           {prefixes(block), block, "64502 64520 64510", false},
		"a less-specific":               {prefixes(block), "198.18.0.0/15", "64502 64540 64700", false},
		"other space":                   {prefixes("198.18.2.0/24"), part, "64502 64540 64700", false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newLargeRouter(t, "172.16.3.0/24", "64502 64520")
			r.configure(func(s *Settings) { s.Watches = []Watch{c.watch} })
			r.announce(c.prefix, c.path)
			if inc := r.only(); (inc.Rank == events.Critical) != c.critical || strings.HasSuffix(inc.Summary, "watched: bank") != c.critical {
				t.Errorf("got %s: %s", inc.Rank, inc.Summary)
			}
		})
	}
}

func TestACustomersSpaceIsWatchedForNewOrigins(t *testing.T) {
	for path, critical := range map[string]bool{
		"64501 64666":             true,
		"64501 64666 64509 64667": true,
		"64509 64667":             false,
		"64501 64509 64667":       false,
		"64501 64530 64509":       false,
	} {
		r := newRouter(t, "10.0.0.0/16", "64509", "10.0.0.0/16", "64501 64509")
		r.announce("10.0.0.0/24", path)
		if inc := r.only(); (inc.Rank == events.Critical) != critical {
			t.Errorf("%s is %s", path, inc.Rank)
		}
	}
}

func TestOneOwnerLowersTheRankButNotAcrossANewLink(t *testing.T) {
	table, err := owners.Read(strings.NewReader("# format:org_id|org_name\nA|Acme\n# format:aut|org_id\n64510|A\n64700|A\n"))
	if err != nil {
		t.Fatal(err)
	}
	for path, rank := range map[string]events.Rank{"64502 64540 64700": events.Info, "64502 64666 64700": events.High} {
		r := newLargeRouter(t)
		r.configure(func(s *Settings) { s.Owners = table })
		r.announce(part, path)
		r.wait(lastingWait)
		if inc := r.want(rank); inc.Summary != "AS64700 (Acme) announces 198.18.1.0/24, inside 198.18.0.0/22 of AS64510 (Acme)" {
			t.Error(inc.Summary)
		}
	}
}

func TestReminder(t *testing.T) {
	r := newRouter(t)
	r.announce(part, "64502 64666")
	r.announce(part, "64503 64666")
	r.wait(20*time.Hour - time.Second)
	r.wantReported("incident-opened 1 high")
	r.wait(time.Second)
	r.wantReported("incident-opened 1 high", "incident-reminder 1 high")
	if last := r.events[len(r.events)-1]; !strings.HasPrefix(last.Detail, "trusted at 2026-01-02T01:00:00Z unless") {
		t.Error(last.Detail)
	}
	r.wait(4 * time.Hour)
	r.wait(quiet)
	r.wantReported("incident-opened 1 high", "incident-reminder 1 high", "incident-closed 1 high")
}

func TestADenialIsNoAllClearWhileTheUpstreamIsFooled(t *testing.T) {
	r := newRouter(t)
	r.announce(part, "64501 64540 64666")
	r.table.Deny(netip.MustParsePrefix(part), 64666)
	r.wait(0)
	r.wait(48 * time.Hour)
	if inc := r.want(events.High, Fooled); inc.State != Open {
		t.Fatalf("it is %s", inc.State)
	}
	r.wantReported("incident-opened 1 high")

	r.announce(block, "64502 64520 64510") // a way around
	r.wait(25 * time.Hour)
	r.wait(quiet)
	if inc, _ := r.tracker.Get(1, r.now); inc.State != Closed || inc.Outcome != "denied" {
		t.Errorf("it is %s, %s", inc.State, inc.Outcome)
	}
}

func TestVictimsBeyondTheEvidenceCount(t *testing.T) {
	r := newLargeRouter(t, "100.64.0.0/10", "64501 64530 64512")
	for i := range 2 * maxEvidence {
		r.announce(fmt.Sprintf("100.64.%d.0/24", i), "64501 64530 64667") // the owner's upstream, so related
	}
	for i := range manyVictims {
		r.want(events.Warning)
		r.announce(nth(i), "64502 64540 64540 64667")
	}
	r.want(events.High, ManyVictims)
}

func TestOurPrefixesAreNotMixedWithOthers(t *testing.T) {
	r := newRouter(t)
	r.announce(own, "64502 64666")
	r.announce(part, "64502 64666")
	list := r.incidents()
	if len(list) != 2 || list[0].Summary != "AS64666 announces 192.0.2.0/24, in our own space" || list[1].Rank != events.High {
		t.Errorf("got %+v", list)
	}
}
