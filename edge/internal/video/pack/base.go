// This file has the steps that only the base needs: scaling the frames down, and decoding it to measure its error.

package pack

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

// The base's quantiser is coarse, because every viewer pays for the whole base all the time and sees little of it,
// and most of its error comes from its size, whatever the quantiser.
const (
	// standardBaseQP is the standard rendition's. At 34, flat colours were up to 9 levels off.
	standardBaseQP = 30
	// compactBaseQP can be coarser, because the pictures that others are predicted from get far finer ones.
	// At 39 viewers would take 2% fewer bytes, but an edge that reconstructs tiles could no longer follow motion well.
	compactBaseQP = 34
)

// baseQuantiser returns the quantiser of a rendition's base.
func baseQuantiser(layout *manifest.Manifest) int {
	if layout.IsCompact() {
		return compactBaseQP
	}
	return standardBaseQP
}

// scaleBase fills in the basePictures of some batches.
func scaleBase(ctx context.Context, m *manifest.Manifest, batches []*batch) error {
	window := baseWindow(m)
	args := append(ffmpeg.RawInputArgs(window.Width, window.Height*m.Eyes(), m.Rate.Num, m.Rate.Den),
		"-vf", fmt.Sprintf("scale=%d:%d:flags=bicubic", m.Base.CodedWidth, m.Base.CodedHeight),
		"-threads", "1", "-f", "rawvideo", "pipe:1")
	scaler, err := ffmpeg.Start(ctx, nil, args...)
	if err != nil {
		return err
	}
	defer scaler.Close()

	var frames []yuv.Frame
	for _, b := range batches {
		frames = append(frames, b.frames...)
	}
	pictureBytes := yuv.PictureBytes(m.Base.CodedWidth, m.Base.CodedHeight)
	pictures := make([]byte, len(frames)*pictureBytes)
	unassigned := slices.Collect(slices.Chunk(pictures, pictureBytes))
	for _, b := range batches {
		b.basePictures = unassigned[:len(b.frames)]
		unassigned = unassigned[len(b.frames):]
	}

	write := func() error {
		return ffmpeg.WritePictures(scaler, len(frames), func(dst []byte, number int) []byte {
			return frames[number].AppendWindow(dst, window)
		})
	}
	read := func() error {
		if _, err := io.ReadFull(scaler, pictures); err != nil {
			return fmt.Errorf("scaling the base down: %w", err)
		}
		return nil
	}
	return scaler.Exchange(write, read)
}

// encodedBase is a task of the base that has run, and what its encoder made.
type encodedBase struct {
	encodingTask
	output *x264.Output
}

// units returns the base's parameter sets and stored pictures, as NAL units.
func (b *encodedBase) units() [][]byte {
	units := [][]byte{b.output.Params.SPS, b.output.Params.PPS}
	for _, gop := range b.output.GOPs[0] {
		units = append(units, gop.Slices[:b.usedPictures()]...)
	}
	return units
}

// recordBaseErrors decodes some bases, which shows what a viewer would see, and puts the errors of those pictures in
// the index. The bases are of one size and share a decoder, since starting one takes about as long as decoding one.
func recordBaseErrors(ctx context.Context, bases []*encodedBase) error {
	// One arbitrary rate is forced throughout, whatever the stream declares, so no picture is dropped or repeated.
	decoder, err := ffmpeg.Start(ctx, nil,
		"-threads", "1", "-probesize", "32", "-r", "25", "-f", "h264", "-i", "pipe:0",
		"-vf", "settb=1/25,setpts=N", "-r", "25", "-f", "rawvideo", "pipe:1")
	if err != nil {
		return err
	}
	defer decoder.Close()

	write := func() error {
		units := [][]byte{nil}
		for _, base := range bases {
			units = append(units, base.units()...)
		}
		startCode := []byte{0, 0, 0, 1} // precedes each NAL unit in H.264's Annex B
		_, err := decoder.Write(bytes.Join(units, startCode))
		return err
	}
	read := func() error {
		for _, base := range bases {
			for _, gop := range base.gops {
				if err := base.recordBaseError(int(gop.file.Segment), decoder); err != nil {
					return fmt.Errorf("decoding the base to measure it: %w", err)
				}
			}
		}
		return nil
	}
	return decoder.Exchange(write, read)
}

// recordBaseError reads the decoded pictures of one GOP of the base, and puts the segment's errors in the index.
func (t encodingTask) recordBaseError(segment int, decoded io.Reader) error {
	keyBytes := t.firstFrameInGOP() * yuv.PictureBytes(t.config.Width, t.config.Height)
	if _, err := io.CopyN(io.Discard, decoded, int64(keyBytes)); err != nil {
		return err
	}
	tileMSE, err := measureBase(t.rendition.layout, t.batch.framesOf(segment), decoded)
	if err != nil {
		return err
	}

	record := t.rendition.segments[segment]
	record.BaseMSE = tileMSE
	for _, mse := range tileMSE {
		record.Base.MSE += mse / float32(len(tileMSE))
	}
	return nil
}
