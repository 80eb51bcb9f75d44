// Package reconbench measures reconstruction against source videos. It holds the benchmark that panotile bench rebuild
// runs, gathers the examples that the two networks learn from, and fits the predictor of package reconplan.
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

// minSegments is the fewest segments with which one of them has another on each side.
const minSegments = 3

// Video is one rendition of the start of a source video, with all its files in memory.
type Video struct {
	*manifest.Manifest
	Files map[track.File][]byte // the index pages, the base, the tiles and their keys

	pages  []*manifest.Page
	source *source.Video
}

// Pack packs the Excerpt of a source, and reads the result into memory. If the excerpt is too short for minSegments
// segments, they are shortened.
//
// The result is the rendition that a browser would play: the compact one, unless the Effort is pack.Fast.
//
// Without a Library in the options, Pack uses a temporary one. With one, it reuses an earlier pack there.
func Pack(ctx context.Context, options pack.Options) (_ *Video, err error) {
	options = options.WithDefaults()
	if options.Library == "" {
		options.Library, err = os.MkdirTemp("", "panotile-trial-")
		if err != nil {
			return nil, err
		}
		defer func() {
			removeErr := os.RemoveAll(options.Library)
			err = errors.Join(err, removeErr)
		}()
	}

	sourceVideo, err := source.Inspect(ctx, options.Source, options.Hints())
	if err != nil {
		return nil, err
	}
	sourceVideo.Shorten(options.Excerpt)

	m, isCurrent := pack.Current(options)
	if !isCurrent {
		m, err = pack.Run(ctx, options)
		if err != nil {
			return nil, err
		}
	}
	if m.Frames < minSegments*m.SegmentFrames {
		m, err = repackWithShorterSegments(ctx, options, m)
		if err != nil {
			return nil, err
		}
	}

	if rendition := m.CompactRendition(); rendition != nil {
		m = rendition
	}
	video := &Video{Manifest: m, Files: map[track.File][]byte{}, source: sourceVideo}
	err = video.readFiles(filepath.Join(options.Library, options.ID))
	return video, err
}

// repackWithShorterSegments packs a short video again, so that it has minSegments whole segments.
func repackWithShorterSegments(
	ctx context.Context, options pack.Options, packed *manifest.Manifest,
) (*manifest.Manifest, error) {
	segmentFrames := packed.Frames / minSegments
	options.Segment = packed.TimeOf(segmentFrames)
	if segmentFrames < x264.MinGOPLength || options.Segment < pack.MinSegment {
		return nil, fmt.Errorf("%q is too short: its %d frames do not make %d segments of at least %v and %d frames; "+
			"give a longer video", options.Source, packed.Frames, minSegments, pack.MinSegment, x264.MinGOPLength)
	}

	warning := fmt.Sprintf("the video is too short for %d segments, so they are cut to %v, which favours guided",
		minSegments, options.Segment.Round(time.Millisecond))
	options.Note(source.Note{Warning: true, Text: warning})

	options.Note = nil // the first pack has already given its notes on the source
	return pack.Run(ctx, options)
}

// readFiles reads all the video's files from its folder in a library. It reports every file that fails.
func (v *Video) readFiles(folder string) error {
	var problems []error
	read := func(file track.File) []byte {
		data, err := os.ReadFile(filepath.Join(folder, v.Path(file)))
		problems = append(problems, err)
		v.Files[file] = data
		return data
	}

	for number := range v.Pages {
		data := read(track.File{Kind: track.Page, Segment: uint32(number)})
		page, err := v.ParsePage(number, data)
		problems = append(problems, err)
		v.pages = append(v.pages, page)
	}
	if err := errors.Join(problems...); err != nil {
		return err
	}

	readWithKey := func(file track.File) {
		read(file)
		key, keyed := v.Page(int(file.Segment)).KeyOf(file)
		if keyed && v.Files[key] == nil {
			read(key)
		}
	}
	for segment := range uint32(v.Segments()) {
		readWithKey(track.File{Kind: track.Base, Segment: segment})
		for quality := range v.Qualities {
			for tile := range v.Grid.Tiles() {
				file := track.File{Kind: track.Tile, Segment: segment, Tile: uint16(tile), Quality: uint8(quality)}
				readWithKey(file)
			}
		}
	}
	return errors.Join(problems...)
}

// Page returns the index page of a segment.
func (v *Video) Page(segment int) *manifest.Page {
	return v.pages[v.PageOf(segment)]
}

// keysFor returns the keys that the origin's version of a base or tile file needs: one, or none.
func (v *Video) keysFor(file track.File) [][]byte {
	key, keyed := v.Page(int(file.Segment)).KeyOf(file)
	if !keyed {
		return nil
	}
	return [][]byte{v.Files[key]}
}

// partialCache is a reconplan.Cache that has all a video's index pages, and the files that isCached accepts.
type partialCache struct {
	*Video
	isCached func(track.File) bool
}

// Has reports whether the cache holds a file.
func (c partialCache) Has(file track.File) bool {
	return c.isCached(file)
}

// Plan plans the target tile for a cache that holds the files that isCached accepts. It returns the plan and the bytes
// of its inputs, or nil if that cache lacks what the method needs.
func (v *Video) Plan(
	method reconplan.Method, target track.File, isCached func(track.File) bool,
) (plan *reconplan.Plan, inputs [][]byte) {
	plan = new(reconplan.Plan)
	possible := plan.Make(method, v.Manifest, target, partialCache{Video: v, isCached: isCached})
	if !possible {
		return nil, nil
	}

	for _, input := range plan.Inputs {
		inputs = append(inputs, v.Files[input])
	}
	return plan, inputs
}

// Pictures are a tile's coded yuv420p pictures, for one segment.
type Pictures [][]byte

// SourcePictures decodes the source, and returns what it shows in place of each of some tiles. That is the ground
// truth against which errors are measured.
func (v *Video) SourcePictures(ctx context.Context, tiles []track.File) ([]Pictures, error) {
	frame := yuv.Frame{Width: v.Tile.Width * v.Grid.Cols, Height: v.Tile.Height * v.Grid.Rows, Eyes: v.Eyes()}
	frame.Pix = make([]byte, yuv.PictureBytes(frame.Width, frame.Height*frame.Eyes))
	decoder, err := v.source.Decode(ctx, frame.Width, frame.Height, "")
	if err != nil {
		return nil, err
	}
	defer decoder.Close()

	framesNeeded := 0
	for _, tile := range tiles {
		segment := int(tile.Segment)
		framesNeeded = max(framesNeeded, segment*v.SegmentFrames+v.FramesIn(segment))
	}

	pictures := make([]Pictures, len(tiles))
	for frameNumber := range framesNeeded {
		err := decoder.Next(frame.Pix)
		if errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("%q changed while it was being measured; try again", v.source.Path)
		}
		if err != nil {
			return nil, err
		}

		for i, tile := range tiles {
			if int(tile.Segment) != frameNumber/v.SegmentFrames {
				continue
			}
			pix := make([]byte, 0, yuv.PictureBytes(v.Tile.CodedWidth, v.Tile.CodedHeight))
			pix = frame.AppendWindow(pix, yuv.TileWindow(v.Manifest, int(tile.Tile)))
			pictures[i] = append(pictures[i], pix)
		}
	}
	return pictures, nil
}
