package cli

import "github.com/spf13/cobra"

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "bench",
		Example: "  panotile bench transport --rtt 50ms --loss 0.01\n  panotile bench rebuild dive.mp4",
		Short:   "Measure one part of Panotile",
		// Without these two, a mistyped subcommand would print the help and succeed.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(benchBytesCommand(), benchPredictCommand(), benchRebuildCommand(), benchTransportCommand())
	return cmd
}
