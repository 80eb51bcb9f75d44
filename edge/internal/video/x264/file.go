package x264

import (
	"encoding/binary"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/mux"
)

// Sample returns a copy of a picture's slice, framed for a media file.
func Sample(m *manifest.Manifest, slice []byte) media.Sample {
	data := binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(slice)), uint32(len(slice)))
	return media.Sample{Data: append(data, slice...), Duration: uint32(m.Rate.Den)}
}

// StartOf returns the time of a segment's first picture, in a media file's timescale.
func StartOf(m *manifest.Manifest, segment int) uint64 {
	return uint64(segment) * uint64(m.SegmentFrames) * uint64(m.Rate.Den)
}

// File returns the media file that holds a segment's pictures.
func File(m *manifest.Manifest, segment int, samples []media.Sample) ([]byte, error) {
	return mux.Video(segment, media.Segment{Start: StartOf(m, segment), Samples: samples})
}
