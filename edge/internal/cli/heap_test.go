package cli

import (
	"context"
	"runtime"
	"runtime/metrics"
	"testing"
	"testing/synctest"
	"time"
)

// allowedGarbage returns how far the heap may grow, with 512 MiB of cached bytes in it, while tuneGC runs.
func allowedGarbage(t *testing.T) (garbage uint64) {
	cached := make([]byte, 512<<20) // untouched, so it takes no real memory
	defer runtime.KeepAlive(cached)
	runtime.GC()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go tuneGC(ctx)
		time.Sleep(2 * gcTuningInterval)

		// The live heap also has what the package's earlier tests left, which is not garbage.
		samples := []metrics.Sample{{Name: "/gc/heap/goal:bytes"}, {Name: "/gc/heap/live:bytes"}}
		metrics.Read(samples)
		garbage = samples[0].Value.Uint64() - samples[1].Value.Uint64()
	})
	return garbage
}

func TestCachedBytesDoNotDoubleUnlessTheOperatorDecides(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	if garbage := allowedGarbage(t); garbage > 40<<20 || garbage < 24<<20 {
		t.Errorf("the heap may grow by %d MiB", garbage>>20)
	}
	t.Setenv("GOGC", "100")
	if garbage := allowedGarbage(t); garbage < 500<<20 {
		t.Errorf("with $GOGC the heap may grow by %d MiB", garbage>>20)
	}
}

func TestAHeapOfPointersIsCollectedNoMoreOftenThanByDefault(t *testing.T) {
	if got := gcPercent(1<<30, 1<<30); got != 100 {
		t.Errorf("got %d%%", got)
	}
}
