package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/feature/traceback/itrace"
	"dbgp/bgpd/internal/util/term"
)

func tracebackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "traceback",
		Short: "See by which paths traffic really reaches us",
		Example: `  dbgpd traceback tree --at 2h
  dbgpd traceback log --as 64666
  dbgpd traceback collect --config collector.toml`,
	}
	cmd.AddCommand(
		tracebackRoleCommand("collect", "Run a collector without BGP, and print its alarms", asCollector),
		tracebackRoleCommand("relay", "Run a relay without BGP", asRelay),
		tracebackTreeCommand(), tracebackLogCommand())
	return cmd
}

func asCollector(c *config.Traceback) error {
	c.Generate, c.Collect, c.RelayFor = false, true, nil
	if len(c.Site.Prefixes) == 0 {
		return errors.New("a collector needs our prefixes: set prefixes under [traceback]")
	}
	return nil
}

func asRelay(c *config.Traceback) error {
	c.Generate, c.Collect = false, false
	if len(c.RelayFor) == 0 {
		return errors.New("a relay needs the addresses of the routers that may send to it: set relay-for under [traceback]")
	}
	return nil
}

// tracebackRoleCommand runs the one role that narrow leaves in the config.
func tracebackRoleCommand(name, short string, narrow func(*config.Traceback) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:     name + " --config FILE",
		Short:   short,
		Long:    short + ".\nIt takes the [traceback] section of a config. SIGHUP reloads; SIGTERM prints the counters and stops.",
		Example: "  dbgpd traceback " + name + " --config /etc/dbgp/traceback.toml",
		Args:    cobra.NoArgs,
	}
	file := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log := logrus.New()
		log.SetOutput(cmd.ErrOrStderr())
		service := itrace.New(itrace.Hooks{Log: log, Raise: func(e events.Event) { printAlarm(cmd, e) }})
		load := func() error {
			cfg, err := config.Load(*file)
			if err == nil {
				err = narrow(&cfg.Traceback)
			}
			if err != nil {
				return err
			}
			commit, _, err := service.Prepare(&cfg.Traceback)
			if err == nil {
				commit()
				log.Info("traceback " + name + ": running")
			}
			return err
		}
		hangUp := make(chan os.Signal, 1)
		signal.Notify(hangUp, syscall.SIGHUP)
		defer signal.Stop(hangUp)
		if err := load(); err != nil {
			return err
		}
		for {
			select {
			case <-hangUp:
				if err := load(); err != nil {
					log.WithError(err).Error("the old config stays")
				}
			case <-cmd.Context().Done():
				service.Close()
				counters, _ := json.Marshal(service.Counters())
				fmt.Fprintf(cmd.ErrOrStderr(), "stopped: %s\n", counters)
				return nil
			}
		}
	}
	return cmd
}

func printAlarm(cmd *cobra.Command, e events.Event) {
	line := fmt.Sprintf("%s  %s  %s", e.Time.UTC().Format(time.RFC3339), e.Kind, term.Safe(e.Detail))
	if wantsJSON(cmd) {
		doc, _ := json.Marshal(e) // nothing in an event fails to encode
		line = string(term.SafeJSON(doc))
	}
	fmt.Fprintln(cmd.OutOrStdout(), line)
}

func showTracebackCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "traceback",
		Short:   "Count the messages of the traceback generator, relay and collector",
		Example: "  dbgpd show traceback",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return fetch(cmd, "/v1/traceback", nil, func(w io.Writer, c itrace.Counters) error {
				t := term.NewTable(w)
				t.Row("Generator", fmt.Sprintf("%d packets sampled, %d messages sent", c.Sampled, c.Generated))
				t.Row("Relay", fmt.Sprintf("%d received, %d sent on", c.RelayReceived, c.Relayed))
				t.Row("Collector", fmt.Sprintf("%d collected (%d authenticated), %d repeats, %d dropped", c.Collected, c.Authenticated, c.Repeated, c.Dropped))
				t.Row("Errors", fmt.Sprintf("%d not sent, %d not logged", c.Unsent, c.Unlogged))
				return t.Flush()
			})
		},
	}
}
