// Package mux writes the fragmented MP4 files that package media reads.
package mux

import (
	"fmt"
	"io"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/panotile/panotile/shared/media"
)

const trackID = 1

// VideoInit returns the initialisation segment of an H.264 track.
func VideoInit(sps, pps []byte, timescale int) ([]byte, error) {
	return initSegment(&codecs.H264{SPS: sps, PPS: pps}, timescale)
}

// AudioInit returns the initialisation segment of an AAC track, given its AudioSpecificConfig.
func AudioInit(config []byte) ([]byte, error) {
	codec := new(codecs.MPEG4Audio)
	if err := codec.Config.Unmarshal(config); err != nil {
		return nil, fmt.Errorf("reading the AAC configuration: %w", err)
	}
	return initSegment(codec, codec.Config.SampleRate)
}

// Video returns the file of a video segment. Segments count from 0.
func Video(number int, seg media.Segment) ([]byte, error) { return fragment(number, seg, true) }

// Audio returns the file of an audio segment. Segments count from 0.
func Audio(number int, seg media.Segment) ([]byte, error) { return fragment(number, seg, false) }

func initSegment(codec codecs.Codec, timescale int) ([]byte, error) {
	return marshal(fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: trackID, TimeScale: uint32(timescale), Codec: codec}}})
}

func fragment(number int, seg media.Segment, predicted bool) ([]byte, error) {
	samples := make([]*fmp4.Sample, len(seg.Samples))
	for i, s := range seg.Samples {
		samples[i] = &fmp4.Sample{Duration: s.Duration, Payload: s.Data, IsNonSyncSample: predicted && i > 0}
	}
	return marshal(fmp4.Part{
		SequenceNumber: uint32(number + 1),
		Tracks:         []*fmp4.PartTrack{{ID: trackID, BaseTime: seg.Start, Samples: samples}},
	})
}

func marshal(boxes interface{ Marshal(io.WriteSeeker) error }) ([]byte, error) {
	var buf seekablebuffer.Buffer
	if err := boxes.Marshal(&buf); err != nil {
		return nil, fmt.Errorf("writing MP4: %w", err)
	}
	return buf.Bytes(), nil
}
