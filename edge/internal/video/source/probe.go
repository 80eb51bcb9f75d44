// Package source finds out what a user's video file holds, and decodes it to
// the one form that the packager takes.
package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// probed is the part of ffprobe's report that we use.
type probed struct {
	Streams []stream
	Format  struct {
		Name     string  `json:"format_name"`
		Start    float64 `json:"start_time,string"`
		Duration float64 `json:"duration,string"`
		Tags     map[string]string
	}
	problems string
	unreported
}

type stream struct {
	Index         int
	Type          string `json:"codec_type"`
	Codec         string `json:"codec_name"`
	Width, Height int
	Channels      int
	Range         string `json:"color_range"`
	Matrix        string `json:"color_space"`
	Transfer      string `json:"color_transfer"`
	Primaries     string `json:"color_primaries"`
	PixelAspect   string `json:"sample_aspect_ratio"`
	Fields        string `json:"field_order"`
	Frames        string `json:"nb_frames"`
	Layout        string `json:"channel_layout"`
	Tags          map[string]string
	BaseRate      string  `json:"r_frame_rate"`
	MeanRate      string  `json:"avg_frame_rate"`
	Start         float64 `json:"start_time,string"`
	Duration      float64 `json:"duration,string"`
	Disposition   struct {
		Default int
		Cover   int `json:"attached_pic"`
	}
	SideData []sideData `json:"side_data_list"`
}

type sideData struct {
	Kind             string `json:"side_data_type"`
	Type             string
	Inverted         int
	Projection       string
	Yaw, Pitch, Roll float64
	Rotation         float64
	Padding          int
	Left             int `json:"bound_left"`
	Top              int `json:"bound_top"`
	Right            int `json:"bound_right"`
	Bottom           int `json:"bound_bottom"`
	DolbyProfile     int `json:"dv_profile"`
}

func (s *stream) side(kind string) (sideData, bool) {
	for _, d := range s.SideData {
		if d.Kind == kind {
			return d, true
		}
	}
	return sideData{}, false
}

// tag returns one of the file's or any stream's, in any case.
func (p *probed) tag(name string) string {
	all := []map[string]string{p.Format.Tags}
	for _, s := range p.Streams {
		all = append(all, s.Tags)
	}
	for _, tags := range all {
		for key, value := range tags {
			if strings.EqualFold(key, name) {
				return value
			}
		}
	}
	return ""
}

func (p *probed) isImage() bool {
	return p.Format.Name == "image2" || strings.HasSuffix(p.Format.Name, "_pipe")
}

func probe(ctx context.Context, path string) (*probed, error) {
	if err := checkFile(path); err != nil {
		return nil, err
	}
	if strings.EqualFold(filepath.Ext(path), ".yuv") {
		return nil, fmt.Errorf("%q is bare pixels, which do not say their size or rate; add those with ffmpeg -s 3840x1920 -r 30 -pix_fmt yuv420p -i FILE.yuv -c copy FILE.nut", path)
	}
	out, problems, err := ffmpeg.Probe(ctx, append([]string{"-of", "json", "-show_streams", "-show_format"}, ffmpeg.Input(path)...)...)
	if err != nil {
		if problems == "" || ctx.Err() != nil {
			return nil, err
		}
		problems = strings.ReplaceAll(problems, ffmpeg.File(path)+": ", "")
		return nil, fmt.Errorf("%q is not a video, or is cut short (%s); check that it plays, and that it was copied whole", path, problems)
	}
	p := &probed{problems: problems}
	if err := json.Unmarshal(out, p); err != nil {
		return nil, fmt.Errorf("reading ffprobe's report on %q: %w", path, err)
	}
	// ffmpeg offers to draw text files as video.
	if slices.Contains([]string{"tty", "bin", "xbin", "adf", "idf"}, p.Format.Name) {
		return nil, fmt.Errorf("%q is not a video, but text; give a video file, such as an MP4", path)
	}
	return p, p.readUnreported(path)
}

func checkFile(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no file %q; check the path", path)
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%q is a folder, pipe or device; give one video file", path)
	case info.Size() == 0:
		return fmt.Errorf("%q is not a video: the file is empty", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("cannot read the video: %w", err)
	}
	return f.Close()
}

// video returns the largest picture stream that is not cover art, or nil.
func (p *probed) video() (best *stream) {
	for i, s := range p.Streams {
		if s.Type == "video" && s.Disposition.Cover == 0 && (best == nil || s.Width*s.Height > best.Width*best.Height) {
			best = &p.Streams[i]
		}
	}
	return best
}

// audio returns the default sound stream, or else the first, or nil.
func (p *probed) audio() (best *stream) {
	for i, s := range p.Streams {
		if s.Type == "audio" && (best == nil || s.Disposition.Default > best.Disposition.Default) {
			best = &p.Streams[i]
		}
	}
	return best
}
