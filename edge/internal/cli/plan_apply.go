package cli

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/planfile"
)

// planApplyCommand returns panotile plan apply, which sends a plan to a running fleet through one edge's admin API.
func planApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Have a running fleet follow a plan, with the policy " + placement.Policy,
		Example: examples(
			"panotile plan apply plan.json --canary=paris",
			"panotile plugin rollback",
		),
		Args: oneArgument("a file from panotile plan --out"),
	}

	var canary string
	addCanaryFlag(cmd, &canary)
	flags := addAdminFlags(cmd)

	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error) {
		plan, err := readPlanCompressed(args[0])
		if err != nil {
			return nil, err
		}
		return client.ApplyPlan(ctx, plan, canary)
	})
	return cmd
}

// readPlanCompressed reads and checks a plan's file, compressed or not, and returns the plan compressed for upload.
func readPlanCompressed(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the plan: %w", err)
	}
	defer io.Closer(file).Close()

	plan, err := planfile.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}

	const compress = true
	encoded, err := plan.Marshal(compress)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return encoded, nil
}
