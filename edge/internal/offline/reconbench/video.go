// Package reconbench measures reconstruction against source videos: it holds the
// benchmark, and gathers what the networks and the predictor learn from.
package reconbench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// minSegments gives one segment another on each side.
const minSegments = 3

// Video is the start of a source, packed and in memory. As a plan.Cache it holds everything.
type Video struct {
	*manifest.Manifest
	Files  map[track.File][]byte
	pages  []*manifest.Page
	source *source.Video
}

// Pack packs a source's Excerpt. If that is too short for three segments, they are shortened.
// Without a Library it uses a temporary one; with one, an earlier pack there is used again.
func Pack(ctx context.Context, o pack.Options) (_ *Video, err error) {
	if o = o.WithDefaults(); o.Library == "" {
		if o.Library, err = os.MkdirTemp("", "panotile-trial-"); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(o.Library)) }()
	}
	v := &Video{Files: map[track.File][]byte{}}
	if v.source, err = source.Inspect(ctx, o.Source, o.Hints()); err != nil {
		return nil, err
	}
	v.source.Shorten(o.Excerpt)
	var current bool
	if v.Manifest, current = pack.Current(o); !current {
		if v.Manifest, err = pack.Run(ctx, o); err != nil {
			return nil, err
		}
	}
	if v.Frames < minSegments*v.SegmentFrames {
		frames := v.Frames / minSegments
		if o.Segment = v.TimeOf(frames); frames < x264.MinRun || o.Segment < pack.MinSegment {
			return nil, fmt.Errorf("%q is too short: its %d frames do not make %d segments of at least %v and %d frames; give a longer video",
				o.Source, v.Frames, minSegments, pack.MinSegment, x264.MinRun)
		}
		o.Note(source.Note{Warning: true, Text: fmt.Sprintf("the video is too short for %d segments, so they are cut to %v, which favours guided", minSegments, o.Segment.Round(time.Millisecond))})
		o.Note = nil
		if v.Manifest, err = pack.Run(ctx, o); err != nil {
			return nil, err
		}
	}
	return v, v.read(filepath.Join(o.Library, o.ID))
}

func (v *Video) read(folder string) error {
	var problems []error
	read := func(f track.File) []byte {
		data, err := os.ReadFile(filepath.Join(folder, v.Path(f)))
		v.Files[f], problems = data, append(problems, err)
		return data
	}
	for n := range v.Pages {
		page, err := v.ParsePage(n, read(track.File{Kind: track.Page, Segment: uint32(n)}))
		v.pages, problems = append(v.pages, page), append(problems, err)
	}
	for segment := range uint32(v.Segments()) {
		read(track.File{Kind: track.Base, Segment: segment})
		for i := range v.Grid.Tiles() * len(v.Qualities) {
			read(track.File{Segment: segment, Tile: uint16(i % v.Grid.Tiles()), Quality: uint8(i / v.Grid.Tiles())})
		}
	}
	return errors.Join(problems...)
}

// Page returns the index page of a segment.
func (v *Video) Page(segment int) *manifest.Page { return v.pages[v.PageOf(segment)] }

// holding is a cache that has some of a video's files, and all its pages.
type holding struct {
	*Video
	has func(track.File) bool
}

func (h holding) Has(f track.File) bool { return h.has(f) }

// Plan plans a tile for a cache that holds the files that has accepts, and returns the inputs. The plan may be nil.
func (v *Video) Plan(method reconplan.Method, target track.File, has func(track.File) bool) (p *reconplan.Plan, inputs [][]byte) {
	if p = new(reconplan.Plan); !p.Make(method, v.Manifest, target, holding{v, has}) {
		return nil, nil
	}
	for _, f := range p.Inputs {
		inputs = append(inputs, v.Files[f])
	}
	return p, inputs
}

// Pictures are a tile's coded yuv420p pictures, for one segment.
type Pictures [][]byte

// Truth returns what the source shows in place of each of some tiles.
func (v *Video) Truth(ctx context.Context, tiles []track.File) ([]Pictures, error) {
	frame := yuv.Frame{Width: v.Tile.Width * v.Grid.Cols, Height: v.Tile.Height * v.Grid.Rows, Eyes: v.Eyes()}
	frame.Pix = make([]byte, yuv.Bytes(frame.Width, frame.Height*frame.Eyes))
	decoder, err := v.source.Decode(ctx, frame.Width, frame.Height, "")
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	truth, frames := make([]Pictures, len(tiles)), 0
	for _, f := range tiles {
		frames = max(frames, int(f.Segment)*v.SegmentFrames+v.FramesIn(int(f.Segment)))
	}
	for n := range frames {
		if err := decoder.Next(frame.Pix); errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("%q changed while it was being measured; try again", v.source.Path)
		} else if err != nil {
			return nil, err
		}
		for i, f := range tiles {
			if int(f.Segment) == n/v.SegmentFrames {
				pix := make([]byte, 0, yuv.Bytes(v.Tile.CodedWidth, v.Tile.CodedHeight))
				truth[i] = append(truth[i], frame.AppendWindow(pix, yuv.TileWindow(v.Manifest, int(f.Tile))))
			}
		}
	}
	return truth, nil
}
