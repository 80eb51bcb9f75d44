package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/offline/planner/topology"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/planfile"
)

func planCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan [TOPOLOGY]",
		Short: "Plan placement and routing over many edges",
		Long: "Decide which tiles each of several edges should hold, and where each should get the others.\n" +
			"TOPOLOGY is a YAML file of your edges and their demand. Without one, it plans in the\n" +
			"setting of Maniotis et al., beside their four baselines. Each result has an upper bound.",
		Example: "  panotile plan fleet.yaml --origin library --out plan.json\n  panotile plan apply plan.json\n" +
			"  panotile plan --preset joint --cache-size 5%,25% --report joint.html",
		Args: cobra.MaximumNArgs(1),
	}
	setting := paperFlags(cmd)
	origin := cmd.Flags().String("origin", "", "the library of a topology that names none, `DIR|URL`")
	out := cmd.Flags().String("out", "", "write a topology's plan to `FILE.json`, or .json.gz")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		cmd.Flags().Visit(func(f *pflag.Flag) {
			if forTopology := f.Name == "origin" || f.Name == "out"; f.Name != "json" && forTopology != (len(args) > 0) {
				err = fmt.Errorf("--%s does not apply: --origin and --out go with a topology's file, and the other flags with the preset", f.Name)
			}
		})
		if err != nil {
			return err
		} else if len(args) == 0 {
			return setting.run(cmd)
		}
		return planTopology(cmd, args[0], *origin, *out)
	}
	cmd.AddCommand(planApply())
	return cmd
}

func planTopology(cmd *cobra.Command, path, origin, out string) error {
	t, err := topology.Load(path)
	if err != nil {
		return err
	}
	if t.Origin = cmp.Or(origin, t.Origin); t.Origin == "" {
		return errors.New("the topology names no library: add origin: DIR or URL to it, or give --origin")
	}
	progress := newProgress(cmd.ErrOrStderr(), "planning")
	progress.things = "segments"
	var o *topology.Outcome
	solve := func() (_ []byte, err error) {
		defer progress.clear()
		if o, err = t.Plan(cmd.Context(), func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }, progress.update); err != nil {
			return nil, err
		}
		return o.Plan.Marshal(strings.HasSuffix(out, ".gz"))
	}
	if out == "" {
		_, err = solve()
	} else {
		err = writeAfter(out, "--out", solve)
	}
	if err != nil {
		return err
	}
	return printResult(cmd, []*topology.Outcome{o}, func(w io.Writer) {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "EDGE\tKEEPS\tBORROWS FROM")
		for _, e := range o.Edges {
			fmt.Fprintf(table, "%s\t%s\t%s\n", e.Name, humanize.Bytes(uint64(e.Bytes)), strings.Join(e.Sources, ", "))
		}
		_ = table.Flush()
		fmt.Fprintf(w, "\nExpected: %.1f%% of the files from an edge, and %.1f%% of the distortion reduction, where no plan passes %.1f%%.\n", 100*o.HitRatio, 100*o.Reduction, 100*o.Bound)
		if out == "" {
			fmt.Fprintln(w, "To keep the plan, give --out plan.json.")
		} else {
			fmt.Fprintf(w, "Wrote %q. A fleet follows it after panotile plan apply.\n", out)
		}
	})
}

func planApply() *cobra.Command {
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Have a running fleet follow a plan, with the policy " + placement.Policy,
		Example: "  panotile plan apply plan.json --canary=paris\n  panotile plugin rollback", Args: oneArgument("a file from panotile plan --out"),
	}
	var canary string
	canaryFlag(cmd, &canary)
	return adminCommand(cmd, func(c admin.Client, args []string) (*policy.Overview, error) {
		file, err := os.Open(args[0])
		if err != nil {
			return nil, fmt.Errorf("cannot read the plan: %w", err)
		}
		defer io.Closer(file).Close()
		plan, err := planfile.Read(file)
		var packed []byte
		if err == nil {
			packed, err = plan.Marshal(true)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", args[0], err)
		}
		return c.ApplyPlan(cmd.Context(), packed, canary)
	})
}
