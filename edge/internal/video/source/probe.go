// This file runs ffprobe on a source, and reads its report.

package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// textFormats are ffprobe's names of text files that ffmpeg offers to draw as video.
var textFormats = []string{"tty", "bin", "xbin", "adf", "idf"}

// probeReport is the part of ffprobe's JSON report that we use. Here and in the types below, an exported field without
// a tag is matched by its name.
type probeReport struct {
	Streams []probeStream
	Format  struct {
		Name     string  `json:"format_name"`
		Start    float64 `json:"start_time,string"` // seconds
		Duration float64 `json:"duration,string"`   // seconds
		Tags     map[string]string
	}

	problems string        // the errors that ffprobe logged and survived
	extra    extraMetadata // read from the file itself
}

// probeStream is ffprobe's report on one stream.
type probeStream struct {
	Index       int
	Type        string  `json:"codec_type"`
	Codec       string  `json:"codec_name"`
	Start       float64 `json:"start_time,string"` // seconds
	Duration    float64 `json:"duration,string"`   // seconds
	Tags        map[string]string
	SideData    []probeSideData `json:"side_data_list"`
	Disposition struct {
		Default  int // 1 for the file's default stream of its type
		CoverArt int `json:"attached_pic"`
	}

	// Of a video stream.
	Width, Height int
	Range         string `json:"color_range"`
	Matrix        string `json:"color_space"`
	Transfer      string `json:"color_transfer"`
	Primaries     string `json:"color_primaries"`
	PixelAspect   string `json:"sample_aspect_ratio"` // such as "4:3"
	FieldOrder    string `json:"field_order"`
	Frames        string `json:"nb_frames"`
	BaseRate      string `json:"r_frame_rate"` // a fraction, such as "30000/1001"
	MeanRate      string `json:"avg_frame_rate"`

	// Of an audio stream.
	Channels      int
	ChannelLayout string `json:"channel_layout"`
}

// probeSideData is a record of a stream's side data. Its Kind says which of the other fields apply.
type probeSideData struct {
	Kind string `json:"side_data_type"`

	// Of "Stereo 3D".
	Type     string
	Inverted int // not 0 if the right eye comes first

	// Of "Spherical Mapping".
	Projection       string
	Yaw, Pitch, Roll float64 // degrees
	Padding          int     // pixels at each edge of a cube's face
	// The pixels that are cropped from each edge of the whole sphere's picture.
	Left   int `json:"bound_left"`
	Top    int `json:"bound_top"`
	Right  int `json:"bound_right"`
	Bottom int `json:"bound_bottom"`

	// Of "Display Matrix".
	Rotation float64 // degrees

	// Of "DOVI configuration record".
	DolbyProfile int `json:"dv_profile"`
}

// probe returns the report on a file, or an error that tells the user why the file is not a video.
func probe(ctx context.Context, path string) (*probeReport, error) {
	if err := checkFile(path); err != nil {
		return nil, err
	}
	if strings.EqualFold(filepath.Ext(path), ".yuv") {
		return nil, fmt.Errorf("%q is bare pixels, which do not say their size or rate; "+
			"add those with ffmpeg -s 3840x1920 -r 30 -pix_fmt yuv420p -i FILE.yuv -c copy FILE.nut", path)
	}

	args := append([]string{"-of", "json", "-show_streams", "-show_format"}, ffmpeg.InputArgs(path)...)
	output, problems, err := ffmpeg.Probe(ctx, args...)
	if err != nil {
		if problems == "" || ctx.Err() != nil {
			return nil, err // the file is not to blame
		}
		problems = strings.ReplaceAll(problems, ffmpeg.FileArg(path)+": ", "")
		return nil, fmt.Errorf("%q is not a video, or is cut short (%s); "+
			"check that it plays, and that it was copied whole", path, problems)
	}

	report := &probeReport{problems: problems}
	if err := json.Unmarshal(output, report); err != nil {
		return nil, fmt.Errorf("reading ffprobe's report on %q: %w", path, err)
	}
	if slices.Contains(textFormats, report.Format.Name) {
		return nil, fmt.Errorf("%q is not a video, but text; give a video file, such as an MP4", path)
	}

	report.extra, err = readExtraMetadata(path, report)
	return report, err
}

// checkFile requires a path to be a regular file that has content and can be read.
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

	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("cannot read the video: %w", err)
	}
	return file.Close()
}

// videoStream returns the largest picture stream that is not cover art, or nil.
func (r *probeReport) videoStream() *probeStream {
	var largest *probeStream
	for i, stream := range r.Streams {
		if stream.Type != "video" || stream.Disposition.CoverArt != 0 {
			continue
		}
		if largest == nil || stream.Width*stream.Height > largest.Width*largest.Height {
			largest = &r.Streams[i]
		}
	}
	return largest
}

// audioStream returns the default sound stream, or else the first, or nil.
func (r *probeReport) audioStream() *probeStream {
	var chosen *probeStream
	for i, stream := range r.Streams {
		if stream.Type != "audio" {
			continue
		}
		if chosen == nil || stream.Disposition.Default > chosen.Disposition.Default {
			chosen = &r.Streams[i]
		}
	}
	return chosen
}

// tag returns the value of a tag of the file, or else of any of its streams, or "". The name's case does not matter.
func (r *probeReport) tag(name string) string {
	tagSets := []map[string]string{r.Format.Tags}
	for _, stream := range r.Streams {
		tagSets = append(tagSets, stream.Tags)
	}

	for _, tags := range tagSets {
		for key, value := range tags {
			if strings.EqualFold(key, name) {
				return value
			}
		}
	}
	return ""
}

// isImage reports whether the file is a photo.
func (r *probeReport) isImage() bool {
	return r.Format.Name == "image2" || strings.HasSuffix(r.Format.Name, "_pipe")
}

// sideData returns the stream's first record of a kind, and whether it has one.
func (s *probeStream) sideData(kind string) (probeSideData, bool) {
	for _, record := range s.SideData {
		if record.Kind == kind {
			return record, true
		}
	}
	return probeSideData{}, false
}

// displayAspect returns the picture's width divided by its height, allowing for pixels that are not square, but not
// for rotation.
func (s *probeStream) displayAspect() float64 {
	aspect := float64(s.Width) / float64(s.Height)

	var pixelWidth, pixelHeight float64
	_, err := fmt.Sscanf(s.PixelAspect, "%g:%g", &pixelWidth, &pixelHeight)
	if err == nil && pixelWidth > 0 && pixelHeight > 0 {
		aspect *= pixelWidth / pixelHeight
	}
	return aspect
}

// isSideways reports whether the picture is to be shown with a quarter turn, which swaps its width and height.
func (s *probeStream) isSideways() bool {
	matrix, _ := s.sideData("Display Matrix")
	return math.Abs(math.Mod(matrix.Rotation, 180)) == 90
}
