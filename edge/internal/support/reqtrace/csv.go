package reqtrace

import (
	"cmp"
	"encoding/csv"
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
	"github.com/panotile/panotile/shared/track"
)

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

	required = colSize + 1

	maxLineBytes   = 64 << 10
	maxTitleLines  = 20
	kindLeft       = "left"
	kindRemoved    = "removed-"
	formulaSymbols = "=+-@'"
)

// The header names the columns, so later releases can add some without breaking readers.
var columns = []string{"time", "viewer", "video", "segment", "quality", "tile", "size", "kind", "buffer", "throughput"}

// layout is how one file arranges its rows.
type layout struct {
	comma byte
	at    [colThroughput + 1]int // each column's position, or -1
	width int
}

// split puts a line's fields into the space of an earlier line's.
func (l *layout) split(line string, fields []string) ([]string, error) {
	if strings.IndexByte(line, '"') >= 0 {
		quoted := csv.NewReader(strings.NewReader(line))
		quoted.Comma, quoted.TrimLeadingSpace = rune(l.comma), l.comma != '\t'
		fields, err := quoted.Read()
		return fields, errors.Unwrap(err) // without its position, which is not the file's
	}
	fields, start := fields[:0], 0
	for i := range len(line) {
		if line[i] == l.comma {
			fields, start = append(fields, line[start:i]), i+1
		}
	}
	return append(fields, line[start:]), nil
}

// findLayout reads up to the header or, in a file that starts without one, to
// the first row, which it returns.
func findLayout(in *textfile.Lines) (_ *layout, firstRow string, _ error) {
	header, titled := strings.Join(columns[:required], ","), false
	for line, ok := in.Next(); ok && in.Number <= maxTitleLines; line, ok = in.Next() {
		for _, comma := range []byte(",;\t|") {
			l := &layout{comma: comma}
			names, _ := l.split(line, nil)
			for i := range names {
				names[i] = strings.ToLower(strings.Trim(names[i], "# \t\u00a0\ufeff"))
			}
			if len(names) == required && isNumber(names[colTime]) && isNumber(names[colSize]) {
				if titled {
					return nil, "", fmt.Errorf("line %d is not the header %s", in.Number-1, header)
				}
				names, firstRow = columns[:required], line
			}
			if found, err := l.place(names); found {
				return l, firstRow, err
			}
		}
		titled = titled || filled(line)
	}
	return nil, "", cmp.Or(in.Err, fmt.Errorf("it has no header, and no requests: a trace starts with the line %s", header))
}

func isNumber(s string) bool {
	_, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	return err == nil
}

// place finds the columns, and reports whether enough are there for a header.
func (l *layout) place(names []string) (bool, error) {
	var missing []string
	for col, name := range columns {
		if l.at[col] = slices.Index(names, name); l.at[col] < 0 && col < required {
			missing = append(missing, name)
		} else if slices.Contains(names[l.at[col]+1:], name) {
			return true, fmt.Errorf("the header has two columns named %s: remove one", name)
		}
	}
	if l.width = len(names); len(missing) > 0 {
		return len(missing) <= required/2, fmt.Errorf("the header lacks %s: a trace has the columns %s", strings.Join(missing, ", "), strings.Join(columns[:required], ","))
	}
	return true, nil
}

func readCSV(text io.Reader, b *builder) error {
	in := textfile.NewLines(text, maxLineBytes)
	l, line, err := findLayout(in)
	if err != nil {
		return err
	}
	r := row{layout: l}
	for ok := true; ok; line, ok = in.Next() {
		if r.fields, err = l.split(line, r.fields); err == nil {
			err = r.addTo(b)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", in.Number, err)
		}
	}
	return in.Err
}

// row parses lines, keeping the first error.
type row struct {
	*layout
	fields []string
	err    error

	// The rows of a request repeat its time and viewer.
	time, viewer string
	step         Step
}

func filled(field string) bool { return strings.TrimSpace(field) != "" }

func (r *row) addTo(b *builder) error {
	if !slices.ContainsFunc(r.fields, filled) || strings.HasPrefix(r.fields[0], "#") && len(r.fields) < required {
		return nil
	}
	if len(r.fields) < required || slices.ContainsFunc(r.fields[min(r.width, len(r.fields)):], filled) {
		return fmt.Errorf("it has %d fields where the header has %d", len(r.fields), r.width)
	}
	if at, by := r.text(colTime), r.text(colViewer); at == "" || at != r.time || by != r.viewer {
		r.time, r.viewer, r.step = at, by, Step{Type: abi.Requested, Time: r.seconds(colTime), Viewer: b.viewer(by)}
	}
	step := r.step
	kind := strings.ToLower(r.text(colKind))
	if kind == kindLeft {
		step.Type = abi.ViewerLeft
		return errors.Join(r.err, b.add(step, abi.File{}, false))
	}
	if rest, ok := strings.CutPrefix(kind, kindRemoved); ok {
		step.Type, kind = abi.Removed, rest
	}
	if r.text(colBuffer) != "" {
		step.Buffer = r.seconds(colBuffer)
	}
	if r.text(colThroughput) != "" {
		step.Throughput = float32(r.whole(colThroughput, 1<<50))
	}
	id := r.text(colVideo)
	if len(id) > 1 && id[0] == '\'' && strings.Contains(formulaSymbols, id[1:2]) {
		id = id[1:]
	}
	f := abi.File{Size: uint32(r.whole(colSize, math.MaxUint32)), Key: abi.Key{
		Video: b.video(id), Segment: uint32(r.whole(colSegment, math.MaxUint32-1)), Kind: r.kind(kind),
		Quality: uint8(r.whole(colQuality, math.MaxUint8)), Tile: uint16(r.whole(colTile, math.MaxUint16)),
	}}
	if r.err != nil {
		return r.err
	}
	return b.add(step, f, true)
}

func (r *row) text(col int) string {
	if at := r.at[col]; at >= 0 && at < len(r.fields) {
		return strings.TrimSpace(r.fields[at])
	}
	return ""
}

func (r *row) refuse(col int, want string) {
	if r.err == nil {
		r.err = fmt.Errorf("%s is %.40q, but must be %s", columns[col], r.text(col), want)
	}
}

func (r *row) whole(col int, limit uint64) uint64 {
	text := r.text(col)
	n, err := strconv.ParseUint(text, 10, 64)
	if err == nil && n <= limit {
		return n
	}
	// Data frames write 50000.0 and 5e4. But 50.000 may be fifty thousand.
	if _, decimals, _ := strings.Cut(text, "."); len(decimals) != 3 {
		if x, err := strconv.ParseFloat(text, 64); err == nil && x >= 0 && x <= float64(limit) && x == math.Trunc(x) {
			return uint64(x)
		}
	}
	r.refuse(col, fmt.Sprintf("a whole number from 0 to %d, without separators", limit))
	return 0
}

func (r *row) seconds(col int) time.Duration {
	text := r.text(col)
	if r.comma != ',' {
		text = strings.Replace(text, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !(x >= 0 && x < 9e9) {
		r.refuse(col, "a number of seconds from 0 to 9e9, such as 1.5")
		return 0
	}
	// A float cannot hold the microseconds of a Unix time.
	if exact, err := time.ParseDuration(text + "s"); err == nil {
		return exact
	}
	return time.Duration(math.Round(x * 1e9))
}

func (r *row) kind(name string) abi.Kind {
	for k := track.Tile; k.Valid(); k++ {
		if name == "" || name == k.String() {
			return abi.Kind(k)
		}
	}
	r.refuse(colKind, "tile, base, audio, page, manifest or left")
	return 0
}
