// This file defines the columns of a CSV trace, and works out from a file's first lines how it arranges them.

package reqtrace

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// The columns of a trace, in the order in which a Recorder writes them.
const (
	colTime = iota
	colViewer
	colVideo
	colSegment
	colQuality
	colTile
	colSize
	colKind
	colBuffer
	colThroughput
	colKeyed
	colLife
	columnCount

	// requiredColumns is how many columns every trace has: those up to the size. The others are optional.
	requiredColumns = colSize + 1
)

// columnNames is indexed by the constants above. A reader finds the columns by these names in the header, so a later
// release can add columns without breaking it.
var columnNames = []string{
	"time", "viewer", "video", "segment", "quality", "tile", "size", "kind", "buffer", "throughput", "keyed", "life",
}

// requiredHeader is the shortest header that a trace can have, which errors quote.
var requiredHeader = strings.Join(columnNames[:requiredColumns], ",")

const (
	// kindLeft in the kind column marks a row in which a viewer leaves.
	kindLeft = "left"
	// removedPrefix before a file's kind, as in removed-tile, marks a row in which that file is removed.
	removedPrefix = "removed-"
	// compactSuffix after a video's name, as in dive/compact, marks a row of the video's compact rendition.
	compactSuffix = "/compact"

	// formulaEscape is written before a video's ID that starts with one of escapedInitials. A spreadsheet would take
	// such an ID for a formula, or drop its leading apostrophe.
	formulaEscape   = "'"
	escapedInitials = "=+-@" + formulaEscape

	// separators are the characters that may separate fields, in the order in which they are tried.
	separators = ",;\t|"
	// headerPadding is trimmed from the names in a header: a comment mark, white space and a byte-order mark.
	headerPadding = "# \t\u00a0\ufeff"
	// maxTitleLines is how far into a file findLayout looks for the header.
	maxTitleLines = 20
)

// layout is how one file arranges its rows.
type layout struct {
	separator byte
	position  [columnCount]int // of each column among a row's fields, or -1 if the file lacks the column
	width     int              // the number of fields in the header
}

// findLayout reads lines up to the header, and skips any titles above it. A file may also start with a row of just
// the required columns in their usual order. That line is returned as firstRow, which is otherwise empty.
func findLayout(lines *textfile.Lines) (_ *layout, firstRow string, _ error) {
	sawTitle := false
	for {
		line, ok := lines.Next()
		if !ok || lines.Number > maxTitleLines {
			break
		}

		found, isRow, err := detectLayout(line)
		switch {
		case err != nil:
			return nil, "", err
		case found == nil:
			sawTitle = sawTitle || hasText(line)
		case !isRow:
			return found, "", nil
		case sawTitle:
			// The title may be a header with other names, so the order of the columns cannot be assumed.
			return nil, "", fmt.Errorf("line %d is not the header %s", lines.Number-1, requiredHeader)
		default:
			return found, line, nil
		}
	}

	if lines.Err != nil {
		return nil, "", lines.Err
	}
	return nil, "", fmt.Errorf("it has no header, and no requests: a trace starts with the line %s", requiredHeader)
}

// detectLayout tries each separator on a line. It returns a layout if the line is a header or a row of the required
// columns, and says which. It returns an error for a faulty header, and nil for any other line.
func detectLayout(line string) (_ *layout, isRow bool, _ error) {
	for _, separator := range []byte(separators) {
		candidate := &layout{separator: separator}
		names, _ := candidate.split(line, nil) // a line with bad quotes gives the fields before them
		for i, name := range names {
			names[i] = strings.ToLower(strings.Trim(name, headerPadding))
		}

		isRow := len(names) == requiredColumns && isNumber(names[colTime]) && isNumber(names[colSize])
		if isRow {
			names = columnNames[:requiredColumns]
		}
		isHeader, err := candidate.locateColumns(names)
		if err != nil {
			return nil, false, err
		}
		if isHeader {
			return candidate, isRow, nil
		}
	}
	return nil, false, nil
}

// locateColumns fills in the positions of the columns from a header's names. It returns false if most of the required
// names are missing, since the line is then no header at all, and an error if only a few are.
func (l *layout) locateColumns(names []string) (isHeader bool, _ error) {
	l.width = len(names)

	var missing []string
	for column, name := range columnNames {
		position := slices.Index(names, name)
		l.position[column] = position
		if position < 0 && column < requiredColumns {
			missing = append(missing, name)
		}
		if position >= 0 && slices.Contains(names[position+1:], name) {
			return true, fmt.Errorf("the header has two columns named %s: remove one", name)
		}
	}

	if len(missing) > requiredColumns/2 {
		return false, nil
	}
	if len(missing) > 0 {
		return true, fmt.Errorf("the header lacks %s: a trace has the columns %s",
			strings.Join(missing, ", "), requiredHeader)
	}
	return true, nil
}

// split returns a line's fields, untrimmed. To save an allocation for each row it overwrites reuse, which may be nil
// or the result of an earlier call.
func (l *layout) split(line string, reuse []string) ([]string, error) {
	if strings.IndexByte(line, '"') >= 0 {
		return l.splitQuoted(line)
	}

	fields := reuse[:0]
	start := 0
	for i := range len(line) {
		if line[i] == l.separator {
			fields = append(fields, line[start:i])
			start = i + 1
		}
	}
	return append(fields, line[start:]), nil
}

// splitQuoted splits a line by the quoting rules of CSV.
func (l *layout) splitQuoted(line string) ([]string, error) {
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma = rune(l.separator)
	reader.TrimLeadingSpace = l.separator != '\t' // trimming tabs would drop empty fields

	fields, err := reader.Read()
	// Unwrapping a csv.ParseError drops its line number, which counts from this line and not from the file's start.
	return fields, errors.Unwrap(err)
}

// isNumber reports whether a field is a number, with a decimal point or a decimal comma.
func isNumber(field string) bool {
	_, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
	return err == nil
}

// hasText reports whether s is more than white space.
func hasText(s string) bool {
	return strings.TrimSpace(s) != ""
}
