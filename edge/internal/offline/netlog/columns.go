// This file finds the time and the rate in a log's header, and their units. Headers are in lower case by then.

package netlog

import (
	"regexp"
	"slices"
)

// rateColumns says which fields of a row hold the time and the rate.
type rateColumns struct {
	time int
	rate int
}

// defaultColumns are those of a log without a usable header.
var defaultColumns = rateColumns{time: 0, rate: 1}

// units converts a log's numbers.
type units struct {
	seconds       float64 // in one unit of its times
	mbitPerSecond float64 // in one unit of its rates
}

var (
	// timeTitle matches the title of a time column, such as "t", "ms", "timestamp" or "elapsed".
	timeTitle = regexp.MustCompile(`^[tsm]{1,2}$|time|^sec|^milli|elapsed`)
	// rateTitle matches the title of a rate column, such as "kbps", "bytes_per_s" or "throughput".
	rateTitle = regexp.MustCompile(`bit|bps|b/s|byte.*(/|_|per.?)s|rate|bandwidth|throughput|speed|^bw`)

	// millisecondUnit matches a title that says "ms" as a word, or "milli".
	millisecondUnit = regexp.MustCompile(`(^|[^a-z])ms($|[^a-z])|milli`)
	// bitRateUnit matches a unit such as "bps" or "mbit", and captures its prefix: a key of mbitByPrefix.
	bitRateUnit  = regexp.MustCompile(`(?:^|[^a-z])(k|m|g|kilo|mega|giga|)(?:bps|bits?)(?:$|[^a-z])`)
	mbitByPrefix = map[string]float64{"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1, "mega": 1, "g": 1e3, "giga": 1e3}
	// unsupportedUnit matches bytes, times other than s and ms, and units like "mb/s", which in lower case could be
	// MB/s or Mb/s.
	unsupportedUnit = regexp.MustCompile(`byte|(^|[^a-z])([kmg]i?b|[uµn]s|min|minutes)($|[^a-z])|micro|nano`)
)

// findColumns finds the time and the rate by their titles. If either is missing, or two columns could be the rate, it
// returns defaultColumns and false.
func findColumns(header []string) (rateColumns, bool) {
	time := slices.IndexFunc(header, timeTitle.MatchString)
	var rates []int
	for i, title := range header {
		if i != time && rateTitle.MatchString(title) {
			rates = append(rates, i)
		}
	}
	if len(rates) > 1 { // one may be a vehicle's speed, so only those with a unit of bits count
		rates = slices.DeleteFunc(rates, func(i int) bool { return !bitRateUnit.MatchString(header[i]) })
	}

	// Of two columns, one known title settles both.
	switch {
	case len(header) == 2 && time >= 0:
		return rateColumns{time: time, rate: 1 - time}, true
	case len(header) == 2 && len(rates) == 1:
		return rateColumns{time: 1 - rates[0], rate: rates[0]}, true
	case time >= 0 && len(rates) == 1:
		return rateColumns{time: time, rate: rates[0]}, true
	default:
		return defaultColumns, false
	}
}

// findUnits returns the units of the columns: seconds and Mbit/s, unless the header says otherwise. It also reports
// whether the header is free of units that are unsupported or ambiguous.
func findUnits(header []string, columns rateColumns) (units, bool) {
	found := units{seconds: 1, mbitPerSecond: 1}
	if len(header) <= max(columns.time, columns.rate) {
		return found, true
	}
	if millisecondUnit.MatchString(header[columns.time]) {
		found.seconds = 1e-3
	}
	if match := bitRateUnit.FindStringSubmatch(header[columns.rate]); match != nil {
		found.mbitPerSecond = mbitByPrefix[match[1]]
	}
	unsupported := unsupportedUnit.MatchString(header[columns.time] + " " + header[columns.rate])
	return found, !unsupported
}
