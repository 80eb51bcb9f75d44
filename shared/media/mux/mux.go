// Package mux writes the fragmented MP4 files that package media reads, and the
// initialisation segments that DASH clients need with them.
package mux

import (
	"fmt"
	"io"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/panotile/panotile/shared/media"
)

// trackID is the ID of the one track that each file holds.
const trackID = 1

// VideoInit returns the initialisation segment of an H.264 track.
func VideoInit(sps, pps []byte, timescale int) ([]byte, error) {
	return marshalInit(&codecs.H264{SPS: sps, PPS: pps}, timescale)
}

// AudioInit returns the initialisation segment of an AAC track, given its AudioSpecificConfig.
func AudioInit(config []byte) ([]byte, error) {
	codec := new(codecs.MPEG4Audio)
	if err := codec.Config.Unmarshal(config); err != nil {
		return nil, fmt.Errorf("reading the AAC configuration: %w", err)
	}
	return marshalInit(codec, codec.Config.SampleRate)
}

// Video returns the file of a video segment. Segments count from 0.
func Video(number int, segment media.Segment) ([]byte, error) {
	return marshalFragment(number, segment, firstSampleIsSync)
}

// Audio returns the file of an audio segment. Segments count from 0.
func Audio(number int, segment media.Segment) ([]byte, error) {
	return marshalFragment(number, segment, everySampleIsSync)
}

// syncSamples says which samples of a segment are sync samples, at which decoding can start.
type syncSamples uint8

const (
	firstSampleIsSync syncSamples = iota
	everySampleIsSync
)

// marshalInit returns the initialisation segment of a track.
func marshalInit(codec codecs.Codec, timescale int) ([]byte, error) {
	track := &fmp4.InitTrack{ID: trackID, TimeScale: uint32(timescale), Codec: codec}
	return marshal(fmp4.Init{Tracks: []*fmp4.InitTrack{track}})
}

// marshalFragment returns a segment as one moof box and one mdat box.
func marshalFragment(number int, segment media.Segment, sync syncSamples) ([]byte, error) {
	samples := make([]*fmp4.Sample, len(segment.Samples))
	for i, sample := range segment.Samples {
		isSync := i == 0 || sync == everySampleIsSync
		samples[i] = &fmp4.Sample{Duration: sample.Duration, Payload: sample.Data, IsNonSyncSample: !isSync}
	}

	track := &fmp4.PartTrack{ID: trackID, BaseTime: segment.Start, Samples: samples}
	return marshal(fmp4.Part{
		SequenceNumber: uint32(number + 1), // MP4 counts fragments from 1
		Tracks:         []*fmp4.PartTrack{track},
	})
}

// marshal returns the bytes of an fmp4.Init or an fmp4.Part.
func marshal(boxes interface{ Marshal(io.WriteSeeker) error }) ([]byte, error) {
	var buf seekablebuffer.Buffer
	if err := boxes.Marshal(&buf); err != nil {
		return nil, fmt.Errorf("writing MP4: %w", err)
	}
	return buf.Bytes(), nil
}
