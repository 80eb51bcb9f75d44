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
	// maxMbit is far above any link, and below most links written in bits a second.
	maxMbit = 100_000
	// maxSeconds admits Unix times.
	maxSeconds = 9e9
	// maxSpan keeps a log's length within a time.Duration, with room to spare.
	maxSpan = 366 * 24 * 3600

	packetBytes = 1500
	formats     = "a network log has one column (Mahimahi), two (seconds, Mbit/s), six (the Ghent 4G logs), or a header such as time_s,mbps"
)

// Load reads a log, or all those under a folder in order of name. It returns at
// least one, or an error.
func Load(path string) ([]*Log, error) {
	var logs []*Log
	steps := 0
	_, err := textfile.Walk(path, func(file string, t *textfile.Table) error {
		l, err := read(t)
		if err != nil {
			return err
		}
		if steps += len(l.seconds); steps > MaxSteps {
			return fmt.Errorf("the logs have over %d samples together: use fewer", MaxSteps)
		}
		l.Name, logs = filepath.Base(file), append(logs, l)
		return nil
	})
	if err == nil && len(logs) == 0 {
		err = fmt.Errorf("%s holds none: %s", path, formats)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read network logs: %w", err)
	}
	return logs, nil
}

// Read reads one log, and knows its format by the content.
func Read(r io.Reader) (*Log, error) {
	t, err := textfile.NewTable(r)
	if err != nil {
		return nil, err
	}
	return read(t)
}

func read(t *textfile.Table) (*Log, error) {
	l := &Log{seconds: []float64{0}, bytes: []float64{0}, scale: 1}
	switch c, isNamed := named(t.Header); {
	case len(t.Fields) == 1:
		l.readPackets(t)
	case len(t.Fields) == 2 && len(t.Header) != 2: // that line is a title
		t.Header = nil
		l.readRates(t, columns{rate: 1})
	case len(t.Fields) == 2 || isNamed && len(t.Header) >= len(t.Fields):
		l.readRates(t, c)
	case len(t.Fields) == 6:
		l.readGhent(t)
	default:
		return nil, fmt.Errorf("%w: its first row has %d fields, and %s", textfile.ErrUnknown, len(t.Fields), formats)
	}
	if t.Err() != nil {
		return nil, t.Err()
	}
	switch seconds, bytes := l.period(); {
	case seconds < 1e-6:
		return nil, errors.New("it spans no time: a log needs rows at two different times")
	case seconds > maxSpan:
		return nil, errors.New("it spans over a year: check the unit of its times")
	case bytes < 1:
		return nil, errors.New("its bandwidth is 0 throughout, so nothing would ever arrive")
	}
	return l, nil
}

// extend adds bytes that pass between the log's end and a time. If that is no
// later, they join the last step.
func (l *Log) extend(until, bytes float64) {
	end, total := l.period()
	if until > end {
		l.seconds, l.bytes = append(l.seconds, until), append(l.bytes, total+bytes)
	} else if end > 0 {
		l.bytes[len(l.bytes)-1] += bytes
	}
}

func inOrder(t *textfile.Table, before, now float64) {
	if now < before {
		t.Fail("time goes back from %v to %v: sort the rows, or give each log its own file", before, now)
	}
}

// readPackets reads Mahimahi's format: a packet may pass in the millisecond that
// ends at each line's time, and the last time is the period.
func (l *Log) readPackets(t *textfile.Table) {
	for before := 0.0; t.Next(); {
		t.Want(1)
		ms := t.Whole(0, "a time in milliseconds", maxSpan*1000)
		inOrder(t, before, ms)
		l.extend((ms-1)/1000, 0)
		l.extend(max(ms, 1)/1000, packetBytes)
		before = ms
	}
}

// readRates reads times and rates. As in Pensieve, a rate holds for the time
// that ends at its row.
func (l *Log) readRates(t *textfile.Table, c columns) {
	if !c.readUnits(t.Header) {
		t.Fail("the header is %.60q, but time must be in s or ms, and the rate in bps, kbps, Mbps or Gbps: convert them, or name them so", strings.Join(t.Header, " "))
	}
	time := func() float64 { return c.seconds * t.Number(c.time, "a time", 0, maxSeconds/c.seconds) }
	first := time()
	for before := first; t.Next(); {
		if len(t.Header) <= 2 || len(t.Fields) > len(t.Header) {
			t.Want(max(2, len(t.Header)))
		}
		now, mbit := time(), c.mbit*t.Number(c.rate, "a bandwidth, in Mbit/s unless the header says otherwise", 0, maxMbit/c.mbit)
		inOrder(t, before, now)
		l.extend(now-first, mbit*1e6/8*(now-before))
		before = now
	}
}

// readGhent reads rows that end in the bytes received and the milliseconds that took.
func (l *Log) readGhent(t *textfile.Table) {
	for ms, before := 0.0, 0.0; t.Next(); {
		t.Want(6)
		now := t.Whole(1, "the milliseconds since the start", maxSeconds*1000)
		inOrder(t, before, now)
		ms += t.Whole(5, "an interval in milliseconds", maxSpan*1000)
		l.extend(ms/1000, t.Whole(4, "a count of bytes", 1e15))
		before = now
	}
}
