package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// Limits of a table.
const (
	MaxLineBytes = 16 << 20
	MaxLines     = 20_000_000
	// maxTitleLines may come before the first row.
	maxTitleLines = 20
)

// ErrUnknown marks a file that is not of the kind wanted at all, as opposed to
// one that is and has a fault.
var ErrUnknown = errors.New("its format is not known")

// Table reads rows that are mostly numbers. It finds the separator, and passes
// over titles, comments and empty rows. The first fault sticks, and ends the rows.
type Table struct {
	// Header is the line before the first row, in lower case, if there is one.
	Header []string
	// Fields is the current row, trimmed, without empty fields at its end.
	Fields []string

	lines     *Lines
	separator rune
	blank     []int // columns that are empty from the start, last first
	pending   bool
	err       error
}

// NewTable reads up to the first row, which is in Fields already so that the
// caller can tell the format. The first call of Next stays on it.
func NewTable(r io.Reader) (*Table, error) {
	in, err := Unpack(r)
	if err != nil {
		return nil, explain(err)
	}
	text, ok := Decode(in)
	if !ok {
		return nil, fmt.Errorf("%w: it is not text", ErrUnknown)
	}
	t := &Table{lines: NewLines(text, MaxLineBytes), pending: true}
	title := ""
	for line, ok := t.lines.Next(); ok && t.lines.Number <= maxTitleLines; line, ok = t.lines.Next() {
		if t.separator = cmp.Or(separatorOf(line), separatorUnder(title, line)); t.separator != 0 {
			return t, t.begin(title, line)
		}
		if strings.Trim(line, separators+`"`) != "" {
			title = line
		}
	}
	return nil, cmp.Or(explain(t.lines.Err), fmt.Errorf("%w: its first %d lines hold no row of numbers", ErrUnknown, maxTitleLines))
}

// begin takes the first row, and the line above it.
func (t *Table) begin(title, line string) error {
	t.Header = split(strings.ToLower(strings.TrimLeft(title, "# ")), t.separator)
	t.Fields = split(line, t.separator)
	if numbers, _ := count(t.Header); numbers > 0 && len(t.Header) == len(t.Fields) && !isComment(title) {
		return fmt.Errorf("%.60q, above line %d, is neither a header nor a row of numbers: correct or remove it", title, t.lines.Number)
	}
	for i, field := range slices.Backward(t.Fields) {
		if field == "" && (len(t.Header) != len(t.Fields) || t.Header[i] == "") {
			t.blank = append(t.blank, i)
		}
	}
	t.Header, t.Fields = t.closeUp(t.Header), t.closeUp(t.Fields)
	return nil
}

// closeUp removes the empty columns.
func (t *Table) closeUp(fields []string) []string {
	for _, i := range t.blank {
		if i < len(fields) && fields[i] == "" {
			fields = slices.Delete(fields, i, i+1)
		}
	}
	return fields
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short: copy or download it again")
	}
	return err
}

// Next moves to the next row, and returns false at the end or after a fault.
func (t *Table) Next() bool {
	if t.pending {
		t.pending = false
		return t.err == nil
	}
	for t.err == nil {
		line, ok := t.lines.Next()
		if !ok {
			t.err = explain(t.lines.Err)
			break
		}
		if t.lines.Number > MaxLines {
			t.Fail("a file may have %d lines: split it", MaxLines)
		} else if t.Fields = t.closeUp(split(line, t.separator)); len(t.Fields) > 0 && !isComment(line) {
			return true
		}
	}
	return false
}

// Err returns the first fault.
func (t *Table) Err() error { return t.err }

// Fail records a fault of the current row, unless there is one already.
func (t *Table) Fail(format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf("line %d: %s", t.lines.Number, fmt.Sprintf(format, args...))
	}
}

// Want checks that the row has n fields.
func (t *Table) Want(n int) {
	if len(t.Fields) != n {
		t.Fail("it has %d fields where %d are expected", len(t.Fields), n)
	}
}

// Text returns a field, counted from 0, or nothing if the row has none such.
func (t *Table) Text(field int) string {
	if field < 0 || field >= len(t.Fields) {
		return ""
	}
	return t.Fields[field]
}

// Number returns a field that must be a number from low to high, and otherwise
// low. The name says in a fault what the field means.
func (t *Table) Number(field int, name string, low, high float64) float64 {
	x, err := parse(t.Text(field))
	if err != nil || !(x >= low && x <= high) {
		t.Fail("field %d is %.40q, but must be %s, from %.4g to %.4g", field+1, t.Text(field), name, low, high)
		return low
	}
	return x
}

// Whole is Number for a count. It takes 50000.0 and 5e4, but neither 50.000 nor
// 50,000, which may be fifty or fifty thousand.
func (t *Table) Whole(field int, name string, high float64) float64 {
	x, text := t.Number(field, name, 0, high), t.Text(field)
	if mark := strings.IndexAny(text, ".,"); x != math.Trunc(x) || mark >= 0 && mark == len(text)-4 {
		t.Fail("field %d is %.40q, but must be %s, a whole number without separators", field+1, text, name)
	}
	return x
}

// Numbers returns the row's fields if all are numbers. It records no fault.
func (t *Table) Numbers() ([]float64, bool) {
	numbers := make([]float64, len(t.Fields))
	for i, field := range t.Fields {
		var err error
		if numbers[i], err = parse(field); err != nil {
			return nil, false
		}
	}
	return numbers, true
}
