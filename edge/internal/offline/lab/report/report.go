// Package report presents an experiment's result: as a table for a terminal, as
// CSV, and as a web page. It also plots the sweeps of the offline planner.
package report

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// FormatEstimate formats an estimate for people, such as "41.2 ±0.8": scaled, with its interval, and without its unit.
func FormatEstimate(metric experiment.Metric, estimate experiment.Estimate) string {
	return strings.TrimSpace(formatMean(metric, estimate) + " " + formatInterval(metric, estimate))
}

func formatMean(metric experiment.Metric, estimate experiment.Estimate) string {
	return fmt.Sprintf("%.*f", metric.Decimals, estimate.Mean*metric.Scale)
}

// formatInterval returns text such as "±0.8", or "" for an estimate from one seed.
func formatInterval(metric experiment.Metric, estimate experiment.Estimate) string {
	if estimate.CI95 == nil {
		return ""
	}
	return fmt.Sprintf("±%.*f", metric.Decimals, *estimate.CI95*metric.Scale)
}

// Heading returns a metric's label with its unit.
func Heading(metric experiment.Metric) string {
	if metric.Unit == "" {
		return metric.Label
	}
	return metric.Label + " (" + metric.Unit + ")"
}

// intervalsNote returns the sentence that explains a result's intervals.
func intervalsNote(result *experiment.Result) string {
	if result.Seeds == 1 {
		return "One seed, so there are no intervals."
	}
	return fmt.Sprintf("Means over %d seeds, ± their 95%% intervals.", result.Seeds)
}

// printable replaces control characters, so that a file's name cannot send escape sequences to a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// filterRows returns the rows that keep accepts, in a new slice.
func filterRows(rows []experiment.Row, keep func(experiment.Row) bool) []experiment.Row {
	var kept []experiment.Row
	for _, row := range rows {
		if keep(row) {
			kept = append(kept, row)
		}
	}
	return kept
}
