package reqtrace

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
)

// Resolution is the precision of a recorded time. Requests of one viewer that
// are closer than this would be read back as one.
const Resolution = time.Microsecond

// Recorder writes a cache's events as a trace. It is not safe for concurrent use.
type Recorder struct {
	file     *os.File
	zip      *gzip.Writer
	rows     *csv.Writer
	names    map[uint32]string
	versions map[string]int
}

// Create starts a trace in a new file, compressed if the name ends in .gz.
func Create(path string) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists already: move it away, or record to another file", path)
	} else if err != nil {
		return nil, fmt.Errorf("cannot record requests: %w", err)
	}
	r, out := &Recorder{file: file, names: map[uint32]string{}, versions: map[string]int{}}, io.Writer(file)
	if strings.HasSuffix(path, ".gz") {
		r.zip = gzip.NewWriter(file)
		out = r.zip
	}
	r.rows = csv.NewWriter(out)
	return r, r.rows.Write(columns)
}

// Write records an event. A tick brings the file up to date.
func (r *Recorder) Write(e *abi.Event) error {
	now, viewer := decimal(e.Time), ""
	if e.Viewer != 0 {
		viewer = strconv.FormatUint(e.Viewer, 10)
	}
	switch e.Type {
	case abi.Described:
		r.name(e.Video)
	case abi.ViewerLeft:
		return r.rows.Write([]string{now, viewer, "", "", "", "", "", kindLeft, "", ""})
	case abi.Ticked:
		if r.rows.Flush(); r.zip != nil {
			return r.zip.Flush()
		}
		return r.rows.Error()
	}
	buffer, throughput := decimal(max(e.Buffer, 0)), strconv.FormatFloat(e.Throughput, 'f', 0, 64)
	for _, f := range e.Files {
		kind := track.Kind(f.Kind).String()
		if e.Type == abi.Removed {
			kind = kindRemoved + kind
		}
		row := []string{now, viewer, r.names[f.Video], whole(f.Segment), whole(f.Quality), whole(f.Tile), whole(f.Size), kind, buffer, throughput}
		if err := r.rows.Write(row); err != nil {
			return err
		}
	}
	return nil
}

// name gives a video that was packed again a name of its own, with a slash that
// no ID has, and keeps a spreadsheet from taking an ID for a formula.
func (r *Recorder) name(v abi.Video) {
	name := strings.TrimSpace(v.ID) // as it will be read
	if r.versions[name]++; r.versions[name] > 1 {
		name += "/" + strconv.Itoa(r.versions[name])
	}
	if strings.IndexAny(name, formulaSymbols) == 0 {
		name = "'" + name
	}
	r.names[v.Handle] = name
}

func decimal(d time.Duration) string {
	return fmt.Sprintf("%d.%06d", d/time.Second, d%time.Second/Resolution)
}

func whole[T uint8 | uint16 | uint32](n T) string { return strconv.FormatUint(uint64(n), 10) }

// Close completes the file.
func (r *Recorder) Close() error {
	r.rows.Flush()
	err := r.rows.Error()
	if r.zip != nil {
		err = errors.Join(err, r.zip.Close())
	}
	return errors.Join(err, r.file.Close())
}
