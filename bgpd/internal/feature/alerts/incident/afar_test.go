package incident

import (
	"net/netip"
	"testing"
	"time"

	"dbgp/bgpd/internal/core/events"
)

func TestAnAlarmFromAfarHasItsOwnIncidentAndNoReminder(t *testing.T) {
	r := newRouter(t)
	alarm := events.Event{
		Time: r.now, Kind: "far-origin", Source: "Telescope", Rank: events.Critical, Origin: 64666,
		Prefix: netip.MustParsePrefix(own), Detail: "AS64666 announces it",
	}
	for i, count := range []int{1, 7, 3} {
		alarm.VantagePoints, alarm.Path = count, r.path([]string{"64496 64666", "64497 64666"}[i%2])
		r.tracker.Raise(alarm)
	}
	r.wait(23 * time.Hour)
	inc := r.only()
	if inc.Summary != "AS64666 announces it; seen by up to 7 vantage points of Telescope" || inc.Active != 1 || inc.Evidence[0].VantagePoints != 3 {
		t.Errorf("got %+v", inc)
	}
	r.announce(own, "64502 64666")
	alarm.Time, alarm.Kind, alarm.Ends, alarm.Reason = r.now, events.Cleared, alarm.Kind, "withdrawn"
	r.tracker.Raise(alarm)
	r.wait(quiet)
	r.wantReported("incident-opened 1 critical", "incident-opened 2 critical", "incident-closed 1 critical")
	if inc, _ := r.tracker.Get(1, r.now); inc.Outcome != "withdrawn" {
		t.Errorf("the outcome is %q", inc.Outcome)
	}
}
