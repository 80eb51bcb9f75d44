package player

// This file estimates how much of the screen each tile will fill. The predictor gives one pose, and the head will
// stray from it, so a tile's expected share is its mean share over some poses around the predicted one.

import "github.com/panotile/panotile/shared/sphere"

const (
	// yawSpread and pitchSpread, in degrees, scale strayPoses to how far heads stray within a segment or so.
	yawSpread   = 14
	pitchSpread = 5
	// shareRays is the side of the square of rays by which each pose's shares are found.
	shareRays = 9
	// sliverShare is the least share of a tile that the viewport touches. The rays may all miss it.
	sliverShare = 0.001
	// shareReuseAngle is the change of the viewport, in degrees, up to which shares are not computed again.
	shareReuseAngle = 2
)

// strayPoses are offsets from the predicted pose, in units of the spreads. They are equally likely.
var strayPoses = [...]struct{ yaw, pitch float64 }{
	{yaw: 0, pitch: 0},
	{yaw: -0.5, pitch: 1},
	{yaw: 0.5, pitch: -1},
	{yaw: -1.5, pitch: -0.5},
	{yaw: 1.5, pitch: 0.5},
}

// shareCache remembers the expected shares of the last viewport.
type shareCache struct {
	view     sphere.Viewport
	expected []float32 // by tile; nil until the first call of get
	ofPose   []float32 // a reused buffer
}

// get returns each tile's expected share of the screen. The slice is good until the next call.
func (c *shareCache) get(tiling *sphere.Tiling, view sphere.Viewport) []float32 {
	if c.expected != nil && largestAngleChange(c.view, view) < shareReuseAngle {
		return c.expected
	}
	if c.expected == nil {
		c.expected = make([]float32, tiling.Tiles())
		c.ofPose = make([]float32, tiling.Tiles())
	}
	c.view = view

	clear(c.expected)
	for _, offset := range strayPoses {
		strayed := view
		strayed.Yaw += offset.yaw * yawSpread
		strayed.Pitch += offset.pitch * pitchSpread
		tiling.Shares(c.ofPose, strayed, shareRays)
		for tile, share := range c.ofPose {
			c.expected[tile] += share / float32(len(strayPoses))
		}
	}

	for tile, share := range c.expected {
		c.expected[tile] = max(share, sliverShare)
	}
	return c.expected
}
