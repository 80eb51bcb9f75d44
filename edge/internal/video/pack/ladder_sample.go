// This file encodes a small sample of the source, to estimate what each quantiser would cost and give.

package pack

import (
	"context"
	"io"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	// The sample has one moment for every secondsPerMoment of the video, up to maxMoments. Reaching a moment takes
	// decoding from the key frame before it, which a short video cannot afford three times.
	secondsPerMoment = 8
	maxMoments       = 3

	// patchesPerMoment is how many parts of the sphere are sampled at each moment.
	patchesPerMoment = 8
	// patchRowStep is how many rows of patches further down each patch lies than the one to its left, wrapping at the
	// bottom. It shares no factor with patchesPerMoment, so every row and every column gets one patch.
	patchRowStep = 3
	// maxPatchSide limits a patch's width and height, in pixels, so that sampling 8K costs no more than sampling 2K.
	maxPatchSide = 256
	// sampleGOPLength is how many frames of each patch are encoded: an IDR picture, and enough P pictures for a mean.
	sampleGOPLength = 6
)

// ladderSample is some short GOPs of patches from across the sphere and the video.
type ladderSample struct {
	manifest *manifest.Manifest
	patch    yuv.Window // the size of every patch, on one eye
	gops     [][][]byte // uncompressed pictures, by GOP and then by frame
}

// ratePoint is what the sample suggests that the standard rendition's tiles would come to at one quantiser.
type ratePoint struct {
	qp      int
	bitrate float64 // of all tiles together, in bit/s
	mse     float64 // the mean squared luma error
}

// takeLadderSample decodes the sample. The sample is empty if the source is too short or cannot be decoded, in which
// case packing will report the reason.
func (j *job) takeLadderSample(ctx context.Context) *ladderSample {
	m := j.manifest
	sample := &ladderSample{
		manifest: m,
		patch: yuv.Window{
			Width:  min(wholeMacroblocks(m.Tile.Width), maxPatchSide),
			Height: min(wholeMacroblocks(m.Tile.Height), maxPatchSide),
		},
	}

	starts := momentStarts(j.expectedFrames(), m.Rate)
	j.decodeMoments(ctx, sample, starts)
	if len(sample.gops) == 0 && starts[0] > 0 {
		j.decodeMoments(ctx, sample, []int{0}) // the file cannot seek, or is shorter than it declares
	}
	return sample
}

// momentStarts returns the first frame of each moment. The moments lie in the middles of equal parts of the video, away
// from its titles. A video of unknown length, given as 0 frames, has one at its start.
func momentStarts(frames int, rate manifest.Rate) []int {
	moments := min(1+frames/roundToFrames(secondsPerMoment, rate), maxMoments)
	lastStart := max(frames-sampleGOPLength, 0)

	starts := make([]int, moments)
	for moment := range starts {
		starts[moment] = lastStart * (2*moment + 1) / (2 * moments)
	}
	return starts
}

// decodeMoments adds to the sample the patches of each moment that can be decoded whole.
func (j *job) decodeMoments(ctx context.Context, sample *ladderSample, starts []int) {
	frame := frameShape(j.manifest)
	decoder, err := j.source.Sample(ctx, frame.Width, frame.Height, starts, sampleGOPLength)
	if err != nil {
		return
	}
	defer decoder.Close()

	frame.Pix = make([]byte, frameBytes(j.manifest))
	for moment := range starts {
		gops := make([][][]byte, patchesPerMoment)
		for range sampleGOPLength {
			if _, err := io.ReadFull(decoder, frame.Pix); err != nil {
				return
			}
			for patch := range gops {
				picture := frame.AppendWindow(nil, sample.patchWindow(moment, patch))
				gops[patch] = append(gops[patch], picture)
			}
		}
		sample.gops = append(sample.gops, gops...)
	}
}

// patchWindow returns the place of a patch. Each moment has its patches in other places.
func (s *ladderSample) patchWindow(moment, patch int) yuv.Window {
	frame := frameShape(s.manifest)
	row := (patch*patchRowStep + moment) % patchesPerMoment

	// Patches start on multiples of 2, which is the size of a chroma sample.
	window := s.patch
	window.X = frame.Width * patch / patchesPerMoment &^ 1
	window.Y = max(frame.Height-window.Height, 0) * row / (patchesPerMoment - 1) &^ 1
	return window
}

// measure encodes the sample at each of some quantisers, which must be in falling order.
func (s *ladderSample) measure(ctx context.Context, quantisers []int) ([]ratePoint, error) {
	m := s.manifest
	config := x264.Config{
		Width:     s.patch.Width,
		Height:    s.patch.Height * m.Eyes(),
		Rate:      m.Rate,
		GOPLength: sampleGOPLength,
		Ladder:    quantisers,
	}
	output, err := x264.Encode(ctx, config, len(s.gops), func(dst []byte, gop, picture int) []byte {
		return append(dst, s.gops[gop][picture]...)
	})
	if err != nil {
		return nil, err
	}

	codedPixels := m.Tile.CodedWidth * m.Tile.CodedHeight * m.Grid.Tiles()
	sampledPixels := config.Width * config.Height * len(s.gops)
	segmentSeconds := m.TimeOf(m.SegmentFrames).Seconds()
	bitratePerSampledByte := bitsPerByte * float64(codedPixels) / float64(sampledPixels) / segmentSeconds

	points := make([]ratePoint, len(quantisers))
	for i, gops := range output.GOPs {
		points[i].qp = quantisers[i]
		for _, gop := range gops {
			points[i].bitrate += bitratePerSampledByte * segmentBytesLike(gop, m.SegmentFrames)
			points[i].mse += gop.MSE[sampleGOPLength-1] / float64(len(gops))
		}
	}
	return points, nil
}

// segmentBytesLike estimates the size of a whole segment from a GOP of the sample. It leaves out the largest
// P picture, since a cut or a flash would otherwise count as one in every few frames.
func segmentBytesLike(gop x264.GOP, segmentFrames int) float64 {
	var predictedSizes []int
	for _, slice := range gop.Slices[1:] {
		predictedSizes = append(predictedSizes, len(slice))
	}
	slices.Sort(predictedSizes)
	predictedSizes = predictedSizes[:len(predictedSizes)-1]

	sum := 0
	for _, size := range predictedSizes {
		sum += size
	}
	meanPredicted := float64(sum) / float64(len(predictedSizes))
	return float64(len(gop.Slices[0])) + meanPredicted*float64(segmentFrames-1)
}

// decibelsOver returns how much higher the point's PSNR is than another's.
func (p ratePoint) decibelsOver(other ratePoint) float64 { return 10 * math.Log10(other.mse/p.mse) }
