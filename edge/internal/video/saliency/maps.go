package saliency

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sort"
	"time"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// timeSlack is the overlap, in seconds, that is put down to rounding when a map only touches a stretch of time.
const timeSlack = 1e-6

// Maps is the saliency of a video over time.
type Maps struct {
	grid  sphere.Grid
	timed []timedMap // in order of time, without overlap; there may be gaps
}

// timedMap is the saliency map of one stretch of time.
type timedMap struct {
	start, end float64   // seconds
	values     []float64 // by tile; only their ratios matter
}

// At returns the mean map of a stretch of time, on a given grid and scaled so that its highest value is 255. It returns
// nil if no map covers any of that time.
func (m *Maps) At(from, to time.Duration, grid sphere.Grid) []byte {
	start, end := from.Seconds(), to.Seconds()
	first := sort.Search(len(m.timed), func(i int) bool { return m.timed[i].end > start+timeSlack })

	var sums []float64
	for _, timed := range m.timed[first:] {
		if timed.start > end-timeSlack {
			break
		}
		if sums == nil {
			sums = make([]float64, len(timed.values))
		}
		overlapSeconds := min(timed.end, end) - max(timed.start, start)
		for tile, value := range timed.values {
			sums[tile] += value * overlapSeconds
		}
	}

	if sums == nil {
		return nil
	}
	return resample(sums, m.grid, grid)
}

// Find returns the maps of a named video in a folder: those in NAME.saliency.json, or else those in the index of a
// packed video with that ID.
func Find(folder, name string) (*Maps, error) {
	m, err := Open(filepath.Join(folder, name+".saliency.json"))
	if !errors.Is(err, fs.ErrNotExist) {
		return m, err
	}

	packed, err := library.Read(folder, name)
	notPacked := errors.Is(err, fs.ErrNotExist)
	if err != nil && !notPacked {
		return nil, err
	}
	if notPacked || !packed.Scored {
		return nil, fmt.Errorf("%q has no saliency for %q: "+
			"add %s.saliency.json, or pack the video into it under that name", folder, name, name)
	}
	return readFromIndex(filepath.Join(folder, name), packed)
}

// readFromIndex returns a map for each segment of the packed video in a folder.
func readFromIndex(dir string, packed *manifest.Manifest) (*Maps, error) {
	m := &Maps{grid: packed.Grid}
	var page *manifest.Page
	for segment := range packed.Segments() {
		startsPage := segment%packed.PageSegments == 0
		if startsPage {
			var err error
			page, err = readIndexPage(dir, packed, packed.PageOf(segment))
			if err != nil {
				return nil, fmt.Errorf("%q: %w; pack it again", dir, err)
			}
		}

		timed := timedMap{
			start: packed.TimeOf(segment * packed.SegmentFrames).Seconds(),
			end:   packed.TimeOf((segment + 1) * packed.SegmentFrames).Seconds(),
		}
		values, _ := page.Marks(segment)
		for _, value := range values {
			timed.values = append(timed.values, float64(value))
		}
		m.timed = append(m.timed, timed)
	}
	return m, nil
}

func readIndexPage(dir string, packed *manifest.Manifest, number int) (*manifest.Page, error) {
	path := packed.Path(track.File{Kind: track.Page, Segment: uint32(number)})
	data, err := os.ReadFile(filepath.Join(dir, path))
	if err != nil {
		return nil, err
	}
	return packed.ParsePage(number, data)
}
