// This file chooses the constant frame rate at which a source is decoded.

package source

import (
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// fallbackFPS is the rate of a stream that reports no usable one.
	fallbackFPS = 30
	// maxRateMismatch is the fraction by which a stream's base rate may differ from its mean, and still be used.
	maxRateMismatch = 0.25
	// maxRateNumerator is the largest numerator that is kept. It becomes the media files' timescale, so a rate with a
	// larger one is rounded to whole frames a second.
	maxRateNumerator = 1 << 20
	// ntscTolerance is how close, in frames/s, a given rate must be to a whole one divided by 1.001 to be taken as
	// exactly that: 29.97 means 30000/1001.
	ntscTolerance = 0.005
)

var (
	// interlacedFieldOrders are the values of ffprobe's field_order for interlaced video.
	interlacedFieldOrders = []string{"tt", "bb", "tb", "bt"}
	// rawStreamFormats are ffprobe's names of video that has no container, and so no timestamps.
	rawStreamFormats = []string{"h264", "hevc", "obu", "m4v", "mjpeg"}
)

// findTiming sets the video's frame rate, and whether it is interlaced. givenFPS is the user's rate, or 0.
func (v *Video) findTiming(report *probeReport, stream *probeStream, givenFPS float64) {
	v.Rate = frameRate(stream.BaseRate, stream.MeanRate)
	v.timestampFPS = framesPerSecond(v.Rate)
	v.interlaced = slices.Contains(interlacedFieldOrders, stream.FieldOrder)

	isSilentFrame := stream.Frames == "1" && report.audioStream() == nil
	if report.isImage() || isSilentFrame {
		// A still is one frame that lasts a second.
		v.Rate = manifest.Rate{Num: 1, Den: 1}
		v.Seconds = 1
		v.retimed = true
		v.note("picture: %s, %d×%d, a still", stream.Codec, v.Width, v.Height)
		return
	}

	if givenFPS != 0 {
		v.Seconds *= framesPerSecond(v.Rate) / givenFPS
		v.Rate = rateFromDecimal(givenFPS)
		v.retimed = true
	}

	v.note("picture: %s, %d×%d, %.5g frames/s", stream.Codec, v.Width, v.Height, framesPerSecond(v.Rate))
	if givenFPS == 0 && slices.Contains(rawStreamFormats, report.Format.Name) {
		v.warn("a raw stream has no timestamps, so that rate is its header's or a default; if it is wrong, pass --fps")
	}
	if v.interlaced {
		v.note("picture: interlaced, and made progressive")
	}
}

func framesPerSecond(rate manifest.Rate) float64 {
	return float64(rate.Num) / float64(rate.Den)
}

// rateFromDecimal returns the fraction that a user means by a decimal frame rate.
func rateFromDecimal(fps float64) manifest.Rate {
	whole := math.Round(fps)
	if fps == whole {
		return manifest.Rate{Num: int(whole), Den: 1}
	}
	if math.Abs(fps*1.001-whole) < ntscTolerance {
		return manifest.Rate{Num: 1000 * int(whole), Den: 1001}
	}
	return manifest.Rate{Num: int(math.Round(1000 * fps)), Den: 1000}
}

// frameRate picks a constant rate from the two that ffprobe reports. The base rate is the lowest on which every
// timestamp falls, so it is exact for steady video and far too high for uneven video. The mean rate suits uneven
// video but is inexact for steady video, and some containers make it up.
func frameRate(baseText, meanText string) manifest.Rate {
	base, baseFPS := parseRate(baseText)
	mean, meanFPS := parseRate(meanText)

	baseIsPlausible := meanFPS == 0 || math.Abs(baseFPS/meanFPS-1) < maxRateMismatch
	switch {
	case baseFPS > 0 && baseIsPlausible:
		return base
	case meanFPS > 0:
		return mean
	default:
		return manifest.Rate{Num: fallbackFPS, Den: 1}
	}
}

// parseRate reads a fraction such as "30000/1001". It returns the nearest rate that a manifest can hold, and the
// fraction's own value, which is 0 if the text is not a usable rate.
func parseRate(text string) (rate manifest.Rate, fps float64) {
	_, err := fmt.Sscanf(text, "%d/%d", &rate.Num, &rate.Den)
	if err != nil || rate.Num <= 0 || rate.Den <= 0 {
		return manifest.Rate{}, 0
	}
	fps = framesPerSecond(rate)
	if fps > manifest.MaxFPS {
		return manifest.Rate{}, 0
	}

	if fps < 1 || rate.Num > maxRateNumerator {
		rate = manifest.Rate{Num: max(int(math.Round(fps)), 1), Den: 1}
	}
	return rate, fps
}
