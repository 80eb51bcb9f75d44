// Package yamlfile is the one place where users' YAML files become keys and
// values, however an editor saved them. Every error starts with PATH:LINE if a line is to blame.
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

// Format describes a kind of file.
type Format struct {
	Name     string // such as scenario
	Example  string // a line of one
	Version  int
	MaxBytes int64
	// Unversioned lets a file leave its version out, which then is the first.
	Unversioned bool
}

// Pair is a key, in lower case, and its value.
type Pair struct {
	Key   string
	Line  int
	Value *yaml.Node
}

// Pairs returns those of a mapping.
func Pairs(mapping *yaml.Node) (pairs []Pair) {
	for pair := range slices.Chunk(mapping.Content, 2) {
		pairs = append(pairs, Pair{strings.ToLower(strings.TrimSpace(pair[0].Value)), pair[0].Line, pair[1]})
	}
	return pairs
}

// Open returns a file's pairs but for its version, which it checks.
func (f Format) Open(path string) ([]Pair, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the %s: %w", f.Name, err)
	}
	defer io.Closer(file).Close()
	return f.Read(path, file)
}

// Read is Open for the content of the file at path.
func (f Format) Read(path string, file io.Reader) ([]Pair, error) {
	text, err := f.decode(path, file)
	if err != nil {
		return nil, err
	}
	pairs, err := f.parse(text)
	if err == nil {
		pairs, err = f.checkVersion(pairs)
	}
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	return pairs, nil
}

// pasted finds the no-break spaces of text copied from a web page, where YAML needs plain ones.
var pasted = regexp.MustCompile(`^[- \x{a0}]+|:\x{a0}`)

func (f Format) decode(path string, file io.Reader) (string, error) {
	limited := &io.LimitedReader{R: file, N: f.MaxBytes + 1}
	decoded, isText := textfile.Decode(bufio.NewReader(limited))
	if !isText {
		return "", fmt.Errorf("%s is not a text file: a %s is YAML", path, f.Name)
	}
	var text strings.Builder
	lines := textfile.NewLines(decoded, 2*int(f.MaxBytes))
	for line, ok := lines.Next(); ok && limited.N > 0; line, ok = lines.Next() {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("%s:%d: this line is not UTF-8: save the file as UTF-8", path, lines.Number)
		}
		text.WriteString(pasted.ReplaceAllStringFunc(line, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") }) + "\n")
	}
	if limited.N == 0 {
		return "", fmt.Errorf("%s is over the limit of %d bytes for a %s: is it the right file?", path, f.MaxBytes, f.Name)
	} else if lines.Err != nil {
		return "", fmt.Errorf("cannot read the %s: %w", f.Name, lines.Err)
	}
	return text.String(), nil
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// title is a line above the version with no colon. Anywhere else it might be a setting that has lost one.
var title = regexp.MustCompile(`(?i)\A(\s*)([\pL\d"'][^:=\n]*\n\s*version\s*:)`)

// decimalComma passes over 1,500, which may be either of two numbers, and so is refused later.
var decimalComma = regexp.MustCompile(`^(0,\d+|\d+,(\d\d?|\d{4,})) ?[A-Za-z%/]{0,7}$`)

func usePoints(node *yaml.Node) {
	if node.Kind == yaml.ScalarNode && node.Style == 0 && decimalComma.MatchString(node.Value) {
		node.Value = strings.Replace(node.Value, ",", ".", 1)
	}
	for i, inner := range node.Content {
		if node.Kind != yaml.MappingNode || i%2 == 1 {
			usePoints(inner)
		}
	}
}

func (f Format) parse(text string) ([]Pair, error) {
	var doc, next yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(title.ReplaceAllString(text, "$1# $2")))
	err := decoder.Decode(&doc)
	if err == nil {
		err = decoder.Decode(&next)
	}
	switch {
	case err == nil:
		return nil, fmt.Errorf("%d: a second document starts here: keep one", next.Line)
	case !errors.Is(err, io.EOF):
		line, problem := 1, err.Error()
		if place := yamlPlace.FindStringSubmatch(problem); place != nil {
			line, _ = strconv.Atoi(place[1])
			problem = problem[len(place[0]):]
		}
		return nil, fmt.Errorf("%d: this is not valid YAML (%s): write lines of key: value, and indent with spaces", max(line, 1), problem)
	case len(doc.Content) == 0 || doc.Content[0].Tag == "!!null":
		return nil, nil
	case doc.Content[0].Kind != yaml.MappingNode:
		return nil, fmt.Errorf("%d: a %s is lines of key: value, like %s", doc.Content[0].Line, f.Name, f.Example)
	}
	usePoints(doc.Content[0])
	return Pairs(doc.Content[0]), nil
}

// checkVersion comes before all else, since a later version may have other keys.
func (f Format) checkVersion(pairs []Pair) ([]Pair, error) {
	found := false
	for _, p := range pairs {
		if found = found || p.Key == "version"; p.Key == "version" && strings.TrimSpace(p.Value.Value) != strconv.Itoa(f.Version) {
			return nil, fmt.Errorf("%d: this release reads a %s of version %d, not %.20q: for a later one, upgrade Panotile", p.Line, f.Name, f.Version, p.Value.Value)
		}
	}
	if !found && !f.Unversioned {
		return nil, fmt.Errorf("1: the format's version is missing: start the file with version: %d", f.Version)
	}
	return slices.DeleteFunc(pairs, func(p Pair) bool { return p.Key == "version" }), nil
}
