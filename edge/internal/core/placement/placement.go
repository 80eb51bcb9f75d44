// Package placement is the plan that panotile plan writes and edges follow:
// which files each keeps, and where it gets the others. docs/guides/planning.md has the format.
package placement

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// Version is the highest format version of plans. It added compact renditions.
	Version = 2
	// standardVersion is the format version that has only standard renditions.
	standardVersion = 1
	// MaxBytes limits a plan's JSON, once it is decompressed.
	MaxBytes = 256 << 20
	// Policy is the name of the cache policy that keeps the files that a plan puts on an edge.
	Policy = "planned"
)

// The largest shape of a video in a plan. Tiles and qualities must fit the fields of a track.File,
// and the three together keep the number of files from overflowing.
const (
	maxSegments  = 1 << 24
	maxTiles     = 1 << 16
	maxQualities = 1 << 8
)

// The order of the files within a segment. The tiles come last: all of quality 0, then all of quality 1, and so on.
// In a compact rendition, the base's key picture and then the tiles' follow those, with the tiles in the same order.
const (
	baseOffset      = 0
	audioOffset     = 1
	firstTileOffset = 2
)

// Plan says which files each edge of a fleet keeps.
type Plan struct {
	Version int     `json:"version"`
	Edges   []Edge  `json:"edges"`
	Videos  []Video `json:"videos"` // the most watched first
}

// OldestVersion returns the oldest format version that can hold the plan, and so the one that most edges can read.
func (p *Plan) OldestVersion() int {
	if slices.ContainsFunc(p.Videos, func(v Video) bool { return v.Compact }) {
		return Version
	}
	return standardVersion
}

// Edge is one edge's size and routing.
type Edge struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"` // the total size of the files that it keeps
	// Sources are the names of neighbours. A miss goes to the first that keeps the file, or else to the origin.
	Sources []string `json:"sources"`
}

// Video is the placement of one rendition of one revision of a video. Its media files are numbered from 0, segment
// by segment. A key picture is numbered with the first segment that it serves.
type Video struct {
	ID        string        `json:"id"`
	Revision  manifest.Hash `json:"revision"`          // the rendition's own
	Compact   bool          `json:"compact,omitempty"` // set for the compact rendition
	Segments  int           `json:"segments"`
	Tiles     int           `json:"tiles"`
	Qualities int           `json:"qualities"`
	// Kept has a bitmap for each edge that keeps any of the files. Bit n, counting from the lowest bit
	// of the first byte, is set if the edge keeps the file with index n.
	Kept map[string][]byte `json:"kept"`
}

// PlayedFilesPerSegment returns the number of files in a segment that are not key pictures. They come first.
func (v *Video) PlayedFilesPerSegment() int { return firstTileOffset + v.Qualities*v.Tiles }

func (v *Video) baseKeyOffset() int { return v.PlayedFilesPerSegment() }

func (v *Video) firstTileKeyOffset() int { return v.baseKeyOffset() + 1 }

// FilesPerSegment returns how many indexes each segment has. In a compact rendition there is one for every key
// picture whose life could begin with the segment, though few of those exist.
func (v *Video) FilesPerSegment() int {
	if v.Compact {
		return v.firstTileKeyOffset() + v.Qualities*v.Tiles
	}
	return v.PlayedFilesPerSegment()
}

func (v *Video) fileCount() int { return v.Segments * v.FilesPerSegment() }

func (v *Video) bitmapBytes() int { return (v.fileCount() + 7) / 8 }

// File returns the file with an index.
func (v *Video) File(index int) track.File {
	segment := uint32(index / v.FilesPerSegment())
	offset := index % v.FilesPerSegment()
	switch {
	case offset == baseOffset:
		return track.File{Kind: track.Base, Segment: segment}
	case offset == audioOffset:
		return track.File{Kind: track.Audio, Segment: segment}
	case offset < v.baseKeyOffset():
		return v.perTileFile(track.Tile, segment, offset-firstTileOffset)
	case offset == v.baseKeyOffset():
		return track.File{Kind: track.BaseKey, Segment: segment}
	default:
		return v.perTileFile(track.TileKey, segment, offset-v.firstTileKeyOffset())
	}
}

// perTileFile returns a tile or a tile's key picture, given its place among the segment's files of that kind.
func (v *Video) perTileFile(kind track.Kind, segment uint32, place int) track.File {
	return track.File{
		Kind:    kind,
		Segment: segment,
		Quality: uint8(place / v.Tiles),
		Tile:    uint16(place % v.Tiles),
	}
}

// FileIndex returns the index of a file, or -1 if the plan has none for it. It is the inverse of File.
func (v *Video) FileIndex(file track.File) int {
	withinShape := int(file.Segment) < v.Segments && int(file.Quality) < v.Qualities && int(file.Tile) < v.Tiles
	if !withinShape || (file.Kind.IsKey() && !v.Compact) {
		return -1
	}

	segmentStart := int(file.Segment) * v.FilesPerSegment()
	placeAmongTiles := int(file.Quality)*v.Tiles + int(file.Tile)
	switch file.Kind {
	case track.Base:
		return segmentStart + baseOffset
	case track.Audio:
		return segmentStart + audioOffset
	case track.Tile:
		return segmentStart + firstTileOffset + placeAmongTiles
	case track.BaseKey:
		return segmentStart + v.baseKeyOffset()
	case track.TileKey:
		return segmentStart + v.firstTileKeyOffset() + placeAmongTiles
	default:
		return -1
	}
}

// Keep puts the file with an index on an edge.
func (v *Video) Keep(edge string, index int) {
	if v.Kept[edge] == nil {
		v.Kept[edge] = make([]byte, v.bitmapBytes())
	}
	v.Kept[edge][index/8] |= 1 << (index % 8)
}

// Keeps reports whether an edge keeps the file with an index. No edge keeps the index -1.
func (v *Video) Keeps(edge string, index int) bool {
	bitmap := v.Kept[edge]
	if index < 0 || bitmap == nil {
		return false
	}
	return bitmap[index/8]&(1<<(index%8)) != 0
}

// Marshal returns the plan's file: JSON, in gzip if compress is set.
func (p *Plan) Marshal(compress bool) ([]byte, error) {
	text, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	text = append(text, '\n')
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("the plan is over the limit of %d bytes: plan fewer videos", MaxBytes)
	}
	if !compress {
		return text, nil
	}

	var compressed bytes.Buffer
	writer := gzip.NewWriter(&compressed)
	_, writeErr := writer.Write(text)
	closeErr := writer.Close()
	return compressed.Bytes(), errors.Join(writeErr, closeErr)
}

// Check returns an error for the first video whose name, shape or bitmaps are impossible.
func (p *Plan) Check() error {
	for _, video := range p.Videos {
		if manifest.CheckID(video.ID) != nil || !video.hasValidShape() {
			return fmt.Errorf("the plan's video %.80q has an impossible name or shape", video.ID)
		}
		for edge, bitmap := range video.Kept {
			if len(bitmap) != video.bitmapBytes() {
				return fmt.Errorf("the plan's list of %q on %.80q has %d bytes, not %d",
					video.ID, edge, len(bitmap), video.bitmapBytes())
			}
		}
	}
	return nil
}

func (v *Video) hasValidShape() bool {
	if min(v.Segments, v.Tiles, v.Qualities) < 1 {
		return false
	}
	return v.Segments <= maxSegments && v.Tiles <= maxTiles && v.Qualities <= maxQualities
}
