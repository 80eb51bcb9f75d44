// Package placement is the plan that panotile plan writes and edges follow:
// which files each keeps, and where it gets the others. docs/guides/planning.md has the format.
package placement

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// Version is the format version of plans.
	Version = 1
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

// Edge is one edge's size and routing.
type Edge struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"` // the total size of the files that it keeps
	// Sources are the names of neighbours. A miss goes to the first that keeps the file, or else to the origin.
	Sources []string `json:"sources"`
}

// Video is the placement of one revision of a video. Its media files are numbered from 0, segment by segment.
type Video struct {
	ID        string        `json:"id"`
	Revision  manifest.Hash `json:"revision"`
	Segments  int           `json:"segments"`
	Tiles     int           `json:"tiles"`
	Qualities int           `json:"qualities"`
	// Kept has a bitmap for each edge that keeps any of the files. Bit n, counting from the lowest bit
	// of the first byte, is set if the edge keeps the file with index n.
	Kept map[string][]byte `json:"kept"`
}

// FilesPerSegment returns the number of files in a segment.
func (v *Video) FilesPerSegment() int { return firstTileOffset + v.Qualities*v.Tiles }

func (v *Video) fileCount() int { return v.Segments * v.FilesPerSegment() }

func (v *Video) bitmapBytes() int { return (v.fileCount() + 7) / 8 }

// File returns the file with an index. Each segment has its base, its audio, and then its tiles by quality.
func (v *Video) File(index int) track.File {
	segment := uint32(index / v.FilesPerSegment())
	offset := index % v.FilesPerSegment()
	switch offset {
	case baseOffset:
		return track.File{Kind: track.Base, Segment: segment}
	case audioOffset:
		return track.File{Kind: track.Audio, Segment: segment}
	default:
		tileOffset := offset - firstTileOffset
		return track.File{
			Kind:    track.Tile,
			Segment: segment,
			Quality: uint8(tileOffset / v.Tiles),
			Tile:    uint16(tileOffset % v.Tiles),
		}
	}
}

// FileIndex returns the index of a file, or -1 if the plan has none for it. It is the inverse of File.
func (v *Video) FileIndex(file track.File) int {
	if int(file.Segment) >= v.Segments {
		return -1
	}
	segmentStart := int(file.Segment) * v.FilesPerSegment()
	switch file.Kind {
	case track.Base:
		return segmentStart + baseOffset
	case track.Audio:
		return segmentStart + audioOffset
	case track.Tile:
		if int(file.Quality) >= v.Qualities || int(file.Tile) >= v.Tiles {
			return -1
		}
		return segmentStart + firstTileOffset + int(file.Quality)*v.Tiles + int(file.Tile)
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
