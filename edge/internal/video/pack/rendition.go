// This file keeps what has been written of one rendition: the size, hash and error of each of its media files.

package pack

import (
	"fmt"
	"math"
	"sync"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const bitsPerByte = 8

// rendition is the standard or the compact rendition of the video that is being packed.
type rendition struct {
	// layout is the rendition's manifest as it was planned: without Frames, Pages and parameter sets.
	layout *manifest.Manifest
	draft  *library.Draft
	// segments grows only between batches. Within a batch it needs no lock: each field of each record has one
	// writer, and is read only after all the writers have ended.
	segments []*segmentRecord

	mu     sync.Mutex                // guards params
	params map[track.Kind]avc.Params // of the tiles and of the base, once one has been encoded
}

// segmentRecord is one segment's part of a rendition's index. Its fields' names are keys in the journal.
type segmentRecord struct {
	Base     manifest.Entry
	Audio    manifest.Entry
	Tiles    [][]manifest.Entry // by quality, then tile
	BaseMSE  []float32          // the base's mean squared error in each tile's area
	Saliency []byte             // by tile
	Scores   []byte             // by tile

	// Keys has the key that each stream is predicted from, by streamNumber, or nil for a stream that is self-contained.
	Keys []*keyRecord
}

// keyRecord is the index's part of one key, which all the segments of its life have.
type keyRecord struct {
	FirstSegment int
	Entries      []manifest.Entry // by quality
}

// entry returns the index entry of one of the segment's files, other than a key.
func (r *segmentRecord) entry(file track.File) *manifest.Entry {
	switch file.Kind {
	case track.Base:
		return &r.Base
	case track.Audio:
		return &r.Audio
	default:
		return &r.Tiles[file.Quality][file.Tile]
	}
}

func newRendition(layout *manifest.Manifest, draft *library.Draft) *rendition {
	return &rendition{layout: layout, draft: draft, params: map[track.Kind]avc.Params{}}
}

// startRenditions prepares the renditions that the manifest plans.
func (j *job) startRenditions() {
	j.standard = newRendition(j.manifest, j.draft)
	if layout := j.manifest.CompactRendition(); layout != nil {
		j.compact = newRendition(layout, j.draft)
		j.keys = newKeyPlanner(layout)
	}
}

// renditions returns the renditions that are being packed, the standard one first.
func (j *job) renditions() []*rendition {
	if j.compact == nil {
		return []*rendition{j.standard}
	}
	return []*rendition{j.standard, j.compact}
}

// addSegment starts the next segment's record.
func (r *rendition) addSegment() error {
	if len(r.segments) == manifest.MaxSegments {
		return fmt.Errorf("the video has more than %d segments; use a longer --segment", manifest.MaxSegments)
	}

	record := new(segmentRecord)
	for range r.layout.Qualities {
		record.Tiles = append(record.Tiles, make([]manifest.Entry, r.layout.Grid.Tiles()))
	}
	if r.layout.IsCompact() {
		record.Keys = make([]*keyRecord, streamCount(r.layout))
	}
	r.segments = append(r.segments, record)
	return nil
}

// path returns where one of the rendition's files lies within the revision's folder.
func (r *rendition) path(file track.File) string {
	if r.layout.IsCompact() {
		return manifest.CompactPath(file)
	}
	return manifest.MediaPath(file)
}

// store writes a file to the draft, and returns its size and hash.
func (r *rendition) store(file track.File, data []byte) (manifest.Entry, error) {
	if len(data) > manifest.MaxFileBytes {
		return manifest.Entry{}, fmt.Errorf("%s is over the limit of %d bytes; "+
			"use a finer --grid or a shorter --segment", file, manifest.MaxFileBytes)
	}
	return manifest.EntryFor(data), r.draft.WriteMedia(r.path(file), data)
}

// writeFile writes a base, audio or tile file to the draft, and records its size and hash.
func (r *rendition) writeFile(file track.File, data []byte) error {
	entry, err := r.store(file, data)
	*r.entry(file) = entry
	return err
}

// entry returns the index entry of a base, audio or tile file.
func (r *rendition) entry(file track.File) *manifest.Entry {
	return r.segments[file.Segment].entry(file)
}

// pinParams records the parameter sets of the tiles or the base, and requires later ones to be the same.
func (r *rendition) pinParams(kind track.Kind, params avc.Params) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	pinned, isPinned := r.params[kind]
	if isPinned && !pinned.Equal(params) {
		return x264.ErrParamsDiffer
	}
	r.params[kind] = params
	return nil
}

// tileFile names the file of one tile at one quality in one segment.
func tileFile(segment uint32, tile, quality int) track.File {
	return track.File{Kind: track.Tile, Segment: segment, Tile: uint16(tile), Quality: uint8(quality)}
}

// meanBitrate returns the bit rate of all tiles and their keys together at a quality, in bit/s over so many seconds.
func (r *rendition) meanBitrate(quality int, seconds float64) int {
	var totalBytes int64
	for segment, record := range r.segments {
		for tile, entry := range record.Tiles[quality] {
			totalBytes += int64(entry.Size)

			key := r.keyOf(tileFile(uint32(segment), tile, quality))
			if key != nil && key.FirstSegment == segment {
				totalBytes += int64(key.Entries[quality].Size)
			}
		}
	}
	return int(math.Round(float64(bitsPerByte*totalBytes) / seconds))
}

// keyOf returns the key that a base or tile file is predicted from, or nil.
func (r *rendition) keyOf(file track.File) *keyRecord {
	if !r.layout.IsCompact() {
		return nil
	}
	return r.segments[file.Segment].Keys[streamNumber(file)]
}

// peakBitrate returns the bit rate of the largest segment of a file's stream, in bit/s. A short last segment counts as
// a whole one, since it has as long to arrive.
func (r *rendition) peakBitrate(file track.File) int {
	var peakBytes uint32
	for _, record := range r.segments {
		peakBytes = max(peakBytes, record.entry(file).Size)
	}
	segmentSeconds := r.layout.TimeOf(r.layout.SegmentFrames).Seconds()
	return int(math.Ceil(bitsPerByte * float64(peakBytes) / segmentSeconds))
}
