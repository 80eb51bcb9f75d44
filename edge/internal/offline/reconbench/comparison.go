package reconbench

import (
	"bytes"

	"github.com/panotile/panotile/shared/qoe"
)

// comparison compares one version of each of a benchmark's tiles with the source. The version is the upscaled base,
// the packager's tile, or the tile that a Case made.
type comparison struct {
	benchmark *benchmark
	name      string

	// These have an entry for each of the benchmark's tiles.
	mses         []float64 // the mean squared luma error
	middleFrames [][]byte  // the picture at the middle of the segment, which is furthest from other segments
}

func (b *benchmark) newComparison(name string) *comparison {
	return &comparison{
		benchmark:    b,
		name:         name,
		mses:         make([]float64, len(b.tiles)),
		middleFrames: make([][]byte, len(b.tiles)),
	}
}

// addFrame takes a decoded picture of one of the benchmark's tiles. It does not keep pix.
func (c *comparison) addFrame(tile, frame int, pix []byte) {
	source := c.benchmark.sources[tile]
	c.mses[tile] += c.benchmark.video.pictureMSE(pix, source[frame]) / float64(len(source))
	if frame == len(source)/2 {
		c.middleFrames[tile] = bytes.Clone(pix)
	}
}

// psnr returns the PSNR of the mean squared error over all the tiles.
func (c *comparison) psnr() float64 {
	var sum float64
	for _, mse := range c.mses {
		sum += mse
	}
	return qoe.PSNR(sum / float64(len(c.mses)))
}
