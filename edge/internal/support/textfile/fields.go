package textfile

import (
	"encoding/csv"
	"regexp"
	"strconv"
	"strings"
)

const separators = ";\t|, "

// separatorOf returns the separator that makes most of a line numbers, or 0.
func separatorOf(line string) (best rune) {
	if isComment(line) {
		return 0
	}
	line, most := line[:min(len(line), 1000)], 0
	for _, separator := range " " + separators { // a lone number may be followed by longer rows
		numbers, words := count(split(line, separator))
		if score := numbers - words; score > most || score == most && best == ' ' && strings.ContainsRune(line, separator) {
			best, most = separator, score
		}
	}
	return best
}

// separatorUnder finds the separator of a row that has more words than numbers,
// by the header above it.
func separatorUnder(header, line string) rune {
	for _, separator := range strings.TrimSuffix(separators, " ") {
		row, names := split(line, separator), split(header, separator)
		if numbers, _ := count(row); numbers >= 2 && len(names) >= len(row) && !isComment(line) {
			return separator
		}
	}
	return 0
}

func count(fields []string) (numbers, words int) {
	for _, field := range fields {
		if _, err := parse(field); err == nil {
			numbers++
		} else if field != "" {
			words++
		}
	}
	return numbers, words
}

var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])`)

func isComment(line string) bool {
	line = strings.TrimSpace(line)
	return strings.HasPrefix(line, "#") && !spreadsheetError.MatchString(line)
}

func split(line string, separator rune) (fields []string) {
	if strings.Contains(line, `"`) {
		quoted := csv.NewReader(strings.NewReader(line))
		quoted.Comma, quoted.LazyQuotes, quoted.TrimLeadingSpace = separator, true, separator != '\t'
		fields, _ = quoted.Read() // lazy quotes cannot fail
	} else if separator == ' ' {
		return strings.Fields(line)
	} else {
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

// parse also takes a decimal comma, and a typographic minus.
func parse(field string) (float64, error) {
	x, err := strconv.ParseFloat(field, 64)
	if err != nil && !strings.HasSuffix(field, ",") {
		x, err = strconv.ParseFloat(strings.Replace(strings.Replace(field, ",", ".", 1), "−", "-", 1), 64)
	}
	return x, err
}
