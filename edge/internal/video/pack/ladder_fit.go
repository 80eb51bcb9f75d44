// This file fits the standard rendition's ladder to the source, or checks the one that the user gave.
//
// Two things limit the best quality. One is the noise cliff: below some quantiser x264 starts to code a camera's noise,
// which is new in every frame, and the bytes multiply for almost no gain. The other is a cap on the bit rate.

package pack

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
)

// UsualLadder returns the ladder that ordinary footage gets by default. Six less is about twice the bytes.
func UsualLadder() []int { return []int{36, 31, 27, 23} }

// usualLadder returns the ladder that ordinary footage gets at an effort. Fast spans the same range in three
// qualities, which takes a fifth less time.
func (e Effort) usualLadder() []int {
	if e == Fast {
		return []int{36, 29, 23}
	}
	return UsualLadder()
}

// topCandidates are the quantisers among which the best quality's is chosen, if the usual one will not do. One encoder
// measures them all, and it has ten streams at most.
var topCandidates = []int{45, 41, 38, 35, 33, 31, 29, 27, 25, 23}

const (
	// The cap is capAt4K for 3840×1920 at 30 frames/s. It grows with the square root of the pixel rate, since a
	// larger or faster picture of one scene takes fewer bits for each pixel.
	capAt4K       = 50e6 // bit/s
	pixelRateAt4K = 3840 * 1920 * 30
	// farOverCap is the multiple of the cap from which a finished video gets a warning. A small sample may well be
	// wrong by less.
	farOverCap = 1.5

	// A step of the quantiser is on the cliff if it multiplies the bytes by more than cliffGrowthPerStep, and gains
	// less than cliffDecibelsPerDoubling. Ordinary footage has 1.10 to 1.20 and 3 to 5 dB, and noise has 1.35 to 1.70
	// and under 1 dB.
	cliffGrowthPerStep       = 1.3
	cliffDecibelsPerDoubling = 1.5
	// minCliffShareOfCap is the bit rate, as a share of the cap, below which noise is too cheap to matter.
	minCliffShareOfCap = 0.05
	// stepsBeforeLadder is how much coarser than a given ladder's worst quality the sample is also encoded, so that
	// this quality has one to be compared with.
	stepsBeforeLadder = 4

	// minFittedPixelRate is that of 640×320 at 30 frames/s. A smaller video takes a few Mbit/s at the very worst, and
	// sampling it would take about as long as packing it.
	minFittedPixelRate = 640 * 320 * 30
	// minLadderStep is the least distance between a fitted ladder's quantisers, where their range allows it.
	minLadderStep = 3
)

// settleLadder fits the planned ladder to the source. If the user gave the ladder, it only warns of what is amiss.
func (j *job) settleLadder(ctx context.Context) error {
	if j.isNearlyAPhoto() || pixelRate(j.manifest) < minFittedPixelRate {
		return nil
	}
	sample := j.takeLadderSample(ctx)
	if len(sample.gops) == 0 {
		return nil
	}
	if len(j.Ladder) > 0 {
		return j.checkGivenLadder(ctx, sample)
	}
	return j.fitLadder(ctx, sample)
}

// isNearlyAPhoto reports whether the source declares so few frames that its bit rate means nothing.
func (j *job) isNearlyAPhoto() bool {
	frames := j.expectedFrames()
	return frames > 0 && frames < sampleGOPLength
}

// fitLadder keeps the usual ladder if the sample allows it, and otherwise plans a coarser one and says why.
func (j *job) fitLadder(ctx context.Context, sample *ladderSample) error {
	limit := bitrateCap(j.manifest)
	usualLadder := j.Effort.usualLadder()
	usual, err := sample.measure(ctx, usualLadder)
	if err != nil {
		return err
	}
	if _, fault := firstFault(usual, limit); fault == "" {
		return nil
	}

	candidates, err := sample.measure(ctx, topCandidates)
	if err != nil {
		return err
	}
	faulty, fault := firstFault(candidates, limit)
	if fault == "" {
		return nil
	}

	ladder := raiseLadder(usualLadder, topCandidates[max(faulty-1, 0)])
	j.manifest.Qualities = qualitiesOf(ladder)
	if j.manifest.Compact != nil {
		j.manifest.Compact.Qualities = compactQualities(j.manifest.Qualities)
	}
	j.Note(source.Note{Text: fmt.Sprintf("ladder: %s in place of %s, since %s; for another, pass --ladder",
		formatLadder(ladder), formatLadder(usualLadder), fault)})
	return nil
}

// checkGivenLadder warns if a quality of the user's ladder is on the cliff or over the cap.
func (j *job) checkGivenLadder(ctx context.Context, sample *ladderSample) error {
	quantisers := j.Ladder
	if coarser := j.Ladder[0] + stepsBeforeLadder; coarser <= x264.MaxQP {
		quantisers = slices.Concat([]int{coarser}, j.Ladder)
	}
	points, err := sample.measure(ctx, quantisers)
	if err != nil {
		return err
	}

	for i := len(points) - len(j.Ladder); i < len(points); i++ {
		if fault := faultAt(points, i, bitrateCap(j.manifest)); fault != "" {
			j.warn(fmt.Sprintf("the ladder is kept as given, but %s; leave out --ladder to have one fitted", fault))
			break
		}
	}
	return nil
}

// firstFault returns the coarsest of some points that is on the cliff or over the cap, and what faultAt says of it. The
// text is empty if there is none.
func firstFault(points []ratePoint, bitrateCap float64) (index int, fault string) {
	for i := range points {
		if fault := faultAt(points, i, bitrateCap); fault != "" {
			return i, fault
		}
	}
	return 0, ""
}

// faultAt says why one of some points, which are in falling order of quantiser, should be in no ladder. It returns ""
// for a point that is sound.
func faultAt(points []ratePoint, i int, bitrateCap float64) string {
	point := points[i]
	isCostly := point.bitrate > minCliffShareOfCap*bitrateCap
	if i > 0 && isCostly && isCliff(points[i-1], point) {
		coarser := points[i-1]
		return fmt.Sprintf("quantiser %d would mostly code noise: %.1f times the bytes of %d, for %.1f dB",
			point.qp, point.bitrate/coarser.bitrate, coarser.qp, point.decibelsOver(coarser))
	}
	if point.bitrate > bitrateCap {
		return fmt.Sprintf("quantiser %d would take about %s, over the cap of %s for this size and frame rate",
			point.qp, FormatBitrate(int(point.bitrate)), FormatBitrate(int(bitrateCap)))
	}
	return ""
}

// isCliff reports whether going from one quantiser to a finer one multiplies the bytes for almost no gain.
func isCliff(coarser, finer ratePoint) bool {
	growth := finer.bitrate / coarser.bitrate
	growthPerStep := math.Pow(growth, 1/float64(coarser.qp-finer.qp))
	decibelsPerDoubling := finer.decibelsOver(coarser) / math.Log2(growth)
	return growthPerStep > cliffGrowthPerStep && decibelsPerDoubling < cliffDecibelsPerDoubling
}

// raiseLadder returns evenly spaced quantisers that end at top, as many as a usual ladder has. The worst quality moves
// half as far from its usual place as the best, since a very coarse tile is no better than the base.
func raiseLadder(usual []int, top int) []int {
	steps := len(usual) - 1
	bottom := usual[0] + (top-usual[steps])/2
	bottom = min(max(bottom, top+steps*minLadderStep), x264.MaxQP)

	ladder := make([]int, len(usual))
	for quality := range ladder {
		ladder[quality] = top + (bottom-top)*(steps-quality)/steps
	}
	return ladder
}

// warnIfFarOverCap warns if the finished video's best quality is far over the cap.
func (j *job) warnIfFarOverCap() {
	m := j.manifest
	best := m.Qualities[len(m.Qualities)-1]
	limit := bitrateCap(m)
	if m.Frames < sampleGOPLength || float64(best.Bitrate) <= farOverCap*limit {
		return
	}
	j.warn(fmt.Sprintf("the best quality came to %s, far over the cap of %s for this size and frame rate; "+
		"for less, pass a --ladder that ends above %d",
		FormatBitrate(best.Bitrate), FormatBitrate(int(limit)), best.Quantiser))
}

// bitrateCap returns the most that the standard rendition's tiles should take together at any quality, in bit/s.
func bitrateCap(m *manifest.Manifest) float64 {
	return capAt4K * math.Sqrt(pixelRate(m)/pixelRateAt4K)
}

// pixelRate returns how many pixels a second the video has, in all its eyes.
func pixelRate(m *manifest.Manifest) float64 {
	frame := frameShape(m)
	pixels := frame.Width * frame.Height * frame.Eyes
	return float64(pixels) * float64(m.Rate.Num) / float64(m.Rate.Den)
}

// qualitiesOf returns a manifest's qualities for a ladder, without their bit rates.
func qualitiesOf(ladder []int) []manifest.Quality {
	qualities := make([]manifest.Quality, len(ladder))
	for quality, qp := range ladder {
		qualities[quality].Quantiser = qp
	}
	return qualities
}

// formatLadder writes a ladder as --ladder takes it.
func formatLadder(ladder []int) string {
	numbers := make([]string, len(ladder))
	for i, qp := range ladder {
		numbers[i] = strconv.Itoa(qp)
	}
	return strings.Join(numbers, ",")
}

// FormatBitrate writes a bit rate for people to read, such as "12.5 Mbit/s".
func FormatBitrate(bitsPerSecond int) string {
	const decimals = 1
	return humanize.SIWithDigits(float64(bitsPerSecond), decimals, "bit/s")
}
