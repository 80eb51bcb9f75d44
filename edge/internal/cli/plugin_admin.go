// This file has the subcommands of panotile plugin that call a running edge's admin API. Each makes one call, and
// prints the edge's policies as they then are.

package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
)

// pluginPushCommand returns panotile plugin push.
func pluginPushCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "push [FILE.wasm|FOLDER]",
		Short: "Upload a plugin to a running edge and make it active",
		Example: examples(
			"panotile plugin push mine --shadow",
			"panotile plugin push mine.wasm --set half_life=1m --edge http://127.0.0.1:8360",
		),
		Args: cobra.MaximumNArgs(1),
	}

	selection := addSelectionFlags(cmd)
	cmd.Flags().StringVar(&selection.Name, "name", "",
		"the plugin's `NAME` on the edge (default: that of the file or folder)")
	flags := addAdminFlags(cmd)
	flags.addLocalFlag(cmd)

	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error) {
		name, wasm, err := readPlugin(ctx, optionalArgument(args, "."))
		if err != nil {
			return nil, err
		}
		if selection.Name == "" {
			selection.Name = name
		}
		return client.Push(ctx, wasm, *selection)
	})
	return cmd
}

// pluginUseCommand returns panotile plugin use.
func pluginUseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "use NAME",
		Short:   "Switch a running edge to a plugin that it has",
		Example: examples("panotile plugin use decay --set half_life=1m"),
		Args:    oneArgument("a plugin from panotile plugin list"),
	}

	selection := addSelectionFlags(cmd)
	flags := addAdminFlags(cmd)
	flags.addLocalFlag(cmd)

	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error) {
		selection.Name = args[0]
		return client.Use(ctx, *selection)
	})
	return cmd
}

// addSelectionFlags registers the flags that say how an edge is to run a plugin, and returns where their values go.
func addSelectionFlags(cmd *cobra.Command) *policy.Selection {
	selection := new(policy.Selection)
	addSettingsFlag(cmd, &selection.Settings)
	cmd.Flags().BoolVar(&selection.Shadow, "shadow", false,
		"only compare it with the active cache policy, on the live requests")
	addCanaryFlag(cmd, &selection.Canary)
	return selection
}

// pluginListCommand returns panotile plugin list.
func pluginListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "Show a running edge's policies, shadows and plugins",
		Example: examples("panotile plugin list --json"),
		Args:    cobra.NoArgs,
	}

	flags := addAdminFlags(cmd)
	flags.showAvailable = true

	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, _ []string) (*policy.Overview, error) {
		return client.Overview(ctx)
	})
	return cmd
}

// pluginRollbackCommand returns panotile plugin rollback.
func pluginRollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback [cache|trigger]",
		Short: "Undo the last change of policy on a running edge",
		Example: examples(
			"panotile plugin rollback",
			"panotile plugin rollback trigger",
		),
		Args: cobra.MaximumNArgs(1),
	}

	flags := addAdminFlags(cmd)
	flags.addLocalFlag(cmd)

	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error) {
		role := optionalArgument(args, "") // with none, the edge undoes its last change to either role
		return client.Rollback(ctx, role)
	})
	return cmd
}

// pluginPromoteCommand returns panotile plugin promote.
func pluginPromoteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "promote",
		Short: "Give a whole fleet the policy that its canary runs",
		Example: examples(
			"panotile plugin push --canary",
			"panotile plugin promote",
		),
		Args: cobra.NoArgs,
	}

	flags := addAdminFlags(cmd)
	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, _ []string) (*policy.Overview, error) {
		return client.Promote(ctx)
	})
	return cmd
}

// pluginStopCommand returns panotile plugin stop.
func pluginStopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "stop NAME",
		Short:   "End a shadow on a running edge",
		Example: examples("panotile plugin stop sieve"),
		Args:    oneArgument("a shadow from panotile plugin list"),
	}

	flags := addAdminFlags(cmd)
	cmd.RunE = flags.runCall(func(ctx context.Context, client admin.Client, args []string) (*policy.Overview, error) {
		return client.StopShadow(ctx, args[0])
	})
	return cmd
}
