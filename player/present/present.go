// Package present turns the files that a player holds into pictures: which
// frame of which tile goes to which decoder, and which decoded frames are drawn
// together. Like the player it does no I/O. A Host owns the decoders, and the
// surfaces that decoded frames are kept in.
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
	Frame() int
	EndFrame() int
	Epoch() int
	Paused() bool
	View() sphere.Viewport
	File(kind track.Kind, segment, tile int) *player.File
}

// Host runs decoders. It answers each Decode with Presenter.Decoded, or with
// Presenter.Failed for the whole decoder, but never from within these calls.
type Host interface {
	// Open starts a decoder for track.Base or track.Tile. No ID is used twice.
	Open(decoder int, kind track.Kind, params avc.Params)
	// Decode queues a picture, whose bytes last only for the call. The frame
	// goes to a surface: a small number, always used for the same kind.
	Decode(decoder int, key bool, picture []byte, surface int)
	// Close ends a decoder. No frame of it may reach a surface afterwards.
	Close(decoder int)
}

// Config bounds the use of decoders. Counts include the base's decoder.
type Config struct {
	Decoders int // shared among the tiles; 1 shows the base alone
	// MaxDecoders bounds the fallback to one decoder a tile.
	MaxDecoders int
	// Separate starts with that fallback.
	Separate bool
}

const (
	// A frame is decoded at least minAhead before its time. With decoders to
	// spare that grows to maxAhead, to ride out the page's hiccups.
	minAhead = 110 * time.Millisecond
	maxAhead = 270 * time.Millisecond
	// margin is how many degrees around the view are decoded too.
	margin = 3
)

// Presenter decodes one video. It is for one goroutine.
type Presenter struct {
	m      *manifest.Manifest
	tiling *sphere.Tiling
	src    Source
	host   Host

	now       time.Duration
	frame     int // that is due
	epoch     int
	near, far int // minAhead and maxAhead, in frames

	base  stream
	tiles []stream
	decoders
	surfaces
	screen
	load

	view    sphere.Viewport
	wanted  []uint16 // in view, the most central first; then those in the margin
	inView  int
	scratch []uint16
	hungry  bool
	err     error
}

// New returns a presenter that has not yet called the host.
func New(m *manifest.Manifest, src Source, host Host, cfg Config) *Presenter {
	pr := &Presenter{
		m: m, tiling: sphere.NewTiling(m.Grid), src: src, host: host,
		epoch: src.Epoch(), near: max(m.FrameAt(minAhead), 2), far: max(m.FrameAt(maxAhead), 3),
		base: stream{kind: track.Base}, tiles: make([]stream, m.Grid.Tiles()),
	}
	for i := range pr.tiles {
		pr.tiles[i] = stream{kind: track.Tile, tile: i}
	}
	pr.initScreen(len(pr.tiles))
	pr.limit = len(pr.tiles)
	pr.initDecoders(cfg)
	return pr
}

// Step feeds the decoders and updates the picture. Call it before each drawing.
func (pr *Presenter) Step(now time.Duration) {
	pr.watchDecoders(now)
	pr.Feed(now)
	pr.compose()
}

// Feed gives the decoders what they have room for. Calling it between steps,
// as frames come out, lets a tile catch up without waiting for the display.
func (pr *Presenter) Feed(now time.Duration) {
	if pr.now, pr.frame = now, pr.src.Frame(); pr.m.Frames == 1 {
		pr.frame = 0 // a still picture is decoded once
	}
	if pr.src.Epoch() != pr.epoch {
		pr.epoch = pr.src.Epoch()
		pr.restart()
	}
	if pr.err != nil {
		return
	}
	pr.aim(pr.src.View())
	pr.keepUp(&pr.base, pr.far)
	pr.feedTiles()
}

// Hungry reports whether pictures are waiting for room in a decoder. Until it
// does, there is no need to call Feed as frames come out.
func (pr *Presenter) Hungry() bool { return pr.hungry }

// Ready reports whether the picture belongs to the time since the last seek.
func (pr *Presenter) Ready() bool { return pr.current && pr.epoch == pr.src.Epoch() }

// Err returns why nothing can be shown, or nil.
func (pr *Presenter) Err() error { return pr.err }

// restart forgets every frame but those on show, which stay until others replace them.
func (pr *Presenter) restart() {
	pr.eachStream(func(s *stream) {
		s.file = nil
		pr.dropQueued(s, func(*surface) bool { return true })
	})
	pr.current, pr.lagging = false, false
}

func (pr *Presenter) eachStream(do func(*stream)) {
	do(&pr.base)
	for i := range pr.tiles {
		do(&pr.tiles[i])
	}
}

// aim works out which tiles a view needs.
func (pr *Presenter) aim(view sphere.Viewport) {
	if view == pr.view {
		return
	}
	blank := func(tile uint16) bool { return !player.Covered(pr.m, int(tile)) }
	pr.view = view
	pr.wanted = slices.DeleteFunc(pr.tiling.Visible(pr.wanted[:0], view), blank)
	player.SortByGaze(pr.wanted, pr.tiling, view.Pose)
	pr.inView = len(pr.wanted)
	pr.scratch = pr.tiling.Visible(pr.scratch[:0], view.Widen(margin))
	for _, tile := range pr.scratch {
		if !blank(tile) && !slices.Contains(pr.wanted[:pr.inView], tile) {
			pr.wanted = append(pr.wanted, tile)
		}
	}
}
