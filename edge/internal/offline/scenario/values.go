package scenario

// This file has a parser for each kind of value that a scenario's keys take.

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// minFieldOfView is the narrowest viewport that a scenario may ask for, in degrees.
const minFieldOfView = 10

// parser converts the text of one value. Its error says what a valid value looks like.
type parser[T any] func(text string) (T, error)

// intBetween returns a parser of whole numbers from low to high, inclusive.
func intBetween(low, high int) parser[int] {
	return func(text string) (int, error) {
		number, err := strconv.Atoi(text)
		if err != nil || number < low || number > high {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
		}
		return number, nil
	}
}

// floatBetween returns a parser of numbers from low to high, inclusive.
func floatBetween(low, high float64) parser[float64] {
	return func(text string) (float64, error) {
		return ParseNumber(text, low, high)
	}
}

// durationBetween returns a parser of times from low to high, inclusive.
func durationBetween(low, high time.Duration) parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		return ParseDuration(text, low, high)
	}
}

// parseText accepts any text, and returns it as one line.
func parseText(text string) (string, error) {
	return singleLine(text), nil
}

// singleLine makes text safe to print: its words are kept, with one space
// between them in place of any white space or control characters.
func singleLine(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r)
	})
	return strings.Join(words, " ")
}

func parseBool(text string) (bool, error) {
	value, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%q is not true or false", text)
	}
	return value, nil
}

// parseMeanTime reads the mean time between random events, or "never", which gives 0.
func parseMeanTime(text string) (time.Duration, error) {
	if text == "never" {
		return 0, nil
	}
	mean, err := ParseDuration(text, time.Second, maxTime)
	if err != nil {
		return 0, fmt.Errorf("%w; or never", err)
	}
	return mean, nil
}

// parseFieldOfView reads degrees across and down, such as 100x100 or 100×100.
func parseFieldOfView(text string) (sphere.Viewport, error) {
	across, down, _ := strings.Cut(strings.ReplaceAll(text, "×", "x"), "x")
	invalid := fmt.Errorf("%q is not degrees across and down, each from %d to %d, such as 100x100",
		text, minFieldOfView, sphere.MaxFieldOfView)

	width, err := ParseNumber(strings.TrimSpace(across), minFieldOfView, sphere.MaxFieldOfView)
	if err != nil {
		return sphere.Viewport{}, invalid
	}
	height, err := ParseNumber(strings.TrimSpace(down), minFieldOfView, sphere.MaxFieldOfView)
	if err != nil {
		return sphere.Viewport{Width: width}, invalid
	}
	return sphere.Viewport{Width: width, Height: height}, nil
}

// parseQuality reads a quality's number, or "auto", which gives player.Auto.
func parseQuality(text string) (int, error) {
	if text == "auto" {
		return player.Auto, nil
	}
	parse := intBetween(0, manifest.MaxQualities-1)
	quality, err := parse(text)
	if err != nil {
		return 0, fmt.Errorf("%w, or auto", err)
	}
	return quality, nil
}

// parsePredictor accepts the name of any viewport predictor.
func parsePredictor(name string) (string, error) {
	_, err := predict.New(name)
	return name, err
}

// parseMethod reads the name of a reconstruction method.
func parseMethod(name string) (reconplan.Method, error) {
	for _, method := range reconplan.Methods {
		if method.String() == name {
			return method, nil
		}
	}
	return 0, fmt.Errorf("there is no method %q: use some of %v", name, reconplan.Methods)
}

// resolvePath joins a relative path to dir. With no dir, the path stays as it is.
func resolvePath(dir, path string) (string, error) {
	if path == "" {
		return "", errors.New("the path is empty")
	}
	if filepath.IsAbs(path) || dir == "" {
		return path, nil
	}
	return filepath.Join(dir, path), nil
}

// pathFrom returns a parser of paths, of which relative ones start from dir.
func pathFrom(dir string) parser[string] {
	return func(path string) (string, error) {
		return resolvePath(dir, path)
	}
}

// saliencyFrom returns a parser that takes FlatSaliency, or a path that starts from dir.
func saliencyFrom(dir string) parser[string] {
	return func(text string) (string, error) {
		if text == FlatSaliency {
			return text, nil
		}
		return resolvePath(dir, text)
	}
}

// policyFrom returns a parser of POLICY or POLICY+TRIGGER. It makes the paths
// of .wasm files start from dir, and does not check that the policies exist.
func policyFrom(dir string) parser[string] {
	return func(text string) (string, error) {
		parts := spec.SplitRoles(text)
		for i, part := range parts {
			if !strings.Contains(part, ".wasm") {
				continue
			}
			resolved, err := resolvePath(dir, part)
			if err != nil {
				return "", err
			}
			parts[i] = resolved
		}
		return strings.Join(parts, "+"), nil
	}
}

// maxScreenWidth is the widest screen that a scenario may ask for, in pixels.
const maxScreenWidth = 1 << 15

// parseRendition reads the name of a rendition, and reports whether it is the standard one.
func parseRendition(text string) (standard bool, err error) {
	if text != "compact" && text != "standard" {
		return false, fmt.Errorf("%.40q is no rendition; use compact or standard", text)
	}
	return text == "standard", nil
}
