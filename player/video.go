package player

import (
	"math"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// Span is one playing of a segment. Its frames count on through every loop, so
// that time never runs backwards for a decoder.
type Span struct {
	Segment    int
	First, End int // End is the frame after the last
}

// SpanAt returns the span that holds a frame.
func SpanAt(m *manifest.Manifest, frame int) Span {
	within := frame % m.Frames
	segment, first := within/m.SegmentFrames, frame-within%m.SegmentFrames
	return Span{segment, first, first + m.FramesIn(segment)}
}

// File is a media file that has arrived whole. It never changes.
type File struct {
	Data    []byte // nil under Config.CountOnly
	Size    uint32
	Quality uint8
	Source  wire.Source
	PSNR    wire.Decibels // the edge's prediction, for a reconstructed tile
}

// video is the manifest, and what the player holds of the files that it lists.
type video struct {
	*manifest.Manifest
	tiling   *sphere.Tiling
	period   time.Duration // of a whole segment
	segments map[int]*segment
	pages    map[int]*page

	near, far cover     // of the tiles to ask for, and of those not to cancel
	worths    []float64 // by tile, as last weighed
}

type segment struct {
	base, audio holding
	tiles       []holding // nil until the first is wanted
	quality     int       // of its best tiles
	level       float64   // by which the others are graded, or 0 if all are alike
	chosen      bool      // whether quality is settled for this playing
	crowd       []uint16
	crowdAsked  bool
	viewport    []uint16 // under Config.NoBase, the tiles that it waits for
}

type page struct {
	holding
	index *manifest.Page
}

func newVideo(m *manifest.Manifest) *video {
	return &video{
		Manifest: m, tiling: sphere.NewTiling(m.Grid), period: m.TimeOf(m.SegmentFrames),
		segments: map[int]*segment{}, pages: map[int]*page{}, worths: make([]float64, m.Grid.Tiles()),
	}
}

// held returns a segment's record if there is one.
func (v *video) held(n int) *segment {
	if v == nil {
		return nil
	}
	return v.segments[n]
}

func entry[T any](records map[int]*T, n int) *T {
	r := records[n]
	if r == nil {
		r = new(T)
		records[n] = r
	}
	return r
}

// index returns the page that lists a segment's files, if it has arrived.
func (v *video) index(segment int) *manifest.Page {
	if pg := v.pages[v.PageOf(segment)]; pg != nil {
		return pg.index
	}
	return nil
}

// Manifest returns the video's manifest, or nil before it has come. It is
// another pointer after the video has been packed again.
func (p *Player) Manifest() *manifest.Manifest {
	if p.video == nil {
		return nil
	}
	return p.video.Manifest
}

// File returns the base, the sound or a tile of a segment, or nil if it is not held.
func (p *Player) File(kind track.Kind, segment, tile int) *File {
	s := p.video.held(segment)
	switch {
	case s == nil:
		return nil
	case kind == track.Base:
		return s.base.file
	case kind == track.Audio:
		return s.audio.file
	case kind == track.Tile && tile >= 0 && tile < len(s.tiles):
		return s.tiles[tile].file
	}
	return nil
}

// Covered reports whether a tile holds any picture. Those behind the viewer of
// a 180° video do not, and are never fetched.
func Covered(m *manifest.Manifest, tile int) bool {
	if m.Coverage == 360 {
		return true
	}
	yaw, _ := m.Grid.Centre(tile)
	return math.Abs(yaw)-180/float64(m.Grid.Cols) < float64(m.Coverage)/2-1e-6
}

// backBuffer is how much of the base is kept behind the clock, for a step back.
const backBuffer = 10 * time.Second

// evict drops, and cancels, whatever the clock is not about to need.
func (p *Player) evict(now time.Duration) {
	v, length := p.video, p.video.Length()
	for n, s := range v.segments {
		start, end := v.TimeOf(n*v.SegmentFrames), v.TimeOf(n*v.SegmentFrames+v.FramesIn(n))
		ahead, behind := start-p.Position(), p.Position()-end
		passed := behind >= 0
		if passed {
			s.chosen = false
			if ahead = math.MaxInt64; p.loop {
				ahead = start + length - p.Position()
			}
		}
		if ahead > p.maxLead() && !p.resident() {
			for i := range s.tiles {
				p.cancel(now, &s.tiles[i])
			}
			s.tiles, s.viewport, s.chosen, s.crowdAsked = nil, nil, false, false
		}
		if ahead > p.cfg.ABR.MaxBuffer+v.period {
			p.cancel(now, &s.base)
			p.cancel(now, &s.audio)
			if (!passed || behind > backBuffer) && s.tiles == nil {
				delete(v.segments, n)
			}
		}
	}
	const pagesKept = 4
	if len(v.pages) > pagesKept {
		here := v.PageOf(p.span().Segment)
		for n, pg := range v.pages {
			if distance := (n - here + len(v.Pages)) % len(v.Pages); distance > int(p.cfg.ABR.MinBuffer/v.period)+1 {
				p.cancel(now, &pg.holding)
				delete(v.pages, n)
			}
		}
	}
}
