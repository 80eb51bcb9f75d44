// Package placement is the plan that panotile plan writes and edges follow:
// which files each keeps, and where it gets the others. docs/guides/planning.md has the format.
package placement

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// Version is the format version of plans.
	Version = 1
	// MaxBytes limits a plan once it is unpacked.
	MaxBytes = 256 << 20
	// Policy is the cache policy that keeps a plan.
	Policy = "planned"
)

// Plan covers a fleet.
type Plan struct {
	Version int     `json:"version"`
	Edges   []Edge  `json:"edges"`
	Videos  []Video `json:"videos"` // the most watched first
}

// Edge is one edge's size and routing.
type Edge struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"` // of the files that it keeps
	// Sources are neighbours. A miss goes to the first that keeps the file, or else to the origin.
	Sources []string `json:"sources"`
}

// Video is the placement of one revision of a video.
type Video struct {
	ID        string        `json:"id"`
	Revision  manifest.Hash `json:"revision"`
	Segments  int           `json:"segments"`
	Tiles     int           `json:"tiles"`
	Qualities int           `json:"qualities"`
	// Kept has, for each edge that keeps any, a bit for each file by Place, the lowest bit of a byte first.
	Kept map[string][]byte `json:"kept"`
}

// Stride returns the number of files in a segment.
func (v *Video) Stride() int { return 2 + v.Qualities*v.Tiles }

// File returns the file at a place. Each segment has its base, its sound, and then its tiles by quality.
func (v *Video) File(place int) track.File {
	f, i := track.File{Segment: uint32(place / v.Stride())}, place%v.Stride()
	switch i {
	case 0:
		f.Kind = track.Base
	case 1:
		f.Kind = track.Audio
	default:
		f.Quality, f.Tile = uint8((i-2)/v.Tiles), uint16((i-2)%v.Tiles)
	}
	return f
}

// Place is the inverse of File. It returns -1 for a file that has none.
func (v *Video) Place(f track.File) int {
	switch first := int(f.Segment) * v.Stride(); {
	case int(f.Segment) >= v.Segments:
	case f.Kind == track.Base:
		return first
	case f.Kind == track.Audio:
		return first + 1
	case f.Kind == track.Tile && int(f.Quality) < v.Qualities && int(f.Tile) < v.Tiles:
		return first + 2 + int(f.Quality)*v.Tiles + int(f.Tile)
	}
	return -1
}

func (v *Video) bitmapBytes() int { return (v.Segments*v.Stride() + 7) / 8 }

// Keep puts the file at a place on an edge.
func (v *Video) Keep(edge string, place int) {
	if v.Kept[edge] == nil {
		v.Kept[edge] = make([]byte, v.bitmapBytes())
	}
	v.Kept[edge][place/8] |= 1 << (place % 8)
}

// Keeps reports whether an edge keeps the file at a place.
func (v *Video) Keeps(edge string, place int) bool {
	bits := v.Kept[edge]
	return place >= 0 && bits != nil && bits[place/8]>>(place%8)&1 != 0
}

// Marshal returns the plan's file: JSON, in gzip if packed is set.
func (p *Plan) Marshal(packed bool) ([]byte, error) {
	text, err := json.Marshal(p)
	if text = append(text, '\n'); len(text) > MaxBytes {
		return nil, fmt.Errorf("the plan is over the limit of %d bytes: plan fewer videos", MaxBytes)
	}
	if err != nil || !packed {
		return text, err
	}
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err = w.Write(text)
	err = errors.Join(err, w.Close())
	return file.Bytes(), err
}

// Check reports the first video whose name, shape or lists of files are impossible.
func (p *Plan) Check() error {
	for _, v := range p.Videos {
		if manifest.CheckID(v.ID) != nil || min(v.Segments, v.Tiles, v.Qualities) < 1 || v.Segments > 1<<24 || v.Tiles > 1<<16 || v.Qualities > 1<<8 {
			return fmt.Errorf("the plan's video %.80q has an impossible name or shape", v.ID)
		}
		for edge, bits := range v.Kept {
			if len(bits) != v.bitmapBytes() {
				return fmt.Errorf("the plan's list of %q on %.80q has %d bytes, not %d", v.ID, edge, len(bits), v.bitmapBytes())
			}
		}
	}
	return nil
}

// Part is what one edge needs of a plan. It is immutable. A nil one keeps and routes nothing.
type Part struct {
	Edge
	Videos []*Video // in the plan's order
	byID   map[string]*Video
}

// Part returns an edge's part, or nil if the plan does not name it.
func (p *Plan) Part(edge string) *Part {
	i := slices.IndexFunc(p.Edges, func(e Edge) bool { return e.Name == edge })
	if i < 0 {
		return nil
	}
	part := &Part{Edge: p.Edges[i], byID: map[string]*Video{}}
	for _, v := range p.Videos {
		all := v.Kept
		v.Kept = map[string][]byte{edge: all[edge]}
		for _, source := range part.Sources {
			v.Kept[source] = all[source]
		}
		part.Videos, part.byID[v.ID] = append(part.Videos, &v), &v
	}
	return part
}

func (p *Part) video(id string, revision manifest.Hash) *Video {
	if p != nil && p.byID[id] != nil && p.byID[id].Revision == revision {
		return p.byID[id]
	}
	return nil
}

// Keeps reports whether the edge keeps a file.
func (p *Part) Keeps(id string, revision manifest.Hash, f track.File) bool {
	v := p.video(id, revision)
	return v != nil && v.Keeps(p.Name, v.Place(f))
}

// Source returns the neighbour that a miss goes to, or "" for none.
func (p *Part) Source(id string, revision manifest.Hash, f track.File) string {
	if v := p.video(id, revision); v != nil {
		for _, source := range p.Sources {
			if v.Keeps(source, v.Place(f)) {
				return source
			}
		}
	}
	return ""
}

// Files yields those of a video that the edge keeps.
func (p *Part) Files(v *Video) iter.Seq[track.File] {
	return func(yield func(track.File) bool) {
		for place := range min(8*len(v.Kept[p.Name]), v.Segments*v.Stride()) {
			if v.Keeps(p.Name, place) && !yield(v.File(place)) {
				return
			}
		}
	}
}
