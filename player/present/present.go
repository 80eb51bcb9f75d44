// Package present turns the files that a player holds into pictures: it decides
// which frame of which tile goes to which decoder, and which decoded frames are
// drawn together. Like the player it does no I/O. A Host owns the decoders, and
// the surfaces (in a browser, textures) that decoded frames are kept in.
//
// The base, which is the whole sphere at low resolution, has a decoder of its own.
// Tiles normally share a few decoders: each tile takes a reference slot in one, and
// package avc rewrites the tile's pictures to use that slot.
//
// The presenter plays either rendition of a video. A compact one asks more of a decoder, so at
// the first sign that a device cannot decode it the presenter stops with ErrUseStandardRendition.
//
// A picture never mixes times: each tile is drawn from the same frame as the
// base, or not at all.
package present

import (
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// NoSurface stands for a frame that is not kept, or a tile that is not drawn.
const NoSurface = -1

// Source is the part of a player.Player that a Presenter reads.
type Source interface {
	// Frame returns the frame that is due, counted on through every loop.
	Frame() int
	// EndFrame returns the frame after the last that will play.
	EndFrame() int
	// Epoch returns a number that changes at every seek.
	Epoch() int
	// Paused reports whether the playback clock is stopped.
	Paused() bool
	// View returns the viewport on show.
	View() sphere.Viewport
	// File returns the base, the sound or a tile of a segment, or nil if it is not held.
	File(kind track.Kind, segment, tile int) *player.File
}

// Host runs decoders. It answers each Decode with Presenter.Decoded, or with
// Presenter.Failed for the whole decoder, but never from within these calls.
type Host interface {
	// Open starts a decoder for track.Base or track.Tile. No ID is used twice.
	Open(decoder int, kind track.Kind, params avc.Params)
	// Decode queues a picture, whose bytes last only for the call. The decoded frame
	// goes to a surface: a small number, which is always used for the same kind of
	// track. With NoSurface the frame is only a reference for later ones.
	Decode(decoder int, key bool, picture []byte, surface int)
	// Close ends a decoder. No frame of it may reach a surface afterwards.
	Close(decoder int)
}

// Config bounds the use of decoders. Counts include the base's decoder.
type Config struct {
	// Decoders is the most decoders to open while tiles share them. 1 shows the base alone.
	Decoders int
	// MaxDecoders is the most decoders to open in the fallback to one decoder a tile.
	MaxDecoders int
	// Separate starts with that fallback.
	Separate bool
}

const (
	// A frame is decoded at least minDecodeAhead before its time. With decoders to
	// spare that grows to maxDecodeAhead, to ride out the page's hiccups.
	minDecodeAhead = 110 * time.Millisecond
	maxDecodeAhead = 270 * time.Millisecond
	// At a low frame rate those times come to hardly a frame, so each has a floor in frames.
	minDecodeAheadFloor = 2
	maxDecodeAheadFloor = 3
	// decodeMargin is how many degrees around the viewport are decoded too.
	decodeMargin = 3
)

// Presenter decodes one video. It is for one goroutine.
type Presenter struct {
	cfg      Config
	manifest *manifest.Manifest
	tiling   *sphere.Tiling
	source   Source
	host     Host
	err      error // why nothing can be shown, or nil

	minAheadFrames int // minDecodeAhead in frames
	maxAheadFrames int // maxDecodeAhead in frames
	longestGroup   int // the most pictures that any group has had so far

	now      time.Duration // the caller's time at the last Step, Feed or Failed
	dueFrame int           // the source's frame at the last Feed
	epoch    int           // the source's epoch at the last Feed

	view        sphere.Viewport // the viewport for which wantedTiles was computed
	wantedTiles []uint16        // the tiles in view, the most central first, and then those in the margin
	inViewCount int             // how many of wantedTiles are in view
	activeCount int             // how many of wantedTiles, from the front, are being decoded

	base  stream
	tiles []stream // by tile

	decoders decoderPool
	surfaces surfacePool
	health   decoderHealth
	overload overloadControl
	hungry   bool // see Hungry

	picture        Picture
	pictureCurrent bool // the picture is from after the last seek

	// Buffers that are reused from call to call, to save allocations.
	marginTilesBuf []uint16
	bitstreamBuf   []byte
	sharesBuf      []float32
}

// New returns a presenter that has not yet called the host.
func New(m *manifest.Manifest, source Source, host Host, cfg Config) *Presenter {
	tileCount := m.Grid.Tiles()
	pr := &Presenter{
		cfg:            cfg,
		manifest:       m,
		tiling:         sphere.NewTiling(m.Grid),
		source:         source,
		host:           host,
		minAheadFrames: max(m.FrameAt(minDecodeAhead), minDecodeAheadFloor),
		maxAheadFrames: max(m.FrameAt(maxDecodeAhead), maxDecodeAheadFloor),
		longestGroup:   1,
		epoch:          source.Epoch(),
		base:           stream{kind: track.Base},
		tiles:          make([]stream, tileCount),
		overload:       overloadControl{tileLimit: tileCount},
		picture:        emptyPicture(tileCount),
		sharesBuf:      make([]float32, tileCount),
	}
	for tile := range pr.tiles {
		pr.tiles[tile] = stream{kind: track.Tile, tile: tile}
	}
	pr.checkEncoding()
	pr.setInitialMode()
	return pr
}

// Step feeds the decoders and updates the picture. Call it before each drawing.
func (pr *Presenter) Step(now time.Duration) {
	pr.now = now
	pr.checkForSilentDecoders()
	pr.Feed(now)
	pr.updatePicture()
}

// Feed gives the decoders what they have room for. Calling it between steps,
// as frames come out, lets a tile catch up without waiting for the display.
func (pr *Presenter) Feed(now time.Duration) {
	pr.now = now
	pr.dueFrame = pr.source.Frame()
	if pr.isStillImage() {
		pr.dueFrame = 0 // the one frame is decoded once, however often it loops
	}

	if pr.source.Epoch() != pr.epoch {
		pr.epoch = pr.source.Epoch()
		pr.restartStreams()
	}
	if pr.err != nil {
		return
	}

	pr.updateWantedTiles(pr.source.View())
	pr.feedOnSchedule(&pr.base, pr.maxAheadFrames)
	pr.feedTiles()
}

// Hungry reports whether pictures are waiting for room in a decoder. Until it
// does, there is no need to call Feed as frames come out.
func (pr *Presenter) Hungry() bool { return pr.hungry }

// Ready reports whether the picture belongs to the time since the last seek.
func (pr *Presenter) Ready() bool { return pr.pictureCurrent && pr.epoch == pr.source.Epoch() }

// Err returns why nothing can be shown, or nil.
func (pr *Presenter) Err() error { return pr.err }

// Reset closes every decoder and forgets every frame, as when the host has lost
// its surfaces or has no more use for them. A later Step starts again.
func (pr *Presenter) Reset() {
	pr.closeDecoders(track.Tile)
	pr.closeDecoders(track.Base)
	pr.restartStreams()
	pr.showFrame(noFrame)
}

// isStillImage reports whether the video has only one frame.
func (pr *Presenter) isStillImage() bool { return pr.manifest.Frames == 1 }

// isFrozen reports whether the picture is standing still, so that no decoding can be too slow.
func (pr *Presenter) isFrozen() bool { return pr.source.Paused() || pr.isStillImage() }

// restartStreams makes every stream start again from a key frame, as after a seek.
// It forgets every frame but those on show, which stay until others replace them.
func (pr *Presenter) restartStreams() {
	pr.forEachStream(func(s *stream) {
		s.file = nil
		pr.surfaces.dequeueIf(s, func(*surface) bool { return true })
	})
	pr.pictureCurrent = false
	pr.overload.lagging = false
}

// forEachStream calls visit for the base and then for every tile.
func (pr *Presenter) forEachStream(visit func(*stream)) {
	visit(&pr.base)
	for tile := range pr.tiles {
		visit(&pr.tiles[tile])
	}
}

// updateWantedTiles works out which tiles a viewport needs, in order of importance.
func (pr *Presenter) updateWantedTiles(view sphere.Viewport) {
	if view == pr.view {
		return
	}
	pr.view = view
	isBlank := func(tile uint16) bool { return !player.Covered(pr.manifest, int(tile)) }

	inView := pr.tiling.Visible(pr.wantedTiles[:0], view)
	inView = slices.DeleteFunc(inView, isBlank)
	player.SortByGaze(inView, pr.tiling, view.Pose)
	pr.wantedTiles = inView
	pr.inViewCount = len(inView)

	pr.marginTilesBuf = pr.tiling.Visible(pr.marginTilesBuf[:0], view.Widen(decodeMargin))
	for _, tile := range pr.marginTilesBuf {
		if !isBlank(tile) && !slices.Contains(inView, tile) {
			pr.wantedTiles = append(pr.wantedTiles, tile)
		}
	}
}
