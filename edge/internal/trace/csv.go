package trace

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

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
	comma rune
	at    [colThroughput + 1]int // each column's position, or -1
	width int
	skip  int // lines before the first row
}

// lines makes every line ending a line feed, and refuses an endless line.
type lines struct {
	io.Reader
	length  int
	afterCR bool
}

func (l *lines) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	kept := 0
	for _, c := range p[:n] {
		skip := c == '\n' && l.afterCR
		if l.afterCR = c == '\r'; skip {
			continue
		}
		if l.length++; c == '\r' || c == '\n' {
			c, l.length = '\n', 0
		}
		if l.length > maxLineBytes {
			return kept, fmt.Errorf("a line is over %d bytes long: is this a CSV trace?", maxLineBytes)
		}
		p[kept] = c
		kept++
	}
	return kept, err
}

func (l *layout) reader(in io.Reader) *csv.Reader {
	r := csv.NewReader(in)
	r.Comma, r.FieldsPerRecord, r.ReuseRecord, r.TrimLeadingSpace = l.comma, -1, true, l.comma != '\t'
	return r
}

// findLayout looks for the header, or for a first row in the standard order.
func findLayout(head []byte) (*layout, error) {
	all := bytes.SplitN(head, []byte("\n"), maxTitleLines+1)
	for number, line := range all[:min(len(all), maxTitleLines)] {
		for _, comma := range ",;\t|" {
			l := &layout{comma: comma, skip: number + 1}
			names, _ := l.reader(bytes.NewReader(line)).Read()
			for i := range names {
				names[i] = strings.ToLower(strings.Trim(names[i], "# \t\u00a0\ufeff"))
			}
			if len(names) == required && isNumber(names[colTime]) && isNumber(names[colSize]) {
				if number > 0 && len(bytes.TrimSpace(all[number-1])) > 0 {
					return nil, fmt.Errorf("line %d is not the header %s", number, strings.Join(columns[:required], ","))
				}
				names, l.skip = columns[:required], number
			}
			if found, err := l.place(names); found {
				return l, err
			}
		}
	}
	return nil, fmt.Errorf("it has no header: a trace starts with the line %s", strings.Join(columns[:required], ","))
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
	in := bufio.NewReaderSize(&lines{Reader: text}, 2*maxLineBytes)
	head, err := in.Peek(2 * maxLineBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if len(bytes.TrimSpace(head)) == 0 {
		return nil
	}
	l, err := findLayout(head)
	if err != nil {
		return err
	}
	for range l.skip {
		_, _ = in.ReadSlice('\n') // peeked at already
	}
	for rows := l.reader(in); ; {
		fields, err := rows.Read()
		if bad := new(csv.ParseError); errors.As(err, &bad) {
			return fmt.Errorf("line %d: %w", bad.StartLine+l.skip, bad.Err)
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := (&row{layout: l, fields: fields}).addTo(b); err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("line %d: %w", line+l.skip, err)
		}
	}
}

// row parses one line, keeping its first error.
type row struct {
	*layout
	fields []string
	err    error
}

func filled(field string) bool { return strings.TrimSpace(field) != "" }

func (r *row) addTo(b *builder) error {
	if !slices.ContainsFunc(r.fields, filled) || strings.HasPrefix(r.fields[0], "#") && len(r.fields) < required {
		return nil
	}
	if len(r.fields) < required || slices.ContainsFunc(r.fields[min(r.width, len(r.fields)):], filled) {
		return fmt.Errorf("it has %d fields where the header has %d", len(r.fields), r.width)
	}
	step := Step{Type: abi.Requested, Time: r.seconds(colTime), Viewer: b.viewer(r.text(colViewer))}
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
	// Data frames write 50000.0 and 5e4. But 50.000 may be fifty thousand.
	if _, decimals, _ := strings.Cut(text, "."); err != nil && len(decimals) != 3 {
		if x, errFloat := strconv.ParseFloat(text, 64); errFloat == nil && x >= 0 && x <= float64(limit) && x == math.Trunc(x) {
			n, err = uint64(x), nil
		}
	}
	if err != nil || n > limit {
		r.refuse(col, fmt.Sprintf("a whole number from 0 to %d, without separators", limit))
	}
	return n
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
