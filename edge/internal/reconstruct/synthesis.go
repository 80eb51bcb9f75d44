package reconstruct

import (
	"errors"

	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/guided"
	"github.com/panotile/panotile/edge/internal/reconstruct/masked"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// This file holds the two methods that synthesise a tile's pictures from those of other files: guided and masked.

// macroblockSize is the side of an H.264 macroblock, in luma pixels.
const macroblockSize = 16

// renderer synthesises the pictures of one tile.
type renderer interface {
	// Load decodes the input files. It is called once, before Render.
	Load(*codec.Session) error
	// Render returns a frame as yuv420p, valid until the next call. Frames are asked for in order from 0.
	Render(frame int) []byte
}

// renderAndEncode returns the target's media file, with the pictures that a renderer gives.
func (j *job) renderAndEncode(r renderer) ([]byte, error) {
	session, err := j.acquireSession()
	if err != nil {
		return nil, err
	}
	if err := r.Load(session); err != nil {
		return nil, err
	}
	return session.Encode(j.target, func(frame int) ([]byte, error) {
		return r.Render(frame), nil
	})
}

// checkLayout refuses the geometries that a valid manifest may have, but that the packager never makes and the
// renderers cannot handle.
func checkLayout(m *manifest.Manifest) error {
	isAligned := func(picture manifest.Picture) bool {
		return picture.Guard%2 == 0 &&
			picture.CodedWidth%macroblockSize == 0 &&
			picture.CodedHeight%(macroblockSize*m.Eyes()) == 0
	}
	tilesCoverWholeBasePixels := m.Tile.Width%plane.Scale == 0 && m.Tile.Height%plane.Scale == 0
	baseScalesToGrid := m.Base.Width*plane.Scale == m.Tile.Width*m.Grid.Cols &&
		m.Base.Height*plane.Scale == m.Tile.Height*m.Grid.Rows

	if !isAligned(m.Tile) || !isAligned(m.Base) || !tilesCoverWholeBasePixels || !baseScalesToGrid {
		return errors.New("the video's pictures are not laid out as panotile pack does it; pack it again")
	}
	return nil
}

// guidedMethod makes a tile from the base, with detail from nearby segments and tiles.
type guidedMethod struct{}

// accepts takes the base and the other tiles of the target's segment, and the target's own tile in other segments.
func (guidedMethod) accepts(target, input track.File) bool {
	if input.Segment != target.Segment {
		return input.Kind == track.Tile && input.Tile == target.Tile
	}
	return input.Kind == track.Base || isOtherTileOfSegment(target, input)
}

func (guidedMethod) makeTile(j *job) ([]byte, error) {
	net, netErr := guided.Network()
	layoutErr := checkLayout(j.manifest)
	if err := errors.Join(netErr, layoutErr); err != nil {
		return nil, err
	}

	for i, clip := range j.clips {
		isBase := clip.File.Kind == track.Base
		isFirst := i == 0
		if isBase != isFirst {
			return nil, errors.New("its first input, and no other, must be the base")
		}
	}

	r := guided.NewRenderer(j.manifest, j.target, j.clips, net)
	defer r.Release()
	return j.renderAndEncode(r)
}

// maskedMethod inpaints a tile from its neighbours, with the masked autoencoder.
type maskedMethod struct {
	interpolateOnly bool // leaves the autoencoder out
}

// accepts takes the other tiles of the target's segment.
func (maskedMethod) accepts(target, input track.File) bool {
	return isOtherTileOfSegment(target, input)
}

func (method maskedMethod) makeTile(j *job) ([]byte, error) {
	net, netErr := masked.Network()
	layoutErr := checkLayout(j.manifest)
	if err := errors.Join(netErr, layoutErr); err != nil {
		return nil, err
	}

	if method.interpolateOnly {
		net = nil
	}
	r := masked.NewRenderer(j.manifest, j.target, j.clips, net)
	return j.renderAndEncode(r)
}

// isOtherTileOfSegment reports whether input shows another part of the sphere at the same time as target.
func isOtherTileOfSegment(target, input track.File) bool {
	return input.Kind == track.Tile && input.Segment == target.Segment && input.Tile != target.Tile
}
