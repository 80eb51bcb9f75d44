// This file repairs slips that are common in YAML written by hand, where the writer's meaning is not in doubt.

package yamlfile

import (
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// syntacticSpaces matches the places in a line where YAML needs plain spaces, and a no-break space may stand instead:
// the indentation with any list dashes, and the space after a colon.
var syntacticSpaces = regexp.MustCompile(`^[- \x{a0}]+|:\x{a0}`)

// replaceNoBreakSpaces repairs a line that was copied from a web page, where spaces are often no-break spaces.
// It leaves those inside a value alone.
func replaceNoBreakSpaces(line string) string {
	return syntacticSpaces.ReplaceAllStringFunc(line, func(match string) string {
		return strings.ReplaceAll(match, "\u00a0", " ")
	})
}

// titleAboveVersion matches a first line that has no colon or equals sign, and is followed by the version. Its first
// group is any white space before that line, and its second is the rest of the match.
var titleAboveVersion = regexp.MustCompile(`(?i)\A(\s*)([\pL\d"'][^:=\n]*\n\s*version\s*:)`)

// commentOutTitle turns a title at the top of a file into a comment. It does so only right above the version:
// anywhere else, a line without a colon might be a setting that has lost its colon.
func commentOutTitle(text string) string {
	return titleAboveVersion.ReplaceAllString(text, "$1# $2")
}

// decimalComma matches a number with a decimal comma and an optional unit, such as "2,5 GB" or "0,125%". It does not
// match "1,500", whose comma may separate thousands. That value stays as it is, and whoever parses it refuses it.
var decimalComma = regexp.MustCompile(`^(0,\d+|\d+,(\d\d?|\d{4,})) ?[A-Za-z%/]{0,7}$`)

// replaceDecimalCommas changes decimal commas to points in all the unquoted values under a node. Keys stay as they are.
func replaceDecimalCommas(node *yaml.Node) {
	isPlainScalar := node.Kind == yaml.ScalarNode && node.Style == 0
	if isPlainScalar && decimalComma.MatchString(node.Value) {
		node.Value = strings.Replace(node.Value, ",", ".", 1)
	}

	for i, child := range node.Content {
		isKey := node.Kind == yaml.MappingNode && i%2 == 0
		if !isKey {
			replaceDecimalCommas(child)
		}
	}
}
