package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// columnGap is the number of spaces between the columns of a terminal's table.
const columnGap = 2

// column is a metric that the terminal's table shows.
type column struct {
	key     string // the metric's
	heading string
}

// Table prints a result's inputs and main metrics, for a terminal.
func Table(w io.Writer, result *experiment.Result) {
	table := tabwriter.NewWriter(w, 0, 0, columnGap, ' ', 0)
	fmt.Fprintf(table, "%s\n\n", result.Title)
	for _, fact := range result.Inputs {
		fmt.Fprintf(table, "%s\t%s\n", fact.Topic, printable(fact.Text))
	}

	fmt.Fprintln(table)
	printRows(table, result)

	fmt.Fprintf(table, "\n%s Every metric is in --report, --csv and --json.\n", intervalsNote(result))
	if result.AnyPositive("gave_up_fraction") {
		fmt.Fprintln(table, "Some viewers gave up waiting for a picture: see gave_up_fraction.")
	}
	_ = table.Flush()
}

// printRows prints a line of headings, and a line for each of the result's rows, with tabs between the cells.
func printRows(w io.Writer, result *experiment.Result) {
	columns := columnsFor(result)
	sweepsZipf := result.Rows[0].Zipf != result.Rows[len(result.Rows)-1].Zipf // the rows are sorted by it

	var headings []string
	if sweepsZipf {
		headings = append(headings, "ZIPF")
	}
	headings = append(headings, "CACHE", "POLICY")
	for _, column := range columns {
		headings = append(headings, column.heading)
	}
	fmt.Fprintln(w, strings.Join(headings, "\t"))

	for _, row := range result.Rows {
		var cells []string
		if sweepsZipf {
			cells = append(cells, fmt.Sprint(row.Zipf))
		}
		cells = append(cells, row.CacheSize, printable(row.Policy))
		for _, column := range columns {
			cells = append(cells, FormatEstimate(experiment.MetricOf(column.key), row.Metrics[column.key]))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
}

// columnsFor chooses the metrics to show. Soft hits, reconstruction and borrowing appear only if some row had them.
func columnsFor(result *experiment.Result) []column {
	var columns []column
	add := func(key, heading string) {
		columns = append(columns, column{key: key, heading: heading})
	}

	add("hit_ratio", "HITS %")
	if result.AnyPositive("soft_hit_ratio") {
		add("soft_hit_ratio", "SOFT %")
	}
	if result.AnyPositive("reconstructed_ratio") {
		add("reconstructed_ratio", "REBUILT %")
		add("served_ratio", "BOTH %")
	}
	add("backhaul_bytes", "BACKHAUL MB")
	if result.AnyPositive("peer_bytes") {
		add("peer_bytes", "NEIGHBOURS MB")
	}
	add("latency_s", "LATENCY ms")
	add("viewport_psnr_db", "PSNR dB")
	add("sharp_fraction", "SHARP %")
	add("stall_ratio", "STALLED %")
	add("qoe", "QOE")
	return columns
}
