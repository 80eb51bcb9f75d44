package source

import (
	"cmp"
	"context"
	"fmt"
	"math"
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
	rightFirst     bool
	matrix         string
	fullRange      bool
}

// Inspect reads a file's headers. The projection and the stereo layout override
// what the file says of itself, unless they are empty.
func Inspect(ctx context.Context, path string, projection Projection, stereo manifest.Stereo) (*Video, error) {
	if err := checkOverrides(projection, stereo); err != nil {
		return nil, err
	}
	p, err := probe(ctx, path)
	if err != nil {
		return nil, err
	}
	v, err := interpret(p, projection, stereo)
	if err != nil {
		return nil, fmt.Errorf("%q %w", path, err)
	}
	v.Path = path
	return v, nil
}

// Shorten makes the video end after a time, and leaves out its sound.
func (v *Video) Shorten(length time.Duration) {
	v.Seconds, v.Channels = min(v.Seconds, length.Seconds()), 0
	v.maxFrames = max(1, int(math.Round(length.Seconds()*float64(v.Rate.Num)/float64(v.Rate.Den))))
}

// interpret returns errors that continue a sentence begun with the file's name.
func interpret(p *probed, projection Projection, stereo manifest.Stereo) (*Video, error) {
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
	if d, _ := s.side("Display Matrix"); math.Abs(math.Mod(d.Rotation, 180)) == 90 {
		v.Width, v.Height = v.Height, v.Width // ffmpeg turns the picture as it decodes
	}
	v.Rate = frameRate(s.BaseRate, s.MeanRate)
	v.note("picture: %s, %d×%d, %.5g frames/s", s.Codec, v.Width, v.Height, float64(v.Rate.Num)/float64(v.Rate.Den))
	if err := v.findProjection(s, p.problems, projection); err != nil {
		return nil, err
	}
	if err := v.findStereo(s, stereo); err != nil {
		return nil, err
	}
	v.findColour(s)
	v.findSound(p.audio())
	return v, nil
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

func (v *Video) findColour(s *stream) {
	v.fullRange = s.Range == "pc"
	why := "from the file's tags"
	switch s.Matrix {
	case "bt709", "smpte240m", "fcc":
		v.matrix = s.Matrix
	case "bt470bg", "smpte170m":
		v.matrix = "bt601"
	case "bt2020nc", "bt2020c":
		v.matrix = "bt2020"
	case "gbr":
		v.matrix = "bt709" // only the output's matrix applies to RGB
		v.note("colour: RGB")
		return
	default:
		v.matrix, why = "bt709", "as is usual for untagged video of this size"
		if s.Width < 1280 && s.Height <= 576 {
			v.matrix = "bt601"
		}
	}
	v.note("colour: %s, %s range, %s", v.matrix, v.rangeName(), why)
	if s.Transfer == "smpte2084" || s.Transfer == "arib-std-b67" {
		v.warn("the video is HDR (%s), which is not tone-mapped and will look flat; export it as SDR first", s.Transfer)
	}
}

func (v *Video) rangeName() string {
	if v.fullRange {
		return "full"
	}
	return "limited"
}

func (v *Video) findSound(s *stream) {
	switch {
	case s == nil:
		v.note("sound: none")
	case s.Channels == 0 || s.Codec == "" || s.Codec == "unknown":
		v.warn("sound: left out, since ffmpeg cannot decode it")
	case s.Channels > 2:
		v.sound, v.Channels = s.Index, 2
		v.warn("sound: %s, %d channels, mixed down to 2 as loudspeaker channels", s.Codec, s.Channels)
	default:
		v.sound, v.Channels = s.Index, s.Channels
		v.note("sound: %s, %s", s.Codec, [...]string{"mono", "stereo"}[s.Channels-1])
	}
}
