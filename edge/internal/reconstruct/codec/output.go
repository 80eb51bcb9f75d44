package codec

// This file wraps an encoder's pictures as a tile's file, in the format of the video's rendition.

import (
	"errors"
	"fmt"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
)

var errOtherParams = errors.New("this libx264 writes other parameter sets than the video has, " +
	"so its tiles could not share a decoder; pack the video again with this build of ffmpeg")

// encodedTile is what an encoder made of one segment of a tile.
type encodedTile struct {
	params avc.Params
	slices [][]byte // a NAL unit for each frame: an IDR picture, and then P pictures
}

// standardFile returns the tile as an MP4 fragment.
func (t encodedTile) standardFile(m *manifest.Manifest, segment int) ([]byte, error) {
	if !t.params.Equal(paramsOf(m.Tile)) {
		return nil, errOtherParams
	}

	samples := make([]media.Sample, len(t.slices))
	for i, slice := range t.slices {
		samples[i] = x264.Sample(m, slice)
	}
	return x264.File(m, segment, samples)
}

// compactFile returns the tile as a self-contained file, even where the origin's tile is keyed.
func (t encodedTile) compactFile(m *manifest.Manifest) ([]byte, error) {
	// A compact rendition's manifest has the encoder's PPS, and the SPS that a sequencer of one lane makes from the
	// encoder's. Slice data that was coded under other ones would decode to a wrong picture.
	sequencer, err := avc.NewSequencer(t.params, 1)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errOtherParams, err)
	}
	if !sequencer.Params().Equal(paramsOf(m.Tile)) {
		return nil, errOtherParams
	}

	reader, err := avc.NewSliceReader(t.params)
	if err != nil {
		return nil, err
	}
	pictures, err := reader.ReadGOP(t.slices)
	if err != nil {
		return nil, err
	}
	return compact.File{Pictures: pictures}.Marshal(), nil
}
