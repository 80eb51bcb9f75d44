package netlog

import (
	"regexp"
	"slices"
)

// columns say where a log's times and rates are, and how many seconds and Mbit/s their units make.
type columns struct {
	time, rate    int
	seconds, mbit float64
}

var (
	timeName = regexp.MustCompile(`^[tsm]{1,2}$|time|^sec|^milli|elapsed`)
	rateName = regexp.MustCompile(`bit|bps|b/s|byte.*(/|_|per.?)s|rate|bandwidth|throughput|speed|^bw`)
	inMillis = regexp.MustCompile(`(^|[^a-z])ms($|[^a-z])|milli`)
	inBits   = regexp.MustCompile(`(?:^|[^a-z])(k|m|g|kilo|mega|giga|)(?:bps|bits?)(?:$|[^a-z])`)
	// A header is in lower case by now, so MB/s cannot be told from Mb/s.
	unclear = regexp.MustCompile(`byte|(^|[^a-z])([kmg]i?b|[uµn]s|min|minutes)($|[^a-z])|micro|nano`)
	mbitIn  = map[string]float64{"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1, "mega": 1, "g": 1e3, "giga": 1e3}
)

// named finds the columns by a header. It fails if either is missing, or two could be the rate.
func named(header []string) (c columns, ok bool) {
	c.time = slices.IndexFunc(header, timeName.MatchString)
	var rates []int
	for i, name := range header {
		if i != c.time && rateName.MatchString(name) {
			rates = append(rates, i)
		}
	}
	if len(rates) > 1 { // a vehicle has a speed too
		rates = slices.DeleteFunc(rates, func(i int) bool { return !inBits.MatchString(header[i]) })
	}
	if len(header) == 2 && c.time >= 0 {
		rates = []int{1 - c.time}
	} else if len(header) == 2 && len(rates) == 1 {
		c.time = 1 - rates[0]
	}
	if c.time < 0 || len(rates) != 1 {
		return columns{rate: 1}, false
	}
	c.rate = rates[0]
	return c, true
}

// readUnits takes seconds and Mbit/s unless the header says otherwise, and fails if that is unclear.
func (c *columns) readUnits(header []string) bool {
	if c.seconds, c.mbit = 1, 1; len(header) <= max(c.time, c.rate) {
		return true
	}
	if inMillis.MatchString(header[c.time]) {
		c.seconds = 1e-3
	}
	if unit := inBits.FindStringSubmatch(header[c.rate]); unit != nil {
		c.mbit = mbitIn[unit[1]]
	}
	return !unclear.MatchString(header[c.time] + " " + header[c.rate])
}
