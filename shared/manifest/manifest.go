// Package manifest describes a packed video: manifest.json, the pages of its
// file index, and the library's listing. docs/reference/library.md has the formats.
package manifest

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Version is the format version of manifests, index pages and listings.
const Version = 1

// Names within a video's folder.
const (
	FileName      = "manifest.json"
	MPDName       = "manifest.mpd"
	ThumbnailName = "thumbnail.jpg"
)

// Stereo says how the source held its eyes.
type Stereo string

// The stereo layouts. Packed pictures put the left eye above the right in either case.
const (
	Mono       Stereo = "mono"
	TopBottom  Stereo = "tb"
	SideBySide Stereo = "sbs"
)

// Manifest is manifest.json.
type Manifest struct {
	Version int    `json:"version"`
	Title   string `json:"title"`
	// Revision names the folder that holds the media. It follows from their
	// content, so a video packed again never mixes old files with new.
	Revision Hash   `json:"revision"`
	Stereo   Stereo `json:"stereo"`
	// Coverage is the span of yaw that holds picture, centred on 0. The rest is black.
	Coverage int `json:"coverage_deg"`

	// FPS and Duration repeat Rate and Frames for scripts; MarshalJSON fills them.
	FPS           float64 `json:"fps"`
	Duration      float64 `json:"duration_s"`
	Rate          Rate    `json:"frame_rate"`
	Frames        int     `json:"frames"`
	SegmentFrames int     `json:"segment_frames"` // the last segment may have fewer

	Grid      sphere.Grid `json:"grid"`
	Base      Picture     `json:"base"`
	Tile      Picture     `json:"tile"`
	Qualities []Quality   `json:"qualities"` // lowest first
	Audio     *Audio      `json:"audio,omitempty"`

	// Scored is set if the index has a saliency and a score for each tile.
	Scored       bool   `json:"scored,omitempty"`
	PageSegments int    `json:"page_segments"` // segments on each index page but the last
	Pages        []Hash `json:"pages"`
}

// Rate is a frame rate: Num frames every Den seconds.
type Rate struct {
	Num int `json:"num"`
	Den int `json:"den"`
}

// Picture is the layout of a stream's decoded frames. A frame is divided evenly
// into one cell for each eye, the left eye's on top. The picture proper starts
// Guard pixels from its cell's top and left; the rest of the cell repeats what
// lies around it on the sphere.
type Picture struct {
	Width       int    `json:"width"`
	Height      int    `json:"height"`
	Guard       int    `json:"guard"`
	CodedWidth  int    `json:"coded_width"`
	CodedHeight int    `json:"coded_height"`
	SPS         []byte `json:"sps"` // H.264 NAL units, the same for every file of the stream
	PPS         []byte `json:"pps"`
}

// Quality is one rung of the tile ladder.
type Quality struct {
	Bitrate   int `json:"bitrate"`             // mean bit/s of all tiles together
	Quantiser int `json:"quantiser,omitempty"` // of the P pictures; 0 if it was not recorded
}

// Audio describes the sound.
type Audio struct {
	Codec      string `json:"codec"` // as in RFC 6381
	SampleRate int    `json:"sample_rate"`
	Channels   int    `json:"channels"`
	Config     []byte `json:"config"` // AudioSpecificConfig
}

// Parse reads and validates manifest.json.
func Parse(data []byte) (*Manifest, error) {
	m := new(Manifest)
	if err := decode("manifest", data, MaxBytes, m); err != nil {
		return nil, err
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m, nil
}

// decode reads a versioned JSON document. The version is checked first, since
// the fields of a later one may have other types.
func decode(what string, data []byte, limit int, into any) error {
	if len(data) > limit {
		return fmt.Errorf("%s is larger than the limit of %d bytes", what, limit)
	}
	if len(data) >= 3 && string(data[:3]) == "\uFEFF" {
		data = data[3:]
	}
	var head struct{ Version int }
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("%s is not valid UTF-8 JSON: %w", what, err)
	}
	if err := checkVersion(head.Version); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

func checkVersion(v int) error {
	switch {
	case v < 1:
		return errors.New("no format version: was it written by panotile pack?")
	case v > Version:
		return fmt.Errorf("format version %d is newer than this release reads (%d): upgrade Panotile", v, Version)
	}
	return nil
}

// MarshalJSON writes the manifest with its derived fields filled in.
func (m *Manifest) MarshalJSON() ([]byte, error) {
	type plain Manifest
	p := plain(*m)
	p.FPS, p.Duration = float64(m.Rate.Num)/float64(m.Rate.Den), m.Length().Seconds()
	return json.Marshal(p)
}

// Eyes returns 1 or 2.
func (m *Manifest) Eyes() int {
	if m.Stereo == Mono {
		return 1
	}
	return 2
}

// Segments returns the number of segments.
func (m *Manifest) Segments() int { return (m.Frames + m.SegmentFrames - 1) / m.SegmentFrames }

// FramesIn returns the number of frames in a segment.
func (m *Manifest) FramesIn(segment int) int {
	return min(m.SegmentFrames, m.Frames-segment*m.SegmentFrames)
}

// TimeOf returns when a frame starts, rounded up so that FrameAt inverts it.
func (m *Manifest) TimeOf(frame int) time.Duration {
	ticks, num := int64(frame)*int64(m.Rate.Den), int64(m.Rate.Num)
	return time.Duration(ticks/num)*time.Second + time.Duration((ticks%num*int64(time.Second)+num-1)/num)
}

// FrameAt returns the frame on show at a time that is not negative.
func (m *Manifest) FrameAt(t time.Duration) int {
	num := int64(m.Rate.Num)
	return int((int64(t/time.Second)*num + int64(t%time.Second)*num/int64(time.Second)) / int64(m.Rate.Den))
}

// Length returns the video's duration.
func (m *Manifest) Length() time.Duration { return m.TimeOf(m.Frames) }

// Has reports whether the video holds such a file.
func (m *Manifest) Has(f track.File) bool {
	if f.Kind != track.Tile && (f.Tile != 0 || f.Quality != 0) {
		return false
	}
	inTime := int64(f.Segment) < int64(m.Segments())
	switch f.Kind {
	case track.Tile:
		return inTime && int(f.Tile) < m.Grid.Tiles() && int(f.Quality) < len(m.Qualities)
	case track.Base:
		return inTime
	case track.Audio:
		return inTime && m.Audio != nil
	case track.Page:
		return int64(f.Segment) < int64(len(m.Pages))
	default:
		return f == track.File{Kind: track.Manifest}
	}
}
