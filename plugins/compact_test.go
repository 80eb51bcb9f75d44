package plugins_test

// This file tests the policies other than lookahead on the files of a compact rendition.

import (
	"testing"
	"time"

	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest"
)

// fetch has a new viewer ask for files of one byte, a second after the last viewer, and then leave.
func (a *audience) fetch(keys ...sdk.Key) {
	a.viewers++
	request := sdk.Request{Viewer: a.viewers}
	for _, key := range keys {
		file := sdk.File{Key: key, Size: 1}
		if key.Kind.IsKey() {
			file.Life = 10
		}
		request.Files = append(request.Files, file)
	}
	a.Wait(time.Second)
	a.Request(request)
	a.Leave(a.viewers)
}

// holds reports whether a file is in the cache.
func (a *audience) holds(key sdk.Key) bool {
	for _, resident := range a.Residents() {
		if resident.Key == key {
			return true
		}
	}
	return false
}

// The cache has room for one file. Each kind of file takes that room when it is in demand, and loses it when not.
func TestNoPolicyPinsOrRefusesTheFilesOfACompactRendition(t *testing.T) {
	if testing.Short() {
		t.Skip("left out of the quick tests: run make test")
	}
	const viewersOfEachFile = 400 // the forecasts of lstm take 300 to turn
	for _, bundled := range plugins.All() {
		if _, isCache := bundled.New().(sdk.Cache); !isCache {
			continue
		}
		t.Run(bundled.Name, func(t *testing.T) {
			run(t, bundled.Name, sdktest.Options{Capacity: 1}, func(t *testing.T, edge *sdktest.Edge) {
				a := audience{Edge: edge}
				for video, kind := range []abi.Kind{abi.Tile, abi.TileKey, abi.BaseKey, abi.Summary, abi.Tile} {
					key := sdk.Key{Video: uint32(video), Kind: kind}
					for viewer := 0; viewer < viewersOfEachFile && !a.holds(key); viewer++ {
						a.fetch(key)
					}
					if !a.holds(key) {
						t.Fatalf("%+v never takes the place of %+v", key, edge.Residents())
					}
				}
			})
		})
	}
}

func TestPtilingCountsEachKeyPictureByItself(t *testing.T) {
	run(t, "ptiling", sdktest.Options{Capacity: 2}, func(_ *testing.T, edge *sdktest.Edge) {
		a := audience{Edge: edge}
		for range 3 {
			a.fetch(sdk.Key{Kind: abi.TileKey, Tile: 1})
		}
		a.fetch(sdk.Key{Kind: abi.TileKey, Tile: 2})
		a.fetch(sdk.Key{Kind: abi.TileKey, Tile: 3})
		edge.Expect(1, 3)
	})
}

func TestLSTMRanksAKeyPictureWithItsOwnSegment(t *testing.T) {
	run(t, "lstm", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		a := audience{Edge: edge}
		a.fetch(sdk.Key{Segment: 40, Kind: abi.TileKey, Tile: 1})
		for range 100 {
			a.fetch(sdk.Key{Segment: 0, Tile: 2})
			a.fetch(sdk.Key{Segment: 0, Tile: 2})
			a.fetch(sdk.Key{Segment: 1, Tile: 3}, sdk.Key{Segment: 1, Tile: 4})
		}
		edge.Expect(2, 3, 4) // the first segment's popularity does not keep the key picture
	})
}

func TestRegressionKeepsAnUnpopularKeyedTileAsItIs(t *testing.T) {
	run(t, "regression", sdktest.Options{Capacity: 2}, func(t *testing.T, edge *sdktest.Edge) {
		a := audience{Edge: edge}
		a.watch(2, 2, 0, 1)
		for range 40 {
			a.watch(1, 2, 12)
		}

		unpopular := sdk.File{Key: sdk.Key{Video: 1, Tile: 31, Quality: 2}, Size: 1, Keyed: true}
		edge.Request(sdk.Request{Viewer: 100, Files: []sdk.File{unpopular}})
		if hints := edge.Wishes(); len(hints) > 0 || !a.holds(unpopular.Key) {
			t.Errorf("it prefetches %v, and holds %+v", hints, edge.Residents())
		}
	})
}
