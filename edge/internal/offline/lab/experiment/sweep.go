package experiment

// This file lays out an experiment's result before it runs: a row for each
// combination of a Zipf shape, a cache size and a policy.

import (
	"cmp"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

const (
	// maxHeatMaps is how many videos, from the first, keep their figures by tile.
	maxHeatMaps = 3
	// timelinePoints is about how many intervals a run's timeline has.
	timelinePoints = 40
	// timelineUnit is the round time of which an interval's length is a multiple.
	timelineUnit = 5 * time.Second
)

// newResult returns a result that has all its rows, and no metrics yet.
func (x *experiment) newResult() *Result {
	s := x.scenario
	result := &Result{
		Version:      Version,
		Title:        s.Title,
		About:        s.About,
		Inputs:       x.facts(),
		Seed:         s.Seed,
		Seeds:        s.Seeds,
		TimelineStep: x.timelineStep(),
	}
	for _, video := range x.videos[:min(len(x.videos), maxHeatMaps)] {
		result.HeatMaps = append(result.HeatMaps, HeatMapVideo{Video: video.ID, Grid: video.Manifest.Grid})
	}

	shapes := x.distinctShapes()
	sizes := x.distinctSizes()
	focusZipf := shapes[len(shapes)/2]
	focusSize := sizes[len(sizes)/2]
	// The scenario's crossing point is ignored if flags have replaced a list, and left the point outside it.
	crossOnly := slices.Contains(shapes, s.AroundZipf) && slices.Contains(sizes, s.AroundSize)
	if crossOnly {
		focusZipf = s.AroundZipf
		focusSize = s.AroundSize
	}
	result.focusZipf = focusZipf
	result.focusCacheBytes = focusSize.Of(x.libraryBytes)

	for _, zipf := range shapes {
		for _, size := range sizes {
			onCross := zipf == focusZipf || size == focusSize
			if onCross || !crossOnly {
				result.Rows = append(result.Rows, x.rowsAt(zipf, size)...)
			}
		}
	}
	return result
}

// rowsAt returns a row for each policy at one setting. A policy that is listed twice gets one.
func (x *experiment) rowsAt(zipf float64, size scenario.Size) []Row {
	var rows []Row
	for i, policy := range x.policies {
		if slices.Contains(x.policies[:i], policy) {
			continue
		}
		rows = append(rows, Row{
			Policy:     policy,
			CacheSize:  size.String(),
			CacheBytes: size.Of(x.libraryBytes),
			Zipf:       zipf,
		})
	}
	return rows
}

// timelineStep returns the length of a timeline's intervals, from how long the first seed's viewings last.
func (x *experiment) timelineStep() time.Duration {
	viewings := x.planViewings(x.scenario.Viewers.Zipf[0], x.scenario.Seed)
	last := viewings[len(viewings)-1]
	runLength := last.Start + last.WatchTime
	return (runLength / timelinePoints).Truncate(timelineUnit) + timelineUnit
}

// distinctShapes returns each Zipf shape once, smallest first.
func (x *experiment) distinctShapes() []float64 {
	sorted := slices.Sorted(slices.Values(x.scenario.Viewers.Zipf))
	return slices.Compact(sorted)
}

// distinctSizes returns each cache capacity once, smallest first.
func (x *experiment) distinctSizes() []scenario.Size {
	compareBytes := func(a, b scenario.Size) int {
		return cmp.Compare(a.Of(x.libraryBytes), b.Of(x.libraryBytes))
	}
	sorted := slices.SortedFunc(slices.Values(x.scenario.Sizes), compareBytes)
	return slices.CompactFunc(sorted, func(a, b scenario.Size) bool { return compareBytes(a, b) == 0 })
}
