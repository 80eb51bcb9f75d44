package manifest

// This file maps a video's files to their paths within the video's folder, and back:
//
//	manifest.json
//	REVISION/index/PAGE.bin
//	REVISION/base/SEGMENT.m4s
//	REVISION/audio/SEGMENT.m4s
//	REVISION/tile/QUALITY/TILE/SEGMENT.m4s
//
// A compact rendition has the same sound, and keeps its other files under the standard rendition's revision:
//
//	REVISION/compact/index/PAGE.bin
//	REVISION/compact/summary/PAGE.bin
//	REVISION/compact/base/SEGMENT.bin
//	REVISION/compact/basekey/SEGMENT.bin
//	REVISION/compact/tile/QUALITY/TILE/SEGMENT.bin
//	REVISION/compact/tilekey/QUALITY/TILE/SEGMENT.bin

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/panotile/panotile/shared/track"
)

const (
	// compactFolder holds a compact rendition's files, within the revision's folder.
	compactFolder = "compact/"
	// indexFolder holds the index pages. Every other kind of file has a folder of the kind's name.
	indexFolder = "index"
	// tilePathParts is the number of parts between slashes in a tile's path, from its kind's folder on.
	tilePathParts = 4
)

// MediaPath returns where a file of the standard rendition lies within the revision's folder.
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

// CompactPath returns where a file of the compact rendition lies within the revision's folder.
func CompactPath(f track.File) string {
	switch {
	case f.Kind == track.Audio:
		return MediaPath(f)
	case f.Kind == track.Page:
		return compactFolder + MediaPath(f)
	case f.Kind.PerTile():
		return fmt.Sprintf("%s%s/%d/%d/%d.bin", compactFolder, f.Kind, f.Quality, f.Tile, f.Segment)
	default:
		return fmt.Sprintf("%s%s/%d.bin", compactFolder, f.Kind, f.Segment)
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
	if m.IsCompact() {
		return m.standard.Revision.String() + "/" + CompactPath(f)
	}
	return m.Revision.String() + "/" + MediaPath(f)
}

// FileAt is the inverse of Path for every file but the manifest. It reports false
// if this rendition of the video has no such file at that path.
func (m *Manifest) FileAt(path string) (track.File, bool) {
	_, withinRevision, _ := strings.Cut(path, "/")
	withinRendition := strings.TrimPrefix(withinRevision, compactFolder)
	parts := strings.SplitN(withinRendition, "/", tilePathParts)
	fileName := parts[len(parts)-1]

	// The parts are read leniently. A path that is misread differs from the
	// file's real path, and so fails the comparison at the end.
	file := track.File{Kind: kindInFolder(parts[0]), Segment: uint32(numberIn(fileName))}
	if len(parts) == tilePathParts {
		file.Quality = uint8(numberIn(parts[1]))
		file.Tile = uint16(numberIn(parts[2]))
	}
	return file, file.Kind != track.Manifest && m.Has(file) && m.Path(file) == path
}

// kindInFolder returns the kind of the files that a folder holds. For an unknown folder, the result means nothing.
func kindInFolder(folder string) track.Kind {
	if folder == indexFolder {
		return track.Page
	}
	kind := track.Tile
	for kind.Valid() && kind.String() != folder {
		kind++
	}
	return kind
}

// numberIn returns the number that a part of a path holds before any extension. For
// a part that holds none, or too large a one, the result means nothing.
func numberIn(part string) uint64 {
	digits, _, _ := strings.Cut(part, ".")
	number, _ := strconv.ParseUint(digits, 10, 32)
	return number
}
