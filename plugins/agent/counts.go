package agent

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// maxCounts is how many tiles a generation of counts holds.
const maxCounts = 100_000

// count is a tile's requests. They fade over the two windows, since a list of every request would be too long.
type count struct {
	short, long float32
	clock       uint64
}

// fading is what is left of a request after so many visits.
var fading = func() (left [4 * shelf.Long]struct{ short, long float32 }) {
	short, long := float32(1), float32(1)
	for i := range left {
		left[i].short, left[i].long = short, long
		short, long = short*(1-1.0/shelf.Short), long*(1-1.0/shelf.Long)
	}
	return left
}()

// counts drops its old generation when the young one is full.
type counts struct{ young, old map[sdk.Key]count }

func (c *counts) get(k sdk.Key, clock uint64) count {
	n, ok := c.young[k]
	if !ok {
		n = c.old[k]
	}
	left := fading[min(clock-n.clock, uint64(len(fading)-1))]
	return count{n.short * left.short, n.long * left.long, clock}
}

func (c *counts) add(k sdk.Key, clock uint64) {
	n := c.get(k, clock)
	if c.young == nil || len(c.young) == maxCounts {
		c.young, c.old = map[sdk.Key]count{}, c.young
	}
	c.young[k] = count{n.short + 1, n.long + 1, clock}
}
