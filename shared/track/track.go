// Package track names the files of a packed video. A video is cut into segments in
// time, and each segment has a file for the base, one for the sound, and one for each
// tile at each quality. The manifest and the pages of the index describe those files.
// A video's compact rendition has key pictures and summaries of its index too.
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

	// Only a compact rendition has the kinds from here on.

	TileKey // a picture from which some consecutive segments of one tile at one quality are predicted
	BaseKey // a picture from which some consecutive segments of the base are predicted
	Summary // what a player needs of one index page, in a tenth of the bytes
)

// Kinds is the number of known kinds.
const Kinds = int(Summary) + 1

// Valid reports whether k is a known kind.
func (k Kind) Valid() bool { return int(k) < Kinds }

// PerTile reports whether files of this kind belong to one tile at one quality. A request for them lists tiles.
func (k Kind) PerTile() bool { return k == Tile || k == TileKey }

// IsKey reports whether files of this kind are key pictures.
func (k Kind) IsKey() bool { return k == TileKey || k == BaseKey }

// IsMedia reports whether files of this kind hold pictures or sound, and do not describe other files.
func (k Kind) IsMedia() bool { return k <= Audio || k.IsKey() }

// String returns the kind's name in lower case. The names of media kinds are also folder names in a library.
func (k Kind) String() string {
	if !k.Valid() {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"tile", "base", "audio", "page", "manifest", "tilekey", "basekey", "summary"}[k]
}

// File identifies one immutable file within a video. Fields that do not apply
// to the kind are zero.
type File struct {
	// Segment is the segment's number from 0. For a key it is the first segment that the key
	// serves, and for a Page or a Summary the page's number.
	Segment uint32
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
	case TileKey:
		return fmt.Sprintf("key of tile %d from segment %d at quality %d", f.Tile, f.Segment, f.Quality)
	case BaseKey:
		return fmt.Sprintf("key of the base from segment %d", f.Segment)
	case Summary:
		return fmt.Sprintf("summary of index page %d", f.Segment)
	default:
		return fmt.Sprintf("%s segment %d", f.Kind, f.Segment)
	}
}
