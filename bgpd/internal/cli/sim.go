package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"dbgp/attrs"
	"dbgp/bgpd/internal/offline/sim"
	"dbgp/bgpd/internal/util/term"
)

// maxCases bounds attacks times defences times adopters.
const maxCases = 10_000

type simFlags struct {
	topology, attacks, adopters string
	defences                    []string
	victim, attacker, dasPath   string
	csv, svg, metric            string
	experiment                  sim.Experiment
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim --topology FILE",
		Short: "Simulate attacks and defences on a graph of ASes",
		Long: `Simulate attacks and defences on a graph of ASes with Gao-Rexford policy.

Attacks:  origin, next-as, two-hop, node, link, sub-prefix, super-prefix, leak
Defences: none, dbgp, block, moas, rov, path-end, aspa

Every combination of attack, --defence and adopters is measured, on the same
pairs of victim and attacker.`,
		Example: `  dbgpd sim --topology 20160101.as-rel.txt --attack origin --defence dbgp --adopters 100
  dbgpd sim --topology 20160101.as-rel.txt --attack next-as,two-hop --defence path-end --adopters 0..100/10 --svg sweep.svg
  dbgpd sim --topology 20160101.as-rel.txt --attack all --defence block --defence dbgp,rov --adopters random:50% --csv all.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.topology, "topology", "", "`FILE` of CAIDA AS relationships: plain, gzip or bzip2")
	flags.StringVar(&f.attacks, "attack", "origin", "`KINDS` of attack, separated by commas, or all")
	flags.StringArrayVar(&f.defences, "defence", []string{"none"}, "`KINDS` of defence that run together, separated by commas; repeat the flag to compare")
	flags.StringVar(&f.adopters, "adopters", "all", "which `ASES` run the defence: 20 (those with the most customers), all, or random:50%; or several, as in 0,20,all or 0..100/10")
	flags.IntVar(&f.experiment.Trials, "trials", 200, "pairs of victim and attacker for each case")
	flags.Uint64Var(&f.experiment.Seed, "seed", 1, "seed of all random choices")
	flags.StringVar(&f.victim, "victim", "", "`ASN` of the victim (default: drawn for each trial)")
	flags.StringVar(&f.attacker, "attacker", "", "`ASN` of the attacker (default: drawn for each trial)")
	flags.StringVar(&f.dasPath, "das-path", "capable", "the das-path setting toward providers and peers: capable or always")
	flags.BoolVar(&f.experiment.CountUpdates, "count-updates", false, "count UPDATEs for every defence, which is slower")
	flags.StringVar(&f.csv, "csv", "", "write the results to `FILE`")
	flags.StringVar(&f.svg, "svg", "", "write a plot with confidence intervals to `FILE`")
	flags.StringVar(&f.metric, "plot", "captured", "`METRIC` for --svg: "+metricNames())
	_ = cmd.MarkFlagRequired("topology") // it fails only for an unknown flag
	cmd.AddCommand(simMOASCommand())
	return cmd
}

func metricNames() string {
	var names []string
	for _, m := range sim.Metrics() {
		names = append(names, m.Name)
	}
	return strings.Join(names, ", ")
}

func (f *simFlags) cases() (cases []sim.Case, err error) {
	attacks, errAttacks := sim.ParseAttacks(f.attacks)
	sweep, errAdopters := sim.ParseAdopters(f.adopters)
	if err := cmp.Or(errAttacks, errAdopters); err != nil {
		return nil, err
	}
	if len(attacks)*len(f.defences)*len(sweep) > maxCases {
		return nil, fmt.Errorf("--attack, --defence and --adopters combine into more than %d cases", maxCases)
	}
	for _, attack := range attacks {
		for _, list := range f.defences {
			defences, err := sim.ParseDefences(list)
			if err != nil {
				return nil, err
			}
			for _, adopters := range sweep {
				cases = append(cases, sim.Case{Attack: attack, Defences: defences, Adopters: adopters})
			}
		}
	}
	return cases, nil
}

// parse moves the flags that need parsing into f.experiment, and returns the metric to plot.
func (f *simFlags) parse() (metric sim.Metric, err error) {
	e := &f.experiment
	for asn, text := range map[*attrs.ASN]string{&e.Victim: f.victim, &e.Attacker: f.attacker} {
		if text == "" {
			continue
		}
		*asn, err = attrs.ParseASN(text)
		if err != nil || *asn == 0 {
			return metric, cmp.Or(err, errors.New("AS 0 is reserved"))
		}
	}
	e.DASAlways = f.dasPath == "always"
	if !e.DASAlways && f.dasPath != "capable" {
		return metric, fmt.Errorf("--das-path is capable or always, not %q", f.dasPath)
	}
	i := slices.IndexFunc(sim.Metrics(), func(m sim.Metric) bool { return m.Name == f.metric })
	if i < 0 {
		return metric, fmt.Errorf("no metric is called %q; there are %s", f.metric, metricNames())
	}
	e.CountUpdates = e.CountUpdates || f.metric == "messages"
	return sim.Metrics()[i], nil
}

// simReport has the first case's fields at the top, for the usual run of one.
type simReport struct {
	sim.Result
	ASes    int          `json:"ases"`
	Links   int          `json:"links"`
	Seed    uint64       `json:"seed"`
	Results []sim.Result `json:"results"`
}

func (f *simFlags) run(cmd *cobra.Command) error {
	cases, errCases := f.cases()
	metric, err := f.parse()
	err = cmp.Or(errCases, err)
	if err != nil {
		return usageError{err}
	}
	if err := checkOutputs([]string{f.topology}, f.csv, f.svg); err != nil {
		return err
	}
	e := &f.experiment
	e.Topology, err = sim.Load(f.topology)
	if err != nil {
		return err
	}
	if err := e.Check(); err != nil {
		return usageError{err}
	}

	// The cases that are finished are reported even if a later one fails.
	results, errRun := f.measure(cmd, cases)
	if len(results) == 0 {
		return errRun
	}
	report := simReport{results[0], e.Topology.Size(), e.Topology.Links(), e.Seed, results}
	return errors.Join(errRun,
		output(cmd, report, report.print),
		writeOutput(f.csv, func(w io.Writer) error { return sim.WriteCSV(w, results) }),
		writeOutput(f.svg, sim.Chart(results, metric).WriteSVG))
}

func (f *simFlags) measure(cmd *cobra.Command, cases []sim.Case) (results []sim.Result, err error) {
	bar, e := term.NewProgress(cmd.ErrOrStderr()), &f.experiment
	defer bar.Clear()
	var done atomic.Int64
	e.Progress = func() { bar.Set(done.Add(1), int64(len(cases))*int64(e.Trials)) }
	for _, c := range cases {
		result, err := e.Run(cmd.Context(), c)
		if errors.Is(err, context.Canceled) {
			err = fmt.Errorf("interrupted after %d of %d cases", len(results), len(cases))
		}
		if err != nil {
			return results, err
		}
		results = append(results, result)
	}
	return results, nil
}

func (r simReport) print(w io.Writer) error {
	fmt.Fprintf(w, "%d ASes, %d links, %s, seed %d; ± is the 95%% confidence interval\n\n", r.ASes, r.Links, term.Count(r.Trials, "trial"), r.Seed)
	table := term.NewTable(w, "ATTACK", "DEFENCE", "ADOPTERS", "CAPTURED %", "INFORMED %", "LOST %", "OWNER TOLD %", "UPDATES", "WAIT (T_q)")
	var notes string
	for _, c := range r.Results {
		var updates, wait string
		if c.Overhead != nil {
			updates = fmt.Sprintf("%.0f", c.Messages)
			if c.Unconverged > 0 {
				notes += fmt.Sprintf("%s against %s, adopters %s: %s did not converge\n", c.Attack, c.Defence, c.Adopters, term.Count(c.Unconverged, "trial"))
			}
		}
		if c.Delay != nil {
			wait = fmt.Sprintf("%.2f, at most %d", c.Mean, c.Longest)
		}
		table.Row(c.Attack, c.Defence, c.Adopters, withMargin(c.Captured, c.CapturedCI), withMargin(c.Informed, c.InformedCI),
			fmt.Sprintf("%.2f", c.Lost), fmt.Sprintf("%.0f", c.OwnerInformed), updates, wait)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := io.WriteString(w, notes)
	return err
}

func withMargin(mean, margin float64) string { return fmt.Sprintf("%.2f ± %.2f", mean, margin) }
