// This file parses the rows of a CSV trace. A trace may have tens of millions, so a row without quotes is parsed
// without allocating.

package reqtrace

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// maxLineBytes is far longer than any row. A file with a longer line is refused as probably the wrong file.
	maxLineBytes = 64 << 10
	// maxSeconds keeps a time within a time.Duration, which holds about 9.2e9 seconds.
	maxSeconds = 9e9
	// maxSegment leaves room for a video's count of segments, which is one more, in 32 bits.
	maxSegment = math.MaxUint32 - 1
	// maxThroughput, in bit/s, is beyond any link.
	maxThroughput = 1 << 50
)

// readCSV adds the rows of a CSV trace to b.
func readCSV(text io.Reader, b *builder) error {
	lines := textfile.NewLines(text, maxLineBytes)
	fileLayout, line, err := findLayout(lines) // line is the first row if there is no header, and otherwise empty
	if err != nil {
		return err
	}

	parser := rowParser{layout: fileLayout}
	for {
		if err := parser.addLine(line, b); err != nil {
			return fmt.Errorf("line %d: %w", lines.Number, err)
		}

		var ok bool
		line, ok = lines.Next()
		if !ok {
			return lines.Err
		}
	}
}

// rowParser parses one row after another. A method that parses a field returns zero if the field is bad, and keeps
// the first such error in err, so that a row is checked once, after all its fields.
type rowParser struct {
	*layout
	fields []string // of the current row; the slice is reused for the next
	err    error

	// The rows of a request repeat its time and its viewer, so these are parsed only when their text changes.
	timeText    string
	viewerText  string
	requestStep Step // holds the parsed timeText and viewerText
}

// addLine parses a line and adds it to b, unless it is blank or a comment.
func (p *rowParser) addLine(line string, b *builder) error {
	var err error
	p.fields, err = p.split(line, p.fields)
	if err != nil {
		return err
	}
	if p.isBlankOrComment() {
		return nil
	}
	if err := p.checkWidth(); err != nil {
		return err
	}

	step := p.timeAndViewer(b)
	kind := strings.ToLower(p.text(colKind))
	if kind == kindLeft {
		step.Type = abi.ViewerLeft
		addErr := b.addRow(step, abi.File{}, false)
		return errors.Join(p.err, addErr)
	}
	if fileKind, isRemoval := strings.CutPrefix(kind, removedPrefix); isRemoval {
		step.Type = abi.Removed
		kind = fileKind
	}

	if p.text(colBuffer) != "" {
		step.Buffer = p.seconds(colBuffer)
	}
	if p.text(colThroughput) != "" {
		step.Throughput = float32(p.wholeNumber(colThroughput, maxThroughput))
	}
	file := p.file(kind, b)
	if p.err != nil {
		return p.err
	}
	return b.addRow(step, file, true)
}

// isBlankOrComment reports whether the current line is to be skipped. A line that starts with # but has all the
// required fields is a row, since its first column may be a name.
func (p *rowParser) isBlankOrComment() bool {
	if !slices.ContainsFunc(p.fields, hasText) {
		return true
	}
	return strings.HasPrefix(p.fields[0], "#") && len(p.fields) < requiredColumns
}

// checkWidth refuses a row with too few fields, or with text beyond the header's last column.
func (p *rowParser) checkWidth() error {
	beyondHeader := p.fields[min(p.width, len(p.fields)):]
	if len(p.fields) < requiredColumns || slices.ContainsFunc(beyondHeader, hasText) {
		return fmt.Errorf("it has %d fields where the header has %d", len(p.fields), p.width)
	}
	return nil
}

// timeAndViewer returns a request's step with only the current row's time and viewer filled in.
func (p *rowParser) timeAndViewer(b *builder) Step {
	timeText := p.text(colTime)
	viewerText := p.text(colViewer)
	sameAsPreviousRow := timeText != "" && timeText == p.timeText && viewerText == p.viewerText
	if sameAsPreviousRow {
		return p.requestStep
	}

	p.timeText = timeText
	p.viewerText = viewerText
	p.requestStep = Step{Type: abi.Requested}
	p.requestStep.Time = p.seconds(colTime)
	p.requestStep.Viewer = b.viewerNumber(viewerText)
	return p.requestStep
}

// file parses the columns that describe the row's file. The kind is in lower case, without removedPrefix.
func (p *rowParser) file(kind string, b *builder) abi.File {
	var file abi.File
	file.Size = uint32(p.wholeNumber(colSize, math.MaxUint32))
	file.Video = b.videoHandle(unescapeVideoID(p.text(colVideo)))
	file.Segment = uint32(p.wholeNumber(colSegment, maxSegment))
	file.Kind = p.fileKind(kind)
	file.Quality = uint8(p.wholeNumber(colQuality, math.MaxUint8))
	file.Tile = uint16(p.wholeNumber(colTile, math.MaxUint16))
	if p.text(colKeyed) != "" {
		file.Keyed = p.wholeNumber(colKeyed, 1) == 1
	}
	if p.text(colLife) != "" {
		life := p.wholeNumber(colLife, manifest.MaxKeyLife)
		file.Life = uint8(min(life, abi.MaxLife))
	}
	return file
}

// unescapeVideoID removes the formulaEscape that a Recorder puts before an ID that looks like a formula.
func unescapeVideoID(id string) string {
	rest, hasEscape := strings.CutPrefix(id, formulaEscape)
	if hasEscape && rest != "" && strings.Contains(escapedInitials, rest[:1]) {
		return rest
	}
	return id
}

// text returns the current row's field in a column, trimmed. It returns "" if the file or the row lacks the column.
func (p *rowParser) text(column int) string {
	position := p.position[column]
	if position < 0 || position >= len(p.fields) {
		return ""
	}
	return strings.TrimSpace(p.fields[position])
}

// fail records that the field in a column is not what is expected, unless there is an error already.
func (p *rowParser) fail(column int, expected string) {
	if p.err == nil {
		p.err = fmt.Errorf("%s is %.40q, but must be %s", columnNames[column], p.text(column), expected)
	}
}

// wholeNumber parses a column as a whole number from 0 to limit.
func (p *rowParser) wholeNumber(column int, limit uint64) uint64 {
	text := p.text(column)
	integer, err := strconv.ParseUint(text, 10, 64)
	if err == nil && integer <= limit {
		return integer
	}

	// Data frames write 50000.0 and 5e4, which are accepted. 50.000 is not, because it may mean fifty thousand.
	const groupDigits = 3
	_, decimals, _ := strings.Cut(text, ".")
	ambiguous := len(decimals) == groupDigits
	number, err := strconv.ParseFloat(text, 64)
	inRange := number >= 0 && number <= float64(limit)
	if err == nil && !ambiguous && inRange && number == math.Trunc(number) {
		return uint64(number)
	}

	p.fail(column, fmt.Sprintf("a whole number from 0 to %d, without separators", limit))
	return 0
}

// seconds parses a column as a number of seconds. A file that is not separated by commas may use a decimal comma.
func (p *rowParser) seconds(column int) time.Duration {
	text := p.text(column)
	if p.separator != ',' {
		text = strings.Replace(text, ",", ".", 1)
	}
	seconds, err := strconv.ParseFloat(text, 64)
	inRange := seconds >= 0 && seconds < maxSeconds // false for NaN
	if err != nil || !inRange {
		p.fail(column, "a number of seconds from 0 to 9e9, such as 1.5")
		return 0
	}

	// A float64 cannot hold the microseconds of a Unix time, so it serves only for what time.ParseDuration refuses,
	// such as an exponent.
	if exact, err := time.ParseDuration(text + "s"); err == nil {
		return exact
	}
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// fileKind returns the kind of file with a name. An empty name means a tile.
func (p *rowParser) fileKind(name string) abi.Kind {
	if name == "" {
		return abi.Kind(track.Tile)
	}
	for kind := track.Tile; kind.Valid(); kind++ {
		if name == kind.String() {
			return abi.Kind(kind)
		}
	}

	p.fail(colKind, "tile, base, audio, page, manifest, tilekey, basekey, summary or left")
	return 0
}
