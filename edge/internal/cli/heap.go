// This file keeps Go's garbage collector from doubling a heap that is mostly cache.
//
// By default the collector lets garbage grow as large as the live heap. But a collection costs in proportion to the
// memory that holds pointers, which cached bytes do not. So an edge lets garbage grow only as large as that memory, as
// it would by default without a cache. Unlike a fixed memory limit, this cannot make the collector thrash when viewers
// need more than was foreseen.

package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// minGarbageBytes is the garbage that is always allowed. With less, an edge would collect more often.
	minGarbageBytes = 32 << 20

	// liveHeapDivisor sets a second floor, for a large cache: garbage may reach the live heap divided by this.
	liveHeapDivisor = 16

	// gcTuningInterval is how often the heap is measured, and the collector adjusted to it.
	gcTuningInterval = 50 * time.Millisecond

	// defaultGCPercent is Go's setting without $GOGC: garbage may grow as large as the live heap.
	defaultGCPercent = 100

	// maxGCPercent bounds the overshoot when a tiny heap grows between two measurements.
	maxGCPercent = 400

	// gcChangeDivisor sets the smallest change that is made: more than the current percentage divided by this. Each
	// change stops the world, so small ones are skipped.
	gcChangeDivisor = 10
)

// tuneGC adjusts the whole process's collector until ctx ends, and then restores Go's default. It does nothing if the
// operator has set $GOGC or $GOMEMLIMIT.
func tuneGC(ctx context.Context) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}

	ticker := time.NewTicker(gcTuningInterval)
	defer ticker.Stop()
	defer debug.SetGCPercent(defaultGCPercent)

	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	current := defaultGCPercent
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}

		metrics.Read(samples)
		liveBytes := samples[0].Value.Uint64()
		scannedBytes := samples[1].Value.Uint64()

		wanted := gcPercent(liveBytes, scannedBytes)
		change := max(wanted-current, current-wanted)
		if gcChangeDivisor*change > current {
			current = wanted
			debug.SetGCPercent(current)
		}
	}
}

// gcPercent returns the garbage to allow, as a percentage of the live heap. scannedBytes is the memory that a
// collection must scan for pointers.
func gcPercent(liveBytes, scannedBytes uint64) int {
	garbageBytes := max(minGarbageBytes, scannedBytes, liveBytes/liveHeapDivisor)
	percent := 100 * garbageBytes / max(liveBytes, 1)
	return int(min(percent, maxGCPercent))
}
