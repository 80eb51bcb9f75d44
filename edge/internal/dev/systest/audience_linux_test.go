package systest

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/shared/wire"
)

// clip has 8 s in segments of 0.2 s, so that a fault soon meets requests.
var clip = testenv.VideoSpec{Segments: 40, SegmentFrames: 6, PageSegments: 40}

// audience is real players, two on WebRTC and one on the WebSocket, who loop the clip and check every file's hash.
type audience struct {
	t     *testing.T
	leave func()

	mu      sync.Mutex
	results []load.ViewerResult
}

// watch starts an audience on an edge, and waits until all of it plays. It stays until leave, or the end of the test.
func watch(t *testing.T, e *edge) *audience {
	ctx, cancel := context.WithCancel(context.Background())
	a, url := &audience{t: t, results: make([]load.ViewerResult, 3)}, e.url
	var viewers sync.WaitGroup
	for i := range a.results {
		viewers.Go(func() {
			r, err := load.Watch(ctx, load.ViewerConfig{
				URL:   url,
				Video: "clip",
				Loop:  true,
				Link:  client.Options{WebSocket: i == 0},
				Progress: func(r load.ViewerResult) {
					a.mu.Lock()
					defer a.mu.Unlock()
					a.results[i] = r
				},
			})
			if err != nil || r.Corrupt > 0 {
				t.Errorf("viewer %d got %d corrupt files, and ended with %v", i, r.Corrupt, err)
			}
			t.Logf("viewer %d: %d tiles, %d corrupt, %d files lost, %d reconnections, %v stalled of %v", i, tiles(r),
				r.Corrupt, r.Lost(), r.Reconnects, r.StallTime, r.Played)
		})
	}
	a.leave = func() { cancel(); viewers.Wait() }
	t.Cleanup(a.leave)
	a.playsOn("at the start")
	return a
}

// tiles returns how many tiles a viewer has received, from the cache or from the origin.
func tiles(r load.ViewerResult) int { return r.Tiles[wire.Hit] + r.Tiles[wire.Fetched] }

// now returns each viewer's latest progress.
func (a *audience) now() []load.ViewerResult {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.results)
}

// playsOn waits until each viewer's clock has run on, and new tiles have reached them.
func (a *audience) playsOn(when string) {
	a.t.Helper()
	before := a.now()
	eventually(a.t, "all play "+when, func() bool {
		for i, r := range a.now() {
			if !r.Online || r.Played <= before[i].Played || tiles(r) < tiles(before[i])+8 {
				return false
			}
		}
		return true
	})
}

// heapSlack covers what an edge keeps of its first viewers, such as tables and spare buffers.
const heapSlack = 2 << 20

// baseline notes the edge's goroutines and heap. It returns a function that waits until they are as low again.
func baseline(t *testing.T, e *edge, o *origin) (backAtBaseline func()) {
	footprint := func() (float64, float64) {
		o.CloseClientConnections() // idle ones are kept for a minute
		return e.footprint()
	}
	goroutines, heap := footprint()
	for range 3 { // a request that has just ended may still have its goroutines
		g, _ := footprint()
		goroutines = min(goroutines, g)
	}
	return func() {
		t.Helper()
		var g, h float64
		defer func() {
			t.Logf("goroutines: %v, then %v; live heap: %.1f MB, then %.1f MB", goroutines, g, heap/1e6, h/1e6)
		}()
		eventually(t, "goroutines and memory are back at their baseline", func() bool {
			g, h = footprint()
			return g <= goroutines && h <= heap+heapSlack
		})
	}
}
