package guided

import (
	"image"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/shared/track"
)

// This file decodes a Renderer's clips into the base's frames, the two reference frames, and the tile's borders.

// A side says where in time a reference frame lies, relative to the target's segment.
const (
	sideBefore = iota
	sideAfter
	sides
)

// idrQuantiserOffset is how much lower, and so finer, the packager's quantiser is for a file's intra picture.
const idrQuantiserOffset = 5

// reference is a reference frame: a sharp picture of the tile and its surroundings at one time. Where no decoded tile
// covers it, it holds the upscaled base.
type reference struct {
	picture   plane.Picture // over the renderer's referenceRect
	hasTile   bool          // it shows the tile itself, and not only the neighbours around it
	time      int           // in frames from the start of the target's segment; negative if it is earlier
	quantiser int           // with which the picture was coded

	halfPel         [plane.Components]plane.HalfPel // the picture, interpolated for motion compensation
	motion          []motionField                   // from each frame of the segment to this picture
	allowedResidual []float32                       // by block; see weigher.updateLimits
}

// framesFrom returns how many frames lie between the reference frame and a frame of the segment.
func (ref *reference) framesFrom(frame int) int {
	return abs(ref.time - frame)
}

// nearestFrame returns the frame at one side of a segment of frameCount frames: its first, or its last.
func nearestFrame(side, frameCount int) int {
	if side == sideBefore {
		return 0
	}
	return frameCount - 1
}

// trimClips cuts each clip down to the frames and the area that are needed, and returns them in the order to decode.
// The tile's own clips come last, so that their pictures are pasted over the neighbours' guard bands.
func (r *Renderer) trimClips(clips []codec.Clip) []codec.Clip {
	var sameSegment, otherSegments []codec.Clip
	for _, clip := range clips {
		switch {
		case clip.File.Kind == track.Base:
			allEyes := r.baseWindow(0).Union(r.baseWindow(r.manifest.Eyes() - 1))
			clip.CropTo(r.manifest, allEyes)
			sameSegment = append(sameSegment, clip)
		case clip.File.Segment == r.target.Segment:
			clip.CropTo(r.manifest, r.neighbourWindow(int(clip.File.Tile)))
			sameSegment = append(sameSegment, clip)
		case clip.File.Segment < r.target.Segment:
			clip.FirstFrame = clip.LastFrame
			otherSegments = append(otherSegments, clip)
		default:
			clip.LastFrame = clip.FirstFrame
			otherSegments = append(otherSegments, clip)
		}
	}
	return append(sameSegment, otherSegments...)
}

// baseOrigin returns where the base's coded pictures show the planes' 0,0 for an eye.
func (r *Renderer) baseOrigin(eyeIndex int) image.Point {
	base := r.manifest.Base
	eyeTop := eyeIndex * base.CodedHeight / r.manifest.Eyes()
	return r.origin.Div(plane.Scale).Add(image.Pt(base.Guard, base.Guard+eyeTop))
}

// baseWindow returns the part of the base's coded pictures that an eye needs.
func (r *Renderer) baseWindow(eyeIndex int) image.Rectangle {
	base := r.manifest.Base
	eyeHeight := base.CodedHeight / r.manifest.Eyes()
	eyeRect := image.Rect(0, eyeIndex*eyeHeight, base.CodedWidth, (eyeIndex+1)*eyeHeight)
	return r.baseRect.Add(r.baseOrigin(eyeIndex)).Intersect(eyeRect)
}

// neighbourWindow returns the part of a neighbour's coded pictures that the reference frames of all eyes need.
func (r *Renderer) neighbourWindow(tile int) image.Rectangle {
	lastEyeOffset := image.Pt(0, (r.manifest.Eyes()-1)*r.tileEyeHeight())
	var window image.Rectangle
	for _, overlap := range r.referenceOverlaps(tile) {
		window = window.Union(overlap.InTile).Union(overlap.InTile.Add(lastEyeOffset))
	}
	return window
}

// referenceOverlaps returns the parts of a reference frame that a tile shows.
func (r *Renderer) referenceOverlaps(tile int) []plane.Overlap {
	return plane.Overlaps(r.manifest, tile, r.referenceRect.Add(r.origin))
}

// tileEyeHeight returns the rows that one eye has in a tile's coded pictures.
func (r *Renderer) tileEyeHeight() int {
	return r.manifest.Tile.CodedHeight / r.manifest.Eyes()
}

// Load decodes the clips, and estimates the motion from each frame to the reference frames.
func (r *Renderer) Load(session *codec.Session) error {
	for _, clip := range r.clips {
		if err := r.loadClip(session, clip); err != nil {
			return err
		}
	}

	for i := range r.eyes {
		eye := &r.eyes[i]
		for _, ref := range eye.references {
			if ref == nil {
				continue
			}
			for component, source := range ref.picture {
				ref.halfPel[component] = r.scratch.filter.HalfPelPlanes(source)
			}
		}
		eye.estimateMotion(r.scratch, r.renderRect)
	}
	return nil
}

// loadClip decodes a clip, and keeps what is needed of it.
func (r *Renderer) loadClip(session *codec.Session, clip codec.Clip) error {
	if clip.File.Kind == track.Base {
		return session.Decode(clip, func(_ int, pix []byte) {
			r.addBaseFrame(plane.WrapYUV420(pix, clip.Crop()))
		})
	}
	if clip.File.Segment == r.target.Segment {
		return r.loadNeighbour(session, clip)
	}

	side := sideBefore
	if clip.File.Segment > r.target.Segment {
		side = sideAfter
	}
	return session.Decode(clip, func(frame int, pix []byte) {
		r.addToReference(side, clip, frame, pix)
	})
}

// loadNeighbour decodes a neighbouring tile. Every frame adds to the tile's border, and the first and last frames
// also extend the reference frames.
func (r *Renderer) loadNeighbour(session *codec.Session, clip codec.Clip) error {
	border := plane.NewBorder(r.manifest, int(r.target.Tile), int(clip.File.Tile), clip.Crop())
	r.borders = append(r.borders, border)

	return session.Decode(clip, func(frame int, pix []byte) {
		border.AddFrame(pix)
		for side := range sides {
			if frame == nearestFrame(side, clip.LastFrame+1) {
				r.addToReference(side, clip, frame, pix)
			}
		}
	})
}

// addBaseFrame copies each eye's part out of the base's next decoded picture.
func (r *Renderer) addBaseFrame(decoded plane.Picture) {
	for i := range r.eyes {
		picture := r.scratch.filter.NewPicture(r.baseRect)
		for component := range picture {
			window := decoded[component].SubPlane(plane.ComponentRect(r.baseWindow(i), component))
			offset := r.baseOrigin(i).Div(plane.Subsampling(component))
			picture[component].CopyFrom(window, offset)
		}
		r.eyes[i].base = append(r.eyes[i].base, picture)
	}
}

// addToReference pastes a decoded frame of a tile into each eye's reference frame on one side. The reference frame
// takes its time and its quantiser from the last picture that is pasted, which is the target's own tile if it is there.
func (r *Renderer) addToReference(side int, clip codec.Clip, frame int, pix []byte) {
	decoded := plane.WrapYUV420(pix, clip.Crop())
	segmentOffset := int(clip.File.Segment) - int(r.target.Segment)
	quantiser := reconplan.Quantiser(r.manifest, clip.File.Quality)
	isIntra := frame == 0 && !clip.Keyed()
	if isIntra {
		quantiser -= idrQuantiserOffset
	}

	for i := range r.eyes {
		eye := &r.eyes[i]
		if eye.references[side] == nil {
			eye.references[side] = r.newReference(eye.base[nearestFrame(side, len(eye.base))])
		}

		ref := eye.references[side]
		eyeTop := i * r.tileEyeHeight()
		isAnchor := segmentOffset != 0
		if isAnchor && r.manifest.Tile.Guard == 0 {
			r.alignSurroundings(ref, decoded, eyeTop)
		}
		for _, overlap := range r.referenceOverlaps(int(clip.File.Tile)) {
			overlap.Paste(ref.picture, r.origin, decoded, eyeTop)
		}
		ref.hasTile = clip.File.Tile == r.target.Tile
		ref.time = segmentOffset*r.manifest.SegmentFrames + frame
		ref.quantiser = quantiser
	}
}

// newReference returns a reference frame that is filled with a frame of the base, upscaled.
func (r *Renderer) newReference(base plane.Picture) *reference {
	filter := &r.scratch.filter
	picture := filter.NewPicture(r.referenceRect)
	for component, dst := range picture {
		filter.Upscale(dst, base[component], plane.DivRect(dst.Rect, plane.Scale))
	}
	return &reference{picture: picture}
}
