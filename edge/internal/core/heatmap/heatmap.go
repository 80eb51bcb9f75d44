// Package heatmap sums where viewers looked, in bounded memory. It keeps nothing
// of any one viewer.
package heatmap

import (
	"math"
	"slices"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/wire"
)

// MaxSegments is how many segments have counts, over all videos: nine hours of
// one-second segments in 16 MB.
const MaxSegments = 1 << 15

// Key names a segment of a video.
type Key struct {
	Video   uint32 // the video's handle
	Segment uint32
}

// tally is the heatmap of one segment.
type tally struct {
	key        Key
	cells      []uint16 // the viewers who looked at each cell of sphere.GazeGrid
	viewers    int      // counted only up to wire.MinCrowd, from which on the cells may be shown
	referenced bool     // used since the clock hand last passed
}

// Counts holds a heatmap for each segment. Past MaxSegments it forgets one that has not been used
// lately, which it chooses by the CLOCK algorithm. The zero value is empty.
type Counts struct {
	indexOf   map[Key]int // into tallies
	tallies   []tally
	clockHand int // the next tally to consider for eviction
}

// Add counts one viewer in a cell of sphere.GazeGrid.
func (c *Counts) Add(key Key, cell int) {
	index, existed := c.indexOf[key]
	if !existed {
		index = c.insert(key)
	}

	t := &c.tallies[index]
	if t.cells[cell] == math.MaxUint16 {
		// Halving every cell makes room, and keeps the proportions.
		for i := range t.cells {
			t.cells[i] /= 2
		}
	}
	t.cells[cell]++
	t.viewers = min(t.viewers+1, wire.MinCrowd)
	t.referenced = existed // a segment that only one viewer has seen is the first to go
}

// insert makes an empty tally for a segment, and returns its index.
func (c *Counts) insert(key Key) int {
	if c.indexOf == nil {
		c.indexOf = map[Key]int{}
	}

	index := len(c.tallies)
	if index < MaxSegments {
		c.tallies = append(c.tallies, tally{})
	} else {
		index = c.evict()
	}
	c.tallies[index] = tally{key: key, cells: make([]uint16, sphere.GazeGrid().Tiles())}
	c.indexOf[key] = index
	return index
}

// evict forgets the next tally that has not been used since the hand last passed it, and returns its index.
func (c *Counts) evict() int {
	for {
		index := c.clockHand
		c.clockHand = (c.clockHand + 1) % MaxSegments

		t := &c.tallies[index]
		if !t.referenced {
			delete(c.indexOf, t.key)
			return index
		}
		t.referenced = false
	}
}

// showable returns a segment's tally, or nil if it is of fewer than wire.MinCrowd viewers.
func (c *Counts) showable(key Key) *tally {
	index, ok := c.indexOf[key]
	if !ok || c.tallies[index].viewers < wire.MinCrowd {
		return nil
	}
	return &c.tallies[index]
}

// Get returns a copy of a segment's counts, or nil if they are of fewer than wire.MinCrowd viewers.
func (c *Counts) Get(key Key) []uint16 {
	t := c.showable(key)
	if t == nil {
		return nil
	}
	t.referenced = true
	return slices.Clone(t.cells)
}

// Sum adds to cells the counts that Get would return. It does not count as a use of the
// segment, so that watching the dashboard does not change which segments are forgotten.
func (c *Counts) Sum(key Key, cells []uint32) {
	t := c.showable(key)
	if t == nil {
		return
	}
	for i, count := range t.cells {
		cells[i] += uint32(count)
	}
}
