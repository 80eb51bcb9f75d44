package present

// This file chooses the frame to draw, and collects that frame's surfaces from the base and the tiles.

import "github.com/panotile/panotile/player"

// noFrame is the picture's frame while there is nothing to draw, and a key's frame. It is below every real frame.
const noFrame = -1

// Picture says which surfaces to draw.
type Picture struct {
	Frame   int   // counted on through every loop, as in a player.Span; −1 while there is nothing to draw
	Base    int   // the base's surface, or NoSurface
	Tiles   []int // for each tile, a surface or NoSurface
	Changes int   // goes up whenever any of the fields above changes
}

// emptyPicture returns a picture with nothing to draw.
func emptyPicture(tileCount int) Picture {
	tiles := make([]int, tileCount)
	for tile := range tiles {
		tiles[tile] = NoSurface
	}
	return Picture{Frame: noFrame, Base: NoSurface, Tiles: tiles}
}

// Picture returns what to draw until the next Step.
func (pr *Presenter) Picture() *Picture { return &pr.picture }

// Shown returns the file that a tile is drawn from, or nil.
func (pr *Presenter) Shown(tile int) *player.File {
	if sf := pr.tiles[tile].shown; sf != nil {
		return sf.file
	}
	return nil
}

// updatePicture moves the picture to the newest frame that is due and complete. It waits
// for the tiles in view, since a blurred flash is worse than a late frame, unless the decoders are overloaded.
func (pr *Presenter) updatePicture() {
	newest := pr.newestDueFrames()
	if newest.decoded == noFrame {
		return
	}

	frame := newest.complete
	overloaded := pr.adjustTileLimit(newest.sent - newest.complete)
	if overloaded {
		frame = newest.decoded
	}

	pr.pictureCurrent = true
	pr.showFrame(frame)
}

// dueFrames holds the newest frame that has reached each stage, among the frames
// that are due. A stage that no frame has reached has noFrame.
type dueFrames struct {
	// sent is the newest frame whose base went to the decoder before this step. Lag is
	// measured from it, so that a slow display is not taken for slow decoding.
	sent int
	// decoded is the newest frame whose base is decoded.
	decoded int
	// complete is the newest decoded frame that waits for no tile in view.
	complete int
}

// newestDueFrames finds how far the decoding of the frames that are due has got.
func (pr *Presenter) newestDueFrames() dueFrames {
	onShow := noFrame
	if pr.pictureCurrent {
		onShow = pr.picture.Frame
	}
	newest := dueFrames{sent: onShow, decoded: onShow, complete: onShow}

	for _, sf := range pr.base.queue {
		if sf.frame > pr.dueFrame {
			continue
		}
		if sf.sentAt < pr.now {
			newest.sent = max(newest.sent, sf.frame)
		}
		if sf.pendingOn != nil {
			continue
		}
		newest.decoded = max(newest.decoded, sf.frame)

		// The first picture after a seek does not wait for its tiles.
		if !pr.pictureCurrent || !pr.waitsForTiles(sf.frame) {
			newest.complete = max(newest.complete, sf.frame)
		}
	}
	return newest
}

// waitsForTiles reports whether a frame of an active tile in view is still being decoded.
func (pr *Presenter) waitsForTiles(frame int) bool {
	for _, tile := range pr.wantedTiles[:pr.inViewCount] {
		s := &pr.tiles[tile]
		if s.active && s.decodedSurface(frame) == nil && s.pendingFrames(frame, frame) > 0 {
			return true
		}
	}
	return false
}

// showFrame puts one frame in the picture, from every stream that has decoded it.
func (pr *Presenter) showFrame(frame int) {
	pr.picture.Frame = frame
	pr.picture.Base = pr.showStream(&pr.base, frame)
	for tile := range pr.tiles {
		pr.picture.Tiles[tile] = pr.showStream(&pr.tiles[tile], frame)
	}
}

// showStream makes a frame the one that a stream has on show, and lets go of its earlier
// frames. It returns the surface to draw, or NoSurface if the stream has not decoded the frame.
func (pr *Presenter) showStream(s *stream, frame int) int {
	if len(s.queue) == 0 && s.shown == nil {
		return NoSurface
	}

	current := s.decodedSurface(frame)
	if current != s.shown {
		pr.replaceShown(s, current)
	}

	pr.surfaces.dequeueIf(s, func(sf *surface) bool {
		olderCopy := sf.frame == frame && sf != current && sf.pendingOn == nil
		return sf.frame < frame || olderCopy
	})

	if current == nil {
		return NoSurface
	}
	return current.id
}

// replaceShown changes the surface that a stream has on show. The replacement may be nil.
func (pr *Presenter) replaceShown(s *stream, replacement *surface) {
	previous := s.shown
	s.shown = replacement
	pr.picture.Changes++

	if replacement != nil {
		replacement.shown = true
	}
	if previous != nil {
		previous.shown = false
		pr.surfaces.freeIfUnused(previous)
	}
}
