package agent

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// maxTileCounts is how many tiles one generation of tileCounts holds, which bounds its memory.
	maxTileCounts = 100_000
	// decayTableVisits is the length of decayAfter. By then under 2% of a request is left in the long count.
	decayTableVisits = 4 * shelf.Long
)

// tileCount is a tile's requests over the shelf's two windows. The counts decay
// exponentially, since exact windows would need too long a list of requests.
type tileCount struct {
	short, long float32
	clock       uint64 // the Shelf's Clock at which those counts held
}

// decayFactors is the share of a request that is left in each of a tile's counts.
type decayFactors struct{ short, long float32 }

// decayAfter gives the factors after each number of visits. Its last row serves for all greater numbers.
var decayAfter = func() (table [decayTableVisits]decayFactors) {
	left := decayFactors{short: 1, long: 1}
	for visits := range table {
		table[visits] = left
		left.short *= 1 - 1.0/shelf.Short
		left.long *= 1 - 1.0/shelf.Long
	}
	return table
}()

// tileCounts holds the counts of the tiles asked for lately, in two generations.
// It drops the older when the newer is full. The zero value is empty.
type tileCounts struct{ newer, older map[sdk.Key]tileCount }

// get returns a tile's counts, decayed up to a time.
func (t *tileCounts) get(k sdk.Key, clock uint64) tileCount {
	count, ok := t.newer[k]
	if !ok {
		count = t.older[k]
	}
	decay := decayAfter[min(clock-count.clock, decayTableVisits-1)]
	return tileCount{short: count.short * decay.short, long: count.long * decay.long, clock: clock}
}

// add counts one request for a tile.
func (t *tileCounts) add(k sdk.Key, clock uint64) {
	count := t.get(k, clock)
	count.short++
	count.long++

	if t.newer == nil || len(t.newer) == maxTileCounts {
		t.older = t.newer
		t.newer = map[sdk.Key]tileCount{}
	}
	t.newer[k] = count
}
