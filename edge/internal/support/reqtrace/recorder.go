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

// Resolution is the precision of a recorded time. Two requests of one viewer that are closer together than this would
// be read back as one.
const Resolution = time.Microsecond

// Recorder writes a cache's events as a CSV trace. It is not safe for concurrent use.
type Recorder struct {
	file       *os.File
	compressor *gzip.Writer // nil unless the trace is compressed
	rows       *csv.Writer

	// videoNames holds what the video column says for each handle.
	videoNames map[uint32]string
	// revisions counts the videos that have been described as each rendition of each ID.
	revisions map[rendition]int
}

// rendition is one of the two renditions of the video with an ID.
type rendition struct {
	id      string
	compact bool
}

// Create starts a trace in a new file, which is compressed if its name ends in .gz. It never overwrites a file.
func Create(path string) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists already: move it away, or record to another file", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot record requests: %w", err)
	}

	r := &Recorder{file: file, videoNames: map[uint32]string{}, revisions: map[rendition]int{}}
	var out io.Writer = file
	if strings.HasSuffix(path, ".gz") {
		r.compressor = gzip.NewWriter(file)
		out = r.compressor
	}
	r.rows = csv.NewWriter(out)

	err = r.rows.Write(columnNames)
	return r, err
}

// Write records an event. Rows are buffered, and a tick flushes them to the file.
func (r *Recorder) Write(event *abi.Event) error {
	switch event.Type {
	case abi.Described:
		r.nameVideo(event.Video)
	case abi.ViewerLeft:
		return r.writeDeparture(event)
	case abi.Ticked:
		return r.flush()
	}
	return r.writeFiles(event)
}

// nameVideo chooses what the video column says for a newly described video. That is its ID, with three exceptions.
// A video that was packed again becomes ID/2, ID/3 and so on, which cannot clash because no ID has a slash. A compact
// rendition ends in compactSuffix. And an ID that a spreadsheet would take for a formula is escaped.
func (r *Recorder) nameVideo(video abi.Video) {
	name := strings.TrimSpace(video.ID) // as the reader will trim it
	described := rendition{id: name, compact: video.Compact}
	r.revisions[described]++
	if revision := r.revisions[described]; revision > 1 {
		name += "/" + strconv.Itoa(revision)
	}
	if video.Compact {
		name += compactSuffix
	}
	if strings.IndexAny(name, escapedInitials) == 0 {
		name = formulaEscape + name
	}
	r.videoNames[video.Handle] = name
}

// writeDeparture writes the row of a viewer who leaves.
func (r *Recorder) writeDeparture(event *abi.Event) error {
	row := [columnCount]string{
		colTime:   formatSeconds(event.Time),
		colViewer: formatViewer(event.Viewer),
		colKind:   kindLeft,
	}
	return r.rows.Write(row[:])
}

// writeFiles writes a row for each of an event's files.
func (r *Recorder) writeFiles(event *abi.Event) error {
	row := [columnCount]string{
		colTime:       formatSeconds(event.Time),
		colViewer:     formatViewer(event.Viewer),
		colBuffer:     formatSeconds(max(event.Buffer, 0)),
		colThroughput: strconv.FormatFloat(event.Throughput, 'f', 0, 64),
	}
	for _, file := range event.Files {
		row[colVideo] = r.videoNames[file.Video]
		row[colSegment] = formatUint(file.Segment)
		row[colQuality] = formatUint(file.Quality)
		row[colTile] = formatUint(file.Tile)
		row[colSize] = formatUint(file.Size)
		row[colKind] = track.Kind(file.Kind).String()
		if event.Type == abi.Removed {
			row[colKind] = removedPrefix + row[colKind]
		}

		// These two columns are empty where they do not apply.
		row[colKeyed] = ""
		if file.Keyed {
			row[colKeyed] = "1"
		}
		row[colLife] = ""
		if file.Life > 0 {
			row[colLife] = formatUint(file.Life)
		}

		if err := r.rows.Write(row[:]); err != nil {
			return err
		}
	}
	return nil
}

// flush brings the file up to date, so that it can be read while the recording goes on.
func (r *Recorder) flush() error {
	r.rows.Flush()
	if r.compressor != nil {
		return r.compressor.Flush()
	}
	return r.rows.Error()
}

// Close writes the buffered rows, ends the compressed stream if there is one, and closes the file.
func (r *Recorder) Close() error {
	r.rows.Flush()
	flushErr := r.rows.Error()

	var compressErr error
	if r.compressor != nil {
		compressErr = r.compressor.Close()
	}
	closeErr := r.file.Close()
	return errors.Join(flushErr, compressErr, closeErr)
}

// formatSeconds writes a duration as seconds with six decimals, which is the Resolution.
func formatSeconds(d time.Duration) string {
	seconds := d / time.Second
	microseconds := d % time.Second / Resolution
	return fmt.Sprintf("%d.%06d", seconds, microseconds)
}

// formatViewer writes a viewer's number, or nothing for an event that has no viewer.
func formatViewer(viewer uint64) string {
	if viewer == anonymousViewer {
		return ""
	}
	return formatUint(viewer)
}

func formatUint[T uint8 | uint16 | uint32 | uint64](n T) string {
	return strconv.FormatUint(uint64(n), 10)
}
