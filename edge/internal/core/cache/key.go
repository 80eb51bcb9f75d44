package cache

import (
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// The cache speaks in the plugin ABI's types, so that nothing is converted on
// the way to a policy.
type (
	// Key names a file.
	Key = abi.Key
	// File is a key with a size.
	File = abi.File
	// Request is one viewer asking for files.
	Request = abi.Request
	// Video gives a video's geometry.
	Video = abi.Video
)

// KeyOf returns the key of a file in the video with the given handle.
func KeyOf(video uint32, f track.File) Key {
	return Key{Video: video, Segment: f.Segment, Tile: f.Tile, Quality: f.Quality, Kind: abi.Kind(f.Kind)}
}

// FileOf is the inverse of KeyOf.
func FileOf(k Key) track.File {
	return track.File{Kind: track.Kind(k.Kind), Segment: k.Segment, Tile: k.Tile, Quality: k.Quality}
}

// VideoOf describes a video. Each ID and revision needs a handle of its own.
func VideoOf(handle uint32, id string, m *manifest.Manifest) Video {
	return Video{
		Handle: handle, ID: id, Rows: uint32(m.Grid.Rows), Cols: uint32(m.Grid.Cols),
		Qualities: uint32(len(m.Qualities)), Segments: uint32(m.Segments()), Segment: m.TimeOf(m.SegmentFrames),
	}
}
