// Package catalog holds the videos of an experiment: manifests and index pages
// with every file's size and distortion, and no media. Packed takes them from a
// real library, and Stated makes them up from a scenario's bitrates.
package catalog

import (
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// Video is one video of an experiment. It is immutable, and shared by all runs.
type Video struct {
	ID       string
	Manifest *manifest.Manifest // of the rendition that the experiment's viewers play
	JSON     []byte             // the manifest, as served
	Tiling   *sphere.Tiling
	Pages    [][]byte // the index pages, as served
	// Summaries are the summaries of those pages, as served, if the rendition is compact.
	Summaries [][]byte
	Bytes     int64 // the total size of its media files and index pages

	parsedPages []*manifest.Page
}

// Index returns the index page that lists a segment's files.
func (v *Video) Index(segment int) *manifest.Page {
	return v.parsedPages[v.Manifest.PageOf(segment)]
}

// WorkloadVideos returns the videos' IDs and lengths, which are what workload.Plan needs of them.
func WorkloadVideos(videos []*Video) []workload.Video {
	var list []workload.Video
	for _, video := range videos {
		list = append(list, workload.Video{ID: video.ID, Length: video.Manifest.Length()})
	}
	return list
}
