package regression

// This file counts where viewers look, and turns the counts into the model's
// inputs. A visit is one viewer's requests for one segment. A cell is a tile or,
// in a grid finer than 4×8, a few tiles that are counted together.

import (
	"math/bits"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// Inputs is how many values describe a tile: its chance by the transition matrix,
	// the share of visits that asked for it in the whole video and in this segment,
	// how well the segment is known, and how fine the grid is.
	Inputs = 5

	// Finer grids are pooled into these cells, so that a transition matrix stays small.
	maxRows  = 4
	maxCols  = 8
	maxCells = maxRows * maxCols

	// These bound the memory: one generation of segments, one of videos, and the viewers who are tracked.
	maxSegments = 10_000
	maxVideos   = 2_000
	maxViewers  = 50_000
	// openVisits is how many consecutive segments a viewer's visits are remembered for.
	openVisits = 4

	// priorShare is the share of a grid that a viewer is taken to see, before anyone has. It counts as one visit.
	priorShare = 0.4
	// halvingVisits is the count above which counts are halved, so that they follow change and stay exact.
	halvingVisits = 4096
	// halfKnownVisits is the number of visits at which a segment counts as half known.
	halfKnownVisits = 4
)

// viewCounts counts visits, and for each cell those that asked for it.
type viewCounts struct {
	visits float32
	views  [maxCells]float32
}

// add counts a view of a cell and, if it is the first of its visit, the visit too.
func (c *viewCounts) add(cell int, isNewVisit bool) {
	if isNewVisit {
		c.visits++
		if c.visits > halvingVisits {
			c.halve()
		}
	}
	c.views[cell]++
}

func (c *viewCounts) halve() {
	c.visits /= 2
	for cell := range c.views {
		c.views[cell] /= 2
	}
}

// share returns the estimated share of visits that ask for a cell.
func (c *viewCounts) share(cell int) float32 { return (c.views[cell] + priorShare) / (c.visits + 1) }

// videoCounts is the counts over all the segments of one video.
type videoCounts struct {
	overall viewCounts
	// transitions is the transition matrix. Each cell's row counts the visits whose
	// viewer had asked for that cell in the segment before.
	transitions [maxCells]viewCounts
}

// visit is a viewer's requests for one segment.
type visit struct {
	segment       sdk.Key
	cells         uint32 // a bit for each cell that was asked for
	previousCells uint32 // the same for the segment before, when this visit began
}

// generationalMap holds the values used lately, in two generations. It drops the
// older when the newer is full. The zero value is empty.
type generationalMap[T any] struct{ newer, older map[sdk.Key]*T }

// findOrAdd returns a key's value, which is zero at first, and puts it in the newer
// generation. limit is the size of a generation.
func (m *generationalMap[T]) findOrAdd(k sdk.Key, limit int) *T {
	if value := m.newer[k]; value != nil {
		return value
	}

	value := m.older[k]
	if value == nil {
		value = new(T)
	}
	if m.newer == nil || len(m.newer) == limit {
		m.older = m.newer
		m.newer = map[sdk.Key]*T{}
	}
	m.newer[k] = value
	return value
}

// Views counts where viewers look. Training uses it too, so that it sees the same
// inputs as the policy. The zero value is ready to use.
type Views struct {
	grids    map[uint32]sdk.Video // by handle; only Rows and Cols are set
	videos   generationalMap[videoCounts]
	segments generationalMap[viewCounts]
	viewers  map[uint64]*[openVisits]visit // each viewer's latest visits, by segment modulo openVisits
}

// Describe notes a video's grid.
func (v *Views) Describe(video sdk.Video) {
	if v.grids == nil {
		v.grids = map[uint32]sdk.Video{}
	}
	v.grids[video.Handle] = sdk.Video{Rows: video.Rows, Cols: video.Cols}
}

// ViewerLeft forgets a viewer.
func (v *Views) ViewerLeft(viewer uint64) { delete(v.viewers, viewer) }

// Count records the tiles of a request. It ignores a request that belongs to no viewer.
func (v *Views) Count(r *sdk.Request) {
	for _, f := range r.Files {
		if r.Viewer != 0 && f.Kind == sdk.Tile {
			v.countTile(r.Viewer, f.Key)
		}
	}
}

// countTile counts a tile's cell, unless the visit has asked for that cell already.
func (v *Views) countTile(viewer uint64, tile sdk.Key) {
	current := v.findOrBeginVisit(viewer, tile)
	isNewVisit := current.cells == 0

	cell, _ := v.cellOf(tile)
	if current.cells&(1<<cell) != 0 {
		return
	}
	current.cells |= 1 << cell

	video := v.videoOf(tile)
	video.overall.add(cell, isNewVisit)
	v.segmentOf(tile).add(cell, isNewVisit)
	// Each round clears the lowest bit that is set.
	for remaining := current.previousCells; remaining != 0; remaining &= remaining - 1 {
		previousCell := bits.TrailingZeros32(remaining)
		video.transitions[previousCell].add(cell, isNewVisit)
	}
}

// findOrBeginVisit returns a viewer's visit to a tile's segment. A visit that has just begun has no cells.
func (v *Views) findOrBeginVisit(viewer uint64, tile sdk.Key) *visit {
	visits := v.viewers[viewer]
	if visits == nil {
		if v.viewers == nil || len(v.viewers) == maxViewers {
			v.viewers = map[uint64]*[openVisits]visit{}
		}
		visits = new([openVisits]visit)
		v.viewers[viewer] = visits
	}

	current := &visits[tile.Segment%openVisits]
	if current.segment == segmentKey(tile) && current.cells != 0 {
		return current
	}

	*current = visit{segment: segmentKey(tile)}
	before := previousSegmentKey(tile)
	if previous := visits[before.Segment%openVisits]; previous.segment == before {
		current.previousCells = previous.cells
	}
	return current
}

// Seen returns the visits to a tile's segment, and those of them that asked for its cell.
func (v *Views) Seen(tile sdk.Key) (visits, looks float32) {
	cell, _ := v.cellOf(tile)
	segment := v.segmentOf(tile)
	return segment.visits, segment.views[cell]
}

// AppendInputs appends the model's Inputs values for a tile.
func (v *Views) AppendInputs(dst []float32, tile sdk.Key) []float32 {
	cell, cells := v.cellOf(tile)
	video := v.videoOf(tile)
	segment := v.segmentOf(tile)
	videoShare := video.overall.share(cell)

	// The chance by the transition matrix is a mean of its rows, weighted by each
	// cell's views in the segment before. The video's share counts as one more view.
	weightedSum := videoShare
	totalWeight := float32(1)
	if tile.Segment > 0 {
		previous := v.segmentOf(previousSegmentKey(tile))
		for previousCell, views := range previous.views[:cells] {
			weightedSum += views * video.transitions[previousCell].share(cell)
			totalWeight += views
		}
	}
	transitionChance := weightedSum / totalWeight

	howWellKnown := segment.visits / (segment.visits + halfKnownVisits)
	gridFineness := float32(cells) / maxCells
	return append(dst, transitionChance, videoShare, segment.share(cell), howWellKnown, gridFineness)
}

// cellOf returns a tile's cell, and how many cells its video has.
func (v *Views) cellOf(tile sdk.Key) (cell, cells int) {
	grid := v.grids[tile.Video]
	rows, cols := max(int(grid.Rows), 1), max(int(grid.Cols), 1)
	cellRows, cellCols := min(rows, maxRows), min(cols, maxCols)

	row := min(int(tile.Tile)/cols, rows-1)
	col := int(tile.Tile) % cols
	cellRow := row * cellRows / rows
	cellCol := col * cellCols / cols
	return cellRow*cellCols + cellCol, cellRows * cellCols
}

// videoOf returns the counts of a file's video, which it starts if there are none.
func (v *Views) videoOf(k sdk.Key) *videoCounts {
	return v.videos.findOrAdd(sdk.Key{Video: k.Video}, maxVideos)
}

// segmentOf returns the counts of a file's segment, which it starts if there are none.
func (v *Views) segmentOf(k sdk.Key) *viewCounts {
	return v.segments.findOrAdd(segmentKey(k), maxSegments)
}

func segmentKey(k sdk.Key) sdk.Key { return sdk.Key{Video: k.Video, Segment: k.Segment} }

func previousSegmentKey(k sdk.Key) sdk.Key { return sdk.Key{Video: k.Video, Segment: k.Segment - 1} }
