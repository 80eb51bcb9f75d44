package cli

import "github.com/spf13/cobra"

// generatedHeadsWarning opens the result of a benchmark that was given no head traces.
const generatedHeadsWarning = "These heads are generated, and say little about people. Give real ones with --heads."

// benchCommand returns panotile bench, which has a subcommand for each benchmark.
func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure one part of Panotile",
		Example: examples(
			"panotile bench transport --rtt 50ms --loss 0.01",
			"panotile bench rebuild dive.mp4",
		),
	}
	return asParent(cmd, benchBytesCommand(), benchPredictCommand(), benchRebuildCommand(), benchTransportCommand())
}

// addBenchHeadsFlag registers --heads for a benchmark that follows viewers' head movements.
func addBenchHeadsFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "heads", "", "a file or folder of head traces, at `PATH` (default: generated heads)")
}
