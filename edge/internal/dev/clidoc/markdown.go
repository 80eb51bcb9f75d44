package main

import (
	"regexp"
	"strings"
)

var (
	// inlineMarkup matches a character that can start markup anywhere in a line of GitHub's Markdown: emphasis, code,
	// a link, HTML, an entity, a table's cell or a formula.
	inlineMarkup = regexp.MustCompile("[\\\\`*_~\\[\\]<>&|$]")

	// blockMarkup matches the start of a line that would become a heading or an item of a list. Its groups are
	// an item's number, the punctuation to escape, and the rest of the marker.
	blockMarkup = regexp.MustCompile(`^(\d*)([-+#.)])(#* )`)
)

// escape returns plain text as one line of Markdown that renders as that text, in a paragraph or in a table's cell.
func escape(text string) string {
	line := strings.ReplaceAll(text, "\n", " ")
	line = inlineMarkup.ReplaceAllString(line, `\$0`)
	return blockMarkup.ReplaceAllString(line, `$1\$2$3`)
}

// codeInTable returns text as a code span for a table's cell, where a bar ends the cell even inside code.
func codeInTable(text string) string {
	return "`" + strings.ReplaceAll(text, "|", `\|`) + "`"
}
