package cli

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/offline/replay"
	"dbgp/bgpd/internal/util/term"
)

// replayFlags are those that replay and its subcommand share.
type replayFlags struct {
	config, warmUp string
	peers          []string
}

func (f *replayFlags) add(cmd *cobra.Command) {
	cmd.Args = func(_ *cobra.Command, files []string) error {
		if len(files) == 0 {
			return usagef("name at least one file of routing data")
		}
		return nil
	}
	cmd.Flags().StringVar(&f.config, "config", "", "`FILE` with the settings, policies and defences to use (default: quarantine's defaults)")
	cmd.Flags().StringSliceVar(&f.peers, "peer", nil, "use only the routes of the peer at `ADDR`; may be repeated")
	cmd.Flags().StringVar(&f.warmUp, "warm-up", "", "trust all routes in this first `DURATION` of the data (default: the config's)")
}

// load returns the config and the input. done clears the progress bar.
func (f *replayFlags) load(cmd *cobra.Command, files []string) (cfg *config.Config, in replay.Input, done func(), err error) {
	bar := term.NewProgress(cmd.ErrOrStderr())
	in = replay.Input{Files: files, Progress: bar.Set, Warn: func(text string) {
		bar.Clear()
		warnf(cmd, "%s", text)
	}}
	in.Peers, err = flagAddresses("--peer", f.peers)
	if err != nil {
		return nil, in, nil, err
	}
	cfg = config.Default()
	if f.config != "" {
		cfg, err = config.Load(f.config)
		if err != nil {
			return nil, in, nil, err
		}
	}
	if f.warmUp != "" {
		warmUp, err := config.ParseDuration(f.warmUp)
		if err != nil {
			return nil, in, nil, usagef("--warm-up: %v", err)
		}
		for i := range cfg.Protect {
			if g := &cfg.Protect[i]; g.WarmUp == cfg.Quarantine.WarmUp { // as it is unless set
				g.WarmUp = warmUp
			}
		}
		cfg.Quarantine.WarmUp = warmUp
	}
	in.DASCode = cfg.Quarantine.AttributeCode
	return cfg, in, bar.Clear, nil
}

func flagAddresses(flag string, texts []string) (addresses []netip.Addr, err error) {
	for _, text := range texts {
		address, err := netip.ParseAddr(strings.TrimSpace(text))
		if err != nil {
			return nil, usagef("%s: %q is not an address", flag, text)
		}
		addresses = append(addresses, address.Unmap().WithZone(""))
	}
	return addresses, nil
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Show what dbgpd would have done with recorded routing data",
		Long: `Run recorded routing data through the RIB and the defences, on the data's clock.
It reads MRT (plain, gzip or bzip2) and the text of "bgpdump -m", in time order
whatever the order of the files. It needs no privileges and sends nothing.`,
		Example: `  dbgpd replay updates.2008*.bz2 --warm-up 24h --report report.html
  dbgpd replay rib.gz updates.*.gz --config edge.toml --peer 192.0.2.2 --events events.jsonl
  dbgpd replay rib.gz updates.*.gz --follow 203.0.113.80`,
	}
	f.add(cmd)
	eventFile := cmd.Flags().String("events", "", "write every event to `FILE`, one JSON object a line")
	report := cmd.Flags().String("report", "", "write an HTML page with plots to `FILE`")
	keep := cmd.Flags().Uint16("incidents", 100, "how many incidents to list, the highest rank first")
	followed := cmd.Flags().StringSlice("follow", nil, "show where the traffic to `ADDRESS` goes, with and without quarantine; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		follow, err := flagAddresses("--follow", *followed)
		if err != nil {
			return err
		}
		cfg, in, done, err := f.load(cmd, files)
		if err != nil {
			return err
		}
		if err := checkOutputs(append([]string{f.config}, files...), *eventFile, *report); err != nil {
			return err
		}
		var result *replay.Result
		run := func(events io.Writer) (err error) {
			defer done()
			result, err = replay.Run(cmd.Context(), in, replay.Options{Config: cfg, Events: events, Log: cmd.ErrOrStderr(), Incidents: int(*keep), Follow: follow})
			return err
		}
		if *eventFile == "" {
			err = run(nil)
		} else {
			err = writeOutput(*eventFile, func(w io.Writer) error {
				buffered := bufio.NewWriter(w)
				return cmp.Or(run(buffered), buffered.Flush())
			})
		}
		if err != nil {
			return err
		}
		return cmp.Or(writeOutput(*report, result.WriteHTML), output(cmd, result, result.WriteText))
	}
	cmd.AddCommand(replayCompareCommand())
	return cmd
}

func replayCompareCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "compare FILE...",
		Short: "Compare quarantine settings by the routes they hold and the attacks they catch",
		Long: `Replay recorded routing data under several quarantine settings, and inject the same
random hijacks and leaks into each. The first setting is the config's [quarantine].
Each --setting adds another, by changing links, time, sub-prefix-time or remember.`,
		Example: `  dbgpd replay compare updates.2008*.bz2 --warm-up 24h
  dbgpd replay compare updates.*.gz --setting links=origin,remember=7d --setting time=6h`,
	}
	f.add(cmd)
	texts := cmd.Flags().StringArray("setting", []string{"links=origin", "links=triple", "links=table"}, "`KEY=VALUE,...` to compare; may be repeated")
	perHour := cmd.Flags().Uint16("attacks", 20, "attacks of each kind in each hour of the data")
	seed := cmd.Flags().Uint64("seed", 1, "seed of the attacks")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		cfg, in, done, err := f.load(cmd, files)
		if err != nil {
			return err
		}
		cfg.Quarantine.Mode = config.ModeEnforce
		settings := []config.Quarantine{cfg.Quarantine}
		for _, text := range *texts {
			q, err := parseSetting(cfg.Quarantine, text)
			if err != nil {
				return usagef("--setting %s: %v", text, err)
			}
			settings = append(settings, q)
		}
		comparison, err := replay.Compare(cmd.Context(), in, settings, int(*perHour), *seed)
		done()
		if err != nil {
			return err
		}
		return output(cmd, comparison, comparison.WriteText)
	}
	return cmd
}

func parseSetting(q config.Quarantine, text string) (_ config.Quarantine, err error) {
	sub := q.SubPrefixTime
	if sub == q.Time {
		sub = 1<<63 - 1 // it follows time
	}
	durations := map[string]*time.Duration{"time": &q.Time, "sub-prefix-time": &sub, "remember": &q.Remember}
	for pair := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		switch {
		case key == "links":
			q.Links, err = config.ParseLinks(value)
		case durations[key] != nil:
			*durations[key], err = config.ParseDuration(value)
		default:
			err = fmt.Errorf("%q is not links, time, sub-prefix-time or remember", key)
		}
		if err != nil {
			return q, err
		}
	}
	q.SubPrefixTime = min(sub, q.Time)
	return q, nil
}
