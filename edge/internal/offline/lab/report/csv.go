package report

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// formulaStarters are the characters that make a spreadsheet read a cell as a formula.
const formulaStarters = "=+-@"

// CSV writes a header, and a line for each of a result's rows. A line has each
// metric's mean and interval, unscaled: in bytes, seconds and shares of 1.
func CSV(w io.Writer, result *experiment.Result) error {
	metrics := experiment.Metrics()
	header := []string{"policy", "cache_size", "cache_bytes", "zipf", "seeds"}
	for _, metric := range metrics {
		header = append(header, metric.Key, metric.Key+"_ci95")
	}

	records := [][]string{header}
	for _, row := range result.Rows {
		record := []string{
			escapeFormula(row.Policy),
			row.CacheSize,
			strconv.FormatInt(row.CacheBytes, 10),
			formatExact(row.Zipf),
			strconv.Itoa(result.Seeds),
		}
		for _, metric := range metrics {
			estimate := row.Metrics[metric.Key]
			interval := ""
			if estimate.CI95 != nil {
				interval = formatExact(*estimate.CI95)
			}
			record = append(record, formatExact(estimate.Mean), interval)
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// formatExact formats a number with no exponent, and with all the digits needed to read it back.
func formatExact(number float64) string {
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// escapeFormula makes text printable, and puts an apostrophe before it if a spreadsheet would take it for a formula.
func escapeFormula(text string) string {
	text = printable(text)
	if strings.IndexAny(strings.TrimSpace(text), formulaStarters) == 0 {
		return "'" + text
	}
	return text
}
