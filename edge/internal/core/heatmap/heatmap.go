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
type Key struct{ Video, Segment uint32 }

type tally struct {
	key    Key
	cells  []uint16
	total  int
	recent bool // used since the hand last passed
}

// Counts holds a tally for each segment. Past MaxSegments it forgets one that
// has not been used lately. The zero value is empty.
type Counts struct {
	places  map[Key]int
	tallies []tally
	hand    int
}

// Add counts one viewer in a cell of sphere.GazeGrid.
func (c *Counts) Add(k Key, cell int) {
	at, ok := c.places[k]
	if !ok {
		at = c.place(k)
	}
	t := &c.tallies[at]
	if t.cells[cell] == math.MaxUint16 { // halving keeps the proportions
		for i := range t.cells {
			t.cells[i] /= 2
		}
	}
	t.cells[cell]++
	t.total, t.recent = min(t.total+1, wire.MinCrowd), ok
}

func (c *Counts) place(k Key) int {
	if c.places == nil {
		c.places = map[Key]int{}
	}
	at := len(c.tallies)
	if at < MaxSegments {
		c.tallies = append(c.tallies, tally{})
	} else {
		for ; c.tallies[c.hand].recent; c.hand = (c.hand + 1) % MaxSegments {
			c.tallies[c.hand].recent = false
		}
		at, c.hand = c.hand, (c.hand+1)%MaxSegments
		delete(c.places, c.tallies[at].key)
	}
	c.tallies[at], c.places[k] = tally{key: k, cells: make([]uint16, sphere.GazeGrid().Tiles())}, at
	return at
}

// Get returns a copy of a segment's counts, or nil if they are of fewer than wire.MinCrowd viewers.
func (c *Counts) Get(k Key) []uint16 {
	at, ok := c.places[k]
	if !ok || c.tallies[at].total < wire.MinCrowd {
		return nil
	}
	c.tallies[at].recent = true
	return slices.Clone(c.tallies[at].cells)
}

// Sum adds to cells the counts that Get would return. It is no use of the
// segment, so an onlooker does not change which are forgotten.
func (c *Counts) Sum(k Key, cells []uint32) {
	if at, ok := c.places[k]; ok && c.tallies[at].total >= wire.MinCrowd {
		for i, n := range c.tallies[at].cells {
			cells[i] += uint32(n)
		}
	}
}
