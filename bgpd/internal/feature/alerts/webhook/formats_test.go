package webhook

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/alerts/incident"
)

// A service is a running Sender and the mock that it posts to.
type service struct {
	*Sender
	*mock
	t *testing.T
}

// startService must be called in a bubble of fake time. open, if not nil, points to the one open incident.
func startService(t *testing.T, format config.WebhookFormat, open *atomic.Pointer[Message]) service {
	m := &mock{serve: servePagerDuty}
	switch format {
	case config.FormatSlack:
		m.serve = serveSlack
	case config.FormatDiscord:
		m.serve = serveDiscord
	case config.FormatAlertmanager:
		m.serve = serveAlertmanager
	}
	s := newSender(config.Webhook{Format: format, RoutingKey: routingKey}, func(error) {})
	s.endpoint.client.Transport = m
	s.open = func(yield func(Message) bool) {
		if open != nil && open.Load() != nil {
			yield(*open.Load())
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	go s.Run(ctx)
	t.Cleanup(func() {
		cancel()
		synctest.Wait()
		if len(m.refusals) > 0 {
			t.Errorf("%s refused: %q", format, m.refusals)
		}
	})
	return service{s, m, t}
}

func (s service) wantFiring(after time.Duration, want string) {
	s.t.Helper()
	time.Sleep(after)
	synctest.Wait()
	if got := s.firing(); got != want {
		s.t.Errorf("firing: %q, want %q", got, want)
	}
}

func TestEachFormatKeepsItsLimitsAndOutsideTextStaysText(t *testing.T) {
	const markup = "<!channel> <@1> @everyone [a](http://b.example) ```\n# \x1b[2J\u202e\xff"
	for _, format := range []config.WebhookFormat{config.FormatSlack, config.FormatDiscord, config.FormatPagerDuty, config.FormatAlertmanager} {
		synctest.Test(t, func(t *testing.T) {
			s := startService(t, format, nil)
			for i, filler := range []string{"", "&", "😀", "x", "`", "<", "@", "é"} {
				m := opened(uint64(i+1), events.High)
				m.Line = "begins " + markup + strings.Repeat(filler, 10_000)
				m.Incident.Signs = []incident.Sign{incident.Contested}
				m.Incident.Evidence = []incident.Evidence{{Prefix: netip.MustParsePrefix("2001:db8::/32"), Neighbor: netip.MustParseAddr("192.0.2.2")}}
				s.Send(m)
			}
			time.Sleep(30 * time.Second)
			synctest.Wait()
			if len(s.texts) < 8 || s.Stats() != (Stats{Delivered: 8}) {
				t.Errorf("%s shows %d texts: %+v", format, len(s.texts), s.Stats())
			}
			for _, text := range s.texts {
				for _, unwanted := range []string{"<", "@everyone", "](", "\n#", "\x1b", "\u202e"} {
					if strings.Contains(text, unwanted) {
						t.Errorf("%s shows %q", format, unwanted)
					}
				}
				for _, wanted := range []string{"[high] incident", "begins", "dbgpd show incident", incident.Contested.Meaning(), "2001:db8::/32 from 192.0.2.2"} {
					if !strings.Contains(text, wanted) {
						t.Errorf("%s lacks %q", format, wanted)
					}
				}
			}
		})
	}
}

func TestPagerDutyPagesForEachReportAndResolves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const key = "dbgpd/AS64500/192.0.2.1/946598400/1/"
		s := startService(t, config.FormatPagerDuty, nil)
		s.Send(opened(1, events.Warning))
		s.wantFiring(5*time.Second, key+"warning")
		s.Send(news(events.IncidentRaised, 1, events.High))
		s.wantFiring(5*time.Second, key+"high")
		s.Send(news(events.IncidentReminder, 1, events.High))
		s.Send(news(events.IncidentReminder, 1, events.High))
		s.wantFiring(5*time.Second, key+"high, "+key+"reminder")
		if len(s.notified) != 4 {
			t.Errorf("paged for %q, want the opening, the rise and both reminders", s.notified)
		}
		s.SetMinRank(events.Critical)
		s.Send(opened(2, events.High))
		s.Send(news(events.IncidentClosed, 1, events.High))
		s.wantFiring(5*time.Second, "")
	})
}

func TestAFloodOfAllClearsResolvesEveryAlert(t *testing.T) {
	for _, format := range []config.WebhookFormat{config.FormatPagerDuty, config.FormatAlertmanager} {
		synctest.Test(t, func(t *testing.T) {
			s := startService(t, format, nil)
			for id := range uint64(2 * queueSize) {
				s.Send(opened(id, events.High))
				time.Sleep(time.Second)
			}
			s.change(func() { s.down = true })
			for id := range uint64(2 * queueSize) {
				s.Send(news(events.IncidentClosed, id, events.High))
			}
			time.Sleep(10 * time.Minute)
			s.change(func() { s.down = false })
			s.wantFiring(15*time.Minute, "")
			if len(s.notified) != 2*queueSize {
				t.Errorf("%s had %d alerts", format, len(s.notified))
			}
		})
	}
}

func TestAlertmanagersAlertLastsAsLongAsTheIncident(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The incident is from before a restart, so no report tells of it.
		var open atomic.Pointer[Message]
		open.Store(new(news("", 1, events.Warning)))
		s := startService(t, config.FormatAlertmanager, &open)
		s.wantFiring(0, "DbgpIncident 1 warning")

		s.Send(news(events.IncidentRaised, 1, events.High))
		s.wantFiring(2*repeatInterval, "DbgpIncident 1 high")
		open.Store(new(news("", 1, events.High)))
		s.wantFiring(20*time.Hour, "DbgpIncident 1 high")

		reminder := news(events.IncidentReminder, 1, events.High)
		reminder.Incident.Matures = time.Now().Add(4 * time.Hour)
		s.Send(reminder)
		s.wantFiring(3*time.Hour, "DbgpIncident 1 high, DbgpIncidentMaturing 1 high")
		if want := []string{"DbgpIncident 1 warning", "DbgpIncident 1 high", "DbgpIncidentMaturing 1 high"}; !slices.Equal(s.notified, want) {
			t.Errorf("notified of %q, want %q", s.notified, want)
		}

		s.change(func() { s.ends = nil }) // Alertmanager restarts
		s.wantFiring(repeatInterval, "DbgpIncident 1 high, DbgpIncidentMaturing 1 high")

		s.Send(news(events.IncidentClosed, 1, events.High))
		s.wantFiring(0, "")
		s.wantFiring(repeatInterval, "") // a listing from just before the all-clear revives nothing
		open.Store(nil)
		s.wantFiring(repeatResolved+repeatInterval, "")
		posts := len(s.posts)
		s.wantFiring(time.Hour, "")
		if len(s.posts) != posts {
			t.Errorf("%d posts came long after the all-clear", len(s.posts)-posts)
		}
	})
}

func TestAllClearResolvesAnAlertWhoseRiseWentUnheard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startService(t, config.FormatPagerDuty, nil)
		s.Send(opened(1, events.Warning))
		s.SetMinRank(events.Critical)
		s.Send(news(events.IncidentRaised, 1, events.High))
		s.wantFiring(5*time.Second, "dbgpd/AS64500/192.0.2.1/946598400/1/warning")
		s.Send(news(events.IncidentClosed, 1, events.High))
		s.wantFiring(5*time.Second, "")
	})
}

func TestResolvesLeavePagerDutyRoomForAnAlarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startService(t, config.FormatPagerDuty, nil)
		for id := range uint64(300) {
			s.Send(news(events.IncidentClosed, id, events.Warning))
		}
		time.Sleep(10 * time.Second)
		alarm := opened(300, events.Critical)
		s.Send(alarm)
		s.wantFiring(time.Second, dedupKey(&alarm, "critical"))
	})
}

func TestAlertmanagerTakesAResolveAfterTheClockIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startService(t, config.FormatAlertmanager, nil)
		m := opened(1, events.Warning)
		m.Incident.Start = time.Now().Add(10 * time.Minute)
		s.Send(m)
		s.wantFiring(0, "DbgpIncident 1 warning")
		m.Kind, m.Incident.Rank = events.IncidentRaised, events.High
		s.Send(m)
		s.wantFiring(0, "DbgpIncident 1 high")
	})
}
