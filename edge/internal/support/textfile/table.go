package textfile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// The limits of a table bound the memory and time that a wrong or damaged file can cost.
const (
	// MaxLineBytes is about the longest line that a table may have.
	MaxLineBytes = 16 << 20
	// MaxLines is the most lines that a table may have, comments and empty lines included.
	MaxLines = 20_000_000
	// maxTitleLines is how far into a file NewTable looks for the first row, before it gives up with ErrUnknown.
	maxTitleLines = 20
)

// ErrUnknown marks a file that is not of the wanted kind at all, as opposed to one that is and has a fault.
var ErrUnknown = errors.New("its format is not known")

// Table reads rows that are mostly numbers. It detects the separator, and skips titles, comments and empty rows.
//
// Its methods return no errors. The table keeps the first one, after which Next returns false, so a caller reads all
// the rows and then checks Err.
type Table struct {
	// Header holds the fields of the line above the first row, in lower case. It is empty if there is no such line.
	Header []string
	// Fields is the current row, trimmed, without the empty fields at its end.
	Fields []string

	lines     *Lines
	separator rune
	// blankColumns are the columns that are empty in the first row and have no name, such as a spreadsheet's left
	// margin. They are in descending order, so that deleting one does not shift the others.
	blankColumns []int
	// firstRowPending is set until the first call of Next, which stays on the row that NewTable read.
	firstRowPending bool
	err             error
}

// NewTable reads a stream, which may be gzip, up to its first row. That row is in Fields on return, so that the caller
// can tell the format from it. The first call of Next stays on it.
func NewTable(r io.Reader) (*Table, error) {
	in, err := Unpack(r)
	if err != nil {
		return nil, explainTruncation(err)
	}
	text, isText := Decode(in)
	if !isText {
		return nil, fmt.Errorf("%w: it is not text", ErrUnknown)
	}

	t := &Table{lines: NewLines(text, MaxLineBytes), firstRowPending: true}
	header := "" // the latest line with any content
	for {
		line, ok := t.lines.Next()
		if !ok || t.lines.Number > maxTitleLines {
			break
		}

		t.separator = detectSeparator(line)
		if t.separator == noSeparator {
			t.separator = detectSeparatorByHeader(header, line)
		}
		if t.separator != noSeparator {
			err := t.setFirstRow(header, line)
			return t, err
		}

		if strings.Trim(line, separators+`"`) != "" {
			header = line
		}
	}

	if t.lines.Err != nil {
		return nil, explainTruncation(t.lines.Err)
	}
	return nil, fmt.Errorf("%w: its first %d lines hold no row of numbers", ErrUnknown, maxTitleLines)
}

// setFirstRow fills Header and Fields from the first row and the line above it, and finds the blank columns.
func (t *Table) setFirstRow(header, row string) error {
	names := strings.ToLower(strings.TrimLeft(header, "# "))
	t.Header = splitFields(names, t.separator)
	t.Fields = splitFields(row, t.separator)
	sameWidth := len(t.Header) == len(t.Fields)

	// A line as wide as the rows that has numbers in it may be a damaged row, which must not be dropped in silence.
	numbersInHeader, _ := countNumbersAndWords(t.Header)
	if numbersInHeader > 0 && sameWidth && !isComment(header) {
		return fmt.Errorf("%.60q, above line %d, is neither a header nor a row of numbers: correct or remove it",
			header, t.lines.Number)
	}

	for column, field := range slices.Backward(t.Fields) {
		named := sameWidth && t.Header[column] != ""
		if field == "" && !named {
			t.blankColumns = append(t.blankColumns, column)
		}
	}
	t.Header = t.dropBlankColumns(t.Header)
	t.Fields = t.dropBlankColumns(t.Fields)
	return nil
}

// dropBlankColumns deletes a row's fields in the blank columns, in place. It keeps any that is not empty after all.
func (t *Table) dropBlankColumns(fields []string) []string {
	for _, column := range t.blankColumns {
		if column < len(fields) && fields[column] == "" {
			fields = slices.Delete(fields, column, column+1)
		}
	}
	return fields
}

// explainTruncation replaces the error of a truncated gzip stream with advice. It returns any other error as it is.
func explainTruncation(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short: copy or download it again")
	}
	return err
}

// Next moves to the next row. It returns false at the end of the table, or after an error.
func (t *Table) Next() bool {
	if t.err != nil {
		return false
	}
	if t.firstRowPending {
		t.firstRowPending = false
		return true
	}

	for {
		line, ok := t.lines.Next()
		if !ok {
			t.err = explainTruncation(t.lines.Err)
			return false
		}
		if t.lines.Number > MaxLines {
			t.Fail("a file may have %d lines: split it", MaxLines)
			return false
		}

		t.Fields = t.dropBlankColumns(splitFields(line, t.separator))
		if len(t.Fields) > 0 && !isComment(line) {
			return true
		}
	}
}

// Err returns the first error, or nil if there has been none.
func (t *Table) Err() error {
	return t.err
}

// Fail records an error in the current row, with its line number. It does nothing if there is an error already.
func (t *Table) Fail(format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf("line %d: %s", t.lines.Number, fmt.Sprintf(format, args...))
	}
}

// ExpectFields records an error unless the current row has exactly n fields.
func (t *Table) ExpectFields(n int) {
	if len(t.Fields) != n {
		t.Fail("it has %d fields where %d are expected", len(t.Fields), n)
	}
}

// Text returns a field of the current row, counted from 0. It returns "" if the row has no such field.
func (t *Table) Text(field int) string {
	if field < 0 || field >= len(t.Fields) {
		return ""
	}
	return t.Fields[field]
}

// Number returns a field that must be a number from low to high. If it is not, Number records an error and returns
// low. The meaning, such as "a time in seconds", goes into that error.
func (t *Table) Number(field int, meaning string, low, high float64) float64 {
	text := t.Text(field)
	number, err := parseNumber(text)
	inRange := number >= low && number <= high // false for NaN
	if err != nil || !inRange {
		t.Fail("field %d is %.40q, but must be %s, from %.4g to %.4g", field+1, text, meaning, low, high)
		return low
	}
	return number
}

// WholeNumber is Number for a whole number from 0 to high. It accepts 50000.0 and 5e4, but neither 50.000 nor 50,000,
// which may mean fifty or fifty thousand.
func (t *Table) WholeNumber(field int, meaning string, high float64) float64 {
	number := t.Number(field, meaning, 0, high)
	text := t.Text(field)
	if number != math.Trunc(number) || mayHaveThousandsSeparator(text) {
		t.Fail("field %d is %.40q, but must be %s, a whole number without separators", field+1, text, meaning)
	}
	return number
}

// mayHaveThousandsSeparator reports whether exactly three characters follow a number's first point or comma.
func mayHaveThousandsSeparator(number string) bool {
	const groupDigits = 3
	mark := strings.IndexAny(number, ".,")
	return mark >= 0 && len(number[mark+1:]) == groupDigits
}

// Numbers returns the fields of the current row if all of them are numbers. It records no error.
func (t *Table) Numbers() ([]float64, bool) {
	numbers := make([]float64, len(t.Fields))
	for i, field := range t.Fields {
		number, err := parseNumber(field)
		if err != nil {
			return nil, false
		}
		numbers[i] = number
	}
	return numbers, true
}
