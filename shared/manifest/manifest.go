// Package manifest describes a packed video: manifest.json, the pages of its
// file index, and the library's listing. docs/reference/library.md has the formats.
package manifest

import (
	"encoding/json"
	"time"

	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// Version is the format version of manifests, index pages and listings.
const Version = 1

// The names of files within a video's folder.
const (
	FileName      = "manifest.json"
	MPDName       = "manifest.mpd" // a DASH manifest of the same media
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

// Manifest is manifest.json. A video has a base stream, which is the whole sphere at low
// resolution, and a stream for each tile of its grid at each quality. All are cut into the same segments.
type Manifest struct {
	Version int    `json:"version"`
	Title   string `json:"title"`
	// Revision names the folder that holds the media. It follows from their
	// content, so a video packed again never mixes old files with new.
	Revision Hash   `json:"revision"`
	Stereo   Stereo `json:"stereo"`
	// Coverage is the degrees of yaw that hold picture, centred on 0. The rest is black.
	Coverage int `json:"coverage_deg"`

	// FPS and Duration repeat Rate and Frames for scripts; MarshalJSON fills them.
	FPS           float64 `json:"fps"`
	Duration      float64 `json:"duration_s"`
	Rate          Rate    `json:"frame_rate"`
	Frames        int     `json:"frames"`         // in the whole video
	SegmentFrames int     `json:"segment_frames"` // the last segment may have fewer

	Grid      sphere.Grid `json:"grid"` // how the sphere is cut into tiles
	Base      Picture     `json:"base"`
	Tile      Picture     `json:"tile"`            // the same for every tile and quality
	Qualities []Quality   `json:"qualities"`       // lowest first
	Audio     *Audio      `json:"audio,omitempty"` // nil for a silent video

	// Scored is set if the index has a saliency and a score for each tile.
	Scored       bool   `json:"scored,omitempty"`
	PageSegments int    `json:"page_segments"` // segments on each index page but the last
	Pages        []Hash `json:"pages"`         // the hash of each index page's file

	// Compact describes the video's second rendition, or is nil if it has none. See CompactRendition.
	Compact *Compact `json:"compact,omitempty"`

	// standard is set in the manifest of a compact rendition, to the manifest that it was derived from.
	standard *Manifest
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
	Width       int    `json:"width"` // of one eye's picture proper, in pixels
	Height      int    `json:"height"`
	Guard       int    `json:"guard"`
	CodedWidth  int    `json:"coded_width"` // of the whole decoded frame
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
	Codec      string `json:"codec"`       // as in RFC 6381
	SampleRate int    `json:"sample_rate"` // in hertz
	Channels   int    `json:"channels"`
	Config     []byte `json:"config"` // AudioSpecificConfig
}

// Parse reads and validates manifest.json.
func Parse(data []byte) (*Manifest, error) {
	m := new(Manifest)
	if err := decodeVersioned("manifest", data, MaxBytes, m); err != nil {
		return nil, err
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m, nil
}

// MarshalJSON writes the manifest with its derived fields filled in.
func (m *Manifest) MarshalJSON() ([]byte, error) {
	// This type has the manifest's fields without its methods, so that json.Marshal does not call back here.
	type plain Manifest

	filled := plain(*m)
	filled.FPS = float64(m.Rate.Num) / float64(m.Rate.Den)
	filled.Duration = m.Length().Seconds()
	return json.Marshal(filled)
}

// Eyes returns how many eyes each frame holds: 1 for a mono video, and 2 for a stereo one.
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

// TimeOf returns when a frame starts, rounded up to a nanosecond so that FrameAt inverts it.
func (m *Manifest) TimeOf(frame int) time.Duration {
	// A frame lasts Den ticks, and a second has Num. Whole seconds are converted
	// apart from the ticks that remain, so that a long video does not overflow.
	ticks := int64(frame) * int64(m.Rate.Den)
	ticksPerSecond := int64(m.Rate.Num)

	nanoseconds := (ticks%ticksPerSecond*int64(time.Second) + ticksPerSecond - 1) / ticksPerSecond
	return time.Duration(ticks/ticksPerSecond)*time.Second + time.Duration(nanoseconds)
}

// FrameAt returns the frame on show at a time that is not negative.
func (m *Manifest) FrameAt(t time.Duration) int {
	// As in TimeOf, whole seconds are converted apart from their fraction.
	ticksPerSecond := int64(m.Rate.Num)
	ticks := int64(t/time.Second)*ticksPerSecond + int64(t%time.Second)*ticksPerSecond/int64(time.Second)
	return int(ticks / int64(m.Rate.Den))
}

// Length returns the video's duration.
func (m *Manifest) Length() time.Duration { return m.TimeOf(m.Frames) }

// Has reports whether the video holds such a file. Fields of f that do not apply to its kind must be zero.
// For a key it reports only that the video may hold it, and Page.Lists has the answer.
func (m *Manifest) Has(f track.File) bool {
	if !f.Kind.PerTile() && (f.Tile != 0 || f.Quality != 0) {
		return false
	}
	compactOnly := f.Kind.IsKey() || f.Kind == track.Summary
	if compactOnly && !m.IsCompact() {
		return false
	}

	segmentExists := int64(f.Segment) < int64(m.Segments())
	switch f.Kind {
	case track.Tile, track.TileKey:
		return segmentExists && int(f.Tile) < m.Grid.Tiles() && int(f.Quality) < len(m.Qualities)
	case track.Base, track.BaseKey:
		return segmentExists
	case track.Audio:
		return segmentExists && m.Audio != nil
	case track.Page, track.Summary:
		return int64(f.Segment) < int64(len(m.Pages))
	default:
		return f == track.File{Kind: track.Manifest}
	}
}
