package manifest

// This file maps a video's files to their paths within the video's folder, and back:
//
//	manifest.json
//	REVISION/index/PAGE.bin
//	REVISION/base/SEGMENT.m4s
//	REVISION/audio/SEGMENT.m4s
//	REVISION/tile/QUALITY/TILE/SEGMENT.m4s

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/panotile/panotile/shared/track"
)

// The number of parts between slashes in a tile's path, and in that of any other file under the revision.
const (
	tilePathParts  = 5
	otherPathParts = 3
)

// MediaPath returns where a file lies within the revision's folder.
func MediaPath(f track.File) string {
	switch f.Kind {
	case track.Tile:
		return fmt.Sprintf("tile/%d/%d/%d.m4s", f.Quality, f.Tile, f.Segment)
	case track.Page:
		return fmt.Sprintf("index/%d.bin", f.Segment)
	default:
		return fmt.Sprintf("%s/%d.m4s", f.Kind, f.Segment)
	}
}

// InitPath returns where the initialisation segment of the tiles, the base or
// the audio lies within the revision's folder. Only DASH clients need one.
func InitPath(kind track.Kind) string { return kind.String() + "/init.mp4" }

// Path returns where a file lies within the video's folder.
func (m *Manifest) Path(f track.File) string {
	if f.Kind == track.Manifest {
		return FileName
	}
	return m.Revision.String() + "/" + MediaPath(f)
}

// FileAt is the inverse of Path for media files and index pages. It reports false
// if the video has no such file at that path.
func (m *Manifest) FileAt(path string) (track.File, bool) {
	parts := strings.SplitN(path, "/", tilePathParts)
	if len(parts) < otherPathParts {
		return track.File{}, false
	}
	folder := parts[1]
	fileName := parts[len(parts)-1]

	// The parts are read leniently. A path that is misread differs from the
	// file's real path, and so fails the comparison at the end.
	file := track.File{Kind: track.Tile, Segment: uint32(numberIn(fileName))}
	switch {
	case folder == "base":
		file.Kind = track.Base
	case folder == "audio":
		file.Kind = track.Audio
	case folder == "index":
		file.Kind = track.Page
	case len(parts) == tilePathParts:
		file.Quality = uint8(numberIn(parts[2]))
		file.Tile = uint16(numberIn(parts[3]))
	}
	return file, m.Has(file) && m.Path(file) == path
}

// numberIn returns the number that a part of a path holds before any extension. For
// a part that holds none, or too large a one, the result means nothing.
func numberIn(part string) uint64 {
	digits, _, _ := strings.Cut(part, ".")
	number, _ := strconv.ParseUint(digits, 10, 32)
	return number
}
