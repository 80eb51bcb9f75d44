// This file keeps Go's collector from doubling a heap that is mostly cache.

package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	minGarbage = 32 << 20
	// liveShare is the least garbage as a divisor of the live heap.
	liveShare = 16
	period    = 50 * time.Millisecond
	// maxPercent bounds the overshoot when a tiny heap grows between two looks.
	maxPercent = 400
)

// governHeap sets the whole process's collector until ctx ends, unless $GOGC or
// $GOMEMLIMIT say that the operator does.
//
// A collection costs in proportion to the memory that holds pointers, which
// cached bytes do not. So garbage may grow as large as that memory, as it would
// by default without a cache. Unlike a fixed limit, this cannot make the
// collector thrash when viewers need more than was foreseen.
func governHeap(ctx context.Context) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	ticker, current := time.NewTicker(period), 100
	defer ticker.Stop()
	defer debug.SetGCPercent(current)
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		metrics.Read(samples)
		// Each change stops the world, so small ones are not made.
		if wanted := gcPercent(samples[0].Value.Uint64(), samples[1].Value.Uint64()); 10*max(wanted-current, current-wanted) > current {
			current = wanted
			debug.SetGCPercent(current)
		}
	}
}

func gcPercent(live, scanned uint64) int {
	return int(min(100*max(minGarbage, scanned, live/liveShare)/max(live, 1), maxPercent))
}
