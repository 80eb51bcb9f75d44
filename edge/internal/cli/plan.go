package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/panotile/panotile/edge/internal/offline/planner/topology"
)

// planFlags holds the flags of panotile plan. The command has two modes, each with flags of its own: given a topology's
// file it plans for those edges, and given none it plans in a preset setting.
type planFlags struct {
	// For a topology.
	origin  string
	outPath string // empty if the plan is not kept

	preset *planPresetFlags
}

// planCommand returns panotile plan.
func planCommand() *cobra.Command {
	var flags planFlags
	cmd := &cobra.Command{
		Use:   "plan [TOPOLOGY]",
		Short: "Plan placement and routing over many edges",
		Long: `Decide which tiles each of several edges should hold, and where each should get the others.
TOPOLOGY is a YAML file of your edges and their demand. Without one, it plans in the
setting of Maniotis et al., beside their four baselines. Each result has an upper bound.`,
		Example: examples(
			"panotile plan fleet.yaml --origin library --out plan.json",
			"panotile plan apply plan.json",
			"panotile plan --preset joint --cache-size 5%,25% --report joint.html",
		),
		Args: cobra.MaximumNArgs(1),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.origin, "origin", "", "the library of a topology that names none, `DIR|URL`")
	f.StringVar(&flags.outPath, "out", "", "write a topology's plan to `FILE.json`, or .json.gz")
	flags.preset = addPlanPresetFlags(cmd)

	cmd.AddCommand(planApplyCommand())
	return cmd
}

func (flags *planFlags) run(cmd *cobra.Command, args []string) error {
	hasTopology := len(args) > 0
	if err := checkPlanMode(cmd, hasTopology); err != nil {
		return err
	}

	if hasTopology {
		return flags.planTopology(cmd, args[0])
	}
	return flags.preset.run(cmd)
}

// checkPlanMode returns an error if a flag was given that belongs to the command's other mode.
func checkPlanMode(cmd *cobra.Command, hasTopology bool) error {
	misplaced := ""
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Name == "json" {
			return // it suits both modes
		}
		isForTopology := flag.Name == "origin" || flag.Name == "out"
		if isForTopology != hasTopology {
			misplaced = flag.Name
		}
	})

	if misplaced != "" {
		return fmt.Errorf("--%s does not apply: --origin and --out go with a topology's file, "+
			"and the other flags with the preset", misplaced)
	}
	return nil
}

// planTopology plans for the edges in a topology's file, and writes the plan if --out was given.
func (flags *planFlags) planTopology(cmd *cobra.Command, path string) error {
	network, err := topology.Load(path)
	if err != nil {
		return err
	}
	if flags.origin != "" {
		network.Origin = flags.origin
	}
	if network.Origin == "" {
		return errors.New("the topology names no library: add origin: DIR or URL to it, or give --origin")
	}

	var planFile *outputFile
	if flags.outPath != "" {
		planFile, err = createOutputFile(flags.outPath, "--out")
		if err != nil {
			return err
		}
		defer planFile.discard()
	}

	progress := newProgress(cmd.ErrOrStderr(), "planning", "segments")
	outcome, err := network.Plan(cmd.Context(), stderrPrinter(cmd), progress.update)
	progress.clear()
	if err != nil {
		return err
	}

	compress := strings.HasSuffix(flags.outPath, ".gz")
	encoded, err := outcome.Plan.Marshal(compress)
	if err != nil {
		return err
	}
	if planFile != nil {
		if err := planFile.commit(encoded); err != nil {
			return err
		}
	}

	// The JSON is a list, as it is in the preset mode.
	result := []*topology.Outcome{outcome}
	return printResult(cmd, result, func(w io.Writer) { printTopologyPlan(w, outcome, flags.outPath) })
}

// printTopologyPlan prints what each edge keeps and borrows, what the plan should achieve, and what to do next.
func printTopologyPlan(w io.Writer, outcome *topology.Outcome, outPath string) {
	table := newTable(w)
	fmt.Fprintln(table, "EDGE\tKEEPS\tBORROWS FROM")
	for _, edge := range outcome.Edges {
		keeps := humanize.Bytes(uint64(edge.Bytes))
		fmt.Fprintf(table, "%s\t%s\t%s\n", edge.Name, keeps, strings.Join(edge.Sources, ", "))
	}
	table.flush()

	fmt.Fprintf(w, "\nExpected: %.1f%% of the files from an edge, and %.1f%% of the distortion reduction, "+
		"where no plan passes %.1f%%.\n", 100*outcome.HitRatio, 100*outcome.Reduction, 100*outcome.Bound)

	if outPath == "" {
		fmt.Fprintln(w, "To keep the plan, give --out plan.json.")
	} else {
		fmt.Fprintf(w, "Wrote %q. A fleet follows it after panotile plan apply.\n", outPath)
	}
}
