// Package source finds out what a user's video file holds, and decodes it to the one form that the packager takes:
// equirectangular yuv420p pictures at a constant rate, and AAC sound.
//
// Flags outrank the file's metadata, and metadata outranks what the picture suggests. docs/reference/sources.md has
// the rules.
package source

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// MaxSide limits the width and height of a source, in pixels.
const MaxSide = 16384

// Note is something that was found out about a source, in words for its owner.
type Note struct {
	Text    string `json:"text"`
	Warning bool   `json:"warning"` // a guess, or something that is lost
}

// Video is a source file, and how it is to be read.
type Video struct {
	Path          string
	Width, Height int // of one eye, as stored
	Stereo        manifest.Stereo
	Coverage      int           // the degrees of yaw that hold picture
	Rate          manifest.Rate // the constant frame rate at which it is decoded
	Seconds       float64       // the length that the file declares, or 0 if it declares none
	Channels      int           // of the packed sound: 0, 1 or 2
	Notes         []Note

	videoStream int     // the picture's stream number in the file
	audioStream int     // the sound's stream number, unless Channels is 0
	startDelay  float64 // seconds from the file's start to its first picture
	firstFrame  int     // the frame that decoding starts at
	maxFrames   int     // the frame that decoding stops before, or 0 to decode all
	retimed     bool    // pictures follow one another at Rate, whatever their timestamps
	interlaced  bool
	mixFilter   string // the ffmpeg filter that mixes the sound's channels, or "" for ffmpeg's own downmix

	// timestampFPS is the frame rate by the file's own timestamps, which a seek goes by even if the video is retimed.
	timestampFPS float64

	geometry
	colourSpace
}

// frameSampler returns a few frames of a stream that lasts so many seconds, as evidence of its layout.
type frameSampler func(stream *probeStream, seconds float64) greyPicture

// Inspect reads a file's headers. Where they and the hints leave its layout open, it decodes some pictures too.
func Inspect(ctx context.Context, path string, hints Hints) (*Video, error) {
	if err := hints.Check(); err != nil {
		return nil, err
	}
	report, err := probe(ctx, path)
	if err != nil {
		return nil, err
	}

	sampleFrames := func(stream *probeStream, seconds float64) greyPicture {
		if hints.Unseen {
			return newGreyPicture(nil)
		}
		return sampleKeyFrames(ctx, path, stream, seconds)
	}
	v, err := interpret(report, hints, sampleFrames)
	if err != nil {
		return nil, fmt.Errorf("%q %w", path, err)
	}
	v.Path = path
	return v, nil
}

// Skip makes Decode leave out so many frames at the start. The sound still starts at the beginning.
func (v *Video) Skip(frames int) { v.firstFrame = frames }

// Shorten makes the video end after a time, and leaves out its sound.
func (v *Video) Shorten(length time.Duration) {
	v.Seconds = min(v.Seconds, length.Seconds())
	v.Channels = 0

	frames := math.Round(length.Seconds() * float64(v.Rate.Num) / float64(v.Rate.Den))
	v.maxFrames = max(1, int(frames))
}

// interpret decides how to read a file, from ffprobe's report and the hints. It calls sampleFrames at most once. Its
// errors, and those of every step that it calls, continue a sentence that begins with the file's name.
func interpret(report *probeReport, hints Hints, sampleFrames frameSampler) (*Video, error) {
	stream := report.videoStream()
	if err := checkVideoStream(report, stream); err != nil {
		return nil, err
	}

	v := &Video{
		Width:       stream.Width,
		Height:      stream.Height,
		Seconds:     cmp.Or(stream.Duration, report.Format.Duration),
		videoStream: stream.Index,
		startDelay:  max(stream.Start-report.Format.Start, 0),
	}
	aspect := stream.displayAspect()
	if stream.isSideways() { // ffmpeg turns the picture upright as it decodes
		v.Width, v.Height = v.Height, v.Width
		aspect = 1 / aspect
	}
	v.findTiming(report, stream, hints.FPS)

	detector := layoutDetector{
		video:  v,
		report: report,
		stream: stream,
		hints:  hints,
		aspect: aspect,
		frames: sync.OnceValue(func() greyPicture { return sampleFrames(stream, v.Seconds) }),
	}
	if err := detector.findLayout(); err != nil {
		return nil, err
	}
	if err := v.findColourSpace(stream); err != nil {
		return nil, err
	}
	err := v.findSound(report.audioStream(), report.extra.ambisonicMap, hints.Sound)
	return v, err
}

// checkVideoStream refuses a file whose picture stream is nil, empty or too large.
func checkVideoStream(report *probeReport, stream *probeStream) error {
	switch {
	case stream == nil:
		return fmt.Errorf("is not a video: it has no picture stream (its format is %s); "+
			"give a video file, such as an MP4", report.Format.Name)
	case stream.Width < 2 || stream.Height < 2:
		reason := cmp.Or(report.problems, "no picture can be decoded")
		return fmt.Errorf("is not a video, or is cut short (%s); check that it plays", reason)
	case max(stream.Width, stream.Height) > MaxSide:
		return fmt.Errorf("is %d×%d, over the limit of %d pixels a side; scale it down first",
			stream.Width, stream.Height, MaxSide)
	}
	return nil
}

// note records a finding for the user.
func (v *Video) note(format string, args ...any) {
	v.Notes = append(v.Notes, Note{Text: fmt.Sprintf(format, args...)})
}

// warn records a guess, or a loss, for the user.
func (v *Video) warn(format string, args ...any) {
	v.Notes = append(v.Notes, Note{Text: fmt.Sprintf(format, args...), Warning: true})
}
