package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/spf13/cobra"

	"dbgp/attrs/mrt"
	"dbgp/bgpd/internal/offline/sim"
	"dbgp/bgpd/internal/util/term"
)

type simMOASFlags struct {
	topology, csv, svg  string
	tables              []string
	samples, experiment int
	seed                uint64
}

func simMOASCommand() *cobra.Command {
	var f simMOASFlags
	cmd := &cobra.Command{
		Use:   "moas --topology FILE | --table FILE",
		Short: "Measure MOAS lists on small sampled topologies, as the paper that proposed them did",
		Example: `  dbgpd sim moas --topology 20160101.as-rel.txt
  dbgpd sim moas --table bview.20020722.2337.gz --experiment 3 --svg partial.svg`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.topology, "topology", "", "sample from this `FILE` of CAIDA AS relationships")
	flags.StringArrayVar(&f.tables, "table", nil, "sample from the AS paths in this MRT `FILE`, as the paper does; may be repeated")
	flags.IntVar(&f.samples, "samples", 50, "how many topologies of each size to sample; each gets 15 runs for each result")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of all random choices")
	flags.IntVar(&f.experiment, "experiment", 0, "show only experiment `N`: 1 (origins), 2 (size) or 3 (partial deployment)")
	flags.StringVar(&f.csv, "csv", "", "write the results to `FILE`")
	flags.StringVar(&f.svg, "svg", "", "write a plot of the experiment, by default the first, to `FILE`")
	cmd.MarkFlagsOneRequired("topology", "table")
	cmd.MarkFlagsMutuallyExclusive("topology", "table")
	return cmd
}

func (f *simMOASFlags) graph(cmd *cobra.Command) (*sim.Peerings, error) {
	if f.tables != nil {
		return sim.InferPeerings(f.tables, func(w mrt.Warning) { warnf(cmd, "%s", w.String()) })
	}
	t, err := sim.Load(f.topology)
	if err != nil {
		return nil, err
	}
	return t.Peerings(), nil
}

func (f *simMOASFlags) run(cmd *cobra.Command) error {
	if f.experiment < 0 || f.experiment > sim.MOASExperiments {
		return usagef("--experiment is 1, 2 or 3")
	}
	if f.samples < 1 || f.samples > sim.MaxSamples {
		return usagef("--samples is from 1 to %d", sim.MaxSamples)
	}
	if err := checkOutputs(append([]string{f.topology}, f.tables...), f.csv, f.svg); err != nil {
		return err
	}
	graph, err := f.graph(cmd)
	if err != nil {
		return err
	}
	bar := term.NewProgress(cmd.ErrOrStderr())
	var done atomic.Int64
	results, err := sim.RunMOAS(cmd.Context(), graph, f.samples, f.seed, func(total int) { bar.Set(done.Add(1), int64(total)) })
	bar.Clear()
	if err != nil {
		return err
	}
	results = slices.DeleteFunc(results, func(r sim.MOASResult) bool { return f.experiment > 0 && !r.InExperiment(f.experiment) })
	report := struct {
		Samples int              `json:"samples"`
		Seed    uint64           `json:"seed"`
		Results []sim.MOASResult `json:"results"`
	}{f.samples, f.seed, results}
	return errors.Join(
		output(cmd, report, func(w io.Writer) error { return printMOAS(w, results) }),
		writeOutput(f.csv, func(w io.Writer) error { return sim.WriteMOASCSV(w, results) }),
		writeOutput(f.svg, sim.MOASChart(results, max(f.experiment, 1)).WriteSVG))
}

// printMOAS puts the deployments of a setting side by side.
func printMOAS(w io.Writer, results []sim.MOASResult) error {
	fmt.Fprint(w, "ASes that adopt a false route, in percent; ± is the 95% confidence interval\n\n")
	cells := map[sim.MOASSetting]string{}
	for _, r := range results {
		cells[r.MOASSetting] = withMargin(r.Misled, r.MisledCI)
		if r.Paper > 0 {
			cells[r.MOASSetting] += fmt.Sprintf(" (paper: %g)", r.Paper)
		}
	}
	table := term.NewTable(w, "ASES", "ORIGINS", "ATTACKERS", "NO LIST", "HALF CHECK", "ALL CHECK")
	for _, r := range results {
		if r.Deployment == 0 {
			half, all := r.MOASSetting, r.MOASSetting
			half.Deployment, all.Deployment = 50, 100
			table.Row(r.ASes, r.Origins, fmt.Sprintf("%d%%", r.Attackers), cells[r.MOASSetting], cells[half], cells[all])
		}
	}
	return table.Flush()
}
