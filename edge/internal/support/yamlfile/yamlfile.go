// Package yamlfile turns users' YAML files into keys and values, however an editor saved them. Every reader of such
// files goes through it, so that all of them forgive the same slips and check their format's version in the same way.
//
// An error starts with PATH:LINE if a line is to blame. The unexported functions that parse return errors that start
// with "LINE: ", and Format.Read puts the path in front.
package yamlfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// versionKey is the key under which a file gives the version of its format.
const versionKey = "version"

// Format describes one kind of YAML file, such as a scenario.
type Format struct {
	// Name is what errors call a file of this kind, such as "scenario".
	Name string
	// Example is one valid line, which is shown to a user whose file is not a mapping.
	Example string
	// Version is the only version of the format that this release reads.
	Version int
	// MaxBytes limits the size of a file.
	MaxBytes int64
	// Unversioned lets a file leave out its version. Such a file is of the format's first version.
	Unversioned bool
}

// Pair is one entry of a YAML mapping.
type Pair struct {
	Key   string // trimmed, and in lower case
	Line  int    // of the key, counted from 1
	Value *yaml.Node
}

// Pairs returns the entries of a mapping node, in the file's order.
func Pairs(mapping *yaml.Node) []Pair {
	var pairs []Pair
	for entry := range slices.Chunk(mapping.Content, 2) { // the content alternates between keys and values
		key, value := entry[0], entry[1]
		pairs = append(pairs, Pair{
			Key:   strings.ToLower(strings.TrimSpace(key.Value)),
			Line:  key.Line,
			Value: value,
		})
	}
	return pairs
}

// Open reads the file at path, checks its version, and returns its other top-level entries.
func (f Format) Open(path string) ([]Pair, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the %s: %w", f.Name, err)
	}
	defer func() { _ = file.Close() }()
	return f.Read(path, file)
}

// Read is Open for content that comes from a reader. The path only names the file in errors.
func (f Format) Read(path string, file io.Reader) ([]Pair, error) {
	text, err := f.readText(path, file)
	if err != nil {
		return nil, err
	}
	pairs, err := f.parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}

	// The version is checked before the caller sees any key, because a later version may have other keys.
	if err := f.checkVersion(pairs); err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	return slices.DeleteFunc(pairs, func(pair Pair) bool { return pair.Key == versionKey }), nil
}

// readText returns a file's content as UTF-8 with LF line endings, and with plain spaces where YAML needs them.
func (f Format) readText(path string, file io.Reader) (string, error) {
	// The reader allows one byte more than the limit, so it runs out only on a file that is too large.
	limited := &io.LimitedReader{R: file, N: f.MaxBytes + 1}
	decoded, isText := textfile.Decode(bufio.NewReader(limited))
	if !isText {
		return "", fmt.Errorf("%s is not a text file: a %s is YAML", path, f.Name)
	}

	maxLineBytes := 2 * int(f.MaxBytes) // UTF-16 can grow when it is converted to UTF-8
	lines := textfile.NewLines(decoded, maxLineBytes)
	var text strings.Builder
	for {
		line, ok := lines.Next()
		if limited.N == 0 {
			return "", fmt.Errorf("%s is over the limit of %d bytes for a %s: is it the right file?",
				path, f.MaxBytes, f.Name)
		}
		if !ok {
			break
		}
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("%s:%d: this line is not UTF-8: save the file as UTF-8", path, lines.Number)
		}
		text.WriteString(replaceNoBreakSpaces(line) + "\n")
	}

	if lines.Err != nil {
		return "", fmt.Errorf("cannot read the %s: %w", f.Name, lines.Err)
	}
	return text.String(), nil
}

// parse returns the top-level entries of text, which must be one YAML mapping or empty.
func (f Format) parse(text string) ([]Pair, error) {
	document, err := decodeOnlyDocument(commentOutTitle(text))
	if err != nil {
		return nil, err
	}
	if len(document.Content) == 0 || document.Content[0].Tag == "!!null" {
		return nil, nil
	}

	root := document.Content[0]
	if root.Kind != yaml.MappingNode {
		return nil, fmt.Errorf("%d: a %s is lines of key: value, like %s", root.Line, f.Name, f.Example)
	}
	replaceDecimalCommas(root)
	return Pairs(root), nil
}

// decodeOnlyDocument parses text that has at most one YAML document. With none, it returns a node without content.
func decodeOnlyDocument(text string) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))

	var first yaml.Node
	err := decoder.Decode(&first)
	if errors.Is(err, io.EOF) {
		return &first, nil
	}
	if err != nil {
		return nil, explainSyntaxError(err)
	}

	var second yaml.Node
	err = decoder.Decode(&second)
	if errors.Is(err, io.EOF) {
		return &first, nil
	}
	if err != nil {
		return nil, explainSyntaxError(err)
	}
	return nil, fmt.Errorf("%d: a second document starts here: keep one", second.Line)
}

// parserErrorPrefix matches the start of the YAML parser's errors, and captures the line number if there is one.
var parserErrorPrefix = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// explainSyntaxError rewords an error of the YAML parser, with advice. It blames line 1 if the parser names no line.
func explainSyntaxError(err error) error {
	line := 1
	problem := err.Error()
	if match := parserErrorPrefix.FindStringSubmatch(problem); match != nil {
		reportedLine, _ := strconv.Atoi(match[1]) // 0 if there is none
		line = max(reportedLine, 1)
		problem = strings.TrimPrefix(problem, match[0])
	}
	return fmt.Errorf("%d: this is not valid YAML (%s): write lines of key: value, and indent with spaces",
		line, problem)
}

// checkVersion refuses a file that gives another version than the format's, or gives none where one is required.
func (f Format) checkVersion(pairs []Pair) error {
	found := false
	for _, pair := range pairs {
		if pair.Key != versionKey {
			continue
		}
		found = true

		version := pair.Value.Value
		if strings.TrimSpace(version) != strconv.Itoa(f.Version) {
			return fmt.Errorf("%d: this release reads a %s of version %d, not %.20q: for a later one, upgrade Panotile",
				pair.Line, f.Name, f.Version, version)
		}
	}

	if !found && !f.Unversioned {
		return fmt.Errorf("1: the format's version is missing: start the file with version: %d", f.Version)
	}
	return nil
}
