// This file encodes the base: the small stream of the whole sphere that a player shows where it lacks a tile.

package pack

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/track"
)

// baseQP is the base's quantiser. It is coarse, because every viewer pays for the whole base all the time and sees
// little of it, and most of its error comes from its size, whatever the quantiser. At 34, flat colours were up to
// 9 levels off.
const baseQP = 30

// startBaseWorker starts the base's encoder, and behind it a decoder whose pictures show what a viewer would see.
// Two goroutines in group write the base's files and measure its error.
func (j *job) startBaseWorker(ctx context.Context, group *errgroup.Group) (*worker, error) {
	decoder, err := startBaseDecoder(ctx)
	if err != nil {
		return nil, err
	}

	config := x264.Config{
		Width:     j.manifest.Base.CodedWidth,
		Height:    j.manifest.Base.CodedHeight,
		Downscale: baseDownscale,
		Ladder:    []int{baseQP},
	}
	encoder, err := j.startEncoder(ctx, config, []track.File{{Kind: track.Base}})
	if err != nil {
		decoder.Close()
		return nil, err
	}

	group.Go(func() error { return writeAndDecodeBase(encoder, decoder) })
	group.Go(func() error {
		defer decoder.Close()
		return j.measureBase(decoder)
	})
	return &worker{encoder: encoder, windows: []yuv.Window{baseWindow(j.manifest)}}, nil
}

// startBaseDecoder starts an ffmpeg that turns an Annex B stream of H.264 into uncompressed pictures.
func startBaseDecoder(ctx context.Context) (*ffmpeg.Process, error) {
	// One arbitrary rate is forced throughout, whatever the stream declares, so no picture is dropped or repeated.
	return ffmpeg.Start(ctx, nil,
		"-threads", "1", "-probesize", "32", "-r", "25", "-f", "h264", "-i", "pipe:0",
		"-vf", "settb=1/25,setpts=N", "-r", "25", "-f", "rawvideo", "pipe:1")
}

// writeAndDecodeBase writes the base's files, and sends each of their pictures to the decoder too.
func writeAndDecodeBase(encoder *fileEncoder, decoder *ffmpeg.Process) error {
	startCode := []byte{0, 0, 0, 1} // precedes each NAL unit in H.264's Annex B

	err := encoder.writeFiles(func(slice []byte) error {
		units := slices.Concat(startCode, slice)
		isFirstPicture := encoder.outputs[0].encoded == 1
		if isFirstPicture {
			stream := encoder.Qualities[0]
			units = slices.Concat(startCode, stream.SPS, startCode, stream.PPS, units)
		}
		_, err := decoder.Write(units)
		return err
	})
	if err != nil {
		// The decoder's input stays open, or its complaint about a truncated stream could hide this error.
		return err
	}
	decoder.EndInput()
	return nil
}
