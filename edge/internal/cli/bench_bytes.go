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
			return printResult(cmd, result, func(w io.Writer) { printBytesResult(w, result) })
		},
	}

	f := cmd.Flags()
	f.DurationVar(&options.Length, "length", bytesbench.DefaultLength, "measure at most this much, from the start")
	f.IntVar(&options.Viewers, "viewers", bytesbench.DefaultViewers, "how many watch on each link")
	f.StringArrayVar(&options.Keys, "set", nil, "set a key of the lab's tiling preset, as `KEY=VALUE`; may be repeated")
	f.StringVar(&options.Work, "work", "", "keep the encodings and their errors in this `DIR`, for the next run")
	f.BoolVar(&options.SSIM, "ssim", false,
		"decode what the viewers saw, check its PSNR, and give the savings at equal viewport SSIM too")
	addEffortFlag(cmd, &options.Pack)
	addBenchHeadsFlag(cmd, &options.Heads)
	addSourceFlags(cmd, &options.Pack)
	return cmd
}

// printBytesResult prints what was measured, and then a table for each aspect of it.
func printBytesResult(w io.Writer, result *bytesbench.Result) {
	if result.GeneratedHeads {
		fmt.Fprintln(w, generatedHeadsWarning)
	}
	fmt.Fprintf(w, "%.1f s at %d×%d in the %s rendition, looped for each of %d viewers.\n\n",
		result.Seconds, result.Width, result.Height, result.Rendition, result.Viewers)

	printPSNRSavings(w, result)
	fmt.Fprintln(w)
	printByteShares(w, result)
	if result.AtEqualSSIM != nil {
		fmt.Fprintln(w, "\nFrom the decoded pictures, with the savings at equal SSIM:")
		printSSIMSavings(w, result)
	}
}

// printPSNRSavings prints a row for each link, and a last row for both together.
func printPSNRSavings(w io.Writer, result *bytesbench.Result) {
	table := newTable(w)
	fmt.Fprintln(table, "LINK\tMBIT/S\tSENT\tVIEWPORT PSNR\tSHARP\tSTALLED\tSAVED ON STOCK\tSAVED ON TUNED")
	for _, link := range result.Links {
		fmt.Fprintf(table, "%s\t%.2f\t%.2f\t%.2f dB\t%.1f%%\t%.1f%%\t%s\n",
			link.Name, link.Capacity/bitsPerMbit, link.Rate/bitsPerMbit, link.PSNR,
			100*link.Sharp, 100*link.StallRatio, savingsCells(link.Savings))
	}
	fmt.Fprintf(table, "both\t\t\t\t\t\t%s\n", savingsCells(result.Savings))
	table.flush()
}

// printByteShares prints how the bytes that were sent on each link divide.
func printByteShares(w io.Writer, result *bytesbench.Result) {
	table := newTable(w)
	fmt.Fprintln(table, "LINK\tTILES\tTILE KEYS\tBASE\tBASE KEYS\tINDEX\tHEADERS")
	for _, link := range result.Links {
		shares := link.Bytes
		fmt.Fprintf(table, "%s\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\t%.1f%%\n", link.Name,
			100*shares.Tiles, 100*shares.TileKeys, 100*shares.Base, 100*shares.BaseKeys,
			100*shares.Index, 100*shares.Headers)
	}
	table.flush()
}

// printSSIMSavings prints what --ssim adds: a row for each link, and a last row for both together.
func printSSIMSavings(w io.Writer, result *bytesbench.Result) {
	table := newTable(w)
	fmt.Fprintln(table, "LINK\tVIEWPORT PSNR\tBY THE INDEX\tVIEWPORT SSIM\tSAVED ON STOCK\tSAVED ON TUNED")
	for _, link := range result.Links {
		fmt.Fprintf(table, "%s\t%.2f dB\t%.2f dB\t%.4f\t%s\n",
			link.Name, link.DecodedPSNR, link.PSNR, link.SSIM, savingsCells(*link.AtEqualSSIM))
	}
	fmt.Fprintf(table, "both\t\t\t\t%s\n", savingsCells(*result.AtEqualSSIM))
	table.flush()
}

// savingsCells returns the two cells of a table that give the savings against the stock and the tuned rival.
func savingsCells(savings bytesbench.Savings) string {
	return fmt.Sprintf("%.1f%%\t%.1f%%", 100*savings.VsStock, 100*savings.VsTuned)
}
