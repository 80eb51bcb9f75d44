// Package reqtrace reads and writes request traces: logs of which viewer asked a cache for which files, and when.
//
// A Recorder writes an edge's requests as CSV. Open and Read take that CSV, also after a spreadsheet or a data frame
// has saved it, and libCacheSim's binary oracleGeneral format. docs/guides/replay.md describes both formats.
package reqtrace

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// MaxRows is the most rows that a trace may have. A trace is held in memory whole, because the offline bounds on the
// hit ratio look ahead in it.
const MaxRows = 50_000_000

// Trace is a sequence of steps, in order of time.
type Trace struct {
	Steps []Step
	// Files holds the files of all the steps, one step's after another's.
	Files []abi.File
	// Videos is indexed by handle. A video has only as many segments and qualities as the trace's rows show.
	// The two renditions of a video have a handle each, and the same ID.
	Videos []abi.Video
	// MaxTile is the highest tile number in Files.
	MaxTile int
}

// Step is one event of a trace: a request, a viewer leaving, or the removal of a file whose fetch failed.
type Step struct {
	// Type is abi.Requested, abi.ViewerLeft or abi.Removed.
	Type abi.EventType
	// From and To delimit the step's files, which are Trace.Files[From:To].
	From, To uint32
	// Throughput is the rate from the edge to the viewer, in bit/s. It is 0 if the trace does not say.
	Throughput float32
	Time       time.Duration
	// Viewer numbers the viewers from 1, in order of their first row. It is 0 if the row names none.
	Viewer uint64
	// Buffer is how much video the viewer had buffered. It is 0 if the trace does not say.
	Buffer time.Duration
}

// Open reads the trace in a file, which may be gzip. It recognises the format by the content.
// If limit is positive, it stops after that many rows.
func Open(path string, limit int) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	defer func() { _ = file.Close() }()

	trace, err := Read(file, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return trace, nil
}

// Read is Open for a stream.
func Read(r io.Reader, limit int) (*Trace, error) {
	in, err := textfile.Unpack(r)
	if err != nil {
		return nil, explainTruncation(err)
	}

	b := newBuilder(limit)
	text, isText := textfile.Decode(in)
	if isText {
		err = readCSV(text, b)
	} else {
		err = readOracleGeneral(in, b)
	}
	if err != nil && !errors.Is(err, errLimitReached) {
		return nil, explainTruncation(err)
	}

	if len(b.Files) == 0 {
		return nil, errors.New("it holds no requests: a trace is CSV with the columns " + requiredHeader)
	}
	return b.finish(), nil
}

// explainTruncation replaces the error of a truncated gzip stream with advice. It returns any other error as it is.
func explainTruncation(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short: if the edge that records it is still running or was killed, " +
			"gunzip <FILE >PART.csv saves what is there")
	}
	return err
}
