package present

import (
	"github.com/panotile/panotile/player"
)

const (
	noFrame       = -1
	sharpnessRays = 32
)

// Picture says which surfaces to draw.
type Picture struct {
	Frame   int   // counted as in a player.Span; −1 while there is nothing to draw
	Base    int   // a surface
	Tiles   []int // for each tile, a surface or NoSurface
	Changes int   // goes up whenever any of these changes
}

type screen struct {
	picture Picture
	current bool // the picture is from after the last seek
	shares  []float32
}

func (sc *screen) initScreen(tiles int) {
	sc.picture = Picture{Frame: noFrame, Base: NoSurface, Tiles: make([]int, tiles)}
	for i := range sc.picture.Tiles {
		sc.picture.Tiles[i] = NoSurface
	}
	sc.shares = make([]float32, tiles)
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

// Sharp returns the share of the video in view that is drawn from tiles.
func (pr *Presenter) Sharp() float64 {
	pr.tiling.Shares(pr.shares, pr.src.View(), sharpnessRays)
	var sharp, all float64
	for tile, share := range pr.shares {
		if player.Covered(pr.m, tile) {
			if all += float64(share); pr.tiles[tile].shown != nil {
				sharp += float64(share)
			}
		}
	}
	if all == 0 {
		return 0
	}
	return sharp / all
}

// compose moves the picture to the newest frame that is due and whole. It waits
// for the tiles in view, since a blurred flash is worse than a late frame.
func (pr *Presenter) compose() {
	newest, whole := noFrame, noFrame
	if pr.current {
		newest, whole = pr.picture.Frame, pr.picture.Frame
	}
	asked := newest // of the decoders before this step, so a slow display is not taken for slow decoding
	for _, sf := range pr.base.queue {
		if sf.frame <= pr.frame && sf.askedAt < pr.now {
			asked = max(asked, sf.frame)
		}
		if sf.frame <= pr.frame && sf.awaited == nil {
			if newest = max(newest, sf.frame); !pr.current || !pr.waitsForTiles(sf.frame) {
				whole = max(whole, sf.frame)
			}
		}
	}
	if newest == noFrame {
		return
	}
	if pr.pace(asked - whole) {
		whole = newest
	}
	pr.current = true
	pr.show(whole)
}

// waitsForTiles reports whether a tile in view is still being decoded for a frame.
func (pr *Presenter) waitsForTiles(frame int) bool {
	for _, tile := range pr.wanted[:pr.inView] {
		if s := &pr.tiles[tile]; s.active && s.decoded(frame) == nil && s.awaited(frame, frame) > 0 {
			return true
		}
	}
	return false
}

// show puts one frame of every stream that has it in the picture, and lets go of earlier ones.
func (pr *Presenter) show(frame int) {
	pr.picture.Frame = frame
	pr.showStream(&pr.base, frame, &pr.picture.Base)
	for i := range pr.tiles {
		pr.showStream(&pr.tiles[i], frame, &pr.picture.Tiles[i])
	}
}

func (pr *Presenter) showStream(s *stream, frame int, slot *int) {
	if len(s.queue) == 0 && s.shown == nil {
		return
	}
	sf := s.decoded(frame)
	if old := s.shown; sf != old {
		s.shown, *slot = sf, NoSurface
		pr.picture.Changes++
		if sf != nil {
			sf.shown, *slot = true, sf.id
		}
		if old != nil {
			old.shown = false
			pr.release(old)
		}
	}
	pr.dropQueued(s, func(o *surface) bool { return o.frame < frame || o.frame == frame && o != sf && o.awaited == nil })
}
