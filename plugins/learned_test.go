package plugins_test

import (
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/sdktest"
)

// audience gives each viewing a new viewer.
type audience struct {
	*sdktest.Edge
	viewers uint64
}

// watch asks for some tiles of a video's first segment, each with a score of 255 less its number.
func (a *audience) watch(video uint32, quality uint8, tiles ...uint16) []sdk.File {
	a.viewers++
	r := sdk.Request{Viewer: a.viewers}
	for _, tile := range tiles {
		key := sdk.Key{Video: video, Tile: tile, Quality: quality}
		r.Files = append(r.Files, sdk.File{Key: key, Size: 1, Score: uint8(255 - tile)})
	}
	return a.Request(r)
}

func TestWholeVideoBaselines(t *testing.T) {
	// Video 1 comes first and is the latest, 2 is the least recent, and 3 the least frequent.
	wants := map[string][]int{"fifo": {20, 30, 40, 41}, "lru": {10, 11, 30, 40}, "lfu": {10, 11, 20, 40}}
	for evict, want := range wants {
		t.Run(evict, func(t *testing.T) {
			options := sdktest.Options{Capacity: 4, Settings: map[string]string{"evict": evict, "tiles": "2"}}
			run(t, "whole", options, func(_ *testing.T, edge *sdktest.Edge) {
				a := audience{Edge: edge}
				a.watch(1, 0, 10, 12)
				a.watch(2, 0, 20)
				a.watch(2, 0, 20)
				a.watch(3, 0, 30)
				a.watch(1, 0, 10, 11) // the viewport moves
				edge.Expect(10, 11, 20, 30)
				a.watch(4, 0, 40)
				if evict == "fifo" {
					a.watch(4, 0, 41)
				}
				edge.Expect(want...)
			})
		})
	}
}

func TestDQNKeepsThePopularVideosVirtualViewportAndLearnsOnline(t *testing.T) {
	settings := map[string]string{"tiles": "2", "explore": "0", "every": "20"}
	run(t, "dqn", sdktest.Options{Capacity: 2, Settings: settings}, func(t *testing.T, edge *sdktest.Edge) {
		a := audience{Edge: edge}
		a.watch(9, 0, 20, 21)
		for i := range uint16(200) {
			a.watch(1, 0, 1, 2+i%4) // the two most wanted tiles are never in one viewport
			a.watch(1, 0, 7, 8+i%4)
			a.watch(10+uint32(i%50), 0, 30)
		}
		edge.Expect(1, 7)
		edge.Wait(time.Second)
		if edge.Gauge("batches") == 0 || edge.Gauge("loss") == 0 {
			t.Error("it took no training step")
		}
	})
}

func TestForecastsKeepWhatIsWantedAndScoresWhatIsEngaging(t *testing.T) {
	for name, want := range map[string][]int{"lstm": {1, 200}, "a3c": {1, 200}, "lstm-cnn": {1, 2}} {
		t.Run(name, func(t *testing.T) {
			run(t, name, sdktest.Options{Capacity: 2}, func(_ *testing.T, edge *sdktest.Edge) {
				a := audience{Edge: edge}
				for i := range uint32(50) {
					a.watch(10+i, 0, 30)
					for range 3 {
						a.watch(1, 0, 1, 200)
					}
					a.watch(2, 0, 2)
					a.watch(2, 0, 2)
				}
				edge.Expect(want...)
			})
		})
	}
}

func TestRegressionKeepsAnUnpopularTileLowerUntilItIsWanted(t *testing.T) {
	run(t, "regression", sdktest.Options{Capacity: 2}, func(t *testing.T, edge *sdktest.Edge) {
		a := audience{Edge: edge}
		a.watch(2, 2, 0, 1)
		for range 40 {
			a.watch(1, 2, 12)
		}
		a.watch(1, 2, 12, 31)
		lower := sdk.Key{Video: 1, Tile: 31, Quality: 1}
		if wishes := edge.Wishes(); !slices.Equal(wishes, []sdk.Key{lower}) {
			t.Fatalf("it prefetches %v", wishes)
		}
		edge.Offer(lower, 1)
		if got := a.watch(1, 2, 12, 31); got[0].Below != 0 || got[1].Below != 1 || got[1].Key != lower {
			t.Errorf("a viewer gets %+v", got)
		}
		for range 60 {
			a.watch(1, 2, 12, 31)
		}
		if got := a.watch(1, 2, 31)[0]; !got.Hit || got.Below != 0 {
			t.Errorf("in the end a viewer gets %+v", got)
		}
	})
}
