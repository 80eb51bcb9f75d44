package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench"
)

// benchBytesCommand returns panotile bench bytes.
func benchBytesCommand() *cobra.Command {
	var options bytesbench.Options
	cmd := &cobra.Command{
		Use:   "bytes VIDEO",
		Short: "Count the bytes that tiles save against one ordinary whole-sphere stream",
		Long: "Pack the start of a video, and have the real player watch it in the lab, " +
			"on an ample link and a tight one.\n" +
			"Then find what one whole-sphere stream would send for the same viewport PSNR: " +
			"x264's medium preset, with\n" +
			"B-frames and a key frame every 2 s, both as it comes (stock) and with -tune psnr (tuned).",
		Example: examples("panotile bench bytes dive.mp4 --heads lo2017/"),
		Args:    oneArgument("one video"),
		RunE: func(cmd *cobra.Command, args []string) error {
			options.Pack.Source = args[0]
			options.Progress = stderrPrinter(cmd)

			result, err := bytesbench.Run(cmd.Context(), options)
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(w io.Writer) { printByteSavings(w, result) })
		},
	}

	f := cmd.Flags()
	f.DurationVar(&options.Length, "length", bytesbench.DefaultLength, "measure at most this much, from the start")
	f.IntVar(&options.Viewers, "viewers", bytesbench.DefaultViewers, "how many watch on each link")
	f.StringArrayVar(&options.Keys, "set", nil, "set a key of the lab's tiling preset, as `KEY=VALUE`; may be repeated")
	f.StringVar(&options.Work, "work", "", "keep the encodings in this `DIR`, for the next run to use again")
	addBenchHeadsFlag(cmd, &options.Heads)
	addSourceFlags(cmd, &options.Pack)
	return cmd
}

// printByteSavings prints a row for each link, and a last row for both together.
func printByteSavings(w io.Writer, result *bytesbench.Result) {
	if result.GeneratedHeads {
		fmt.Fprintln(w, generatedHeadsWarning)
	}
	fmt.Fprintf(w, "%.1f s at %d×%d, looped for each of %d viewers.\n\n",
		result.Seconds, result.Width, result.Height, result.Viewers)

	table := newTable(w)
	fmt.Fprintln(table, "LINK\tMBIT/S\tSENT\tVIEWPORT PSNR\tSHARP\tSTALLED\tSAVED ON STOCK\tSAVED ON TUNED")
	for _, link := range result.Links {
		fmt.Fprintf(table, "%s\t%.2f\t%.2f\t%.2f dB\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\n",
			link.Name, link.Capacity/bitsPerMbit, link.Rate/bitsPerMbit, link.PSNR,
			100*link.Sharp, 100*link.StallRatio, 100*link.SavingVsStock, 100*link.SavingVsTuned)
	}
	fmt.Fprintf(table, "both\t\t\t\t\t\t%.1f%%\t%.1f%%\n", 100*result.SavingVsStock, 100*result.SavingVsTuned)
	table.flush()
}
