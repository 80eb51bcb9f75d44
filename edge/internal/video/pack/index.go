// This file builds the video's index: the size, hash and error of every media file, stored in pages.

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

const bitsPerByte = 8

// index writes media files to the draft, and gathers what the index pages say of them. The encoders use it
// concurrently. journal.go has the methods that let an interrupted run be resumed.
type index struct {
	manifest *manifest.Manifest
	draft    *library.Draft
	// firstSegment is where this run starts encoding: 0, unless it was resumed. It is set before encoding begins.
	firstSegment int

	mu        sync.Mutex // guards the fields below while pictures are encoded
	segments  []*segmentRecord
	journal   *os.File
	journaled int // segments written to the journal
}

// segmentRecord is one segment's part of the index. It needs no lock: each field of each entry has one writer, and is
// read only after all the writers have ended.
type segmentRecord struct {
	frames   int
	base     manifest.Entry
	audio    manifest.Entry
	tiles    [][]manifest.Entry // by quality, then tile
	baseMSE  []float32          // the base's mean squared error in each tile's area
	saliency []byte             // by tile
	scores   []byte             // by tile

	// sourceRows holds a sample of the source's luma rows, until the base has been measured against them.
	sourceRows []byte
	// pendingTasks counts the work that must end before the segment goes into the journal.
	pendingTasks atomic.Int32
}

// entry returns the index entry of one of the segment's files.
func (r *segmentRecord) entry(file track.File) *manifest.Entry {
	switch file.Kind {
	case track.Base:
		return &r.base
	case track.Audio:
		return &r.audio
	default:
		return &r.tiles[file.Quality][file.Tile]
	}
}

func newIndex(m *manifest.Manifest, draft *library.Draft) *index {
	return &index{manifest: m, draft: draft}
}

// addSegment starts the next segment's record. It must precede all encoding of that segment.
func (x *index) addSegment(frames int, sourceRows []byte) error {
	m := x.manifest
	record := &segmentRecord{frames: frames, sourceRows: sourceRows}
	for range m.Qualities {
		record.tiles = append(record.tiles, make([]manifest.Entry, m.Grid.Tiles()))
	}

	// The base's file and each tile's are written and measured, which is two tasks each. Scoring is one more.
	pictureFiles := 1 + len(m.Qualities)*m.Grid.Tiles()
	record.pendingTasks.Store(int32(2*pictureFiles + 1))

	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.segments) == manifest.MaxSegments {
		return fmt.Errorf("the video has more than %d segments; use a longer --segment", manifest.MaxSegments)
	}
	x.segments = append(x.segments, record)
	return nil
}

// segment returns a segment's record, or nil if it has not been added.
func (x *index) segment(number uint32) *segmentRecord {
	x.mu.Lock()
	defer x.mu.Unlock()
	if int(number) >= len(x.segments) {
		return nil
	}
	return x.segments[number]
}

// writeFile writes a media file to the draft, and records its hash and size.
func (x *index) writeFile(file track.File, data []byte) error {
	if len(data) > manifest.MaxFileBytes {
		return fmt.Errorf("%s is over the limit of %d bytes; use a finer --grid or a shorter --segment",
			file, manifest.MaxFileBytes)
	}

	// The entry is not assigned whole, because another goroutine sets its MSE.
	digest := manifest.EntryFor(data)
	entry := x.segment(file.Segment).entry(file)
	entry.Hash = digest.Hash
	entry.Size = digest.Size

	return x.draft.WriteMedia(manifest.MediaPath(file), data)
}

// finish writes the initialisation segments and the index pages, and completes the manifest. The video's revision is
// the hash of those files, and so covers every media file through its hash in a page.
func (x *index) finish() error {
	m := x.manifest
	revision := xxhash.New()
	if err := x.writeInitSegments(revision); err != nil {
		return err
	}

	for number := range m.PageCount() {
		data := x.page(number).Marshal()
		m.Pages = append(m.Pages, manifest.EntryFor(data).Hash)
		path := manifest.MediaPath(track.File{Kind: track.Page, Segment: uint32(number)})
		if err := x.writeHashed(revision, path, data); err != nil {
			return err
		}
	}

	for quality := range m.Qualities {
		m.Qualities[quality].Bitrate = x.meanBitrate(quality)
	}
	m.Revision = manifest.Hash(revision.Sum64())
	return nil
}

// writeInitSegments writes the init.mp4 of the tiles, the base and any sound, and adds them to the revision's hash.
func (x *index) writeInitSegments(revision *xxhash.Digest) error {
	m := x.manifest
	pictures := []manifest.Picture{track.Tile: m.Tile, track.Base: m.Base}
	for kind, picture := range pictures {
		data, muxErr := mux.VideoInit(picture.SPS, picture.PPS, m.Rate.Num)
		writeErr := x.writeHashed(revision, manifest.InitPath(track.Kind(kind)), data)
		if err := errors.Join(muxErr, writeErr); err != nil {
			return err
		}
	}

	if m.Audio == nil {
		return nil
	}
	data, muxErr := mux.AudioInit(m.Audio.Config)
	writeErr := x.writeHashed(revision, manifest.InitPath(track.Audio), data)
	return errors.Join(muxErr, writeErr)
}

// writeHashed writes a file to the draft, and adds its content to the revision's hash.
func (x *index) writeHashed(revision *xxhash.Digest, path string, data []byte) error {
	_, _ = revision.Write(data) // a hash cannot fail
	return x.draft.WriteMedia(path, data)
}

// page returns an index page, filled from the records of its segments.
func (x *index) page(number int) *manifest.Page {
	page := x.manifest.NewPage(number)
	first := number * x.manifest.PageSegments
	end := min(first+x.manifest.PageSegments, len(x.segments))

	for segment := first; segment < end; segment++ {
		record := x.segments[segment]
		*page.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}) = record.base
		*page.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)}) = record.audio
		copy(page.BaseMSE(segment), record.baseMSE)

		saliency, scores := page.Marks(segment)
		copy(saliency, record.saliency)
		copy(scores, record.scores)

		for quality, entries := range record.tiles {
			for tile, entry := range entries {
				*page.Entry(tileFile(uint32(segment), tile, quality)) = entry
			}
		}
	}
	return page
}

// tileFile names the file of one tile at one quality in one segment.
func tileFile(segment uint32, tile, quality int) track.File {
	return track.File{Kind: track.Tile, Segment: segment, Tile: uint16(tile), Quality: uint8(quality)}
}

// meanBitrate returns the bit rate of all tiles together at a quality, in bit/s over the whole video.
func (x *index) meanBitrate(quality int) int {
	var totalBytes int64
	for _, record := range x.segments {
		for _, entry := range record.tiles[quality] {
			totalBytes += int64(entry.Size)
		}
	}
	return int(math.Round(float64(bitsPerByte*totalBytes) / x.manifest.Length().Seconds()))
}

// peakBitrate returns the bit rate of the largest segment of a file's stream, in bit/s. A short last segment counts as
// a whole one, since it has as long to arrive.
func (x *index) peakBitrate(file track.File) int {
	var peakBytes uint32
	for _, record := range x.segments {
		peakBytes = max(peakBytes, record.entry(file).Size)
	}
	segmentSeconds := x.manifest.TimeOf(x.manifest.SegmentFrames).Seconds()
	return int(math.Ceil(bitsPerByte * float64(peakBytes) / segmentSeconds))
}
