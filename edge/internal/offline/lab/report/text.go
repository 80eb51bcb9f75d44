// Package report presents an experiment's result: in a terminal, as CSV, and as a web page.
package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// Figure returns an estimate as people read it: scaled, with its interval, and without its unit.
func Figure(m experiment.Metric, e experiment.Estimate) string {
	mean, interval := parts(m, e)
	return strings.TrimSpace(mean + " " + interval)
}

func parts(m experiment.Metric, e experiment.Estimate) (mean, interval string) {
	if e.CI95 != nil {
		interval = fmt.Sprintf("±%.*f", m.Decimals, *e.CI95*m.Scale)
	}
	return fmt.Sprintf("%.*f", m.Decimals, e.Mean*m.Scale), interval
}

// Heading returns a metric's label with its unit.
func Heading(m experiment.Metric) string {
	if m.Unit == "" {
		return m.Label
	}
	return m.Label + " (" + m.Unit + ")"
}

// printable keeps a file's name from steering a terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

func intervals(r *experiment.Result) string {
	if r.Seeds == 1 {
		return "One seed, so there are no intervals."
	}
	return fmt.Sprintf("Means over %d seeds, ± their 95%% intervals.", r.Seeds)
}

// Table prints the inputs and the main metrics.
func Table(w io.Writer, r *experiment.Result) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\n\n", r.Title)
	for _, fact := range r.Inputs {
		fmt.Fprintf(table, "%s\t%s\n", fact.Topic, printable(fact.Text))
	}
	columns := [][2]string{
		{"hit_ratio", "HITS %"}, {"backhaul_bytes", "BACKHAUL MB"}, {"latency_s", "LATENCY ms"},
		{"viewport_psnr_db", "PSNR dB"}, {"sharp_fraction", "SHARP %"}, {"stall_ratio", "STALLED %"}, {"qoe", "QOE"},
	}
	if r.Reconstructs() {
		columns = slices.Insert(columns, 1, [2]string{"reconstructed_ratio", "REBUILT %"}, [2]string{"served_ratio", "BOTH %"})
	}
	if r.Softens() {
		columns = slices.Insert(columns, 1, [2]string{"soft_hit_ratio", "SOFT %"})
	}
	if slices.ContainsFunc(r.Rows, func(row experiment.Row) bool { return row.Metrics["peer_bytes"].Mean > 0 }) {
		columns = slices.Insert(columns, slices.Index(columns, [2]string{"latency_s", "LATENCY ms"}), [2]string{"peer_bytes", "NEIGHBOURS MB"})
	}
	swept, head := r.Rows[0].Zipf != r.Rows[len(r.Rows)-1].Zipf, []string{"CACHE", "POLICY"}
	if swept {
		head = slices.Insert(head, 0, "ZIPF")
	}
	for _, column := range columns {
		head = append(head, column[1])
	}
	fmt.Fprintf(table, "\n%s\n", strings.Join(head, "\t"))
	for _, row := range r.Rows {
		cells := []string{row.CacheSize, printable(row.Policy)}
		if swept {
			cells = slices.Insert(cells, 0, fmt.Sprint(row.Zipf))
		}
		for _, column := range columns {
			cells = append(cells, Figure(experiment.MetricOf(column[0]), row.Metrics[column[0]]))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	fmt.Fprintf(table, "\n%s Every metric is in --report, --csv and --json.\n", intervals(r))
	if slices.ContainsFunc(r.Rows, func(row experiment.Row) bool { return row.Metrics["gave_up_fraction"].Mean > 0 }) {
		fmt.Fprintln(table, "Some viewers gave up waiting for a picture: see gave_up_fraction.")
	}
	_ = table.Flush()
}

// CSV writes a line for each row, with each metric's mean and interval in base units.
func CSV(w io.Writer, r *experiment.Result) error {
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	lines := [][]string{{"policy", "cache_size", "cache_bytes", "zipf", "seeds"}}
	for _, m := range experiment.Metrics() {
		lines[0] = append(lines[0], m.Key, m.Key+"_ci95")
	}
	for _, row := range r.Rows {
		line := []string{inert(row.Policy), row.CacheSize, strconv.FormatInt(row.CacheBytes, 10), number(row.Zipf), strconv.Itoa(r.Seeds)}
		for _, m := range experiment.Metrics() {
			e, interval := row.Metrics[m.Key], ""
			if e.CI95 != nil {
				interval = number(*e.CI95)
			}
			line = append(line, number(e.Mean), interval)
		}
		lines = append(lines, line)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

// inert keeps a spreadsheet from taking text for a formula.
func inert(text string) string {
	if text = printable(text); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		return "'" + text
	}
	return text
}
