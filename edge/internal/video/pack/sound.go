// This file cuts the sound into segments. The ffmpeg that decoded the pictures has already encoded it, as one file of
// AAC frames in ADTS framing.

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

const (
	// soundFile is the name of the ADTS file among the draft's working files.
	soundFile = "sound.aac"
	// soundBufferBytes is the size of each read from that file.
	soundBufferBytes = 64 << 10

	// aacFrameSamples is the length of every AAC frame, in samples of each channel.
	aacFrameSamples = mpeg4audio.SamplesPerAccessUnit
	// aacLCCodec is the codec string of AAC-LC, as in RFC 6381.
	aacLCCodec = "mp4a.40.2"
	// adtsLengthEnd is how many bytes of an ADTS header must be read to reach the end of its frame length.
	adtsLengthEnd = 6
)

// packSound writes the audio segments and sets the manifest's Audio. It returns the length of each segment in
// samples, or nil for a video without sound.
func (j *job) packSound() ([]int, error) {
	m := j.manifest
	channels := j.source.Channels
	if channels == 0 {
		return nil, nil
	}
	audio, err := describeAudio(channels)
	if err != nil {
		return nil, err
	}
	m.Audio = audio

	file, err := os.Open(j.draft.Scratch(soundFile))
	if err != nil {
		return nil, err
	}
	defer io.Closer(file).Close()
	reader := &aacReader{adts: bufio.NewReaderSize(file, soundBufferBytes), channels: channels}

	// The encoder's delay is exactly its first frame. With that dropped, sample 0 goes with picture 0.
	if _, err := reader.readFrame(); err != nil {
		return nil, err
	}

	var lengths []int
	for number := range m.Segments() {
		endFrame := number*m.SegmentFrames + m.FramesIn(number)
		segment, err := reader.readSegment(endFrame, m.Rate)
		if err != nil {
			return nil, err
		}
		data, err := mux.Audio(number, segment)
		if err != nil {
			return nil, err
		}
		if err := j.standard.writeFile(track.File{Kind: track.Audio, Segment: uint32(number)}, data); err != nil {
			return nil, err
		}
		lengths = append(lengths, len(segment.Samples)*aacFrameSamples)
	}
	return lengths, nil
}

// describeAudio returns the manifest's description of the packed sound.
func describeAudio(channels int) (*manifest.Audio, error) {
	config := mpeg4audio.AudioSpecificConfig{
		Type:          mpeg4audio.ObjectTypeAACLC,
		SampleRate:    source.SampleRate,
		ChannelConfig: uint8(channels),
	}
	encoded, err := config.Marshal()
	if err != nil {
		return nil, err
	}
	return &manifest.Audio{Codec: aacLCCodec, SampleRate: source.SampleRate, Channels: channels, Config: encoded}, nil
}

// aacReader reads the AAC frames of an ADTS stream. Past its end it gives silence, since the sound may be shorter than
// the picture.
type aacReader struct {
	adts     *bufio.Reader
	channels int
	position int64 // where the next segment starts, in samples
}

// readSegment returns the AAC frames that start before a given video frame does. A last segment can be so short that
// none starts in it, and then it gets the next one.
func (r *aacReader) readSegment(endFrame int, rate manifest.Rate) (media.Segment, error) {
	segment := media.Segment{Start: uint64(r.position)}
	// Times are compared in samples times rate.Num, in which both are whole numbers.
	end := int64(endFrame) * int64(rate.Den) * source.SampleRate

	for r.position*int64(rate.Num) < end || len(segment.Samples) == 0 {
		frame, err := r.readFrame()
		if err != nil {
			return media.Segment{}, err
		}
		segment.Samples = append(segment.Samples, media.Sample{Data: frame, Duration: aacFrameSamples})
		r.position += aacFrameSamples
	}
	return segment, nil
}

// readFrame returns the next AAC frame, without its ADTS header.
func (r *aacReader) readFrame() ([]byte, error) {
	header, err := r.adts.Peek(adtsLengthEnd)
	if len(header) == 0 && errors.Is(err, io.EOF) {
		return silentFrame(r.channels), nil
	}
	if err != nil {
		return nil, soundReadError(err)
	}

	// The header's frame length has 13 bits, spread over three bytes, and counts the header too.
	packetBytes := int(header[3]&3)<<11 | int(header[4])<<3 | int(header[5])>>5
	packet := make([]byte, packetBytes)
	if _, err := io.ReadFull(r.adts, packet); err != nil {
		return nil, soundReadError(err)
	}

	var packets mpeg4audio.ADTSPackets
	if err := packets.Unmarshal(packet); err != nil {
		return nil, soundReadError(err)
	}
	return packets[0].AU, nil
}

func soundReadError(err error) error {
	return fmt.Errorf("reading the encoded sound: %w", err)
}

// silentFrame returns an AAC frame with no scale factor bands. Its bits are the element's type (a single channel or a
// channel pair), zeros for all the element's fields, and the end mark 111.
func silentFrame(channels int) []byte {
	if channels == 1 {
		return []byte{0x00, 0, 0, 0b111}
	}
	return []byte{0x20, 0, 0, 0, 0, 0, 0b1110}
}
