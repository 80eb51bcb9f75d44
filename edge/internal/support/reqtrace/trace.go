// Package reqtrace reads and writes traces of requests. docs/guides/replay.md has the formats.
package reqtrace

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// MaxRows is the most rows that a trace may have. They are all held in memory,
// because the offline bounds look ahead.
const MaxRows = 50_000_000

// silence is how long after its last request a viewer counts as gone, in a
// trace that does not say.
const silence = time.Minute

// Trace is a sequence of steps, in order of time.
type Trace struct {
	Steps  []Step
	Files  []abi.File  // of all steps
	Videos []abi.Video // by handle, with only the geometry that the rows show
	// MaxTile is the highest tile number.
	MaxTile int
}

// Step is a request, a viewer leaving, or a file removed because its fetch failed.
type Step struct {
	Type       abi.EventType
	From, To   uint32 // in Trace.Files
	Throughput float32
	Time       time.Duration
	Viewer     uint64
	Buffer     time.Duration
}

// Open reads a trace in any known format, plain or gzip. A positive limit stops
// after that many rows.
func Open(path string, limit int) (*Trace, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	defer func() { _ = f.Close() }()
	t, err := Read(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// Read is Open for a stream. It knows the format by the content.
func Read(r io.Reader, limit int) (*Trace, error) {
	in, err := textfile.Unpack(r)
	if err != nil {
		return nil, explain(err)
	}
	b := &builder{limit: limit, viewers: map[string]uint64{"": 0}, videos: map[string]uint32{}}
	if text, ok := textfile.Decode(in); ok {
		err = readCSV(text, b)
	} else {
		err = readOracleGeneral(in, b)
	}
	if err != nil && !errors.Is(err, errEnough) {
		return nil, explain(err)
	}
	if len(b.Files) == 0 {
		return nil, errors.New("it holds no requests: a trace is CSV with the columns " + strings.Join(columns[:required], ","))
	}
	b.finish()
	return &b.Trace, nil
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short: if the edge that records it is still running or was killed, gunzip <FILE >PART.csv saves what is there")
	}
	return err
}

var errEnough = errors.New("the limit of rows is reached")

// builder gathers rows into steps.
type builder struct {
	Trace
	rows, limit int
	viewers     map[string]uint64
	videos      map[string]uint32
}

func (b *builder) viewer(name string) uint64 {
	n, known := b.viewers[name]
	if !known {
		n = uint64(len(b.viewers))
		b.viewers[strings.Clone(name)] = n
	}
	return n
}

func (b *builder) video(id string) uint32 {
	if n := len(b.Files); n > 0 && b.Videos[b.Files[n-1].Video].ID == id {
		return b.Files[n-1].Video
	}
	handle, known := b.videos[id]
	if !known {
		handle, id = uint32(len(b.Videos)), strings.Clone(id)
		b.videos[id], b.Videos = handle, append(b.Videos, abi.Video{Handle: handle, ID: id})
	}
	return handle
}

// add appends a row. With join set, it may become part of the step before.
func (b *builder) add(s Step, f abi.File, join bool) error {
	if b.rows++; b.limit > 0 && b.rows > b.limit {
		return errEnough
	}
	if b.rows > MaxRows {
		return fmt.Errorf("it has over %d rows: replay its start, with --limit", MaxRows)
	}
	s.From = uint32(len(b.Files))
	if s.Type != abi.ViewerLeft {
		v := &b.Videos[f.Video]
		v.Segments, v.Qualities = max(v.Segments, f.Segment+1), max(v.Qualities, uint32(f.Quality)+1)
		if len(b.Files) == cap(b.Files) { // append alone would copy each row five times
			b.Files = slices.Grow(b.Files, len(b.Files))
		}
		b.Files, b.MaxTile = append(b.Files, f), max(b.MaxTile, int(f.Tile))
	}
	s.To = uint32(len(b.Files))
	if last := len(b.Steps) - 1; join && last >= 0 && sameRequest(&b.Steps[last], &s) {
		b.Steps[last].To = s.To
	} else {
		b.Steps = append(b.Steps, s)
	}
	return nil
}

func sameRequest(a, b *Step) bool {
	return a.Type == abi.Requested && b.Type == abi.Requested && a.Time == b.Time && a.Viewer == b.Viewer
}

func byTime(a, b Step) int { return cmp.Compare(a.Time, b.Time) }

// finish sorts the steps, joins the rows of a request that were not adjacent,
// and adds the viewers' leaving.
func (b *builder) finish() {
	inOrder := slices.IsSortedFunc(b.Steps, byTime)
	if inOrder && len(b.viewers) == 1 {
		return
	}
	last := make([]Step, len(b.viewers))
	for _, s := range b.Steps {
		if s.Time >= last[s.Viewer].Time {
			last[s.Viewer] = s
		}
	}
	end := slices.MaxFunc(b.Steps, byTime).Time
	for _, s := range last[1:] {
		if s.Type == abi.Requested && s.Time < end-silence {
			b.Steps = append(b.Steps, Step{Type: abi.ViewerLeft, Time: s.Time + silence, Viewer: s.Viewer})
		}
	}
	slices.SortStableFunc(b.Steps, byTime)

	// next chains the parts of one request; open is each viewer's latest part, plus 1.
	next, open, joined := make([]int32, len(b.Steps)), make([]int32, len(b.viewers)), make([]bool, len(b.Steps))
	for i := range b.Steps {
		s := &b.Steps[i]
		if before := open[s.Viewer] - 1; s.Viewer != 0 && before >= 0 && sameRequest(&b.Steps[before], s) {
			next[before], joined[i] = int32(i), true
		}
		open[s.Viewer] = int32(i + 1)
	}
	if inOrder && !slices.Contains(joined, true) {
		return
	}
	steps, files := b.Steps[:0], make([]abi.File, 0, len(b.Files))
	for i, s := range b.Steps {
		if joined[i] {
			continue
		}
		from := len(files)
		files = append(files, b.Files[s.From:s.To]...)
		for part := next[i]; part != 0; part = next[part] {
			files = append(files, b.Files[b.Steps[part].From:b.Steps[part].To]...)
		}
		s.From, s.To = uint32(from), uint32(len(files))
		steps = append(steps, s)
	}
	b.Steps, b.Files = steps, files
}
