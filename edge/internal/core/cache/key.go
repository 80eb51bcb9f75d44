package cache

import (
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// The cache uses the plugin ABI's types, so that nothing is converted on the way to a policy.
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
func KeyOf(videoHandle uint32, file track.File) Key {
	return Key{
		Video:   videoHandle,
		Segment: file.Segment,
		Tile:    file.Tile,
		Quality: file.Quality,
		Kind:    abi.Kind(file.Kind),
	}
}

// FileOf returns the file that a key names within its video. It is the inverse of KeyOf.
func FileOf(key Key) track.File {
	return track.File{
		Kind:    track.Kind(key.Kind),
		Segment: key.Segment,
		Tile:    key.Tile,
		Quality: key.Quality,
	}
}

// LifeOf returns the File.Life of a file that an index page lists. It is 0 unless the file is a key picture.
func LifeOf(page *manifest.Page, file track.File) uint8 {
	if !file.Kind.IsKey() {
		return 0
	}
	return uint8(min(page.KeyUse(file).Left, abi.MaxLife))
}

// VideoOf describes a video for a policy. Each ID, revision and rendition needs a handle of its own.
func VideoOf(handle uint32, id string, m *manifest.Manifest) Video {
	return Video{
		Handle:    handle,
		ID:        id,
		Rows:      uint32(m.Grid.Rows),
		Cols:      uint32(m.Grid.Cols),
		Qualities: uint32(len(m.Qualities)),
		Segments:  uint32(m.Segments()),
		Segment:   m.TimeOf(m.SegmentFrames),
		Compact:   m.IsCompact(),
	}
}
