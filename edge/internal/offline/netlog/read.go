// This file reads logs in each supported format. A textfile.Table keeps the first error in its rows and then stops, so
// the readers of the formats return none, and readTable checks for one at the end.

package netlog

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// Limits of logs.
const (
	// MaxSteps is the most changes of bandwidth that Load holds, at 16 bytes each.
	MaxSteps = 50_000_000
	// maxMbitPerSecond is far above any link, and below most rates that are written in bit/s by mistake.
	maxMbitPerSecond = 100_000
	// maxTimeSeconds is the latest time in a row. It admits Unix times.
	maxTimeSeconds = 9e9
	// minSpanSeconds is the length below which a log counts as spanning no time.
	minSpanSeconds = 1e-6
	// maxSpanSeconds, a year, keeps a log's length within a time.Duration, with room to spare.
	maxSpanSeconds = 366 * 24 * 3600
	// maxRowBytes limits the count of bytes in one row, to a number that a float64 holds exactly.
	maxRowBytes = 1e15
)

// mahimahiPacketBytes is what each line of a Mahimahi log lets pass.
const mahimahiPacketBytes = 1500

// The fields of a row in the Ghent 4G logs. Those not named are the Unix time, the latitude and the longitude.
const (
	ghentElapsedField  = 1 // milliseconds since the start
	ghentBytesField    = 4 // the bytes received
	ghentIntervalField = 5 // the milliseconds that they took
	ghentFields        = 6
)

// formatsHint ends the errors about files of no known format.
const formatsHint = "a network log has one column (Mahimahi), two (seconds, Mbit/s), six (the Ghent 4G logs), " +
	"or a header such as time_s,mbps"

// Load reads a log, or all those under a folder in order of name. It returns at least one, or an error.
func Load(path string) ([]*Log, error) {
	var logs []*Log
	steps := 0
	_, err := textfile.Walk(path, func(file string, table *textfile.Table) error {
		log, err := readTable(table)
		if err != nil {
			return err
		}
		steps += len(log.seconds)
		if steps > MaxSteps {
			return fmt.Errorf("the logs have over %d samples together: use fewer", MaxSteps)
		}
		log.Name = filepath.Base(file)
		logs = append(logs, log)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot read network logs: %w", err)
	}
	if len(logs) == 0 {
		return nil, fmt.Errorf("cannot read network logs: %s holds none: %s", path, formatsHint)
	}
	return logs, nil
}

// Read reads one log, and recognises its format by the content.
func Read(r io.Reader) (*Log, error) {
	table, err := textfile.NewTable(r)
	if err != nil {
		return nil, err
	}
	return readTable(table)
}

// readTable reads a log in the format that its header and first row suggest.
func readTable(table *textfile.Table) (*Log, error) {
	log := &Log{seconds: []float64{0}, bytes: []float64{0}, scale: 1}
	fields := len(table.Fields)
	columns, headerNamesColumns := findColumns(table.Header)
	switch {
	case fields == 1:
		log.readMahimahi(table)
	case fields == 2 && len(table.Header) != 2:
		table.Header = nil // any line above the rows is a title
		log.readRates(table, defaultColumns)
	case fields == 2 || (headerNamesColumns && len(table.Header) >= fields):
		log.readRates(table, columns)
	case fields == ghentFields:
		log.readGhent(table)
	default:
		return nil, fmt.Errorf("%w: its first row has %d fields, and %s", textfile.ErrUnknown, fields, formatsHint)
	}
	if err := table.Err(); err != nil {
		return nil, err
	}

	seconds, bytes := log.lastPoint()
	switch {
	case seconds < minSpanSeconds:
		return nil, errors.New("it spans no time: a log needs rows at two different times")
	case seconds > maxSpanSeconds:
		return nil, errors.New("it spans over a year: check the unit of its times")
	case bytes < 1:
		return nil, errors.New("its bandwidth is 0 throughout, so nothing would ever arrive")
	}
	return log, nil
}

// extend adds bytes that pass between the log's end and a time in seconds. If that time is no later than the end, they
// join the last step, or are dropped if there is none yet.
func (l *Log) extend(until, bytes float64) {
	end, total := l.lastPoint()
	switch {
	case until > end:
		l.seconds = append(l.seconds, until)
		l.bytes = append(l.bytes, total+bytes)
	case end > 0:
		l.bytes[len(l.bytes)-1] += bytes
	}
}

// checkTimeOrder records an error in the table if a row's time is before that of the previous row.
func checkTimeOrder(table *textfile.Table, previous, current float64) {
	if current < previous {
		table.Fail("time goes back from %v to %v: sort the rows, or give each log its own file", previous, current)
	}
}

// readMahimahi reads Mahimahi's format: a packet may pass in the millisecond that ends at each line's time, and the
// last time is the period.
func (l *Log) readMahimahi(table *textfile.Table) {
	previousMs := 0.0
	for table.Next() {
		table.ExpectFields(1)
		ms := table.WholeNumber(0, "a time in milliseconds", maxSpanSeconds*1000)
		checkTimeOrder(table, previousMs, ms)
		l.extend((ms-1)/1000, 0) // the link is idle until that millisecond
		l.extend(max(ms, 1)/1000, mahimahiPacketBytes)
		previousMs = ms
	}
}

// readRates reads rows of a time and a rate. As in Pensieve, a rate holds for the interval that ends at its row.
func (l *Log) readRates(table *textfile.Table, columns rateColumns) {
	unit, supported := findUnits(table.Header, columns)
	if !supported {
		table.Fail("the header is %.60q, but time must be in s or ms, and the rate in bps, kbps, Mbps or Gbps: "+
			"convert them, or name them so", strings.Join(table.Header, " "))
	}
	rowSeconds := func() float64 {
		return unit.seconds * table.Number(columns.time, "a time", 0, maxTimeSeconds/unit.seconds)
	}
	rowMbitPerSecond := func() float64 {
		const meaning = "a bandwidth, in Mbit/s unless the header says otherwise"
		return unit.mbitPerSecond * table.Number(columns.rate, meaning, 0, maxMbitPerSecond/unit.mbitPerSecond)
	}

	start := rowSeconds() // a table shows its first row before the first call of Next
	previous := start
	for table.Next() {
		// Under a header of more than two columns, a row may leave out its last fields.
		if len(table.Header) <= 2 || len(table.Fields) > len(table.Header) {
			table.ExpectFields(max(2, len(table.Header)))
		}
		current := rowSeconds()
		bytesPerSecond := rowMbitPerSecond() * 1e6 / 8
		checkTimeOrder(table, previous, current)
		l.extend(current-start, bytesPerSecond*(current-previous))
		previous = current
	}
}

// readGhent reads the format of the Ghent 4G logs. The log's time is the sum of the rows' intervals, and their elapsed
// times serve only to check their order.
func (l *Log) readGhent(table *textfile.Table) {
	var totalMs, previousElapsed float64
	for table.Next() {
		table.ExpectFields(ghentFields)
		elapsed := table.WholeNumber(ghentElapsedField, "the milliseconds since the start", maxTimeSeconds*1000)
		checkTimeOrder(table, previousElapsed, elapsed)
		totalMs += table.WholeNumber(ghentIntervalField, "an interval in milliseconds", maxSpanSeconds*1000)
		bytes := table.WholeNumber(ghentBytesField, "a count of bytes", maxRowBytes)
		l.extend(totalMs/1000, bytes)
		previousElapsed = elapsed
	}
}
