// Package guided reconstructs a tile from the base, with detail borrowed from sharp pictures of the same place at
// other times.
//
// Those pictures are the reference frames, which the docs also call anchors: the tile's last picture before the
// segment, and its first picture after it. Each frame of the segment is made in five steps:
//
//  1. Block matching against the base finds a motion vector to each reference frame, for each 16×16 cell
//     (motion.go, tracker.go, search.go and linear.go).
//  2. Each reference frame is motion-compensated, and split into a low-pass part, which is what the base could show
//     of it, and the remaining detail (compensate.go).
//  3. A small network decides, for each 8×8 block, how much weight those parts get (features.go and weights.go).
//  4. The parts are blended with the upscaled base (blend.go).
//  5. The rim of the tile is blended with the guard bands of its neighbours, which show it too. A compact
//     rendition has no guard bands, and so goes without this step (see also align.go).
package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// These lengths are in full-size luma pixels.
const (
	// cellSize is the side of a cell, the square that has one motion vector.
	cellSize = 16
	// filterPadding is rendered around the tile and then dropped, as the filters go wrong at the edges.
	filterPadding = 8
	// referenceMargin is how far a reference frame reaches beyond the rendered area, for content that moves in.
	referenceMargin = 48
	// baseAlignment is the side of one of the base's chroma pixels.
	baseAlignment = 2 * plane.Scale
)

// Renderer makes the pictures of one tile. Call Load, then Render for each frame, and then Release.
type Renderer struct {
	manifest *manifest.Manifest
	target   track.File
	clips    []codec.Clip // in the order in which Load decodes them

	// All planes share one system of coordinates, each at its own scale.
	origin        image.Point     // where their 0,0 lies on the sphere
	renderRect    image.Rectangle // what is rendered: the tile and its padding, in whole cells from 0,0
	referenceRect image.Rectangle // what a reference frame covers
	baseRect      image.Rectangle // what is kept of the base, in its own pixels

	// Load fills these in.
	eyes    []eyeState
	borders []*plane.Border // one for each neighbouring tile

	// These are reused for each frame of each eye.
	scratch  *scratch
	layers   [plane.Components]layers
	weigher  weigher
	rendered plane.Picture // one eye, over renderRect
	output   []byte        // both eyes, as the tile's coded yuv420p picture
}

// eyeState holds what is known of one eye's pictures. The two eyes share nothing but their geometry.
type eyeState struct {
	base       []plane.Picture   // by frame, over baseRect
	references [sides]*reference // either may be nil
	weights    []blockWeights    // by block, from the network's last run
}

// NewRenderer returns a renderer of the target tile. The first clip is the base of the target's segment. The others
// are any of: the tile in one earlier segment, the tile in one later segment, and its neighbours in the same segment.
// net may be nil if the renderer is only to give training Examples.
func NewRenderer(m *manifest.Manifest, target track.File, clips []codec.Clip, net *nn.Network) *Renderer {
	padded := plane.TileRect(m, int(target.Tile)).Inset(-filterPadding)
	// The origin is rounded down, so that it falls on a whole chroma pixel of the base.
	origin := image.Pt(padded.Min.X&-baseAlignment, padded.Min.Y&-baseAlignment)
	cells := divideRoundingUp(padded.Max.Sub(origin), cellSize)
	renderRect := image.Rectangle{Max: cells.Mul(cellSize)}
	referenceRect := renderRect.Inset(-referenceMargin)
	// The upscaling filter reads beyond the reference frame, and twice as far in chroma.
	baseRect := plane.DivRect(referenceRect, plane.Scale).Inset(-2 * plane.UpscaleReach)

	memory := acquireScratch()
	r := &Renderer{
		manifest:      m,
		target:        target,
		origin:        origin,
		renderRect:    renderRect,
		referenceRect: referenceRect,
		baseRect:      baseRect,
		eyes:          make([]eyeState, m.Eyes()),
		scratch:       memory,
		weigher:       newWeigher(renderRect, net),
		rendered:      memory.filter.NewPicture(renderRect),
		output:        make([]byte, yuv.PictureBytes(m.Tile.CodedWidth, m.Tile.CodedHeight)),
	}
	for component := range r.layers {
		r.layers[component] = newLayers(&memory.filter.Arena, component, referenceRect, baseRect)
	}
	r.clips = r.trimClips(clips)
	return r
}

// divideRoundingUp divides both coordinates of a point, which are not negative, by n.
func divideRoundingUp(p image.Point, n int) image.Point {
	return p.Add(image.Pt(n-1, n-1)).Div(n)
}

// Release frees the renderer's memory for the next renderer. It cannot be used afterwards.
func (r *Renderer) Release() {
	r.scratch.release()
	r.scratch = nil
}

// tileRect returns what the tile's coded pictures show of one eye, in the coordinates of the planes.
func (r *Renderer) tileRect() image.Rectangle {
	return plane.TileRect(r.manifest, int(r.target.Tile)).Sub(r.origin)
}

// Render returns a frame as the tile's coded yuv420p picture, which is valid until the next call. Frames must be asked
// for in order from 0.
func (r *Renderer) Render(frame int) []byte {
	coded := plane.WrapYUV420(r.output, image.Rect(0, 0, r.manifest.Tile.CodedWidth, r.manifest.Tile.CodedHeight))

	for eyeIndex := range r.eyes {
		eye := &r.eyes[eyeIndex]
		for component := range plane.Components {
			r.fillLayers(eye, component, frame)
			if component == plane.Luma {
				// Luma alone decides the weights, and chroma follows them.
				r.weigher.update(eye, &r.layers[plane.Luma], frame)
			}
			r.blend(component)
			r.copyToCoded(coded, eyeIndex, component)
		}
	}

	for _, border := range r.borders {
		border.BlendInto(frame, r.output)
	}
	return r.output
}

// copyToCoded copies a rendered component, without its padding, to an eye's place in the coded picture.
func (r *Renderer) copyToCoded(coded plane.Picture, eyeIndex, component int) {
	tileRect := r.tileRect()
	eyeRect := image.Rect(0, eyeIndex*tileRect.Dy(), tileRect.Dx(), (eyeIndex+1)*tileRect.Dy())

	dst := coded[component].SubPlane(plane.ComponentRect(eyeRect, component))
	offset := tileRect.Min.Sub(eyeRect.Min).Div(plane.Subsampling(component))
	dst.CopyFrom(r.rendered[component], offset)
}
