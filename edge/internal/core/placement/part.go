package placement

import (
	"iter"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Part is what one edge needs of a Plan: the files that it keeps, and those that its sources keep.
// It is immutable. A nil Part keeps and routes nothing.
type Part struct {
	Edge
	Videos []*Video // in the plan's order
	byID   map[string]*Video
}

// Part returns an edge's part of the plan, or nil if the plan does not name the edge.
func (p *Plan) Part(edge string) *Part {
	i := slices.IndexFunc(p.Edges, func(e Edge) bool { return e.Name == edge })
	if i < 0 {
		return nil
	}

	part := &Part{Edge: p.Edges[i], byID: map[string]*Video{}}
	for _, video := range p.Videos {
		reduced := video
		reduced.Kept = map[string][]byte{edge: video.Kept[edge]}
		for _, source := range part.Sources {
			reduced.Kept[source] = video.Kept[source]
		}
		part.Videos = append(part.Videos, &reduced)
		part.byID[video.ID] = &reduced
	}
	return part
}

// video returns the placement of a revision of a video, or nil if the plan is for another or for none.
func (p *Part) video(id string, revision manifest.Hash) *Video {
	if p == nil {
		return nil
	}
	video := p.byID[id]
	if video == nil || video.Revision != revision {
		return nil
	}
	return video
}

// Keeps reports whether the edge keeps a file.
func (p *Part) Keeps(id string, revision manifest.Hash, file track.File) bool {
	video := p.video(id, revision)
	return video != nil && video.Keeps(p.Name, video.FileIndex(file))
}

// Source returns the name of the neighbour that a miss of a file goes to, or "" for none.
func (p *Part) Source(id string, revision manifest.Hash, file track.File) string {
	video := p.video(id, revision)
	if video == nil {
		return ""
	}
	for _, source := range p.Sources {
		if video.Keeps(source, video.FileIndex(file)) {
			return source
		}
	}
	return ""
}

// Files yields the files of a video that the edge keeps.
func (p *Part) Files(video *Video) iter.Seq[track.File] {
	return func(yield func(track.File) bool) {
		bitmapBits := 8 * len(video.Kept[p.Name]) // 0 if the edge keeps nothing of the video
		for index := range min(bitmapBits, video.fileCount()) {
			if !video.Keeps(p.Name, index) {
				continue
			}
			if !yield(video.File(index)) {
				return
			}
		}
	}
}
