// This file holds x264's settings for each kind of file. docs/design/rationale.md has the measurements behind them.

package x264

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Mode is the kind of file that an encoder's pictures are for.
type Mode uint8

// The modes.
const (
	// Standard is for a standard rendition: an IDR picture and then P pictures, at a constant quantiser.
	Standard Mode = iota
	// SelfContained is for the files of a compact rendition that have no key. x264 varies the quantiser, to spend
	// most on the macroblocks that later pictures are predicted from.
	SelfContained
	// Keyed is for the files of a compact rendition that have a key. The first picture of each GOP is the key. The
	// quantisers are constant, so that every copy of a key is coded alike, whatever follows it.
	Keyed
	// Probe is for a quick measure of how well one picture predicts another. Each picture comes out at once.
	Probe
)

func (m Mode) hasBPictures() bool { return m == SelfContained || m == Keyed }

// Preset is one of x264's presets. The zero value means Usual.
type Preset string

// The presets for a compact rendition.
const (
	Quick    Preset = "veryfast" // about half the time of Usual, and a seventh more bytes
	Usual    Preset = "medium"
	Thorough Preset = "veryslow" // a few percent fewer bytes
)

// The length of a group of B pictures with its P picture. Long groups suit the still scenes and steady pans that get
// keys, and short ones suit any other motion.
const (
	selfContainedGroup = 4
	// KeyedGroup is exported because the group's last frame is the one that is predicted from the key alone.
	KeyedGroup = 8
)

// These are numbers of quantiser steps, against the P pictures' quantiser in the ladder.
const (
	// keyFinerBy is large because a key's quality lasts through all its life, wherever the scene stands still.
	keyFinerBy = 8
	// catchUpFinerBy is for a keyed file's first P picture, which has to make up all that has changed since the key.
	catchUpFinerBy = 3
	// bCoarserBy is for B pictures that are no reference. x264 puts the others halfway.
	bCoarserBy = 6
	// rateFactorBelow turns a quantiser into the constant rate factor that gives about the same quality.
	rateFactorBelow = 1
	// intraAboveRateFactor fixes the quantiser of a self-contained file's IDR picture, before x264 lowers it by
	// macroblock. Left to x264, it would depend on the tiles that were encoded before.
	intraAboveRateFactor = 3
	// photoBelowRateFactor makes a lone IDR picture about as fine as a standard rendition's.
	photoBelowRateFactor = 3
)

// The motion search from a key reaches half a picture's width, within these limits in pixels. A camera may have turned
// a long way since the key, and x264's usual search ends at 16.
const (
	minKeySearchRange = 32
	maxKeySearchRange = 256
)

// colourArgs tag a stream as limited-range BT.709.
var colourArgs = []string{
	"-color_range", "tv", "-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709",
}

// sharedParams returns the x264 parameters of every mode.
func sharedParams(gopLength int) []string {
	return []string{
		"keyint=" + strconv.Itoa(gopLength),
		"scenecut=0", // no IDR picture but at the start of a GOP

		// With these, putting many tiles into one stream needs nothing but new slice headers.
		"ref=1",
		"weightp=0",
		"cabac=1",
		"slices=1",

		"stitchable=1", // one SPS and PPS, whatever the content and the quantiser
	}
}

// OutputArgs returns the ffmpeg output options that encode in the mode Standard. extraParams holds further x264
// parameters, such as "annexb=0".
func OutputArgs(gopLength, qp int, extraParams ...string) []string {
	params := append(sharedParams(gopLength),
		"bframes=0",   // decoders give each picture out at once
		"ipratio=1.8", // an IDR picture's quantiser is 5 finer
	)
	params = append(params, extraParams...)

	codec := []string{
		"-c:v", "libx264", "-preset", "veryfast", "-profile:v", "high", "-qp", strconv.Itoa(qp),
		"-x264-params", strings.Join(params, ":"),
	}
	return append(codec, colourArgs...)
}

// outputArgs returns the ffmpeg output options that make a stream for each quality, out of so many GOPs.
func (c Config) outputArgs(gops int) []string {
	var args []string
	switch c.Mode {
	case Standard:
		args = OutputArgs(c.GOPLength, c.Ladder[0])
	case Probe:
		args = OutputArgs(c.GOPLength, c.Ladder[0], c.probeParams()...)
	case SelfContained:
		args = c.compactCodecArgs()
	case Keyed:
		args = append(c.compactCodecArgs(), "-x264-params", strings.Join(c.keyedParams(gops), ":"))
	}

	for quality, qp := range c.Ladder {
		ofStream := ":v:" + strconv.Itoa(quality)
		args = append(args, "-map", "0")
		if c.Mode != SelfContained {
			args = append(args, "-qp"+ofStream, strconv.Itoa(qp))
			continue
		}

		rateFactor := max(qp-rateFactorBelow, MinQP)
		params := c.selfContainedParams(gops, rateFactor)
		args = append(args, "-crf"+ofStream, strconv.Itoa(rateFactor))
		args = append(args, "-x264-params"+ofStream, strings.Join(params, ":"))
	}
	return args
}

// compactCodecArgs returns the ffmpeg output options that both modes of a compact rendition have.
func (c Config) compactCodecArgs() []string {
	preset := string(cmp.Or(c.Preset, Usual))
	// By default x264 moves bytes to where it guesses that the eye wants them. The player does that itself, by error.
	codec := []string{"-c:v", "libx264", "-preset", preset, "-tune", "psnr", "-profile:v", "high"}
	return append(codec, colourArgs...)
}

// compactParams returns the x264 parameters that both modes of a compact rendition have.
func (c Config) compactParams(groupPictures int) []string {
	return append(sharedParams(c.GOPLength),
		"bframes="+strconv.Itoa(groupPictures-1),
		"b-adapt=0", // a fixed pattern is quicker, and takes fewer bytes too
		"b-pyramid=normal",

		// The other choices depend on pictures' order counts, which a shared decoder cannot keep.
		"weightb=0",
		"direct=spatial",
	)
}

func (c Config) selfContainedParams(gops, rateFactor int) []string {
	intraQP := min(rateFactor+intraAboveRateFactor, MaxQP)
	if c.GOPLength == MinGOPLength {
		// Next to nothing is predicted from a photo's picture, so x264 would leave it at that coarse quantiser.
		intraQP = max(rateFactor-photoBelowRateFactor, MinQP)
	}
	return append(c.compactParams(selfContainedGroup), c.zoneInEachGOP(gops, 0, "q="+strconv.Itoa(intraQP)))
}

func (c Config) keyedParams(gops int) []string {
	firstP := min(KeyedGroup, c.GOPLength-1)
	catchUp := "b=" + ratioOf(catchUpFinerBy) + "," + strings.Join(c.keySearchParams(), ",")
	return append(c.compactParams(KeyedGroup),
		"ipratio="+ratioOf(keyFinerBy),
		"pbratio="+ratioOf(bCoarserBy),
		c.zoneInEachGOP(gops, firstP, catchUp),
	)
}

// probeParams make a probe's two pictures like a key and a keyed file's first P picture.
func (c Config) probeParams() []string {
	noDelay := []string{"force-cfr=1", "sync-lookahead=0", "rc-lookahead=0"}
	return slices.Concat(noDelay, c.keySearchParams(), []string{"ipratio=" + ratioOf(keyFinerBy-catchUpFinerBy)})
}

// keySearchParams returns the x264 parameters of the motion search from a key.
func (c Config) keySearchParams() []string {
	searchRange := min(max(c.Width/2, minKeySearchRange), maxKeySearchRange)
	return []string{"me=umh", "merange=" + strconv.Itoa(searchRange)}
}

// zoneInEachGOP returns the x264 parameter that applies some settings to one frame of each of so many GOPs.
func (c Config) zoneInEachGOP(gops, frameInGOP int, settings string) string {
	zones := make([]string, gops)
	for gop := range zones {
		frame := gop*c.GOPLength + frameInGOP
		zones[gop] = fmt.Sprintf("%d,%d,%s", frame, frame, settings)
	}
	return "zones=" + strings.Join(zones, "/")
}

// ratioOf returns the ratio of two quantiser step sizes that are so many steps apart, as x264's parameters take it.
func ratioOf(steps float64) string {
	const stepsPerDoubling = 6
	return strconv.FormatFloat(math.Exp2(steps/stepsPerDoubling), 'f', 3, 64)
}
