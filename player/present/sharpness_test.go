package present_test

import (
	"math"
	"testing"

	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/track"
)

// isLeftTile reports whether a tile is in the left half of the rig's view.
func isLeftTile(tile int) bool { return tile%8 < 4 }

// halfTiledRig returns a rig that has played for a moment with tiles only in the right half of its view.
func halfTiledRig(t *testing.T) *rig {
	r := newRig(t, compactRendition, 300, headset)
	r.missing = func(f track.File) bool { return f.Kind == track.Tile && isLeftTile(int(f.Tile)) }
	r.run(1500 * ms)
	return r
}

func TestTheBaseCountsAsSharpWhereItSuffices(t *testing.T) {
	r := halfTiledRig(t)
	for sufficesIn, want := range map[int]float64{0: 0.5, 1: 1} {
		r.suffices = func(segment, tile int) bool { return segment == sufficesIn && isLeftTile(tile) }
		if got := r.Sharp(); math.Abs(got-want) > 1e-6 {
			t.Errorf("%.2f sharp in segment 1, where the base suffices in segment %d", got, sufficesIn)
		}
	}

	r.suffices = func(int, int) bool { return true }
	r.Reset()
	if r.Sharp() != 0 || r.Detail(0, 0) != 0 {
		t.Errorf("without a picture: %.2f sharp, with a detail of %.2f", r.Sharp(), r.Detail(0, 0))
	}
}

func TestDetailIsTheResolutionDrawnOverTheResolutionAllowed(t *testing.T) {
	// Across a view of 90°, the tiles have 512 pixels and the base has 128.
	r := halfTiledRig(t)
	r.view.Width = 90
	for _, c := range []struct {
		screenWidth, drawnWidth int
		want                    float64
	}{
		{0, 0, (1 + 0.25) / 2},
		{2000, 2000, (1 + 0.25) / 2},
		{256, 256, (1 + 0.5) / 2},
		{100, 100, 1},
		{2000, 256, (0.5 + 0.25) / 2},
		{100, 50, 0.5},
	} {
		if got := r.Detail(c.screenWidth, c.drawnWidth); math.Abs(got-c.want) > 1e-6 {
			t.Errorf("%+v: %.3f", c, got)
		}
	}
}

func TestTheTileCapacityIsWhatTheDecodersHold(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		for cfg, want := range map[present.Config]int{
			{Decoders: 1, MaxDecoders: 1}:    0,
			{MaxDecoders: 5, Separate: true}: 4,
		} {
			if got := newRig(t, rendition, 300, cfg).TileCapacity(); got != want {
				t.Errorf("%+v: %d tiles", cfg, got)
			}
		}

		r := newRig(t, rendition, 300, headset)
		before := r.TileCapacity()
		r.cost = 12 * ms
		r.run(4 * second)
		if r.Sharp() == 1 || r.TileCapacity() != before {
			t.Errorf("overloaded: %.2f sharp, and %d tiles in place of %d", r.Sharp(), r.TileCapacity(), before)
		}
	})
}
