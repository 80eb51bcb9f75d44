// This file reads a folder of head traces, and groups them by video.

package headtrace

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// Limits of head traces.
const (
	// MaxSamples is the most poses that Load holds, at 16 bytes each.
	MaxSamples = 50_000_000
	// maxSeconds is the latest time in a video. A float32 still resolves 8 ms there.
	maxSeconds = 24 * 3600
)

// viewerSuffix matches what the public data sets add to a video's name in a viewer's file, such as "_user01_tile".
var viewerSuffix = regexp.MustCompile(`(?i)[-_ ](user|viewer)[-_ ]?\d+([-_ ](orientation|tile))?$`)

// Load reads a file, or all those under a folder, and recognises each one's format by its content.
func Load(path string) (*Set, error) {
	collected := &collector{
		sampleBudget:   MaxSamples,
		tracesByVideo:  map[string][]*Trace{},
		hasOrientation: map[string]bool{},
		fromTiles:      map[string]viewing{},
	}
	skipped, err := textfile.Walk(path, collected.addFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read head traces: %w", err)
	}
	collected.addTileEstimates()
	if len(collected.tracesByVideo) == 0 {
		return nil, fmt.Errorf("%s holds no head traces: %s", path, formatsHint)
	}

	set := &Set{Skipped: skipped}
	for _, name := range slices.Sorted(maps.Keys(collected.tracesByVideo)) {
		set.Videos = append(set.Videos, Video{Name: name, Viewers: collected.tracesByVideo[name]})
	}
	return set, nil
}

// collector gathers the traces of many files.
type collector struct {
	sampleBudget  int // how many more samples may be read
	tracesByVideo map[string][]*Trace

	// The data set of Lo et al. has up to two files for a viewing: NAME_orientation with the poses, and NAME_tile with
	// the tiles in view. The second is less exact, and is used only without the first. These maps are by NAME.
	hasOrientation map[string]bool
	fromTiles      map[string]viewing
}

// addFile reads the traces of one file.
func (c *collector) addFile(file string, table *textfile.Table) error {
	r := &reader{Table: table, sampleBudget: c.sampleBudget}
	viewings, err := r.read()
	if err != nil {
		return err
	}
	c.sampleBudget = r.sampleBudget

	stem := textfile.Stem(file)
	for _, v := range viewings {
		if v.video == "" {
			v.video = videoName(file)
		}
		if v.estimatedFromTiles {
			c.fromTiles[strings.TrimSuffix(stem, "_tile")] = v
			continue
		}
		c.tracesByVideo[v.video] = append(c.tracesByVideo[v.video], v.trace)
		c.hasOrientation[strings.TrimSuffix(stem, "_orientation")] = true
	}
	return nil
}

// addTileEstimates adds the traces that were estimated from tiles, for the viewings that have no better one.
func (c *collector) addTileEstimates() {
	for _, name := range slices.Sorted(maps.Keys(c.fromTiles)) {
		if !c.hasOrientation[name] {
			v := c.fromTiles[name]
			c.tracesByVideo[v.video] = append(c.tracesByVideo[v.video], v.trace)
		}
	}
}

// videoName returns a file's name without the part that names the viewer. That is either a suffix, as in
// "dive_user01.csv", or the name of the file's folder as a prefix, as in "ann/ann_dive.csv". If nothing else would
// remain, the whole name is kept.
func videoName(file string) string {
	stem := textfile.Stem(file)
	if suffix := viewerSuffix.FindString(stem); suffix != "" {
		return cmp.Or(strings.TrimSuffix(stem, suffix), stem)
	}
	folder := filepath.Base(filepath.Dir(file))
	return cmp.Or(strings.TrimPrefix(stem, folder+"_"), stem)
}
