package player

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// On a link that cannot carry the whole view at the best quality, bytes go where
// they show most. Every tile has as many pixels, but one at the view's edge or
// near a pole fills little of the screen. Distortion is about inversely
// proportional to rate, so the view's error is least when each tile's rate is in
// proportion to the square root of its share.

const (
	// A tile counts half when its middle is edgeBeyond degrees outside the view, and
	// fades over edgeBlur, since it is wide and the head moves.
	edgeBeyond = 5
	edgeBlur   = 10
	// leastWorth keeps the levels few: no tile counts for less.
	leastWorth = 1.0 / 16
	// levelStep is the ratio of one level to the next.
	levelStep = 1.19
	// gradedShare of the budget is planned. Whole rungs leave room for head turns
	// by falling short of it, and graded tiles would leave none.
	gradedShare = 0.9
	// turnLevel, times a quality's rate, is the level that keeps the middle of a view at that quality.
	turnLevel = 1.5
)

// worth returns the square root of a tile's likely share of a view, against one in its middle.
func worth(tiling *sphere.Tiling, tile uint16, view sphere.Viewport, right, up, forward sphere.Vec) float64 {
	towards := tiling.Towards(int(tile))
	inside := func(side sphere.Vec, span float64) float64 {
		angle := math.Atan2(math.Abs(towards.Dot(side)), towards.Dot(forward)) * 180 / math.Pi
		return 1 / (1 + math.Exp((angle-span/2-edgeBeyond)/edgeBlur))
	}
	area := math.Sqrt(1 - towards.Y*towards.Y)
	return max(math.Sqrt(area*min(inside(right, view.Width), inside(up, view.Height))), leastWorth)
}

// weigh notes the worth of some tiles in the predicted view.
func (p *Player) weigh(tiles []uint16) {
	pl := &p.plan
	right, up, forward := pl.views[0].Axes()
	for _, tile := range tiles {
		p.video.worths[tile] = worth(p.video.tiling, tile, pl.views[0], right, up, forward)
	}
}

// graded returns the quality whose ladder rate is nearest, as a ratio, to level times a weighed tile's worth.
func (v *video) graded(level float64, tile uint16) int {
	rate, q := level*v.worths[tile], 0
	for q+1 < len(v.Qualities) && rate*rate >= float64(v.Qualities[q].Bitrate)*float64(v.Qualities[q+1].Bitrate) {
		q++
	}
	return q
}

// chooseLevel returns the highest level at which some tiles fit a budget in bit/s.
func (p *Player) chooseLevel(index *manifest.Page, segment int, tiles []uint16, budget float64) float64 {
	v := p.video
	p.weigh(tiles)
	fits := 0.0
	for level := float64(max(v.Qualities[0].Bitrate, 1)); level*leastWorth < float64(v.Qualities[len(v.Qualities)-1].Bitrate); level *= levelStep {
		bytes := 0.0
		for i, tile := range tiles {
			bytes += v.bytesOf(index, segment, v.graded(level, tile), tiles[i:i+1])
		}
		if 8*bytes/v.period.Seconds() > budget {
			break
		}
		fits = level
	}
	return fits
}
