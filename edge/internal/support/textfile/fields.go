// This file detects the separator of a table's fields, splits a line at it, and parses the fields as numbers.

package textfile

import (
	"encoding/csv"
	"regexp"
	"strconv"
	"strings"
)

const (
	// nonSpaceSeparators are in order of preference. The comma is last, because it may be a decimal comma.
	nonSpaceSeparators = ";\t|,"
	// separators are all the characters that may separate fields.
	separators = nonSpaceSeparators + " "
	// noSeparator is the result of detection on a line that is not a row of the table.
	noSeparator rune = 0

	// detectionBytes is how much of a line detectSeparator examines. It bounds the work on a very long line, which is
	// split once for each candidate.
	detectionBytes = 1000
	// minNumbersUnderHeader is how many numbers a line of mostly words must have to count as a row.
	minNumbersUnderHeader = 2
)

// detectSeparator returns the separator that gives a line the largest excess of numbers over words. It returns
// noSeparator for a comment, and for a line that is not mostly numbers however it is split.
func detectSeparator(line string) rune {
	if isComment(line) {
		return noSeparator
	}
	line = line[:min(len(line), detectionBytes)]

	best := noSeparator
	bestScore := 0
	// A line with a single number scores the same with every separator, and the rows after it may be longer. The
	// space is tried first so that it wins such a tie, except against a separator that does occur in the line.
	for _, separator := range " " + separators {
		numbers, words := countNumbersAndWords(splitFields(line, separator))
		score := numbers - words
		winsTie := score == bestScore && best == ' ' && strings.ContainsRune(line, separator)
		if score > bestScore || winsTie {
			best = separator
			bestScore = score
		}
	}
	return best
}

// detectSeparatorByHeader finds the separator of a row that has too many words for detectSeparator. It returns the
// first one that splits some numbers out of the line, and the header above it into a name for each field.
func detectSeparatorByHeader(header, line string) rune {
	if isComment(line) {
		return noSeparator
	}

	for _, separator := range nonSpaceSeparators {
		fields := splitFields(line, separator)
		names := splitFields(header, separator)
		numbers, _ := countNumbersAndWords(fields)
		if numbers >= minNumbersUnderHeader && len(names) >= len(fields) {
			return separator
		}
	}
	return noSeparator
}

// countNumbersAndWords counts the fields that are numbers, and those that are other text. An empty field is neither.
func countNumbersAndWords(fields []string) (numbers, words int) {
	for _, field := range fields {
		_, err := parseNumber(field)
		switch {
		case err == nil:
			numbers++
		case field != "":
			words++
		}
	}
	return numbers, words
}

// spreadsheetError matches what a spreadsheet saves for a failed formula, such as #N/A, #DIV/0! or #NAME?.
var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])`)

// isComment reports whether a line starts with #. A line that starts with a spreadsheet's error value is not a
// comment but a faulty row, which must be reported rather than skipped.
func isComment(line string) bool {
	line = strings.TrimSpace(line)
	return strings.HasPrefix(line, "#") && !spreadsheetError.MatchString(line)
}

// splitFields returns a line's fields, unquoted and trimmed, without the empty ones at its end.
// A run of spaces counts as one separator.
func splitFields(line string, separator rune) []string {
	var fields []string
	switch {
	case strings.Contains(line, `"`):
		fields = splitQuoted(line, separator)
	case separator == ' ':
		return strings.Fields(line)
	default:
		fields = strings.Split(line, string(separator))
	}

	for i, field := range fields {
		fields[i] = strings.TrimSpace(field)
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// splitQuoted splits a line by the quoting rules of CSV.
func splitQuoted(line string, separator rune) []string {
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma = separator
	reader.LazyQuotes = true
	reader.TrimLeadingSpace = separator != '\t' // trimming tabs would drop empty fields

	fields, _ := reader.Read() // cannot fail with LazyQuotes
	return fields
}

// parseNumber is strconv.ParseFloat that also accepts a decimal comma and the typographic minus sign, U+2212.
func parseNumber(field string) (float64, error) {
	number, err := strconv.ParseFloat(field, 64)
	// A comma at the end is a separator, as in "1, 2" split at its space, and not a decimal comma.
	if err == nil || strings.HasSuffix(field, ",") {
		return number, err
	}

	field = strings.Replace(field, ",", ".", 1)
	field = strings.Replace(field, "−", "-", 1)
	return strconv.ParseFloat(field, 64)
}
