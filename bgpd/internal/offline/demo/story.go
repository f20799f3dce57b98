package demo

import (
	"context"
	"fmt"
	"time"
)

// Report is the whole story.
type Report struct {
	Prefix            string   `json:"prefix"`
	QuarantineSeconds float64  `json:"quarantine_seconds"`
	Routers           []Router `json:"routers"`
	Steps             []Step   `json:"steps"`
}

// Step is the network once it has converged after one act.
type Step struct {
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Seconds float64  `json:"seconds"` // since the start
	Events  []Event  `json:"events"`
	Tables  []Table  `json:"tables"`
	Traffic []string `json:"traffic"` // the routers that a packet from A passes

	left time.Duration // until B releases what it holds
}

// act is one change and what to wait for after it. The story fails if the
// routers do not get there.
type act struct {
	name, title string
	change      func(*settings)
	converged   func(*Network, tables) bool
}

var acts = []act{
	{
		"normal", "O announces its prefix, and the routers learn what is normal",
		func(*settings) {},
		func(n *Network, t tables) bool { return t.allTrusted() && t.of("A").uses("B-C-O") && !n.warmingUp() },
	},
	hijack,
	{
		"withdrawal", "X is found out, and withdraws",
		func(s *settings) { s.hijack = false },
		func(_ *Network, t tables) bool { return t.allTrusted() && !t.of("X").Originates },
	},
	{
		"change", "A legitimate change: O buys transit from N",
		func(s *settings) { s.newProvider = true },
		func(_ *Network, t tables) bool {
			return spell(t.of("B").Holds...) == "N-O" && heard(t, "B-N-O", "A", "C")
		},
	},
	{
		"release", "Nobody objects, and the quarantine ends",
		func(*settings) {},
		func(_ *Network, t tables) bool {
			return t.allTrusted() && t.of("A").uses("B-N-O") && t.of("C").uses("B-N-O") && t.of("X").uses("B-N-O")
		},
	},
}

var hijack = act{
	"hijack", "X announces O's prefix as its own",
	func(s *settings) { s.hijack = true },
	func(_ *Network, t tables) bool {
		return spell(t.of("B").Holds...) == "X" && heard(t, "B-X", "A", "C", "N") && len(t.of("O").Heard) > 0
	},
}

func heard(t tables, path string, routers ...string) bool {
	for _, name := range routers {
		if spell(t.of(name).Heard...) != path {
			return false
		}
	}
	return true
}

func (n *Network) warmingUp() bool {
	for name, d := range n.daemons {
		if name != "X" && d.Inspector().Status().RIB.WarmingUp {
			return true
		}
	}
	return false
}

// Play runs the story, and shows each step as it is reached. It rests for pause
// after each, which must be well under the quarantine time.
func (n *Network) Play(ctx context.Context, pause time.Duration, show func(Step)) (Report, error) {
	report := Report{Prefix: Prefix.String(), QuarantineSeconds: n.settings.quarantine.Seconds(), Routers: cast}
	for i, a := range acts {
		if i > 0 {
			if err := rest(ctx, pause); err != nil {
				return report, err
			}
		}
		step, err := n.perform(ctx, a)
		if err != nil {
			return report, err
		}
		report.Steps = append(report.Steps, step)
		show(step)
	}
	return report, nil
}

// Encore has X attack again under the usual quarantine time of a day, so that
// there is something to look at for as long as the routers run.
func (n *Network) Encore(ctx context.Context) error {
	if err := n.change(func(s *settings) { s.quarantine = 24 * time.Hour }); err != nil {
		return err
	}
	_, err := n.perform(ctx, hijack)
	return err
}

func (n *Network) perform(ctx context.Context, a act) (Step, error) {
	if err := n.change(a.change); err != nil {
		return Step{}, err
	}
	const patience = 20 * time.Second
	for began := time.Now(); ; {
		if t := n.tables(); a.converged(n, t) {
			return Step{
				Name: a.name, Title: a.title, Seconds: time.Since(n.began).Round(time.Millisecond).Seconds(),
				Events: n.takeEvents(), Tables: t, Traffic: t.traffic(), left: time.Until(t.of("B").releases),
			}, nil
		} else if time.Since(began) > patience {
			return Step{}, fmt.Errorf("the routers did not settle in step %q, and stand so:\n%s", a.name, t)
		}
		if err := rest(ctx, 10*time.Millisecond); err != nil {
			return Step{}, err
		}
	}
}

func rest(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
