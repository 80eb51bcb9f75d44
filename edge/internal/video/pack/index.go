package pack

import (
	"errors"
	"fmt"
	"math"
	"os"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/mux"
	"github.com/panotile/panotile/shared/track"
)

// index writes media files, and gathers what the index pages say of them.
type index struct {
	m     *manifest.Manifest
	draft *library.Draft

	mu       sync.Mutex
	segments []*record
	journal  *os.File
	settled  int // segments in the journal
	first    int // the segment that this run starts at
}

// record is one segment's part of the index. Each field of each entry has one
// writer, and is read only after all have ended.
type record struct {
	frames           int
	base, audio      manifest.Entry
	tiles            [][]manifest.Entry // by quality, then tile
	baseMSE          []float32          // by tile
	saliency, scores []byte             // by tile
	// reference holds the source's sampled rows until the base has been measured.
	reference []byte
	// unsettled counts down each picture file's writing and measuring, and the marks.
	unsettled atomic.Int32
}

func newIndex(m *manifest.Manifest, draft *library.Draft) *index { return &index{m: m, draft: draft} }

// add starts the next segment. It precedes all encoding of that segment.
func (x *index) add(frames int, reference []byte) error {
	r := &record{frames: frames, reference: reference}
	r.unsettled.Store(int32(2*(1+len(x.m.Qualities)*x.m.Grid.Tiles()) + 1))
	for range x.m.Qualities {
		r.tiles = append(r.tiles, make([]manifest.Entry, x.m.Grid.Tiles()))
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.segments) == manifest.MaxSegments {
		return fmt.Errorf("the video has more than %d segments; use a longer --segment", manifest.MaxSegments)
	}
	x.segments = append(x.segments, r)
	return nil
}

// segment returns nil for a segment that has not been added.
func (x *index) segment(n uint32) *record {
	x.mu.Lock()
	defer x.mu.Unlock()
	if int(n) >= len(x.segments) {
		return nil
	}
	return x.segments[n]
}

func (r *record) entry(f track.File) *manifest.Entry {
	switch f.Kind {
	case track.Base:
		return &r.base
	case track.Audio:
		return &r.audio
	default:
		return &r.tiles[f.Quality][f.Tile]
	}
}

func (x *index) write(f track.File, data []byte) error {
	if len(data) > manifest.MaxFileBytes {
		return fmt.Errorf("%s is over the limit of %d bytes; use a finer --grid or a shorter --segment", f, manifest.MaxFileBytes)
	}
	e, sum := x.segment(f.Segment).entry(f), manifest.EntryFor(data)
	e.Hash, e.Size = sum.Hash, sum.Size
	return x.draft.WriteMedia(manifest.MediaPath(f), data)
}

// finish writes the index pages and the initialisation segments, and completes the manifest.
func (x *index) finish() error {
	m, revision := x.m, xxhash.New()
	write := func(path string, data []byte, err error) error {
		_, _ = revision.Write(data) // cannot fail
		return errors.Join(err, x.draft.WriteMedia(path, data))
	}
	for kind, p := range []manifest.Picture{track.Tile: m.Tile, track.Base: m.Base} {
		data, err := mux.VideoInit(p.SPS, p.PPS, m.Rate.Num)
		if err := write(manifest.InitPath(track.Kind(kind)), data, err); err != nil {
			return err
		}
	}
	if m.Audio != nil {
		data, err := mux.AudioInit(m.Audio.Config)
		if err := write(manifest.InitPath(track.Audio), data, err); err != nil {
			return err
		}
	}
	bytes := make([]int64, len(m.Qualities))
	for n := range m.PageCount() {
		data := x.page(n, bytes).Marshal()
		m.Pages = append(m.Pages, manifest.EntryFor(data).Hash)
		if err := write(manifest.MediaPath(track.File{Kind: track.Page, Segment: uint32(n)}), data, nil); err != nil {
			return err
		}
	}
	for q := range m.Qualities {
		m.Qualities[q].Bitrate = int(math.Round(float64(8*bytes[q]) / m.Length().Seconds()))
	}
	m.Revision = manifest.Hash(revision.Sum64())
	return nil
}

// page fills an index page, and adds its tiles' sizes to bytes, by quality.
func (x *index) page(n int, bytes []int64) *manifest.Page {
	page := x.m.NewPage(n)
	for s := n * x.m.PageSegments; s < min((n+1)*x.m.PageSegments, len(x.segments)); s++ {
		r := x.segments[s]
		*page.Entry(track.File{Kind: track.Base, Segment: uint32(s)}) = r.base
		*page.Entry(track.File{Kind: track.Audio, Segment: uint32(s)}) = r.audio
		copy(page.BaseMSE(s), r.baseMSE)
		saliency, scores := page.Marks(s)
		copy(saliency, r.saliency)
		copy(scores, r.scores)
		for q, tiles := range r.tiles {
			for t, e := range tiles {
				*page.Entry(track.File{Kind: track.Tile, Segment: uint32(s), Tile: uint16(t), Quality: uint8(q)}) = e
				bytes[q] += int64(e.Size)
			}
		}
	}
	return page
}

// peakBitrate counts a short last segment as a whole one: it has as long to arrive.
func (x *index) peakBitrate(f track.File) int {
	var peak uint32
	for _, r := range x.segments {
		peak = max(peak, r.entry(f).Size)
	}
	return int(math.Ceil(8 * float64(peak) / x.m.TimeOf(x.m.SegmentFrames).Seconds()))
}
