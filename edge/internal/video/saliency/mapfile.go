// This file reads saliency maps that the user supplies, as JSON like this:
//
//	{"tile_config": {"rows": 1, "cols": 4}, "rankings": {"segment_0": {"combined_scores": [0, 0.2, 0.9, 0.1]}}}

package saliency

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
	"github.com/panotile/panotile/shared/sphere"
)

// MaxBytes limits a file of maps, once it is decompressed.
const MaxBytes = 256 << 20

const (
	// The range of the time that one map may stand for.
	minMapSeconds = 1e-3
	maxMapSeconds = 3600
	// maxMapValue is the highest value of a map. Sums of such values stay finite.
	maxMapValue = 1e30
)

// formatHelp is the part of an error that tells the user what a file of maps must hold.
const formatHelp = `it needs tile_config with rows and cols, ` +
	`and rankings with combined_scores under keys such as "segment_0" or "frame_0"`

// mapFile is the JSON of a file of maps. It is an alias, so that a decoding error, which the user sees, names no type.
type mapFile = struct {
	FPS     float64     `json:"fps"`       // needed for keys of frames
	Segment float64     `json:"segment_s"` // the seconds in a segment, or 0 for 1
	Grid    sphere.Grid `json:"tile_config"`
	// Rankings has a map under each key, which is "segment_N" or "frame_N".
	Rankings map[string]struct {
		Scores []*float64 `json:"combined_scores"` // by rows from the top left; pointers, so that a null shows
	} `json:"rankings"`
}

// Open reads a file of maps, which may be compressed with gzip.
func Open(path string) (*Maps, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the saliency maps: %w", err)
	}
	defer io.Closer(file).Close()

	m, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("the saliency maps in %q: %w", path, err)
	}
	return m, nil
}

// Read is Open for a stream.
func Read(r io.Reader) (*Maps, error) {
	data, err := readText(r)
	if err != nil {
		return nil, err
	}
	var file mapFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%w; %s", err, formatHelp)
	}
	if len(file.Rankings) == 0 || file.Grid == (sphere.Grid{}) {
		return nil, errors.New(formatHelp)
	}
	if err := file.Grid.Validate(); err != nil {
		return nil, err
	}

	m := &Maps{grid: file.Grid}
	// The keys are sorted so that a file with several faults always reports the same one.
	for _, key := range slices.Sorted(maps.Keys(file.Rankings)) {
		timed, err := parseRanking(&file, key)
		if err != nil {
			return nil, err
		}
		m.timed = append(m.timed, timed)
	}

	slices.SortStableFunc(m.timed, func(a, b timedMap) int { return cmp.Compare(a.start, b.start) })
	for i := 1; i < len(m.timed); i++ {
		if start := m.timed[i].start; start < m.timed[i-1].end {
			return nil, fmt.Errorf("it has two maps for %g s: give segments or frames, and each once", start)
		}
	}
	return m, nil
}

// readText returns a stream's content as UTF-8, decompressed if need be, unless it is over MaxBytes.
func readText(r io.Reader) ([]byte, error) {
	unpacked, err := textfile.Unpack(r)
	if err != nil {
		return nil, err
	}
	text, ok := textfile.Decode(unpacked)
	if !ok {
		return nil, errors.New("it is not text: " + formatHelp)
	}

	data, err := io.ReadAll(io.LimitReader(text, MaxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("it is over the limit of %d MiB: give a map for each segment, on a coarser grid",
			MaxBytes>>20)
	}
	return data, nil
}

// parseRanking checks the map under one key of a file, and returns it with the time that the key stands for.
func parseRanking(file *mapFile, key string) (timedMap, error) {
	unit, digits, _ := strings.Cut(key, "_")
	number, err := strconv.ParseUint(digits, 10, 32)
	seconds := unitSeconds(file, unit)
	plausible := seconds >= minMapSeconds && seconds <= maxMapSeconds
	if err != nil || !plausible {
		return timedMap{}, fmt.Errorf("%.40q has no time: "+
			"use segment_N, with segment_s unless that is 1, or frame_N with fps", key)
	}

	scores := file.Rankings[key].Scores
	if len(scores) != file.Grid.Tiles() || slices.ContainsFunc(scores, isInvalidValue) {
		return timedMap{}, fmt.Errorf("%.40q needs %d combined_scores for a %s grid, each a number from 0 to 1e30",
			key, file.Grid.Tiles(), file.Grid)
	}

	timed := timedMap{start: float64(number) * seconds, end: float64(number+1) * seconds}
	for _, score := range scores {
		timed.values = append(timed.values, *score)
	}
	return timed, nil
}

// unitSeconds returns the length of a file's "segment" or "frame", and 0 for any other unit. A frame is infinitely
// long in a file that gives no rate.
func unitSeconds(file *mapFile, unit string) float64 {
	switch unit {
	case "segment":
		return cmp.Or(file.Segment, 1)
	case "frame":
		return 1 / file.FPS
	default:
		return 0
	}
}

func isInvalidValue(value *float64) bool {
	return value == nil || *value < 0 || *value > maxMapValue
}
