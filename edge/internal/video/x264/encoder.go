// Package x264 encodes pictures under the rules that let a player interleave any tiles into one decoder.
// docs/reference/library.md gives the reason for each rule.
package x264

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
)

// The range of a quantiser in Config.Ladder. Zero would be lossless, which is another H.264 profile.
const (
	MinQP = 1
	MaxQP = 51
)

// MinGOPLength is the shortest GOP, in pictures. With 1, x264 would declare an intra-only stream.
const MinGOPLength = 2

// outputBufferBytes is the size of each read of ffmpeg's output.
const outputBufferBytes = 64 << 10

// Config describes an encoder.
type Config struct {
	Width, Height int // of the coded pictures, in multiples of 16
	// Downscale is how many times wider and higher the input pictures are than the coded ones. Zero means 1.
	Downscale int
	Rate      manifest.Rate
	// GOPLength is the number of pictures from one IDR picture to the next. No GOP depends on another, so
	// each may show a different tile.
	GOPLength int
	// Ladder holds the constant quantiser of P pictures for each quality. No two may be alike.
	Ladder []int
	// OnMSE, if not nil, is called with the mean squared luma error of every picture, in order within each
	// quality. It runs on a goroutine of the encoder's own.
	OnMSE func(quality int, mse float64)
}

// OutputArgs returns the ffmpeg output options that encode as an Encoder does. extraParams holds further x264
// parameters, such as "annexb=0".
func OutputArgs(gopLength, qp int, extraParams ...string) []string {
	params := []string{
		"keyint=" + strconv.Itoa(gopLength),
		"scenecut=0", // no IDR picture but at the start of a GOP
		"bframes=0",  // decoders give each picture out at once

		// With these, interleaving tiles into one stream needs only a few slice header fields rewritten.
		"ref=1",
		"weightp=0",
		"cabac=1",
		"slices=1",

		"stitchable=1", // one SPS and PPS, whatever the content and the quantiser
		"ipratio=1.8",  // an IDR picture's quantiser is 5 finer
	}
	params = append(params, extraParams...)

	return []string{
		"-c:v", "libx264", "-preset", "veryfast", "-profile:v", "high", "-qp", strconv.Itoa(qp),
		"-x264-params", strings.Join(params, ":"),
		"-color_range", "tv", "-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709",
	}
}

// Encoder takes limited-range BT.709 yuv420p pictures through Write, and gives them back at every quality through
// Next, some pictures later. One process makes all the qualities, so a picture crosses one pipe and is still in the
// processor's cache for the last of them.
type Encoder struct {
	*ffmpeg.Process
	// Qualities checks the stream of each quality, and holds its parameter sets.
	Qualities []StreamChecker

	output aviReader // has a stream for each quality
}

// Start starts an encoder. It has one thread: small pictures gain little from more, and the output then does not
// depend on the number of cores.
func Start(ctx context.Context, config Config) (*Encoder, error) {
	var onDebugLine func(line []byte)
	if config.OnMSE != nil {
		onDebugLine = newPSNRParser(config).parseLine
	}
	process, err := ffmpeg.Start(ctx, onDebugLine, config.ffmpegArgs()...)
	if err != nil {
		return nil, err
	}

	return &Encoder{
		Process:   process,
		Qualities: slices.Repeat([]StreamChecker{{GOPLength: config.GOPLength}}, len(config.Ladder)),
		output:    aviReader{input: bufio.NewReaderSize(process, outputBufferBytes)},
	}, nil
}

// ffmpegArgs returns the arguments of an ffmpeg that reads raw pictures, and writes an AVI stream for each quality.
func (c Config) ffmpegArgs() []string {
	downscale := cmp.Or(c.Downscale, 1)
	args := []string{
		"-filter_threads", "1", "-probesize", "32", "-f", "rawvideo", "-pixel_format", "yuv420p",
		"-video_size", fmt.Sprintf("%dx%d", c.Width*downscale, c.Height*downscale),
		"-framerate", fmt.Sprintf("%d/%d", c.Rate.Num, c.Rate.Den),
		// Newer versions of ffmpeg would convert untagged input to the output's colours.
		"-color_range", "tv", "-colorspace", "bt709",
		"-i", "pipe:0",
		"-threads", "1",
	}
	if downscale > 1 {
		args = append(args, "-vf", fmt.Sprintf("scale=%d:%d:flags=bicubic", c.Width, c.Height))
	}
	if c.OnMSE != nil {
		args = append(args, "-flags", "+psnr", "-flush_packets", "0")
	}

	args = append(args, OutputArgs(c.GOPLength, c.Ladder[0])...)
	for quality, qp := range c.Ladder {
		args = append(args, "-map", "0", fmt.Sprintf("-qp:v:%d", quality), strconv.Itoa(qp))
	}
	return append(args, "-f", "avi", "pipe:1")
}

// Next returns the next picture's one slice NAL unit, which is valid until the next call, or io.EOF after the last
// picture. A stream that breaks the encoding rules is an error.
func (e *Encoder) Next() (quality int, slice []byte, err error) {
	for {
		quality, packet, err := e.output.nextPacket(len(e.Qualities))
		if err != nil {
			return 0, nil, err
		}
		slice, err := findSlice(packet, &e.Qualities[quality])
		if err != nil {
			return 0, nil, err
		}
		if slice != nil {
			return quality, slice, nil
		}
	}
}

// findSlice checks every NAL unit of an Annex B packet, and returns the one that is a slice, or nil if none is.
func findSlice(packet []byte, rules *StreamChecker) ([]byte, error) {
	startCode := []byte{0, 0, 1}
	var slice []byte
	for unit := range bytes.SplitSeq(packet, startCode) {
		unit = bytes.TrimRight(unit, "\x00") // the next start code may have a further zero before it
		if len(unit) == 0 {
			continue
		}

		isPicture, err := rules.Check(unit)
		if err != nil {
			return nil, err
		}
		if !isPicture {
			continue
		}
		if slice != nil {
			return nil, errors.New("ffmpeg joined two pictures; try another build of ffmpeg")
		}
		slice = unit
	}
	return slice, nil
}
