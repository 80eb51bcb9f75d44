// Package x264 encodes pictures under the rules that let a player interleave any tiles into one decoder.
// docs/reference/library.md gives the reason for each rule.
package x264

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"slices"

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
	Rate          manifest.Rate
	// GOPLength is the number of pictures from one IDR picture to the next. No GOP depends on another, so
	// each may show a different tile.
	GOPLength int
	// Ladder holds the constant quantiser of P pictures for each quality. No two may be alike.
	Ladder []int
	// Mode is the kind of file that the pictures are for. The zero value is Standard.
	Mode Mode
	// Preset is how hard x264 works on a compact rendition's pictures. The other modes ignore it.
	Preset Preset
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
	return start(ctx, config, 0, nil)
}

// start starts an encoder that will be given so many GOPs, which only the modes of a compact rendition need to know.
// If log is not nil, it receives the error of every picture.
func start(ctx context.Context, config Config, gops int, log *errorLog) (*Encoder, error) {
	args := append(ffmpeg.RawInputArgs(config.Width, config.Height, config.Rate.Num, config.Rate.Den), "-threads", "1")

	var onDebugLine func(line []byte)
	if log != nil {
		onDebugLine = log.parseLine
		args = append(args, "-flags", "+psnr", "-flush_packets", "0")
	} else {
		args = append(args, "-flush_packets", "1")
	}

	args = append(args, config.outputArgs(gops)...)
	process, err := ffmpeg.Start(ctx, onDebugLine, append(args, "-f", "avi", "pipe:1")...)
	if err != nil {
		return nil, err
	}

	rules := StreamChecker{GOPLength: config.GOPLength, allowB: config.Mode.hasBPictures()}
	return &Encoder{
		Process:   process,
		Qualities: slices.Repeat([]StreamChecker{rules}, len(config.Ladder)),
		output:    aviReader{input: bufio.NewReaderSize(process, outputBufferBytes)},
	}, nil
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
