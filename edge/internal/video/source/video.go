package source

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

// MaxSide limits the width and height of a source.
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
	Coverage      int // degrees of yaw
	Rate          manifest.Rate
	Seconds       float64 // as the file declares; 0 if it does not
	Channels      int     // of the packed sound: 0, 1 or 2
	Notes         []Note

	picture, sound int     // stream numbers
	delay          float64 // seconds from the file's start to its first picture
	maxFrames      int     // 0 for all
	first          int     // the frame that decoding starts at
	retimed        bool    // pictures follow one another at Rate, whatever their timestamps
	interlaced     bool
	mix            string // a filter of the sound's channels, or ""
	geometry
	colour
}

// Inspect reads a file's headers and, where they and the hints leave its layout open, some of its pictures.
func Inspect(ctx context.Context, path string, hints Hints) (*Video, error) {
	if err := hints.Check(); err != nil {
		return nil, err
	}
	p, err := probe(ctx, path)
	if err != nil {
		return nil, err
	}
	v, err := interpret(p, hints, func(s *stream, seconds float64) greyPicture {
		if hints.Unseen {
			return newGreyPicture(nil)
		}
		return look(ctx, path, s, seconds)
	})
	if err != nil {
		return nil, fmt.Errorf("%q %w", path, err)
	}
	v.Path = path
	return v, nil
}

// Skip has Decode start at a frame. The sound still starts at the beginning.
func (v *Video) Skip(frames int) { v.first = frames }

// Shorten makes the video end after a time, and leaves out its sound.
func (v *Video) Shorten(length time.Duration) {
	v.Seconds, v.Channels = min(v.Seconds, length.Seconds()), 0
	v.maxFrames = max(1, int(math.Round(length.Seconds()*float64(v.Rate.Num)/float64(v.Rate.Den))))
}

// interpret returns errors that continue a sentence begun with the file's name.
func interpret(p *probed, hints Hints, look func(s *stream, seconds float64) greyPicture) (*Video, error) {
	s := p.video()
	switch {
	case s == nil:
		return nil, fmt.Errorf("is not a video: it has no picture stream (its format is %s); give a video file, such as an MP4", p.Format.Name)
	case s.Width < 2 || s.Height < 2:
		return nil, fmt.Errorf("is not a video, or is cut short (%s); check that it plays", cmp.Or(p.problems, "no picture can be decoded"))
	case max(s.Width, s.Height) > MaxSide:
		return nil, fmt.Errorf("is %d×%d, over the limit of %d pixels a side; scale it down first", s.Width, s.Height, MaxSide)
	}
	v := &Video{
		Width: s.Width, Height: s.Height, Seconds: cmp.Or(s.Duration, p.Format.Duration),
		picture: s.Index, delay: max(s.Start-p.Format.Start, 0),
	}
	aspect := float64(s.Width) / float64(s.Height)
	var across, down float64
	if _, err := fmt.Sscanf(s.PixelAspect, "%g:%g", &across, &down); err == nil && across > 0 && down > 0 {
		aspect *= across / down
	}
	if d, _ := s.side("Display Matrix"); math.Abs(math.Mod(d.Rotation, 180)) == 90 {
		v.Width, v.Height, aspect = v.Height, v.Width, 1/aspect // ffmpeg turns the picture as it decodes
	}
	v.findRate(p, s, hints.FPS)
	layout := survey{Video: v, probed: p, Hints: hints, stream: s, aspect: aspect, look: sync.OnceValue(func() greyPicture { return look(s, v.Seconds) })}
	if err := layout.findLayout(); err != nil {
		return nil, err
	}
	if err := v.findColour(s); err != nil {
		return nil, err
	}
	return v, v.findSound(p.audio(), p.ambisonic, hints.Sound)
}

func (v *Video) findRate(p *probed, s *stream, given float64) {
	v.Rate, v.interlaced = frameRate(s.BaseRate, s.MeanRate), slices.Contains([]string{"tt", "bb", "tb", "bt"}, s.Fields)
	fps := func() float64 { return float64(v.Rate.Num) / float64(v.Rate.Den) }
	if p.isImage() || s.Frames == "1" && p.audio() == nil {
		v.Rate, v.Seconds, v.retimed = manifest.Rate{Num: 1, Den: 1}, 1, true
		v.note("picture: %s, %d×%d, a still", s.Codec, v.Width, v.Height)
		return
	}
	if given != 0 {
		v.Seconds *= fps() / given
		if v.Rate = (manifest.Rate{Num: int(math.Round(given)), Den: 1}); math.Abs(given*1.001-float64(v.Rate.Num)) < 0.005 && given != math.Round(given) {
			v.Rate = manifest.Rate{Num: 1000 * v.Rate.Num, Den: 1001}
		} else if given != math.Round(given) {
			v.Rate = manifest.Rate{Num: int(math.Round(1000 * given)), Den: 1000}
		}
		v.retimed = true
	}
	v.note("picture: %s, %d×%d, %.5g frames/s", s.Codec, v.Width, v.Height, fps())
	if given == 0 && slices.Contains([]string{"h264", "hevc", "obu", "m4v", "mjpeg"}, p.Format.Name) {
		v.warn("a raw stream has no timestamps, so that rate is its header's or a default; if it is wrong, pass --fps")
	}
	if v.interlaced {
		v.note("picture: interlaced, and made progressive")
	}
}

func (v *Video) note(format string, args ...any) {
	v.Notes = append(v.Notes, Note{Text: fmt.Sprintf(format, args...)})
}

func (v *Video) warn(format string, args ...any) {
	v.Notes = append(v.Notes, Note{Text: fmt.Sprintf(format, args...), Warning: true})
}

// frameRate picks a constant rate. The base rate is the finest that fits every
// timestamp, so it is exact for steady video and far too high for uneven video;
// the mean rate is the other way round, and some containers make it up.
func frameRate(baseText, meanText string) manifest.Rate {
	parse := func(text string) (r manifest.Rate, fps float64) {
		if _, err := fmt.Sscanf(text, "%d/%d", &r.Num, &r.Den); err != nil || r.Num <= 0 || r.Den <= 0 {
			return r, 0
		}
		if fps = float64(r.Num) / float64(r.Den); fps > manifest.MaxFPS {
			return r, 0
		}
		if fps < 1 || r.Num > 1<<20 {
			r = manifest.Rate{Num: max(int(math.Round(fps)), 1), Den: 1}
		}
		return r, fps
	}
	base, baseFPS := parse(baseText)
	mean, meanFPS := parse(meanText)
	switch {
	case baseFPS > 0 && (meanFPS == 0 || math.Abs(baseFPS/meanFPS-1) < 0.25):
		return base
	case meanFPS > 0:
		return mean
	default:
		return manifest.Rate{Num: 30, Den: 1}
	}
}
