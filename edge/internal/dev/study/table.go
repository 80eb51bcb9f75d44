// This file formats the lab's measurements as Markdown tables.

package main

import (
	"fmt"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// table is rows of cells in Markdown. The first row is the header.
type table [][]string

// add appends a row.
func (t *table) add(cells ...string) {
	*t = append(*t, cells)
}

// String returns the table as Markdown, with its first column aligned left and the others right.
func (t table) String() string {
	var text strings.Builder
	for i, row := range t {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(&text, "|---|%s\n", strings.Repeat("--:|", len(row)-1))
		}
	}
	return text.String()
}

// code marks a name as code in Markdown.
func code(name string) string {
	return "`" + name + "`"
}

// formatMetric formats an estimate in the usual unit of the named metric, with its confidence interval.
func formatMetric(name string, estimate experiment.Estimate) string {
	return report.FormatEstimate(experiment.MetricOf(name), estimate)
}

// formatMean formats the mean of one of a run's metrics in its usual unit, without a confidence interval.
func formatMean(run metrics, name string) string {
	return formatMetric(name, experiment.Estimate{Mean: run[name].Mean})
}

// formatPercent formats a fraction as a percentage with one decimal, and with its confidence interval.
func formatPercent(fraction experiment.Estimate) string {
	return report.FormatEstimate(experiment.Metric{Scale: 100, Decimals: 1}, fraction)
}

// metricHeader returns a header row: a first cell, and then the title and unit of each named metric.
func metricHeader(first string, metricNames []string) []string {
	cells := []string{first}
	for _, name := range metricNames {
		cells = append(cells, report.Heading(experiment.MetricOf(name)))
	}
	return cells
}

// policyTable has a row for each cache policy and a column for each named metric. The rows must share one cache size.
// A policy is named without its settings, which follow a colon.
func policyTable(rows []experiment.Row, metricNames ...string) table {
	t := table{metricHeader("Cache of "+rows[0].CacheSize, metricNames)}
	for _, row := range rows {
		policy, _, _ := strings.Cut(row.Policy, ":")
		cells := []string{code(policy)}
		for _, name := range metricNames {
			cells = append(cells, formatMetric(name, row.Metrics[name]))
		}
		t.add(cells...)
	}
	return t
}

// policyTableWithSettings is policyTable with each policy's settings in its name, for policies that differ only in
// those.
func policyTableWithSettings(rows []experiment.Row, metricNames ...string) table {
	t := policyTable(rows, metricNames...)
	body := t[1:]
	for i, row := range rows {
		body[i][0] = code(row.Policy)
	}
	return t
}
