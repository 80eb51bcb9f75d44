// Package track names the files of a packed video. A video is cut into segments in
// time, and each segment has a file for the base, one for the sound, and one for each
// tile at each quality. The manifest and the pages of the index describe those files.
package track

import "fmt"

// Kind says which stream a file belongs to. The values are part of the wire
// protocol and of the plugin ABI.
type Kind uint8

// The kinds of file.
const (
	Tile     Kind = iota // one tile at one quality for one segment
	Base                 // the whole sphere at low resolution for one segment
	Audio                // the sound of one segment
	Page                 // one page of the file index
	Manifest             // manifest.json
)

// Valid reports whether k is a known kind.
func (k Kind) Valid() bool { return k <= Manifest }

// String returns the kind's name in lower case. The names of Tile, Base and Audio are also folder names in a library.
func (k Kind) String() string {
	if !k.Valid() {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"tile", "base", "audio", "page", "manifest"}[k]
}

// File identifies one immutable file within a video. Fields that do not apply
// to the kind are zero.
type File struct {
	Segment uint32 // the segment's number from 0, or for a Page the page's
	Tile    uint16 // the tile's number in the video's sphere.Grid
	Quality uint8  // the tile's rung of the ladder; 0 is the lowest
	Kind    Kind
}

// String describes the file in words, for error messages and logs.
func (f File) String() string {
	switch f.Kind {
	case Tile:
		return fmt.Sprintf("tile %d of segment %d at quality %d", f.Tile, f.Segment, f.Quality)
	case Page:
		return fmt.Sprintf("index page %d", f.Segment)
	case Manifest:
		return "manifest"
	default:
		return fmt.Sprintf("%s segment %d", f.Kind, f.Segment)
	}
}
