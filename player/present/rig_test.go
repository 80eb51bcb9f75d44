package present_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

// rig is a presenter's source and host. Its pictures hold their own names, and its decoders share one processor.
type rig struct {
	*present.Presenter
	t failer
	m *manifest.Manifest

	now, clock time.Duration
	epoch      int
	paused     bool
	view       sphere.Viewport
	quality    uint8
	missing    func(track.File) bool
	suffices   func(segment, tile int) bool // where the base is as good as a tile; nil for nowhere
	files      map[track.File]*player.File

	blocked    time.Duration // the time after each refresh with no answer from a decoder and no feeding
	refresh    time.Duration // the display's refresh interval
	cost       time.Duration // the processor time to decode one picture
	silent     func(d *fakeDecoder) bool
	decoders   []*fakeDecoder
	credit     time.Duration
	heldBack   int // pictures that a decoder keeps until more come
	turn       int
	surfaces   map[int]string
	decoded    []string     // the name of every picture that has gone to a decoder
	shown      map[int]bool // the frames drawn in the last run
	leastSharp float64
}

type fakeDecoder struct {
	id     int
	kind   track.Kind
	shared bool
	rank   int // how many were open before it
	keyed  bool
	jobs   []job
}

type job struct {
	name    string
	surface int
}

func newRig(t failer, rendition rendition, frames int, cfg present.Config) *rig {
	m := manifesttest.Manifest(frames)
	m.Tile.SPS, _ = hex.DecodeString("6764000dacb4088474d404040500000303e90000ea600f142aa0")
	m.Tile.PPS, _ = hex.DecodeString("68ee3cb0")
	m.Tile.CodedWidth, m.Tile.CodedHeight = 272, 272
	m.Tile.Width, m.Base.Width = 256, 512
	if rendition == compactRendition {
		m = withCompactRendition(m)
	}
	r := &rig{
		t: t, m: m, view: sphere.Viewport{Width: 100, Height: 70}, refresh: 16 * ms, cost: ms / 2,
		files: map[track.File]*player.File{}, surfaces: map[int]string{}, shown: map[int]bool{},
	}
	r.Presenter = present.New(m, r, r, cfg)
	return r
}

func (r *rig) Frame() int            { return r.m.FrameAt(r.clock) }
func (r *rig) EndFrame() int         { return math.MaxInt }
func (r *rig) Epoch() int            { return r.epoch }
func (r *rig) Paused() bool          { return r.paused }
func (r *rig) View() sphere.Viewport { return r.view }

func (r *rig) BaseSuffices(segment, tile int) bool {
	return r.suffices != nil && r.suffices(segment, tile)
}

func name(kind track.Kind, tile, frame int, quality uint8) string {
	return fmt.Sprintf("#%v %d, frame %d, quality %d", kind, tile, frame, quality)
}

func (r *rig) File(kind track.Kind, segment, tile int) *player.File {
	f := track.File{Kind: kind, Segment: uint32(segment), Tile: uint16(tile)}
	if kind == track.Tile {
		f.Quality = r.quality
	}
	if r.missing != nil && r.missing(f) {
		return nil
	}
	if r.files[f] == nil {
		r.files[f] = r.makeFile(f)
	}
	return r.files[f]
}

func (r *rig) Open(id int, kind track.Kind, params avc.Params) {
	shared := kind == track.Tile && !bytes.Equal(params.SPS, r.separateSPS())
	r.decoders = append(r.decoders, &fakeDecoder{id: id, kind: kind, shared: shared, rank: len(r.decoders)})
}

// separateSPS returns the SPS of a decoder that has one tile to itself.
func (r *rig) separateSPS() []byte {
	if !r.m.IsCompact() {
		return r.m.Tile.SPS
	}
	sequencer, err := avc.NewSequencer(avc.Params{SPS: r.m.Tile.SPS, PPS: r.m.Tile.PPS}, 1)
	if err != nil {
		r.t.Fatalf("%v", err)
	}
	return sequencer.Params().SPS
}

func (r *rig) Close(id int) {
	r.decoders = slices.DeleteFunc(r.decoders, func(d *fakeDecoder) bool { return d.id == id })
}

func (r *rig) Decode(id int, key bool, picture []byte, surface int) {
	d := r.decoders[slices.IndexFunc(r.decoders, func(d *fakeDecoder) bool { return d.id == id })]
	d.keyed = d.keyed || key
	if !d.keyed || key != (picture[4]&0x1f == 5) {
		r.t.Fatalf("decoder %d got NAL unit %#x with key %v", id, picture[4], key)
	}
	name := string(picture[bytes.LastIndexByte(picture, '#'):])
	if name == keyName && surface != present.NoSurface {
		r.t.Fatalf("a key goes to surface %d", surface)
	}
	d.jobs = append(d.jobs, job{name, surface})
	r.decoded = append(r.decoded, name)
}

// work lets the decoders take turns for a millisecond.
func (r *rig) work() {
	r.credit = min(r.credit, 0) + ms
	for idle := 0; r.credit > 0 && idle < len(r.decoders); idle++ {
		r.turn++
		if d := r.decoders[r.turn%len(r.decoders)]; len(d.jobs) > r.heldBack && (r.silent == nil || !r.silent(d)) {
			j := d.jobs[0]
			d.jobs = d.jobs[1:]
			r.credit -= r.cost
			idle = -1
			if j.surface != present.NoSurface {
				r.surfaces[j.surface] = j.name
			}
			r.Decoded(r.now, d.id, j.surface)
		}
	}
}

// run plays, and checks at every refresh that each surface drawn holds what it should.
func (r *rig) run(d time.Duration) {
	r.t.Helper()
	r.leastSharp, r.shown = 1, map[int]bool{}
	for end := r.now + d; r.now < end; {
		r.now += ms
		if !r.paused && r.Ready() {
			r.clock += ms
		}
		if phase := r.now % r.refresh; phase > 0 && phase < r.blocked {
			continue
		}
		r.work()
		if r.now%r.refresh != 0 {
			if r.now%(4*ms) == 0 && r.Hungry() {
				r.Feed(r.now)
			}
			continue
		}
		r.Step(r.now)
		p := r.Picture()
		if p.Base == present.NoSurface {
			continue
		}
		if got := r.surfaces[p.Base]; got != name(track.Base, 0, p.Frame%r.m.Frames, 0) ||
			r.Ready() && p.Frame > r.Frame() {
			r.t.Fatalf("frame %d is due, and frame %d is drawn from %s", r.Frame(), p.Frame, got)
		}
		for tile, surface := range p.Tiles {
			if surface != present.NoSurface &&
				r.surfaces[surface] != name(track.Tile, tile, p.Frame%r.m.Frames, r.Shown(tile).Quality) {
				r.t.Fatalf("tile %d of frame %d is drawn from %s", tile, p.Frame, r.surfaces[surface])
			}
		}
		r.shown[p.Frame], r.leastSharp = true, min(r.leastSharp, r.Sharp())
	}
}

// wantSteady checks that a second's play is sharp throughout and skips no frame.
func (r *rig) wantSteady() {
	r.t.Helper()
	r.run(second)
	if r.leastSharp < 1 || len(r.shown) < 30 {
		r.t.Fatalf(
			"%d frames in a second, as little as %.2f sharp, with %d decoders %v",
			len(r.shown),
			r.leastSharp,
			r.Decoders(),
			r.Mode(),
		)
	}
}

func (r *rig) seek(to time.Duration) { r.clock, r.epoch = to, r.epoch+1 }
