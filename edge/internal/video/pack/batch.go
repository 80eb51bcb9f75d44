// This file describes the work that is done at one time: a batch of segments whose frames are all in memory.

package pack

import (
	"sync/atomic"

	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// A batch takes a dozen runs of ffmpeg, each of which needs about 75 ms to start. Several segments share that cost
	// where their frames fit in maxBatchBytes: seven seconds of 2K video, or two of 4K.
	maxBatchBytes = 700 << 20
	// maxBatchSegments limits the work that an interruption loses.
	maxBatchSegments = 8
)

// batchFrames returns how many frames are taken for a batch: a whole number of segments, and at least one.
func batchFrames(m *manifest.Manifest) int {
	affordable := maxBatchBytes / (frameBytes(m) * m.SegmentFrames)
	return min(max(affordable, 1), maxBatchSegments) * m.SegmentFrames
}

// batch is some consecutive segments of one length.
type batch struct {
	firstSegment  int
	segmentFrames int
	frames        []yuv.Frame
	basePictures  [][]byte // each frame as the base codes it; nil until the frames have been scaled down

	// tilePicturesFed counts the tiles' pictures that have gone to encoders in all renditions, to show progress.
	tilePicturesFed atomic.Int64
}

// splitIntoBatches returns the batch of some frames' whole segments, and another for a short segment at their end.
func splitIntoBatches(m *manifest.Manifest, firstSegment int, frames []yuv.Frame) []*batch {
	wholeSegments := len(frames) / m.SegmentFrames
	whole, short := frames[:wholeSegments*m.SegmentFrames], frames[wholeSegments*m.SegmentFrames:]

	var batches []*batch
	if len(whole) > 0 {
		batches = append(batches, &batch{firstSegment: firstSegment, segmentFrames: m.SegmentFrames, frames: whole})
	}
	if len(short) > 0 {
		shortSegment := firstSegment + wholeSegments
		batches = append(batches, &batch{firstSegment: shortSegment, segmentFrames: len(short), frames: short})
	}
	return batches
}

// endSegment returns the number of the segment after the batch's last.
func (b *batch) endSegment() int { return b.firstSegment + len(b.frames)/b.segmentFrames }

// offsetOf returns the place in the batch of a segment's first frame.
func (b *batch) offsetOf(segment int) int { return (segment - b.firstSegment) * b.segmentFrames }

// framesOf returns the frames of one of the batch's segments.
func (b *batch) framesOf(segment int) []yuv.Frame {
	return b.frames[b.offsetOf(segment):][:b.segmentFrames]
}

// appendPicture appends what a rendition codes of a frame for the base or a tile. The frame counts from the start of
// file's segment, and may lie anywhere in the batch.
func (b *batch) appendPicture(dst []byte, layout *manifest.Manifest, file track.File, frame int) []byte {
	offset := b.offsetOf(int(file.Segment)) + frame
	if file.Kind == track.Base {
		return append(dst, b.basePictures[offset]...)
	}
	return b.frames[offset].AppendWindow(dst, yuv.TileWindow(layout, int(file.Tile)))
}

// A stream is the base or one tile, through all segments and qualities.

// streamCount returns how many streams a video has.
func streamCount(m *manifest.Manifest) int { return 1 + m.Grid.Tiles() }

// streamNumber returns 0 for a file of the base, and for a tile's file one more than the tile's number.
func streamNumber(file track.File) int {
	if file.Kind == track.Base {
		return 0
	}
	return 1 + int(file.Tile)
}

// streamsOf returns a segment's file at quality 0 for each stream of a kind, which is track.Base or track.Tile.
func streamsOf(m *manifest.Manifest, kind track.Kind, segment int) []track.File {
	if kind == track.Base {
		return []track.File{{Kind: track.Base, Segment: uint32(segment)}}
	}
	files := make([]track.File, m.Grid.Tiles())
	for tile := range files {
		files[tile] = tileFile(uint32(segment), tile, 0)
	}
	return files
}

// pictureOf returns the layout of the base's pictures or of the tiles'.
func pictureOf(m *manifest.Manifest, kind track.Kind) manifest.Picture {
	if kind == track.Base {
		return m.Base
	}
	return m.Tile
}
