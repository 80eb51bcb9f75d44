package player

// This file turns the viewer's predicted viewport into a set of tiles.

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// cancelHysteresis is how many degrees further a tile must be out of view to be
	// cancelled than to be requested, so that a wavering head does not cause each in turn.
	cancelHysteresis = 10
	// coverageEpsilon, in degrees, keeps rounding from counting a tile that only touches the picture's border.
	coverageEpsilon = 1e-6
)

// prediction is where the viewer is expected to look during one segment.
type prediction struct {
	start  sphere.Viewport // as the segment starts
	middle sphere.Viewport // halfway through the segment
}

// predictViewport returns the prediction for a segment that starts after startsIn.
// For the segment that is playing, and while paused, that is the present viewport.
func (p *Player) predictViewport(seg *segmentState, startsIn time.Duration) prediction {
	predicted := prediction{start: p.view, middle: p.view}
	if startsIn > 0 && !p.clock.paused {
		predicted.start.Pose = p.cfg.Predictor.Predict(startsIn, seg.crowd)
		predicted.middle.Pose = p.cfg.Predictor.Predict(startsIn+p.video.segmentDuration/2, seg.crowd)
	}
	return predicted
}

// wantedTiles returns the tiles to fetch for a prediction. The caller may reorder
// and shorten the slice, which is a reused buffer that the next call overwrites.
func (p *Player) wantedTiles(predicted prediction) []uint16 {
	wanted := p.video.requestArea.get(p.video, predicted, p.cfg.Margin)
	tiles := append(p.scheduler.tilesBuf[:0], wanted.tiles...)
	p.scheduler.tilesBuf = tiles

	if len(tiles) > p.tileLimit {
		SortByGaze(tiles, p.video.tiling, predicted.start.Pose)
		tiles = tiles[:max(p.tileLimit, 0)]
	}
	return tiles
}

// cancelOutOfView cancels a segment's tiles that are in flight and well outside the predicted viewport.
func (p *Player) cancelOutOfView(now time.Duration, seg *segmentState, predicted prediction) {
	v := p.video
	wanted := v.requestArea.get(v, predicted, p.cfg.Margin)

	for tile := range seg.tiles {
		state := &seg.tiles[tile]
		if !state.isPending() || wanted.contains[tile] {
			continue
		}
		// The wider set is computed only here, where a tile may have to be cancelled.
		kept := v.keepArea.get(v, predicted, p.cfg.Margin+cancelHysteresis)
		if !kept.contains[tile] {
			p.cancelTile(now, state)
		}
	}
}

// tileSet is some tiles, both as a list and for lookup.
type tileSet struct {
	tiles    []uint16
	contains []bool // by tile
}

// tileSetCache remembers the tiles of the last prediction, since one segment and
// the next mostly have the same. The margin is not part of the key, so each
// margin needs a cache of its own.
type tileSetCache struct {
	predicted prediction
	set       tileSet // set.contains is nil until the first call of get
}

// get returns the tiles that hold picture and that either viewport of a prediction
// overlaps, once widened by margin degrees. The set is good until a call with another prediction.
func (c *tileSetCache) get(v *video, predicted prediction, margin float64) *tileSet {
	set := &c.set
	if set.contains != nil && c.predicted == predicted {
		return set
	}
	c.predicted = predicted

	visible := v.tiling.Visible(set.tiles[:0], predicted.start.Widen(margin))
	if predicted.middle != predicted.start {
		visible = v.tiling.Visible(visible, predicted.middle.Widen(margin))
	}

	// Filter the list in place, dropping tiles that both viewports gave and tiles without picture.
	set.contains = append(set.contains[:0], make([]bool, v.Grid.Tiles())...)
	set.tiles = visible[:0]
	for _, tile := range visible {
		if !set.contains[tile] && Covered(v.Manifest, int(tile)) {
			set.tiles = append(set.tiles, tile)
		}
		set.contains[tile] = true
	}
	return set
}

// Covered reports whether a tile holds any picture. Those behind the viewer of
// a 180° video do not, and are never fetched.
func Covered(m *manifest.Manifest, tile int) bool {
	if m.Coverage == 360 {
		return true
	}
	centreYaw, _ := m.Grid.Centre(tile)
	halfTileWidth := 180 / float64(m.Grid.Cols)
	nearBorderYaw := math.Abs(centreYaw) - halfTileWidth
	return nearBorderYaw < float64(m.Coverage)/2-coverageEpsilon
}

// SortByGaze orders tiles by their distance from the middle of the view, the nearest first.
func SortByGaze(tiles []uint16, tiling *sphere.Tiling, pose sphere.Pose) {
	if len(tiles) < 2 {
		return
	}
	gaze := pose.Forward()
	slices.SortStableFunc(tiles, func(a, b uint16) int {
		// The larger the cosine, the smaller the angle from the gaze.
		cosineA := tiling.Towards(int(a)).Dot(gaze)
		cosineB := tiling.Towards(int(b)).Dot(gaze)
		return cmp.Compare(cosineB, cosineA)
	})
}
