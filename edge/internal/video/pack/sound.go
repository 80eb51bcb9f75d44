package pack

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/mux"
	"github.com/panotile/panotile/shared/track"
)

const aacFrame = mpeg4audio.SamplesPerAccessUnit

// packSound cuts the AAC that decoding left into segments, and returns the
// length of each in samples.
func (j *job) packSound() (lengths []int, err error) {
	m, channels := j.m, j.source.Channels
	if channels == 0 {
		return nil, nil
	}
	config, err := mpeg4audio.AudioSpecificConfig{
		Type: mpeg4audio.ObjectTypeAACLC, SampleRate: source.SampleRate, ChannelConfig: uint8(channels),
	}.Marshal()
	if err != nil {
		return nil, err
	}
	m.Audio = &manifest.Audio{Codec: "mp4a.40.2", SampleRate: source.SampleRate, Channels: channels, Config: config}

	file, err := os.Open(j.draft.Scratch(soundFile))
	if err != nil {
		return nil, err
	}
	defer io.Closer(file).Close()
	adts := bufio.NewReaderSize(file, 1<<16)
	// The encoder's delay is exactly its first frame. Without that, sample 0 is picture 0.
	if _, err := nextAAC(adts, channels); err != nil {
		return nil, err
	}
	next := int64(0)
	for s := range m.Segments() {
		seg := media.Segment{Start: uint64(next)}
		end := int64(s*m.SegmentFrames+m.FramesIn(s)) * int64(m.Rate.Den) * source.SampleRate // times Rate.Num
		// A last segment can be too short for any frame to start in it; it gets the next.
		for ; next*int64(m.Rate.Num) < end || len(seg.Samples) == 0; next += aacFrame {
			frame, err := nextAAC(adts, channels)
			if err != nil {
				return nil, err
			}
			seg.Samples = append(seg.Samples, media.Sample{Data: frame, Duration: aacFrame})
		}
		data, err := mux.Audio(s, seg)
		if err != nil {
			return nil, err
		}
		if err := j.index.write(track.File{Kind: track.Audio, Segment: uint32(s)}, data); err != nil {
			return nil, err
		}
		lengths = append(lengths, len(seg.Samples)*aacFrame)
	}
	return lengths, nil
}

// nextAAC returns the next frame of an ADTS stream, and silence after its end.
func nextAAC(adts *bufio.Reader, channels int) ([]byte, error) {
	header, err := adts.Peek(6)
	if len(header) == 0 && errors.Is(err, io.EOF) {
		return silence(channels), nil
	}
	var packets mpeg4audio.ADTSPackets
	if err == nil {
		packet := make([]byte, int(header[3]&3)<<11|int(header[4])<<3|int(header[5])>>5)
		if _, err = io.ReadFull(adts, packet); err == nil {
			err = packets.Unmarshal(packet)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("reading the encoded sound: %w", err)
	}
	return packets[0].AU, nil
}

// silence returns an AAC frame with no scale factor bands: the element's type
// (single channel or pair), zeros for all its fields, and the end mark 111.
func silence(channels int) []byte {
	if channels == 1 {
		return []byte{0x00, 0, 0, 0b111}
	}
	return []byte{0x20, 0, 0, 0, 0, 0, 0b1110}
}
