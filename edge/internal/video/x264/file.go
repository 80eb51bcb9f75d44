// This file wraps encoded pictures as media files, each of which is one MP4 fragment.

package x264

import (
	"encoding/binary"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/mux"
)

// lengthPrefixBytes is the size of the big-endian length that precedes a NAL unit in an MP4 sample.
const lengthPrefixBytes = 4

// Sample returns a copy of a picture's slice NAL unit, as an MP4 sample that lasts one frame.
func Sample(m *manifest.Manifest, slice []byte) media.Sample {
	data := make([]byte, 0, lengthPrefixBytes+len(slice))
	data = binary.BigEndian.AppendUint32(data, uint32(len(slice)))
	data = append(data, slice...)
	return media.Sample{Data: data, Duration: uint32(m.Rate.Den)}
}

// SegmentStartTime returns the time of a segment's first picture in a media file's timescale, in which a frame lasts
// Rate.Den.
func SegmentStartTime(m *manifest.Manifest, segment int) uint64 {
	return uint64(segment) * uint64(m.SegmentFrames) * uint64(m.Rate.Den)
}

// File returns the media file that holds a segment's pictures.
func File(m *manifest.Manifest, segment int, samples []media.Sample) ([]byte, error) {
	return mux.Video(segment, media.Segment{Start: SegmentStartTime(m, segment), Samples: samples})
}
