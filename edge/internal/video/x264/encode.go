// This file encodes a list of GOPs in one run of ffmpeg.

package x264

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/avc"
)

// maxZonedGOPs limits the GOPs of a mode that names a frame of each in ffmpeg's arguments, which Windows limits to
// 32 KB.
const maxZonedGOPs = 128

// MaxGOPs returns the most GOPs that one Encode may be given.
func (c Config) MaxGOPs() int {
	if c.Mode == Standard {
		return math.MaxInt
	}
	return maxZonedGOPs
}

// Output is what Encode made.
type Output struct {
	Params avc.Params
	GOPs   [][]GOP // by quality, and then in the order of the input
}

// GOP is one encoded GOP. Both slices have an item for each picture, in decoding order.
type GOP struct {
	Slices [][]byte  // NAL units
	MSE    []float64 // mean squared luma errors
}

// Encode encodes so many GOPs at every quality. It gets its pictures from appendPicture, which is called in order and
// on another goroutine. config.Ladder must have its coarsest quantiser first.
func Encode(
	ctx context.Context, config Config, gops int, appendPicture func(dst []byte, gop, picture int) []byte,
) (*Output, error) {
	var log errorLog
	encoder, err := start(ctx, config, gops, &log)
	if err != nil {
		return nil, err
	}
	defer encoder.Close()

	pictures := gops * config.GOPLength
	write := func() error {
		return ffmpeg.WritePictures(encoder, pictures, func(dst []byte, number int) []byte {
			return appendPicture(dst, number/config.GOPLength, number%config.GOPLength)
		})
	}
	var slices [][][]byte
	read := func() (err error) {
		slices, err = encoder.readAll(pictures)
		return err
	}
	if err := encoder.Exchange(write, read); err != nil {
		return nil, err
	}

	params, err := encoder.sharedParams()
	if err != nil {
		return nil, err
	}
	output := &Output{Params: params}
	return output, output.cutGOPs(slices, log.byQuality(), config.GOPLength)
}

// readAll reads the encoder's output to its end, and returns the slices of each quality. Each must have so many.
func (e *Encoder) readAll(pictures int) ([][][]byte, error) {
	slices := make([][][]byte, len(e.Qualities))
	for {
		quality, slice, err := e.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		slices[quality] = append(slices[quality], bytes.Clone(slice))
	}

	for _, stream := range slices {
		if len(stream) != pictures {
			return nil, fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg",
				len(stream), pictures)
		}
	}
	return slices, nil
}

// sharedParams returns the parameter sets of the encoder's streams, which must all have the same.
func (e *Encoder) sharedParams() (avc.Params, error) {
	params := avc.Params{SPS: e.Qualities[0].SPS, PPS: e.Qualities[0].PPS}
	for _, stream := range e.Qualities {
		if !params.Equal(avc.Params{SPS: stream.SPS, PPS: stream.PPS}) {
			return avc.Params{}, ErrParamsDiffer
		}
	}
	return params, nil
}

// ErrParamsDiffer means that two streams which should share their parameter sets do not.
var ErrParamsDiffer = errors.New("libx264 gave the qualities different parameter sets, " +
	"so they could not share a decoder; try another build of ffmpeg")

// cutGOPs fills in the output's GOPs, from the slices and the errors of each quality.
func (o *Output) cutGOPs(slices [][][]byte, mse [][]float64, gopLength int) error {
	o.GOPs = make([][]GOP, len(slices))
	for quality, stream := range slices {
		if len(mse) != len(slices) || len(mse[quality]) != len(stream) {
			return errors.New("libx264 did not log the PSNR of every picture; try another build of ffmpeg")
		}
		for first := 0; first < len(stream); first += gopLength {
			end := first + gopLength
			o.GOPs[quality] = append(o.GOPs[quality], GOP{Slices: stream[first:end], MSE: mse[quality][first:end]})
		}
	}
	return nil
}
