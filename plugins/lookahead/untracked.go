package lookahead

// This file counts untracked requests, which are those that say nothing of where
// a viewer is: requests over plain HTTP, and those for index pages, summaries and manifests.

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// untrackedDecaySeconds is the time in which a count falls by a factor of e.
	untrackedDecaySeconds = 600
	// untrackedTableBits gives the table of counts 65,536 cells.
	untrackedTableBits = 16
)

// decayingCount is an exponentially decaying count of one file's untracked requests.
type decayingCount struct {
	count     float32
	updatedAt float32 // the time at which count held
}

// rate returns the requests a second.
func (c *decayingCount) rate(now float64) float64 {
	if c.count == 0 {
		return 0
	}
	decay := math.Exp((float64(c.updatedAt) - now) / untrackedDecaySeconds)
	return float64(c.count) * decay / untrackedDecaySeconds
}

// add counts one request.
func (c *decayingCount) add(now float64) {
	decayed := c.rate(now) * untrackedDecaySeconds
	c.count = float32(decayed + 1)
	c.updatedAt = float32(now)
}

// untrackedCounts keeps the counts of files that are not in the cache. It is a
// direct-mapped table: a file has one cell, which it takes from any file that had it.
type untrackedCounts struct {
	cells []untrackedCell // nil until there is a count to keep
}

type untrackedCell struct {
	key   sdk.Key
	count decayingCount
}

// cellIndex returns a file's cell, by two rounds of Fibonacci hashing.
func cellIndex(k sdk.Key) uint64 {
	const golden = 0x9e3779b97f4a7c15 // 2⁶⁴ over the golden ratio

	hash := (uint64(k.Video)<<32 | uint64(k.Segment)) * golden
	hash ^= hash >> 32
	hash ^= uint64(k.Tile)<<16 | uint64(k.Quality)<<8 | uint64(k.Kind)
	hash *= golden
	return hash >> (64 - untrackedTableBits)
}

// store keeps a file's count, unless that is zero.
func (t *untrackedCounts) store(k sdk.Key, count decayingCount) {
	if count.count == 0 {
		return
	}
	if t.cells == nil {
		t.cells = make([]untrackedCell, 1<<untrackedTableBits)
	}
	t.cells[cellIndex(k)] = untrackedCell{key: k, count: count}
}

// load returns a file's count, or zero if none is kept.
func (t *untrackedCounts) load(k sdk.Key) decayingCount {
	if t.cells == nil {
		return decayingCount{}
	}
	if cell := &t.cells[cellIndex(k)]; cell.key == k {
		return cell.count
	}
	return decayingCount{}
}
