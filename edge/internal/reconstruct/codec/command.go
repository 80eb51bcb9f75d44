package codec

import (
	"bytes"
	"fmt"
	"image"
	"slices"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// This file builds ffmpeg's command line, and the timestamps through which a session controls the running process.

// firstRawTrack is the input track for pictures to encode at quality 0, and those of the other qualities follow it.
// The two tracks before it carry tiles and the base to decode, and their indexes are their track.Kind.
const firstRawTrack = 2

// fastMotionSearch makes x264 search less for motion than the packager does. It changes no parameter set.
const fastMotionSearch = "subme=1:me=dia:partitions=i8x8,i4x4"

// A running ffmpeg takes no commands, but its filters can read a picture's timestamp. So each timestamp is a number of
// four digits in mixed radix. From the most significant, they are the picture's serial number, the index of its crop
// size, half the crop's left edge, and half the crop's top edge.
const (
	// How many values each digit has.
	sizeRadix   = 8
	cornerRadix = manifest.MaxPictureSide / 2

	// What 1 is worth in each digit.
	topUnit    = 1
	leftUnit   = cornerRadix * topUnit
	sizeUnit   = cornerRadix * leftUnit
	serialUnit = sizeRadix * sizeUnit

	// discardPicture is a size index that no output selects, so the picture is decoded and not given out.
	discardPicture = sizeRadix - 1

	// maxPictures is how many pictures a process takes before it is retired. It keeps the timestamps exact in
	// ffmpeg's arithmetic, with room for one more job.
	maxPictures = 1 << 20
)

// cropCommand tells ffmpeg which part of a decoded picture to give out.
type cropCommand struct {
	sizeIndex int         // an index of cropSizes, or discardPicture
	corner    image.Point // the crop's top left pixel, whose coordinates are even
}

// packTimestamp returns the timestamp that carries a picture's serial number and its crop.
func packTimestamp(serial int64, crop cropCommand) int64 {
	cropDigits := crop.sizeIndex*sizeUnit + crop.corner.X/2*leftUnit + crop.corner.Y/2*topUnit
	return serial*serialUnit + int64(cropDigits)
}

// timestampDigit returns an ffmpeg expression for one digit of a picture's timestamp. ffmpeg's t is in seconds.
func timestampDigit(unit, radix int) string {
	return fmt.Sprintf("mod(floor((t*%d+0.5)/%d),%d)", ticksPerSecond, unit, radix)
}

// processConfig is all that an ffmpeg process depends on. Videos with equal configurations can share a process.
type processConfig struct {
	args         []string
	streamHeader []byte // the start of the Matroska stream, which declares the tracks
}

func (c processConfig) equal(other processConfig) bool {
	return slices.Equal(c.args, other.args) && bytes.Equal(c.streamHeader, other.streamHeader)
}

// configFor returns the configuration of a process for a video. The process has an output of decoded pictures for each
// crop size, and an output of H.264 for each quality.
func configFor(m *manifest.Manifest) processConfig {
	args := []string{
		"-xerror",
		"-copyts", // the filters need the timestamps as they were sent
		"-filter_threads", "1",
		"-nofind_stream_info", // probing the streams would wait for pictures that depend on the output
		"-threads", "1",
		"-err_detect", "explode",
		"-f", "matroska",
		"-i", "pipe:0",
	}
	tracks := [][]byte{
		h264TrackEntry(int(track.Tile), m.Tile),
		h264TrackEntry(int(track.Base), m.Base),
	}

	for sizeIndex, crop := range cropSizes(m) {
		args = append(args, decoderOutputArgs(sizeIndex, crop)...)
	}
	for quality := range m.Qualities {
		tracks = append(tracks, rawTrackEntry(firstRawTrack+quality, m.Tile))
		args = append(args, encoderOutputArgs(m, quality)...)
	}
	return processConfig{args: args, streamHeader: streamHeader(tracks)}
}

// decoderOutputArgs returns the options of the output that crops the pictures whose timestamps have a size index.
func decoderOutputArgs(sizeIndex int, crop cropSize) []string {
	selectFilter := fmt.Sprintf("select='eq(%s,%d)'", timestampDigit(sizeUnit, sizeRadix), sizeIndex)

	halfLeft := timestampDigit(leftUnit, cornerRadix)
	halfTop := timestampDigit(topUnit, cornerRadix)
	cropFilter := fmt.Sprintf("crop=%d:%d:'2*%s':'2*%s'", crop.size.X, crop.size.Y, halfLeft, halfTop)

	anyRate := manifest.Rate{Num: 25, Den: 1} // raw pictures do not record their rate
	return outputArgs(int(crop.kind), selectFilter+","+cropFilter, anyRate, nil)
}

// encoderOutputArgs returns the options of the output that encodes tiles at a quality.
func encoderOutputArgs(m *manifest.Manifest, quality int) []string {
	// An aspect ratio would go into the SPS, and the packager's has none.
	const filters = "setsar=0,setparams=range=tv:colorspace=bt709"
	// Each NAL unit comes after its length, and not after a start code.
	const lengthPrefixed = "annexb=0"

	quantiser := reconplan.Quantiser(m, uint8(quality))
	codecArgs := x264.OutputArgs(gopLength(m), quantiser, lengthPrefixed, fastMotionSearch)
	return outputArgs(firstRawTrack+quality, filters, m.Rate, codecArgs)
}

// outputArgs returns the options of an output that filters an input track, and writes each picture to the pipe at once.
func outputArgs(trackIndex int, filters string, rate manifest.Rate, codecArgs []string) []string {
	// The pictures are renumbered at the output's own rate, so that ffmpeg neither drops nor repeats any.
	filters += fmt.Sprintf(",settb=%d/%d,setpts=N", rate.Den, rate.Num)
	input := []string{
		"-map", fmt.Sprint("0:", trackIndex),
		"-vf", filters,
		"-r", fmt.Sprintf("%d/%d", rate.Num, rate.Den),
	}
	unbuffered := []string{"-threads", "1", "-avioflags", "direct", "-flush_packets", "1", "-f", "rawvideo", "pipe:1"}
	return slices.Concat(input, codecArgs, unbuffered)
}

// gopLength returns the pictures from one IDR picture to the next. It is one more than a segment has, because x264
// gives out each picture only when it gets the next.
func gopLength(m *manifest.Manifest) int {
	return m.SegmentFrames + 1
}
