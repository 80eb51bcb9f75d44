package config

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

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/panotile/panotile/edge/internal/textfile"
)

const (
	// Version is the format of the file. One that names none has this first one.
	Version = 1
	// MaxBytes limits the file.
	MaxBytes = 64 << 10
)

// applyFile's errors start with PATH:LINE wherever there is a line to blame.
func applyFile(flags *pflag.FlagSet, path string) error {
	text, err := readText(path)
	if err != nil {
		return err
	}
	settings, err := parse(text)
	if err == nil {
		err = applySettings(flags, settings)
	}
	if err != nil {
		return fmt.Errorf("%s:%w", path, err)
	}
	return nil
}

// pasted finds the no-break spaces of text copied from a web page, where YAML needs plain ones.
var pasted = regexp.MustCompile(`^[- \x{a0}]+|:\x{a0}`)

func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the configuration: %w; check --%s and $%s", err, Flag, Variable(Flag))
	}
	defer io.Closer(file).Close()
	limited := &io.LimitedReader{R: file, N: MaxBytes + 1}
	decoded, isText := textfile.Decode(bufio.NewReader(limited))
	if !isText {
		return "", fmt.Errorf("%s is not a text file: give --%s a YAML file", path, Flag)
	}
	var text strings.Builder
	lines := textfile.NewLines(decoded, 2*MaxBytes)
	for line, ok := lines.Next(); ok; line, ok = lines.Next() {
		if limited.N == 0 {
			return "", fmt.Errorf("%s is over the limit of %d bytes for a configuration: is it the right file?", path, MaxBytes)
		} else if !utf8.ValidString(line) {
			return "", fmt.Errorf("%s:%d: this line is not UTF-8: save the file as UTF-8", path, lines.Number)
		}
		text.WriteString(pasted.ReplaceAllStringFunc(line, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") }) + "\n")
	}
	if lines.Err != nil {
		return "", fmt.Errorf("cannot read the configuration: %w", lines.Err)
	}
	return text.String(), nil
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// parse returns keys and values in turn. Its errors start with a line's number.
func parse(text string) ([]*yaml.Node, error) {
	var doc, next yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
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
		return nil, fmt.Errorf("%d: this is not valid YAML (%s): write lines of name: value, and indent with spaces", max(line, 1), problem)
	case len(doc.Content) == 0 || doc.Content[0].Tag == "!!null":
		return nil, nil
	case doc.Content[0].Kind != yaml.MappingNode:
		return nil, fmt.Errorf("%d: a configuration is lines of name: value, like cache-size: 2GiB", doc.Content[0].Line)
	}
	return doc.Content[0].Content, nil
}

func applySettings(flags *pflag.FlagSet, settings []*yaml.Node) error {
	for pair := range slices.Chunk(settings, 2) { // first, since a later version may have other keys
		if pair[0].Value == "version" && pair[1].Value != strconv.Itoa(Version) {
			return fmt.Errorf("%d: this release reads configurations of version %d, not %.20q: for a later one, upgrade Panotile", pair[0].Line, Version, pair[1].Value)
		}
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(settings, 2) {
		name, line := strings.ReplaceAll(strings.ToLower(strings.TrimLeft(pair[0].Value, "-")), "_", "-"), pair[0].Line
		f := flags.Lookup(name)
		switch {
		case seen[name] != 0:
			return fmt.Errorf("%d: %s is already set on line %d: keep one", line, name, seen[name])
		case pair[0].Value == "version":
			continue
		case f == nil || name == Flag || name == "help":
			return fmt.Errorf("%d: there is no setting %.80q: the names are those of the flags in --help, like cache-size", line, pair[0].Value)
		}
		seen[name] = line
		values, err := valuesOf(f, pair[1])
		if err == nil && !f.Changed {
			err = set(f, values)
		}
		if err != nil {
			return fmt.Errorf("%d: %w", line, err)
		}
	}
	return nil
}

// valuesOf returns what the flag would be given on a command line, once for each time that it is repeated.
func valuesOf(f *pflag.Flag, value *yaml.Node) (values []string, err error) {
	items, named := []*yaml.Node{value}, value.Kind == yaml.MappingNode && f.Value.Type() == pairs
	if named || (value.Kind == yaml.SequenceNode && repeatable(f)) {
		items = value.Content
	}
	for i, item := range items {
		switch {
		case item.Tag == "!!null":
			return nil, fmt.Errorf("%s has no value: write one after the colon, or remove the line", f.Name)
		case item.Kind != yaml.ScalarNode:
			return nil, fmt.Errorf("%s takes a plain value here: put quotes around one that starts with [, { or *", f.Name)
		case named && i%2 == 1:
			values[len(values)-1] += "=" + item.Value
		default:
			values = append(values, strings.TrimSpace(item.Value))
		}
	}
	return values, nil
}
